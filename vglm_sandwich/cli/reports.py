"""What a command reports, in each format."""

import math
import platform
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import pandas as pd

from .. import __version__
from ..errors import InferenceError, InputError
from ..report import exchange, html, latex
from ..report.document import Document, Table
from ..report.summary import Summary
from ..results.base import Results
from ..results.vglm import VglmResults
from .highlights import findings
from .options import given
from .pictures import pictures

DISCREPANCY_STATUS = 1


@dataclass(frozen=True, eq=False)
class Report:
    """table: for CSV. fields: for JSON, besides those of any results."""

    results: Results
    document: Document
    table: pd.DataFrame
    fields: dict[str, Any]
    alpha: float = 0.05
    status: int = 0

    def with_warnings(self, heard: Sequence[str]) -> "Report":
        warnings = tuple(dict.fromkeys([*heard, *self.document.warnings]))
        return replace(self, document=replace(self.document, warnings=warnings))

    def notes_beside_table(self) -> list[str]:
        counts = self.results.dropped.value_counts()
        return [*(f"{count} rows dropped: {reason}." for reason, count in counts.items()), *self.document.notes]

    def render(self, kind: str) -> str:
        if kind == "csv":
            return exchange.as_csv(self.table)
        if kind == "json":
            return exchange.as_json(self._all_fields())
        if kind == "html":
            images, omissions = pictures(self.results, self.alpha)
            leading = self.document.findings or tuple(findings(self.results, self.alpha))
            document = replace(self.document, notes=(*self.document.notes, *omissions), findings=leading)
            return html.page(document, images)
        return latex.render(self.document) if kind == "latex" else str(Summary(self.document))

    def _all_fields(self) -> dict[str, Any]:
        results, about = self.results, self.results._fit.about
        libraries = ["numpy", "scipy", "pandas", "formulaic", *(["rpy2"] if results.engine == "rpy2" else [])]
        return {
            "title": self.document.title,
            "responses": about.responses,
            **{name: getattr(results, name) for name in ("engine", "converged", "nobs", "n_clusters", "cov_type")},
            **self.fields,
            "covariance": results.cov_params().to_numpy().tolist(),
            "dropped": [{"row": row, "reason": reason} for row, reason in results.dropped.items()],
            "warnings": self.document.warnings,
            "notes": self.document.notes,
            "versions": {
                "vglm_sandwich": __version__,
                "python": platform.python_version(),
                **{name: version(name) for name in libraries},
                **about.versions,
            },
        }


def of_results(results: Results, arguments: Namespace) -> Report:
    alpha, tests = arguments.alpha, _tests(results, arguments)
    document = results.summary(alpha=alpha)._document
    tidy = results.tidy(alpha=alpha).assign(model_se=results._other_errors().get("model SE", math.nan))
    fields = {"alpha": alpha, "coefficients": _records(tidy), "tests": _records(tests)}
    for name in ("llf", "aic", "bic"):
        with suppress(AttributeError, InferenceError):  # not every fit has a likelihood
            fields[name] = getattr(results, name)
    shown, parts = list(document.tables), [tidy.assign(kind="coefficient")]
    if len(tests):
        shown.append(Table.of(tests.set_axis(["F", "restrictions", "df", "p"], axis=1).astype({"df": float})))
        parts.append(tests.rename(columns={"df_denom": "df"}).assign(kind="test"))
    for kind, extra in _extra_tables(results, arguments).items():
        fields[kind] = _records(extra)
        named = extra.rename(index=f"{kind.replace('_', ' ')}: {{}}".format, columns={"statistic": "t", "pvalue": "p"})
        shown.append(Table.of(named))
        parts.append(extra.assign(kind=kind))
    table = pd.concat(parts).rename_axis("name").reset_index().reindex(columns=["kind", "name", *tidy, "df_num"])
    return Report(results, replace(document, tables=tuple(shown)), table, fields, alpha)


def _tests(results: Results, arguments: Namespace) -> pd.DataFrame:
    columns = ["statistic", "df_num", "df_denom", "pvalue"]
    walds = map(results.wald_test, arguments.test)
    rows = {test.hypothesis: [getattr(test, name) for name in columns] for test in walds}
    if arguments.term_tests:
        rows |= {f"term {term}": values for term, *values in results.term_tests()[columns].itertuples(name=None)}
    if arguments.parallel_test:
        if not isinstance(results, VglmResults):
            raise InputError("--parallel-test is for VGAM's ordinal families, such as propodds.")
        tested = results.parallel_test()[columns]
        rows |= {f"parallel {term}": values for term, *values in tested.itertuples(name=None)}
    for hypothesis in arguments.bootstrap_test:
        test = results.bootstrap_test(hypothesis, **given(arguments, to="bootstrap"))
        rows[f"bootstrap {test.hypothesis}"] = [test.statistic, test.df_num, math.nan, test.pvalue]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _extra_tables(results: Results, arguments: Namespace) -> dict[str, pd.DataFrame]:
    """Those that were asked for, with columns of `tidy`. The key is the table's JSON key, and its kind in CSV."""
    tables, alpha = {}, arguments.alpha
    if names := arguments.bootstrap_interval:
        tables["bootstrap_interval"] = results.bootstrap_interval(
            names, alpha=alpha, **given(arguments, to="bootstrap")
        )
    if getattr(arguments, "show_dependence", False):
        if not hasattr(results, "dependence"):
            raise InputError(
                "--show-dependence is for a GEE, --marginal or --method. VGAM's are among its coefficients."
            )
        tables["dependence"] = results.dependence(alpha=alpha)
    return tables


def of_crosscheck(results: VglmResults) -> Report:
    outcome = results.crosscheck()
    table = outcome.table.rename(columns=lambda name: name.lower().replace(" ", "_"))
    fields = {
        "ok": outcome.ok,
        "verdict": outcome.verdict,
        "checks": _records(outcome.checks),
        "coefficients": _records(table),
    }
    checks = outcome.checks.rename_axis("name").reset_index()
    return Report(results, outcome._document, checks, fields, status=0 if outcome.ok else DISCREPANCY_STATUS)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.rename_axis("name").reset_index().to_dict("records")
