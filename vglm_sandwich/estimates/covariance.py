"""From a fit and the user's choices to estimates, and from estimates to tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InferenceError, listing
from ..inference.arrays import Array
from ..inference.coefficients import Df, Inference, check_df, t_critical, t_pvalue
from ..inference.corrections import POWERS, LeverageError
from ..inference.covariance import covariance
from ..inference.record import Clusters, leading_terms
from ..inference.resampling import RefitError, Resampling
from ..models.fitted import Fit

_MOST_INFLATION = 1.25


class CovarianceOptions(NamedTuple):
    """The covariance that a door was asked for."""

    cluster: Any
    cov_type: str
    df: Df
    strata: Any = None
    fpc: Any = None


def estimate(
    fit: Fit, clusters: Clusters | None, cov_type: str, df: Df, resampling: Resampling
) -> tuple[Inference, tuple[FitWarning, ...]]:
    check_df(df, cov_type)
    with units_named(fit, clusters):
        cov = covariance(fit.record, clusters, cov_type, fit.model.refit, resampling)
    estimates = Inference(fit.record, clusters, cov, df)
    doubts = () if cov_type in ("jackknife", "bootstrap") else fit.about.unless_refitted
    return estimates, tuple(map(FitWarning, (*doubts, *(_defects(fit, estimates) if cov_type != "model" else ()))))


def _defects(fit: Fit, estimates: Inference) -> Iterator[str]:
    """What makes this covariance wrong in some direction."""
    record, clusters, cov = fit.record, estimates.clusters, estimates.covariance
    if cov.failed_refits:
        yield (
            f"{cov.failed_refits} bootstrap refits failed and are left out. Those are the extreme "
            "resamples, so the standard errors may be too small."
        )
    rank = record.n_units - 1 if clusters is None else clusters.df
    if cov.is_repaired:
        yield (
            "The two-way covariance was not positive semidefinite, and was repaired by setting its negative "
            "eigenvalues to zero. That is a sign of few clusters: compare with each way of clustering alone."
        )
    elif clusters is not None and rank < record.p and not clusters.crossed:
        yield (
            f"{clusters.count} {clusters.noun}s are too few for {record.p} coefficients: the covariance is singular, "
            f"and at most {rank} restrictions can be tested together."
        )

    values, vectors = np.linalg.eigh(cov.whitened)
    alone = [] if cov.cov_type in POWERS else estimates.units_alone  # those types have refused such a unit
    if alone:
        units = listing([unit_name(fit, estimates.support.clusters, position) for position, _ in alone])
        terms = leading_terms(record.root @ np.hstack([along for _, along in alone]), record.basis, fit.names)
        yield (
            f"The robust covariance is singular in {terms}, or nearly, so their standard errors may be far too small: "
            f"{units} {'each ' * (len(alone) > 1)}has leverage 1, and alone determines some of them. Remove the term "
            "that singles it out, or merge its level with another."
        )
    elif cov.cov_type == "FG" and (inflated := _inflated_beyond_leverage(fit, estimates)):
        yield (
            f"The Fay-Graubard standard errors of {listing(inflated)} are larger than leverage can explain. That "
            "correction depends on where a covariate's zero lies: centre the covariates, or use cov_type='KC'."
        )
    elif rank >= record.p and values[0] < 1e-9 * values[-1] and not cov.is_repaired:
        terms = leading_terms(record.root @ vectors[:, :1], record.basis, fit.names)
        few = "" if clusters is None else f"too few {clusters.noun}s inform them, or "
        yield (
            f"The robust covariance is singular in {terms}: {few}responses repeat each other, or are fitted exactly. "
            "Their standard errors may be far too small."
        )


def _inflated_beyond_leverage(fit: Fit, estimates: Inference) -> list[str]:
    """The coefficients whose standard errors are well above Mancl-DeRouen's, the largest invariant correction."""
    try:
        largest = covariance(fit.record, estimates.clusters, "MD", fit.model.refit, Resampling())
    except LeverageError:
        return []
    ratios = np.sqrt(estimates.cov.diagonal() / replace(estimates, covariance=largest).cov.diagonal())
    return [name for name, ratio in zip(fit.names, ratios, strict=True) if ratio > _MOST_INFLATION]


@contextmanager
def units_named(fit: Fit, clusters: Clusters | None) -> Iterator[None]:
    """Inference knows a unit by its position; the user needs its label."""
    try:
        yield
    except (LeverageError, RefitError) as error:
        unit = unit_name(fit, clusters, error.position)
        if isinstance(error, RefitError):
            problem = f"The model cannot be fitted without {unit}, which has leverage 1 or keeps an estimate finite"
        elif error.is_one:
            problem = f"The {unit} has leverage 1: it alone determines some coefficient"
        else:
            raise InferenceError(
                f"Without {unit} the observed information is not positive definite, so its leverage cannot be "
                "corrected for. It is an outlier for this model. Use cov_type='jackknife' or bootstrap_test() "
                "or, for vglm, bread='expected'."
            ) from None
        raise InferenceError(
            f"{problem}. Remove the term that singles it out, or merge its level with another."
        ) from None


def unit_name(fit: Fit, clusters: Clusters | None, position: int) -> str:
    if clusters is not None:
        return f"{clusters.noun} {clusters.labels[position]}"
    return f"row {fit.rows.labels[position if fit.record.rows is None else fit.record.rows[position]]}"


def estimate_table(values: Array, se: Array, df: Array, alpha: float, index: Any) -> pd.DataFrame:
    margin = t_critical(alpha, df) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / se
    columns = {"estimate": values, "se": se, "statistic": t, "df": df, "pvalue": t_pvalue(t, df)}
    return pd.DataFrame({**columns, "lower": values - margin, "upper": values + margin}, index=index, copy=True)
