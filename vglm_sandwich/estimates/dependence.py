"""Tabulate parameters of dependence. Their tests and intervals come from a scale on which they have no bounds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, issue, revised
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.covariance import covariance
from ..inference.design import Design
from ..inference.record import Record, StoredTerms
from ..inference.resampling import Resampling
from ..models.fitted import Fit
from ..models.gee.assumptions import Assumption, assumptions
from ..models.gee.model import GeeModel
from ..models.gee.stacked_equations import NuisanceEstimate, StackedEquations
from ..thresholds import CLEAR_DEVIATION
from .covariance import coefficient_table, contrast_table, estimate_table, units_named
from .prediction import fitted_averages
from .scales import DependenceScale


class Transform(NamedTuple):
    """A transform takes a parameter to an unbounded scale (`forth`) and back.

    `slope` is the derivative of `back`, as a function of the value on the bounded scale.
    """

    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


_LOG = Transform(np.log, np.exp, np.asarray)
_FISHER = Transform(np.arctanh, np.tanh, lambda rho: 1 - rho**2)
_NONE = Transform(np.asarray, np.asarray, np.ones_like)
_TRANSFORMS = {"dispersion": _LOG, "theta": _LOG, "correlation": _FISHER, "serial": _FISHER}

# For each row of a table of dependence, this gives the kind of parameter and the responses that it belongs to.
Meanings = list[tuple[str, tuple[str, ...]]]
DependenceTable = tuple[pd.DataFrame, Meanings]


def _with_intervals(found: pd.DataFrame, meanings: Meanings, alpha: float) -> pd.DataFrame:
    """Add tests and intervals to a table of the columns estimate, se and df."""
    values, se, df = found[["estimate", "se", "df"]].to_numpy().T

    @np.errstate(all="ignore")
    def each(function: str, numbers: Array) -> Array:
        transforms = (_TRANSFORMS.get(kind, _NONE) for kind, _ in meanings)
        return np.array([getattr(one, function)(x) for one, x in zip(transforms, numbers, strict=True)], float)

    table = estimate_table(each("forth", values), se / each("slope", values), df, alpha, list(found.index))
    lower, upper = (each("back", table[end].to_numpy()) for end in ("lower", "upper"))
    return table.assign(estimate=values, se=se, lower=lower, upper=upper)


def modelled_dependence(fit: Fit, estimates: Inference, alpha: float) -> DependenceTable:
    """Average the dispersions and correlations of mcee or a copula over the rows.

    If the correlations depend on covariates, the rows of their coefficients follow.
    """
    scale = DependenceScale(fit)
    shown = [fit.predictors[m] for m in scale.shown]
    values, gradients = fitted_averages(scale, list(range(len(shown))))
    if not (is_estimated := np.asarray(gradients.any(axis=1))).any():
        raise InputError("This model estimates no dispersion and no correlation.")
    means = contrast_table(fit, estimates, values, gradients, alpha, [one.parameter for one in shown])
    meanings = [(str(one.role), one.responses) for one in compress(shown, is_estimated)]
    table = _with_intervals(means[is_estimated], meanings, alpha)
    own = np.flatnonzero(fit.touches[[one.role == "correlation" for one in fit.predictors]].any(axis=0))
    if any(fit.coefficients[j].term for j in own):
        table = pd.concat([table, coefficient_table(fit, estimates, alpha).iloc[own]])
    return table, meanings


def dependence_of_gee(fit: Fit, estimates: Inference, resampling: Resampling, alpha: float) -> DependenceTable:
    """Tabulate a GEE's dispersions and associations, with standard errors that allow for the estimated means.

    Their equations are stacked with those of the means, as in Prentice (1988).
    """
    model = cast(GeeModel, fit.model)
    association = StackedEquations(model.estimator, model.equation, model)
    if not (found := list(association.estimates())):
        remedy = "Use vs.gee with corr='unstructured' or 'odds_ratio'."
        raise InputError(f"This fit estimates no dispersion and no dependence. {remedy}")
    table = pd.DataFrame({"estimate": [one.value for one in found]}, index=[one.name for one in found])
    inside = [one for one in found if np.isfinite(one.influence).all()]
    with units_named(fit, estimates.clusters):
        table = table.join(_se_and_df(model, inside, estimates, resampling))
    if bounded := list(table.index[table["se"].isna()]):
        cause = "There is no interval for {subjects}: the estimate is at a bound, was shrunk, or has too few rows."
        issue([FitWarning(cause, "Read it as a working value only.", code="no_interval", subjects=bounded)])
    assumed = assumptions(model, association.sample, association.fitted)
    issue([*association.thin_pairs(), *_broken_assumptions(assumed, model, estimates, resampling)])

    # The GEE estimates 1 / theta, which is 0 for a Poisson count.
    is_inverse = [one.kind == "theta" for one in found]
    table.loc[is_inverse, "se"] /= table.loc[is_inverse, "estimate"] ** 2
    table.loc[is_inverse, "estimate"] = 1 / table.loc[is_inverse, "estimate"]
    meanings = [(one.kind, one.responses) for one in found]
    return _with_intervals(table, meanings, alpha), meanings


def _broken_assumptions(
    assumed: Iterable[Assumption], model: GeeModel, estimates: Inference, resampling: Resampling
) -> Iterator[FitWarning]:
    """Warn of each assumption whose departure is both large enough to matter and clearly more than chance."""
    for one in assumed:
        if abs(one.departure) > one.harmless:
            record = _record_of_mean(one.departure, one.influence, model.record)
            variance = covariance(record, estimates.clusters, "HC0", model.refit, resampling).whitened[0, 0]
            if one.departure**2 > CLEAR_DEVIATION**2 * variance:
                yield revised(one.warning, subjects=[one.subject])


def _se_and_df(
    model: GeeModel, found: Sequence[NuisanceEstimate], estimates: Inference, resampling: Resampling
) -> pd.DataFrame:
    """Give the standard error and the degrees of freedom of each estimate, under the fit's covariance type.

    To first order each estimate is the mean of its influences, so it has the record of that mean.
    """
    cov_type, clusters, names = estimates.covariance.cov_type, estimates.clusters, [one.name for one in found]
    if cov_type == "model":
        cause = "Moment estimates have no model-based standard errors. Those of dependence() are HC0."
        issue([FitWarning(cause, "Use with_cov('HC0') to choose that.", code="dependence_is_robust")])
        cov_type = "HC0"
    table = pd.DataFrame({"se": np.nan, "df": float(estimates.df_resid)}, index=names)
    refit, is_resampled = partial(_refit, model, names), cov_type in ("jackknife", "bootstrap")
    for one in found:
        record = _record_of_mean(one.value, one.influence, model.record)
        cov = covariance(record, clusters, "HC0" if is_resampled else cov_type, refit, resampling)
        table.loc[one.name, "se"] = np.sqrt(cov.whitened[0, 0])
        if estimates.is_satterthwaite:
            alone = Inference(record, clusters, replace(cov, cov_type=cov_type), estimates.df)
            table.loc[one.name, "df"] = alone.coefficient_df[0]
    if is_resampled and found:
        together = replace(record, theta=np.zeros(len(found)), bread=np.eye(len(found)))
        cov = covariance(together, clusters, cov_type, refit, resampling)
        table["se"] = np.sqrt(cov.whitened.diagonal())
        if cov.failed_refits:
            cause = f"{cov.failed_refits} bootstrap refits failed, or met a bound, and are left out."
            issue([FitWarning(cause, "Compare with cov_type='MD', which needs no refits.", code="failed_refits")])
    return table


def _record_of_mean(value: float, influence: Array, record: Record) -> Record:
    """Make the record of one mean whose entries have these scores, on the units and weights of `record`."""
    n = record.design.n
    weights = None if record.weights is None else np.atleast_2d(record.weights).mean(axis=0)
    shares = np.ones(n) if weights is None else weights
    shares = shares / (shares.sum() if record.counts is None else shares @ record.counts)
    design = Design((np.ones((1, n)),), (0,), np.eye(1))
    terms = StoredTerms(design, influence[None], shares[None, None])
    return replace(
        record, theta=np.array([value]), basis=np.eye(1), bread=np.eye(1),
        design=design, terms=terms, weights=weights, discrete=None,
    )  # fmt: skip


def _refit(model: GeeModel, names: Sequence[str], multiplicities: Array) -> Array:
    """Give the named estimates for each row of (refits, entries) counts, with NaN for a failure or a bound."""
    values = np.full((len(multiplicities), len(names)), np.nan)
    for row, counts in zip(values, multiplicities, strict=True):
        with suppress(FitError):
            again = model.refitted(counts)
            found = StackedEquations(again.estimator, again.equation).estimates()
            by_name = {one.name: one.value for one in found}
            row[:] = [by_name[name] for name in names]
    return np.where(np.isinf(values), np.nan, values)
