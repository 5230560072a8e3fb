"""Compute the numbers behind the plots: values along a covariate, and the associations of pairs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, suggestion
from ..estimates.covariance import contrast_table
from ..estimates.effects import fitted_table, numeric_covariates
from ..estimates.prediction import fitted_averages
from ..estimates.scales import LinkScale, default_scale, scale_of
from ..frame.categories import Categories, converted_column
from ..inference.arrays import Array
from ..models.fitted import Fit
from ..report.document import Label
from ..report.figures import ObservedData
from ..report.labels import headings_of
from ..results.base import Results
from ..results.dependence_models import CopulaResults, DependenceResults
from ..results.gee import GeeResults

# A curve through this many points looks smooth.
_POINTS = 100
# A bin has about this many rows, so that its mean is not mere noise. The fewest bins still show a bend, and the most
# do not hide the curve.
_ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS = 20, 3, 10
# These kinds of dependence are drawn, in this order, under these headings.
_HEADINGS = {"correlation": "correlation", "log_odds_ratio": "log odds ratio", "serial": "correlation within a subject"}


def grid_along(fit: Fit, variable: str, at: Mapping[str, object]) -> pd.DataFrame:
    """Make rows that run over a number's range or a factor's levels. Other covariates are as in `at`, or typical."""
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
        dtype = None if name in at or name in numeric else table[name].dtype  # predict() checks a given value.
        grid[name] = pd.Series([at.get(name, usual)] * len(grid), dtype=dtype)
    return grid


def observed_along(results: Results, variable: str, at: Mapping[str, object], scale: str) -> ObservedData:
    """Average the responses in bins of a covariate, over the rows whose factors and indicators are as in `at`."""
    fit = results._fit
    (table, weights), numeric = fitted_table(fit, scale_of(fit, scale)), numeric_covariates(fit)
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
    """Give, by name, the responses for which a probability of each level is fitted."""
    found = [one for one in fit.about.categories if one.event is None]
    if fit.about.family is None:
        return {one.response: one for one in found}
    return {converted_column(one.response): one for one in found} if len(fit.about.categories) == 1 else {}


def level_columns(fit: Fit, categories: Categories, predicted: pd.DataFrame) -> dict[str, str]:
    """Find the columns of `predict` that belong to a categorical response, and give the level of each."""
    if fit.about.family is not None:
        return {name: name for name in predicted}
    own, components = fit.about.responses.index(categories.response), fit.model.response(fit.eta[:, :1]).components
    return dict(zip(predicted.columns[[k == own for k in components]], categories.levels, strict=True))


def headings_of_columns(fit: Fit, scale: str) -> dict[str, str]:
    """Give the summary's heading for each column of `predict` that is one linear predictor, or a component's mean."""
    each = zip(fit.predictors, headings_of(fit), strict=True)
    if scale == "link":
        return {one.name: heading.text for one, heading in each}
    return {one.responses[0]: heading.text for one, heading in each if one.role == "mean" and fit.about.family is None}


def cumulated(observed: ObservedData, levels: Mapping[str, str]) -> ObservedData:
    """Add up the observed shares of one response's levels in order. All those levels have the same bins."""
    means = {level: observed.means[name] for name, level in levels.items() if name in observed.means}
    totals = zip(means.items(), np.cumsum([y for _, y in means.values()], axis=0), strict=True)
    return ObservedData(observed.x, {level: np.array([x, total]) for (level, (x, _)), total in totals})


def pair_table(results: Results, alpha: float) -> tuple[list[Label], pd.DataFrame]:
    """Give the label of each pair of responses, and a table of their associations.

    They come from `dependence()`. For a joint binary fit they are the pairs' predictors, averaged over the rows.
    """
    fit = results._fit
    if isinstance(results, GeeResults | DependenceResults):
        table, meanings = results._dependence(alpha)
        prefix, labels = "latent " * isinstance(results, CopulaResults), {}
        for drawn, heading in _HEADINGS.items():
            for name, (kind, responses) in zip(table.index, meanings, strict=False):
                if kind == drawn:
                    text = ", ".join(responses) or name
                    labels[name] = Label(prefix + heading, text, text)
        return list(labels.values()), table.loc[list(labels)]
    each = enumerate(zip(headings_of(fit), fit.predictors, strict=True))
    pairs = {m: (heading.measure, ", ".join(one.responses)) for m, (heading, one) in each if heading.measure}
    values, gradients = fitted_averages(LinkScale(fit), list(pairs))
    table = contrast_table(fit, results._estimates, values, gradients, alpha, list(pairs))
    return [Label(measure, pair, pair) for measure, pair in pairs.values()], table


def _observed(results: Results, scale: str) -> dict[str, Array]:
    """Recover the responses of the rows used, as fitted means plus residuals. Other scales than theirs get none."""
    if scale != default_scale(results._fit):
        return {}
    try:
        residuals = results.residuals()
    except InputError:  # The fitted values of some VGAM families are not means.
        return {}
    fitted, used = results.predict(scale=scale), results._fit.rows.used
    values = fitted.to_numpy() + residuals.to_numpy()
    return dict(zip(fitted, (values if used is None else values[used]).T, strict=True))


def _binned(x: Array, y: Array, weights: Array) -> Array:
    """Give the (2, bins) weighted means of x and y in bins of equal size. If x has few values, each is a bin."""
    limits = np.unique(x)
    if len(limits) > _MOST_BINS:
        count = int(np.clip(len(x) // _ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS))
        limits = np.quantile(x, np.arange(1, count + 1) / count)
    bins = np.unique(np.searchsorted(limits, x), return_inverse=True)[1]
    return np.array([np.bincount(bins, weights * values) / np.bincount(bins, weights) for values in (x, y)])
