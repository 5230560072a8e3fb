"""Gather what goes into a summary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FitWarning, RWarning
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.covariance import COV_TYPES
from ..inference.record import Clusters
from ..models.fitted import Facts, Fit
from ..report.document import Document, PrintedTable
from ..report.labels import labels_of
from ..report.summary import Summary
from .advice import advice_on_coefficients
from .covariance import coefficient_table, model_se


def summarize(
    fit: Fit, estimates: Inference, vgam_se: Array | None, warnings: Sequence[FitWarning], alpha: float
) -> Summary:
    """Gather the facts, the table of coefficients, the notes and the warnings of a fit."""
    tidy, is_robust = coefficient_table(fit, estimates, alpha), estimates.covariance.cov_type != "model"
    own_title = "robust SE" if is_robust else "model SE"
    others = {"VGAM SE": vgam_se, "model SE": model_se(estimates) if is_robust else None}
    spare = {title: se for title, se in others.items() if se is not None}
    columns = {"estimate": tidy["estimate"], **spare, own_title: tidy["se"]}
    columns["z" if np.isinf(tidy["df"]).all() else "t"] = tidy["statistic"]
    if estimates.is_satterthwaite:
        columns["df"] = tidy["df"]
    columns |= {"p": tidy["pvalue"], f"{50 * alpha:g}%": tidy["lower"], f"{100 - 50 * alpha:g}%": tidy["upper"]}
    table = replace(PrintedTable.of(pd.DataFrame(columns, index=tidy.index), labels_of(fit)), spare=tuple(spare))
    notes, said = (*fit.about.notes, *advice_on_coefficients(fit, estimates)), tuple(map(describe_warning, warnings))
    return Summary(Document(fit.about.title, _facts(fit, estimates), (table,), notes, said))


def _facts(fit: Fit, estimates: Inference) -> Facts:
    """List the model's own facts, and then those that every summary has."""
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
    engine += "" if about.converged else "; NOT CONVERGED"
    shared = {"Rows": rows, "Covariance": covariance, "Degrees of freedom": describe_df(estimates), "Engine": engine}
    return (*about.facts, *shared.items())


def describe_df(estimates: Inference) -> str:
    return "Satterthwaite's" if estimates.is_satterthwaite else f"{estimates.df_resid:.10g}"


def describe_units(clusters: Clusters) -> str:
    """Describe the clusters and the strata, as in "30 clusters in 4 strata"."""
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
    """Put the summary's heading and term of each coefficient before the columns of a tidy table."""
    labels = labels_of(fit)
    words = {"predictor": [label.heading for label in labels], "term": [label.term for label in labels]}
    return pd.concat([pd.DataFrame(words, index=tidy.index), tidy], axis=1)
