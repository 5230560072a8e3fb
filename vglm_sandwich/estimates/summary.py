"""What goes into a summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FitWarning, RWarning
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.covariance import COV_TYPES
from ..inference.record import Clusters
from ..models.fitted import Fit
from ..report.document import Document, PrintedTable
from ..report.labels import labels_of
from ..report.summary import Summary
from .advice import advice_on_coefficients


def summarize(
    fit: Fit,
    estimates: Inference,
    tidy: pd.DataFrame,
    other_errors: Mapping[str, Array],
    warnings: Sequence[FitWarning],
    alpha: float,
) -> Summary:
    cov, clusters, about = estimates.covariance, estimates.clusters, fit.about
    n_used = fit.design.n
    dropped = ", ".join(f"{len(rows)} {reason}" for reason, rows in fit.rows.dropped.items())
    rows = f"{n_used} used, {len(fit.rows.index) - n_used} dropped" + (f" ({dropped})" if dropped else "")
    if fit.rows.is_partial:
        rows += "; others outside the subset"
    if fit.record.counts is not None:
        rows += f"; {fit.record.n_units} individuals"
    covariance = f"{cov.cov_type} ({COV_TYPES[cov.cov_type]})"
    if clusters is not None:
        covariance += f", {describe_units(clusters)}" + (" (not allowed for)" if cov.cov_type == "model" else "")
    if cov.failed_refits:
        covariance += f", {cov.failed_refits} refits failed"
    engine = about.engine + "".join(f", {name} {version}" for name, version in about.versions.items())
    facts = (
        *about.facts,
        ("Rows", rows),
        ("Covariance", covariance),
        ("Degrees of freedom", describe_df(estimates)),
        ("Engine", engine + ("" if about.converged else "; NOT CONVERGED")),
    )

    columns = {"estimate": tidy["estimate"], **other_errors}
    if cov.cov_type != "model":
        columns["robust SE"] = tidy["se"]
    columns["z" if np.isinf(tidy["df"]).all() else "t"] = tidy["statistic"]
    if estimates.is_satterthwaite:
        columns["df"] = tidy["df"]
    columns |= {"p": tidy["pvalue"], f"{50 * alpha:g}%": tidy["lower"], f"{100 - 50 * alpha:g}%": tidy["upper"]}

    notes = (*about.notes, *advice_on_coefficients(fit, estimates))
    table = PrintedTable.of(pd.DataFrame(columns, index=tidy.index), labels_of(fit))
    table = replace(table, spare=tuple(name for name in other_errors if cov.cov_type != "model" or name != "model SE"))
    return Summary(Document(about.title, facts, (table,), notes, tuple(map(describe_warning, warnings))))


def describe_df(estimates: Inference) -> str:
    return "Satterthwaite's" if estimates.is_satterthwaite else f"{estimates.df_resid:.10g}"


def describe_units(clusters: Clusters) -> str:
    text = " by ".join(str(way.count) for way in clusters.ways) + f" {clusters.noun}s"
    if clusters.strata is None:
        return text
    count = len(clusters.strata.sizes)
    text += f" in {count} strata" if count > 1 else " in 1 stratum"
    if outside := round(clusters.strata.sizes.sum()) - clusters.count:
        text += f", and {outside} more outside the fit"
    return text + (", with a finite population correction" if clusters.strata.fractions.any() else "")


def describe_warning(warning: FitWarning) -> str:
    return f"R: {warning}" if isinstance(warning, RWarning) else str(warning)


def with_labels(fit: Fit, tidy: pd.DataFrame) -> pd.DataFrame:
    labels = labels_of(fit)
    words = {"predictor": [label.heading for label in labels], "term": [label.term for label in labels]}
    return pd.concat([pd.DataFrame(words, index=tidy.index), tidy], axis=1)
