"""The numbers behind the plots: fitted and observed values along a covariate, and the pairs' associations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, suggestion
from ..estimates.covariance import contrast_table
from ..estimates.effects import fitted_table, numeric_covariates
from ..frame.categories import Categories, converted_column
from ..inference.arrays import Array
from ..models.fitted import Fit
from ..report.document import Label
from ..report.figures import ObservedData
from ..report.labels import headings_of
from ..results.base import Results
from ..results.dependence_models import CopulaResults, DependenceResults
from ..results.gee import GeeResults

_POINTS = 100
_MOST_BINS, _ROWS_PER_BIN = 10, 20
_PAIR_KINDS = {
    "correlation": "correlation",
    "log_odds_ratio": "log odds ratio",
    "serial": "correlation within a subject",
}


def grid_along(fit: Fit, variable: str, at: Mapping[str, object]) -> pd.DataFrame:
    """Over a number's range or a factor's levels. Other covariates are as in `at`, or else typical."""
    table, numeric, covariates = fitted_table(fit)[0], numeric_covariates(fit), fit.designer.covariates
    for name in at.keys() - set(covariates):
        raise InputError(f"at names {name!r}, which is no covariate. {suggestion(name, covariates)}")
    if variable in at:
        cause = f"at gives a value for {variable!r}, which varies along the axis. It is ignored."
        issue([FitWarning(cause, "Leave it out of at.", code="ignored_option")])
    values = table[variable].dropna()
    if variable in numeric:
        grid = pd.DataFrame({variable: np.linspace(float(values.min()), float(values.max()), _POINTS)})
    else:
        grid = values.drop_duplicates().sort_values().to_frame().reset_index(drop=True)
    for name in set(covariates) - {variable}:
        usual = table[name].median() if name in numeric else table[name].mode().iloc[0]
        dtype = None if name in at or name in numeric else table[name].dtype  # predict() checks what was given
        grid[name] = pd.Series([at.get(name, usual)] * len(grid), dtype=dtype)
    return grid


def observed_along(results: Results, variable: str, at: Mapping[str, object], scale: str) -> ObservedData:
    """Weighted means in bins of equal size, of the rows whose factors and indicators are as in `at`."""
    fit = results._fit
    (table, weights), numeric = fitted_table(fit, results._scale(scale)), numeric_covariates(fit)
    x = table[variable].to_numpy(float, na_value=np.nan)
    kept = np.isfinite(x)
    for name, value in at.items():
        if name != variable and (name not in numeric or table[name].nunique() <= 2):
            kept &= (table[name] == value).to_numpy(bool, na_value=False)
    observed, means = _observed(results, scale), {}
    if weights.ndim > 1 and len(weights) != len(observed):
        return ObservedData(x[kept], {})
    for q, (name, y) in enumerate(observed.items()):
        own = weights if weights.ndim == 1 else weights[q]
        if (rows := kept & np.isfinite(y) & (own > 0)).any():
            means[name] = _binned(x[rows], y[rows], own[rows])
    return ObservedData(x[kept], means)


def categorical_responses(fit: Fit) -> dict[str, Categories]:
    """Those for which a probability of each level is fitted, by name."""
    found = [one for one in fit.about.categories if one.event is None]
    if fit.about.family is None:
        return {one.response: one for one in found}
    return {converted_column(one.response): one for one in found} if len(fit.about.categories) == 1 else {}


def level_columns(fit: Fit, categories: Categories, predicted: pd.DataFrame) -> dict[str, str]:
    """The columns of `predict` that belong to a response, with their levels."""
    if fit.about.family is None:
        return {f"{categories.response}={level}": level for level in categories.levels}
    return {name: name for name in predicted}


def cumulated(seen: ObservedData, levels: Mapping[str, str]) -> ObservedData:
    """By level. The levels of one response share their bins."""
    means = {level: seen.means[name] for name, level in levels.items() if name in seen.means}
    totals = zip(means.items(), np.cumsum([y for _, y in means.values()], axis=0), strict=True)
    return ObservedData(seen.x, {level: np.array([x, total]) for (level, (x, _)), total in totals})


def pair_table(results: Results, alpha: float) -> tuple[list[Label], pd.DataFrame]:
    """From `dependence()` or, for a joint binary fit, from the predictors of pairs, averaged over the rows."""
    fit = results._fit
    if isinstance(results, GeeResults | DependenceResults):
        (table, meanings), labels = results._dependence(alpha), {}
        for name, (kind, responses) in zip(table.index, meanings, strict=False):
            if kind in _PAIR_KINDS:
                text, heading = (
                    ", ".join(responses) or name,
                    "latent " * isinstance(results, CopulaResults) + _PAIR_KINDS[kind],
                )
                labels[name] = Label(heading, text, text, (list(_PAIR_KINDS).index(kind),))
        names = sorted(labels, key=lambda name: labels[name].rank)
        return [labels[name] for name in names], table.loc[names]
    each = enumerate(zip(headings_of(fit), fit.predictors, strict=True))
    pairs = {m: (heading.measure, ", ".join(one.responses)) for m, (heading, one) in each if heading.measure}
    design = fit.design.rebased(np.linalg.inv(fit.record.basis))
    shares, places = fit.weights.total / fit.weights.sum, list(pairs)
    gradients = np.array([design.total(np.outer(np.arange(design.M) == m, shares)) for m in places])
    values = design.eta(results.params.to_numpy())[places] @ shares
    table = contrast_table(fit, results._estimates, values, gradients.reshape(len(places), design.p), alpha, places)
    return [Label(kind, pair, pair) for kind, pair in pairs.values()], table


def _observed(results: Results, scale: str) -> dict[str, Array]:
    """The responses of the rows used, as fitted means plus residuals; none where that is not their scale."""
    if scale not in ("response", "marginal"):
        return {}
    try:
        residuals = results.residuals()
    except InputError:
        return {}
    fitted, used = results.predict(scale=scale), results._fit.rows.used
    if list(fitted) != list(residuals):
        return {}
    values = fitted.to_numpy() + residuals.to_numpy()
    return dict(zip(fitted, (values if used is None else values[used]).T, strict=True))


def _binned(x: Array, y: Array, weights: Array) -> Array:
    """(2, bins). A covariate with few values has a bin for each."""
    edges = np.unique(x)
    if len(edges) > _MOST_BINS:
        count = int(np.clip(len(x) // _ROWS_PER_BIN, 3, _MOST_BINS))
        edges = np.quantile(x, np.arange(1, count + 1) / count)
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    return np.array([np.bincount(bins, weights * values) / np.bincount(bins, weights) for values in (x, y)])
