"""Compute the covariance that the user chose, with its warnings, and lay out estimates as a table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InferenceError, listing
from ..inference.arrays import Array
from ..inference.clusters import Clusters, Strata
from ..inference.coefficients import Df, Inference, check_df, t_critical, t_pvalue
from ..inference.corrections import POWERS, LeverageError
from ..inference.covariance import covariance
from ..inference.record import Record, leading_coefficients, unit_scores
from ..inference.resampling import RefitError, Resampling
from ..inference.stacking import separate_records
from ..models.fitted import Fit
from ..models.sampling_design import columns_of
from ..thresholds import EXACT_FIT, ROUNDING_ERROR

# Leverage alone does not take a Fay-Graubard standard error this far above that of Mancl and DeRouen.
_MOST_INFLATION = 1.25
# A proportional allocation rounds each stratum's sample up or down. Below this many clusters a whole cluster is a
# large share of the sample, so only rounding to the nearest number is excused.
_SMALL_STRATUM = 10
# A stratum that moves an estimate by fewer standard errors than this does so only by the error of convergence.
_NEGLIGIBLE_PULL = 0.01
REMOVE_TERM = "Remove the term that singles it out, or merge its level with another."


class CovarianceOptions(NamedTuple):
    """These options say which covariance a fitting function was asked for."""

    cluster: Any
    strata: Any
    fpc: Any
    cov_type: str
    df: Df


def estimate(
    fit: Fit, clusters: Clusters | None, cov_type: str, df: Df, resampling: Resampling
) -> tuple[Inference, tuple[FitWarning, ...]]:
    """Compute a fit's covariance, and return it with the warnings that hold for this design and this type."""
    check_df(df, cov_type)
    with units_named(fit, clusters):
        cov = covariance(fit.record, clusters, cov_type, fit.model.refit, resampling)
    estimates = Inference(fit.record, clusters, cov, df)
    conditional = (one for one in fit.about.warnings if cov_type in (one.cov_types or ()))
    defects = () if cov_type == "model" else _defects(fit, estimates)
    return estimates, (*conditional, *_unequal_fractions(fit, clusters), *defects)


def _about(names: list[str], code: str, cause: str, remedy: str) -> FitWarning:
    return FitWarning(cause, remedy, code=code, subjects=names, coefficients=names)


def _unequal_fractions(fit: Fit, clusters: Clusters | None) -> Iterator[FitWarning]:
    """Warn if the strata were sampled at different rates, and the fit has no weights to make up for that."""
    if clusters is None or (strata := clusters.strata) is None:
        return
    parts = separate_records(fit.record, strata.codes[clusters.codes])
    is_affected = np.concatenate([_depends_on_weights(record, strata, codes) for record, codes in parts])
    if is_affected.any():
        yield _unweighted(fit, strata, "the estimates of {subjects}", np.array(fit.names)[is_affected].tolist())


def unweighted_averages(fit: Fit, clusters: Clusters | None, by: Sequence[str]) -> Iterator[FitWarning]:
    """Warn likewise of an average over the fitted rows. It needs the weights even where no coefficient does."""
    if clusters is not None and (strata := clusters.strata) is not None:
        named = () if (ids := columns_of(clusters).strata) is None else ids.columns
        if _lacks_weights(fit.record, strata, slice(None)) and not (named and set(named) <= set(by)):
            yield _unweighted(fit, strata, "these averages", [])


def _unweighted(fit: Fit, strata: Strata, what: str, names: list[str]) -> FitWarning:
    weights = [f"{1 / f:.6g} in stratum {h}" for h, f in zip(strata.labels, strata.fractions, strict=True) if f]
    cause = (
        f"fpc gives the strata different sampling fractions, but {what} are unweighted, so they may not describe "
        "the population. R's survey would derive weights from fpc."
    )
    remedy = f"Fit again with unit='row' and weights= of one over the sampling fraction: {listing(weights)}."
    remedy += "" if fit.record.counts is None else " Each individual needs a row of its own for that."
    return _about(names, "unequal_sampling_fractions", cause, remedy)


def _lacks_weights(record: Record, strata: Strata, present: Array | slice) -> bool:
    """Say whether the record is unweighted, although these strata differ in their fractions by more than rounding."""
    sizes, fractions = strata.sizes[present], strata.fractions[present]
    rounding = np.where(sizes < _SMALL_STRATUM, 0.5, 1) * fractions / sizes
    # Weights of 0 and 1 only choose a subpopulation.
    is_weighted = record.weights is not None and (record.weights != 1).any()
    return not is_weighted and bool((fractions - rounding).max() > (fractions + rounding).min())


def _depends_on_weights(record: Record, strata: Strata, codes: Array) -> Array:
    """Mark the (p,) coefficients of an unweighted record that the weights of the strata could change.

    `codes` holds the stratum of each entry.
    """
    present, codes = np.unique(codes, return_inverse=True)
    if not _lacks_weights(record, strata, present):
        return np.zeros(record.p, dtype=bool)
    # If each stratum has its own coefficients, then its scores add up to zero, and its weight changes nothing.
    loadings = record.basis @ record.root
    pulls = unit_scores(record, Clusters(codes, present), record.root @ loadings.T)
    return np.abs(pulls).max(axis=0) > _NEGLIGIBLE_PULL * np.linalg.norm(loadings, axis=1)


def _defects(fit: Fit, estimates: Inference) -> Iterator[FitWarning]:
    """Warn of whatever makes a robust covariance wrong in some direction."""
    record, clusters, cov = fit.record, estimates.clusters, estimates.covariance
    if cov.failed_refits:
        cause = f"{cov.failed_refits} bootstrap refits failed and are left out, so standard errors may be too small."
        yield FitWarning(cause, "Compare with cov_type='MD', which needs no refits.", code="failed_refits")
    rank = estimates.rank
    if cov.is_repaired:
        cause = "The two-way covariance had negative eigenvalues, and was repaired by setting them to zero."
        remedy = "That is a sign of few clusters: compare with each way of clustering alone."
        yield FitWarning(cause, remedy, code="repaired_covariance")
    elif clusters is not None and rank < record.p and not clusters.crossed:
        cause = (
            f"{clusters.count} {clusters.noun}s are too few for {record.p} coefficients: the covariance is singular."
        )
        yield FitWarning(cause, f"Test at most {rank} restrictions together.", code="too_few_clusters")

    values, vectors = np.linalg.eigh(cov.whitened)
    alone = [] if cov.cov_type in POWERS else estimates.units_of_leverage_one  # KC and MD have refused such units.
    if alone:
        units = listing([unit_name(fit, estimates.support.clusters, position) for position, _ in alone])
        names = leading_coefficients(record.root @ np.hstack([along for _, along in alone]), record.basis, fit.names)
        cause = (
            "The robust covariance is singular in {subjects}, or nearly, so their standard errors may be far too "
            f"small: {units} {'each ' * (len(alone) > 1)}has leverage 1, and alone determines some of them."
        )
        yield _about(names, "leverage_one", cause, REMOVE_TERM)
    elif cov.cov_type == "FG" and (names := _inflated_beyond_leverage(fit, estimates)):
        cause = "The Fay-Graubard standard errors of {subjects} are larger than leverage can explain."
        remedy = (
            "That correction depends on where a covariate's zero lies: centre the covariates, or use cov_type='KC'."
        )
        yield _about(names, "inflated_correction", cause, remedy)
    elif rank >= record.p and values[0] < _singular_share(record) * values[-1] and not cov.is_repaired:
        names = leading_coefficients(record.root @ vectors[:, :1], record.basis, fit.names)
        few = "" if clusters is None else f"too few {clusters.noun}s inform them, or "
        cause = f"The robust covariance is singular in {{subjects}}: {few}responses repeat each other, or fit exactly."
        remedy = "Their standard errors may be far too small. Remove the term or the response that causes this."
        yield _about(names, "singular_covariance", cause, remedy)


def _singular_share(record: Record) -> float:
    """Give the ratio of eigenvalues that counts as zero. A coefficient of light rows alone has a small one by right."""
    lightest = 1.0 if record.weights is None else record.weights.min() / record.weights.max()
    return max(ROUNDING_ERROR * lightest, EXACT_FIT)


def _inflated_beyond_leverage(fit: Fit, estimates: Inference) -> list[str]:
    """List the coefficients whose standard errors are well above those of Mancl and DeRouen (2001).

    Theirs is the largest correction that does not depend on how the covariates are centred.
    """
    try:
        largest = covariance(fit.record, estimates.clusters, "MD", fit.model.refit, Resampling())
    except LeverageError:
        return []
    ratios = np.sqrt(estimates.cov.diagonal() / replace(estimates, covariance=largest).cov.diagonal())
    return [name for name, ratio in zip(fit.names, ratios, strict=True) if ratio > _MOST_INFLATION]


@contextmanager
def units_named(fit: Fit, clusters: Clusters | None) -> Iterator[None]:
    """Restate an error that knows a unit only by its position, so that it gives the user's label for the unit."""
    try:
        yield
    except RefitError as error:
        cause = f"The model cannot be fitted without {unit_name(fit, clusters, *error.args)}"
        raise InferenceError(f"{cause}, which has leverage 1 or keeps an estimate finite. {REMOVE_TERM}") from None
    except LeverageError as error:
        position, is_one = error.args
        unit = unit_name(fit, clusters, position)
        raise InferenceError(
            f"The {unit} has leverage 1: it alone determines some coefficient. {REMOVE_TERM}"
            if is_one
            else f"Without {unit} the observed information is not positive definite, so its leverage cannot be "
            "corrected for. It is an outlier for this model. Use cov_type='jackknife' or bootstrap_test() "
            "or, for vglm, bread='expected'."
        ) from None


def unit_name(fit: Fit, clusters: Clusters | None, position: int) -> str:
    if clusters is not None:
        return f"{clusters.noun} {clusters.labels[position]}"
    return f"row {fit.rows.labels[position if fit.record.rows is None else fit.record.rows[position]]}"


def estimate_table(values: Array, se: Array, df: Array, alpha: float, index: Any) -> pd.DataFrame:
    """Lay out estimates with their t tests and their intervals of level 1 - alpha."""
    margin = t_critical(alpha, df) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / se
    columns = {"estimate": values, "se": se, "statistic": t, "df": df, "pvalue": t_pvalue(t, df)}
    return pd.DataFrame({**columns, "lower": values - margin, "upper": values + margin}, index=index, copy=True)


def coefficient_table(fit: Fit, estimates: Inference, alpha: float) -> pd.DataFrame:
    """Tabulate the coefficients, as `Results.tidy` shows them."""
    with units_named(fit, estimates.clusters):
        df = estimates.coefficient_df
    return estimate_table(estimates.params, np.sqrt(estimates.cov.diagonal()), df, alpha, fit.names)


def model_se(estimates: Inference) -> Array | None:
    """Give the model-based standard errors, or None if the model has none."""
    return None if estimates.record.no_model_covariance else np.linalg.norm(estimates.loadings, axis=1)


def contrast_table(
    fit: Fit, estimates: Inference, values: Array, contrasts: Array, alpha: float, index: Any
) -> pd.DataFrame:
    """Tabulate estimates whose (q, p) gradients in the coefficients are `contrasts`."""
    with units_named(fit, estimates.clusters):
        df = estimates.separate_df(contrasts)
    return estimate_table(values, estimates.se(contrasts), df, alpha, index)
