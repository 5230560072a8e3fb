"""These functions plot results with matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, listing, suggestion
from ..estimates.effects import numeric_covariates
from ..estimates.scales import default_scale
from ..inference.hypotheses import positions_of
from ..report import figures
from ..report.labels import labels_of
from ..results.base import Results
from . import profiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["categories", "curves", "dependence", "forest", "influence", "regions"]


def regions(
    results: Results, names: Sequence[str], *, levels: Sequence[float] = (0.95, 0.99), ax: "Axes | None" = None
) -> "Axes":
    """Draw joint confidence regions for two coefficients. Robust ones are solid, and model-based ones are dashed.

    Parameters
    ----------
    results : Results
        Any fit.
    names : list of str
        The two coefficients.
    levels : list of float
        The coverage of each region.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
    """
    if not np.size(levels):
        raise InputError("Give at least one level.")
    fits, labels = _under_both(results).values(), {label.name: label for label in labels_of(results._fit)}
    levels = np.ravel(levels).tolist()
    outlines = {level: [one.confidence_region(names, level).boundary() for one in fits] for level in levels}
    titles = [f"{labels[name]} [{name}]" if labels[name].needs_heading else name for name in names]
    center = results.params[list(names)].set_axis(titles)
    return figures.regions(figures.new_axes(ax), center, outlines, results.cov_type)


def forest(
    results: Results,
    names: str | Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    standardize: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the robust and the model-based interval of each coefficient, under the headings of the summary.

    Parameters
    ----------
    results : Results
        Any fit. One with no model-based covariance shows its robust intervals alone.
    names : str or list of str, optional
        The coefficients, in this order. By default all but the intercepts are drawn.
    alpha : float
        One minus the level of the intervals.
    standardize : bool
        Whether to divide each by its model-based standard error, so that any units share an axis.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
    """
    places, labels = positions_of(names, results._fit.names), labels_of(results._fit)
    if names is None:
        places = [j for j in places if results._fit.coefficients[j].term] or places
        places.sort(key=lambda j: labels[j].rank)
    tables = {kind: one.tidy(alpha=alpha).iloc[places] for kind, one in _under_both(results).items()}
    title = _interval_title(alpha)
    if standardize:
        kind, last = list(tables.items())[-1]
        tables = {name: table.div(last["se"], axis=0) for name, table in tables.items()}
        title += f",\nin {kind} standard errors"
    shown = [labels[j] for j in places]
    return figures.forest(figures.new_axes(ax, figures.forest_height(shown)), shown, tables, title)


def curves(
    results: Results,
    variable: str,
    *,
    responses: str | Sequence[str] | None = None,
    at: Mapping[str, object] | None = None,
    scale: str | None = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw fitted means against one covariate, with pointwise bands, the observed means in bins, and a rug.

    The observed means are not adjusted for the other covariates, and are left out on the link scale.

    Parameters
    ----------
    results : Results
        A fit that has its data.
    variable : str
        A numeric covariate.
    responses : str or list of str, optional
        The columns of `predict` to draw. By default all are drawn.
    at : dict, optional
        Values of other covariates, which are otherwise at their median or commonest level. A level given
        here also selects the rows behind the observed means.
    scale : str, optional
        As for `predict`. The default is "marginal" for a joint binary fit, and "response" for any other.
    alpha : float
        One minus the level of the bands.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
    >>> vs.plot.curves(fit, "age").get_xlabel()
    'age'
    """
    fit, at, scale = results._fit, at or {}, scale or default_scale(results._fit)
    if variable not in (numeric := numeric_covariates(fit)):
        raise InputError(f"{variable!r} is not a numeric covariate of the model. {suggestion(variable, numeric)}")
    grid = profiles.grid_along(fit, variable, at)
    predicted = results.predict(grid, scale=scale, interval=True, alpha=alpha)
    available = list(predicted["estimate"].columns)
    chosen = available if responses is None else [responses] if isinstance(responses, str) else list(responses)
    for name in set(chosen) - set(available):
        raise InputError(f"There is no response {name!r}. {suggestion(name, available)}")
    headings = profiles.headings_of_columns(fit, scale)
    names = {name: headings.get(name, name) for name in chosen}
    what = {"link": "linear predictor", "marginal": "probability"}.get(scale, "fitted mean")
    observed, title = profiles.observed_along(results, variable, at, scale), f"{what}, {100 * (1 - alpha):g}% band"
    return figures.curves(figures.new_axes(ax), grid[variable], predicted, names, observed, title)


def categories(
    results: Results,
    variable: str,
    *,
    response: str | None = None,
    at: Mapping[str, object] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the fitted probabilities of the levels of an ordinal or multinomial response, one on top of another.

    Against a number they are areas, with the observed cumulative shares and a rug. Against a factor they are bars. For
    intervals, see `curves`.

    Parameters
    ----------
    results : Results
        A fit with such a response, that has its data.
    variable : str
        A covariate.
    response : str, optional
        The response to draw, if a copula has several categorical ones.
    at : dict, optional
        As for `curves`.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
    """
    fit, at = results._fit, at or {}
    found = profiles.categorical_responses(fit)
    if not found:
        raise InputError("This plot needs an ordinal or multinomial response. For others, see curves().")
    if response is None and len(found) == 1:
        (response,) = found
    if response not in found:
        raise InputError(f"response must be one of the categorical responses: {listing(list(found))}.")
    if variable not in (covariates := fit.designer.covariates):
        raise InputError(f"{variable!r} is not a covariate of the model. {suggestion(variable, covariates)}")
    grid, observed = profiles.grid_along(fit, variable, at), None
    predicted = results.predict(grid)
    levels = profiles.level_columns(fit, found[response], predicted)
    if variable in numeric_covariates(fit):
        observed = profiles.cumulated(profiles.observed_along(results, variable, at, "response"), levels)
    shares, title = predicted[list(levels)].rename(columns=levels), f"probability of each level of {response}"
    return figures.stacked(figures.new_axes(ax), grid[variable], shares, observed, title, found[response].is_ordinal)


def dependence(results: Results, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """Draw the association of each pair of responses, with its interval.

    These are the correlations and log odds ratios of `dependence()`. For a joint binary fit they are
    the pairs' linear predictors, averaged over the rows.

    Parameters
    ----------
    results : Results
        A fit that estimates the dependence of its responses.
    alpha : float
        One minus the level of the intervals.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
    """
    labels, table = profiles.pair_table(results, alpha)
    if not labels:
        raise InputError("This fit estimates no correlation or odds ratio between its responses.")
    ax = figures.new_axes(ax, figures.forest_height(labels))
    return figures.forest(ax, labels, {_kind(results): table}, _interval_title(alpha))


def influence(results: Results, *, by: str = "row", ax: "Axes | None" = None) -> "Axes":
    """Draw Cook's distance against leverage, and label the three most influential rows or clusters.

    Parameters
    ----------
    results : Results
        Any fit.
    by : {"row", "cluster"}
        Whether the points are rows or clusters.
    ax : matplotlib Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes
    """
    leverage, distance = results.leverage(by=by), results.cooks_distance(by=by)
    return figures.influence(figures.new_axes(ax), leverage, distance)


def _kind(results: Results) -> str:
    return "model-based" if results.cov_type == "model" else f"robust ({results.cov_type})"


def _interval_title(alpha: float) -> str:
    return f"estimate and {100 * (1 - alpha):g}% interval"


def _under_both(results: Results) -> dict[str, Results]:
    """Give the results under their own covariance and under the model-based one, if any, by their legends."""
    if results._fit.record.no_model_covariance:
        return {_kind(results): results}
    model = results.with_cov("model", df=None) if results._estimates.is_satterthwaite else results.with_cov("model")
    return {_kind(results): results, _kind(model): model}
