"""Choose and draw the plots of an HTML report."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product

from .. import plot
from ..errors import Error
from ..estimates.effects import numeric_covariates
from ..plot.profiles import categorical_responses, pair_table
from ..report.figures import forest_height
from ..report.labels import labels_of
from ..results.base import Results

# A plot of more intervals than this would not fit on a printed page.
_MOST_COEFFICIENTS = 40
# Only this many responses get a picture of their own, so that the report stays short.
_MOST_CURVES = 4
# The sizes are in inches. A narrow figure has large letters, which can still be read on a phone.
_WIDTH, _HEIGHT = 5.6, 3.5

# A plot is planned as its caption, a function that draws it on `ax`, and its height.
_PlannedPlot = tuple[str, Callable[..., object], float]


def pictures(results: Results, alpha: float) -> tuple[list[tuple[str, bytes]], list[str]]:
    """Return each plot as a caption with a PNG image, and a note for each plot that cannot be drawn."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return [], ["This report has no plots, which need matplotlib: pip install matplotlib"]
    images, omissions = [], []
    with warnings.catch_warnings():
        # matplotlib warns of each letter that its font lacks. The warnings of the fit are in the report already.
        warnings.simplefilter("ignore")
        for caption, draw, height in _planned_plots(results, alpha):
            figure, png = Figure(figsize=(_WIDTH, height), layout="constrained"), io.BytesIO()
            try:
                draw(ax=figure.subplots())
                figure.savefig(png, format="png", dpi=170, metadata={"Software": None})
            except Error as error:
                omissions.append(f"Not drawn: {caption} {error}")
            else:
                images.append((caption, png.getvalue()))
    return images, omissions


def _planned_plots(results: Results, alpha: float) -> Iterator[_PlannedPlot]:
    fit, labels = results._fit, labels_of(results._fit)
    slopes = [label for label, coefficient in zip(labels, fit.coefficients, strict=True) if coefficient.term] or labels
    shown = sorted(slopes, key=lambda label: label.rank)[:_MOST_COEFFICIENTS]
    which = "" if len(shown) == len(slopes) else f", for the first {len(shown)}"
    draw = partial(plot.forest, results, [label.name for label in shown], alpha=alpha, standardize=True)
    yield f"The coefficients' intervals{which}.", draw, forest_height(shown)
    yield from _planned_curves(results, alpha)
    with suppress(Error):  # Some fits estimate no dependence.
        if 0 < len(pairs := pair_table(results, alpha)[0]) <= _MOST_COEFFICIENTS:
            draw = partial(plot.dependence, results, alpha=alpha)
            yield "The dependence between responses.", draw, forest_height(pairs)
    by = "row" if results.n_clusters is None else "cluster"
    yield f"The influence of each {by}.", partial(plot.influence, results, by=by), _HEIGHT


def _planned_curves(results: Results, alpha: float) -> Iterator[_PlannedPlot]:
    """Plan the plots of fitted values against the first continuous covariate, or else against the first covariate."""
    fit, table = results._fit, results._fit.rows.table
    if table is None:
        return
    continuous, covariates = [n for n in numeric_covariates(fit) if table[n].nunique() > 2], fit.designer.covariates
    others = ", with the other covariates at typical values" if len(covariates) > 1 else ""
    dots = " Dots are the data" + (", not adjusted for those." if others else ", averaged in bins.")
    categorical = categorical_responses(fit)
    # Components need not share a scale, so each has a picture.
    responses: Sequence[str | None] = (
        fit.about.responses[:_MOST_CURVES] if fit.about.family is None else list(categorical)
    )
    for response, variable in product(responses or [None], (continuous or covariates)[:1]):
        caption = f"Fitted {response or 'values'} against {variable}{others}." + dots * bool(continuous)
        if response in categorical:
            yield caption, partial(plot.categories, results, variable, response=response), _HEIGHT
        elif continuous:
            yield caption, partial(plot.curves, results, variable, responses=response, alpha=alpha), _HEIGHT
