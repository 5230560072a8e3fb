"""Gather what a command reports, and render it in each format."""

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
from ..errors import FitWarning, InferenceError, InputError
from ..estimates.covariance import model_se
from ..estimates.summary import describe_warning
from ..report import exchange, html, latex
from ..report.document import Document, PrintedTable
from ..report.summary import Summary
from ..results.base import Results
from ..results.vglm import VglmResults
from .highlights import findings
from .options import given
from .pictures import pictures


@dataclass(frozen=True, eq=False)
class Report:
    """All that one run of the command has to say.

    Text, HTML and LaTeX show `document`, and CSV shows `table`. JSON has `fields` beside the facts of `results`.
    `codes` gives the code of each of the document's warnings, and `status` is the command's exit status.
    """

    results: Results
    document: Document
    table: pd.DataFrame
    fields: dict[str, Any]
    codes: dict[str, str]
    alpha: float = 0.05
    status: int = 0

    def with_warnings(self, caught: Sequence[FitWarning]) -> "Report":
        """Put the warnings that were raised during the run before the document's own, each of them once."""
        codes = _codes(caught)
        warnings = tuple(dict.fromkeys([*codes, *self.document.warnings]))
        return replace(self, document=replace(self.document, warnings=warnings), codes=self.codes | codes)

    def notes_beside_table(self) -> list[str]:
        """List the dropped rows and the notes, which a CSV table cannot hold."""
        counts = self.results.dropped.value_counts()
        return [*(f"{count} rows dropped: {reason}." for reason, count in counts.items()), *self.document.notes]

    def render(self, file_format: str) -> str:
        if file_format == "csv":
            return exchange.as_csv(self.table)
        if file_format == "json":
            return exchange.as_json(self._all_fields())
        if file_format == "html":
            images, omissions = pictures(self.results, self.alpha)
            leading = self.document.findings or tuple(findings(self.results, self.alpha))
            document = replace(self.document, notes=(*self.document.notes, *omissions), findings=leading)
            return html.page(document, images)
        return latex.render(self.document) if file_format == "latex" else str(Summary(self.document))

    def _all_fields(self) -> dict[str, Any]:
        results, about = self.results, self.results._fit.about
        libraries = ["numpy", "scipy", "pandas", "formulaic", *(["rpy2"] if results.engine == "rpy2" else [])]
        versions = {"vglm_sandwich": __version__, "python": platform.python_version()}
        return {
            "title": self.document.title,
            "responses": about.responses,
            **{name: getattr(results, name) for name in ("engine", "converged", "nobs", "n_clusters", "cov_type")},
            **self.fields,
            "covariance": results.cov_params().to_numpy().tolist(),
            "dropped": [{"row": row, "reason": reason} for row, reason in results.dropped.items()],
            "warnings": self.document.warnings,
            "warning_codes": [self.codes.get(text, "other") for text in self.document.warnings],
            "notes": self.document.notes,
            "versions": versions | {name: version(name) for name in libraries} | dict(about.versions),
        }


def of_results(results: Results, arguments: Namespace) -> Report:
    """Report the coefficients, with the tests and further tables that the options ask for."""
    alpha, tests = arguments.alpha, _tests(results, arguments)
    document = results.summary(alpha=alpha)._document
    model = model_se(results._estimates)
    tidy = results.tidy(alpha=alpha).assign(model_se=math.nan if model is None else model)
    fields = {"alpha": alpha, "coefficients": _records(tidy), "tests": _records(tests)}
    for name in ("llf", "aic", "bic"):
        with suppress(AttributeError, InferenceError):  # Not every fit has a likelihood.
            fields[name] = getattr(results, name)
    shown, parts = list(document.tables), [tidy.assign(kind="coefficient")]
    if len(tests):
        shown.append(PrintedTable.of(tests.set_axis(["F", "restrictions", "df", "p"], axis=1).astype({"df": float})))
        parts.append(tests.rename(columns={"df_denom": "df"}).assign(kind="test"))
    for kind, extra in _extra_tables(results, arguments).items():
        fields[kind] = _records(extra)
        named = extra.rename(index=f"{kind.replace('_', ' ')}: {{}}".format, columns={"statistic": "t", "pvalue": "p"})
        shown.append(PrintedTable.of(named))
        parts.append(extra.assign(kind=kind))
    table = pd.concat(parts).rename_axis("name").reset_index().reindex(columns=["kind", "name", *tidy, "df_num"])
    return Report(results, replace(document, tables=tuple(shown)), table, fields, _codes(results.warnings), alpha)


def _tests(results: Results, arguments: Namespace) -> pd.DataFrame:
    """Carry out the tests that the options ask for. The result has a row for each test."""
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
    """Make the further tables that the options ask for, with columns of `tidy`. Each key names one in JSON and CSV."""
    tables, alpha, bootstrap = {}, arguments.alpha, given(arguments, to="bootstrap")
    if names := arguments.bootstrap_interval:
        tables["bootstrap_interval"] = results.bootstrap_interval(names, alpha=alpha, **bootstrap)
    if getattr(arguments, "show_dependence", False):
        if not hasattr(results, "dependence"):
            raise InputError("--show-dependence needs a GEE, --marginal or --method. VGAM reports it as coefficients.")
        tables["dependence"] = results.dependence(alpha=alpha)
    return tables


def of_crosscheck(results: VglmResults) -> Report:
    """Report a cross-check. The exit status is 1 if it found a discrepancy."""
    outcome = results.crosscheck()
    document, checks = outcome._document, _records(outcome.checks)
    coefficients = _records(outcome.table.rename(columns=lambda name: name.lower().replace(" ", "_")))
    fields = {"ok": outcome.ok, "verdict": outcome.verdict, "checks": checks, "coefficients": coefficients}
    codes = dict.fromkeys(document.warnings, "discrepancy")
    return Report(results, document, pd.DataFrame(checks), fields, codes, status=0 if outcome.ok else 1)


def _codes(warnings: Sequence[FitWarning]) -> dict[str, str]:
    """Map each warning, as a report words it, to its code."""
    return {describe_warning(warning): warning.code for warning in warnings}


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.rename_axis("name").reset_index().to_dict("records")
