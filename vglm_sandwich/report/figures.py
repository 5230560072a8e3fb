"""Draw tables of numbers on matplotlib axes. The numbers are computed in plot/."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inference.arrays import Array
from .document import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROBUST, _MODEL = "#0b5394", "#b45f06"
# A rug with more ticks than this looks no different, and is slow to draw.
_MOST_TICKS = 1000
# A tick's label and a row of the legend wrap at these numbers of characters, to leave room for the plot.
_WIDEST_TICK, _LEGEND_WIDTH = 32, 70
# Only the most influential points are named, so that their names can be read.
_NAMED_POINTS = 3


class ObservedData(NamedTuple):
    """The observed data that are drawn beside fitted curves.

    `x` holds the covariate's values. For each response, `means` has an array of shape (2, bins): the mean of the
    covariate in each bin, and the mean of the response.
    """

    x: Array
    means: Mapping[str, Array]


def new_axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """Return `ax`, or the axes of a new figure of this height in inches if `ax` is None."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise InputError("Plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(figsize=(6.4, height), layout="constrained")[1]


def regions(ax: "Axes", center: pd.Series, outlines: Mapping[float, Sequence[pd.DataFrame]], kind: str) -> "Axes":
    """Draw confidence regions for two coefficients around their estimates, `center`.

    `outlines` maps each level to its robust boundary and, if there is one, its model-based boundary. `kind` is the
    covariance type of the robust one.
    """
    for level, pair in outlines.items():
        lines = [
            ax.plot(*outline.to_numpy().T, style, color=color)[0]
            for outline, style, color in zip(pair, ("-", "--"), (_ROBUST, _MODEL), strict=False)
        ]
        tip = pair[0].to_numpy()[(pair[0] / pair[0].std()).sum(axis=1).argmax()]
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.annotate(f"{100 * level:g}%", tip, color=_ROBUST, ha="center", va="center", fontsize="small", bbox=box)
    ax.plot(*center, "+", color="black")
    ax.set(xlabel=_literal(center.index[0]), ylabel=_literal(center.index[1]))
    ax.locator_params(axis="x", nbins=6)
    return _with_legend(ax, lines, [f"adjusted ({kind})", "unadjusted"][: len(lines)])


def forest(ax: "Axes", labels: Sequence[Label], tables: Mapping[str, pd.DataFrame], title: str) -> "Axes":
    """Draw estimates with their intervals, one row for each label.

    `tables` maps each entry of the legend to a table with the columns estimate, lower and upper.
    """
    ticks, places = _forest_rows(labels)
    shifts, bars = (-0.14, 0.14) if len(tables) > 1 else (0,), []
    for table, shift, color, marker in zip(tables.values(), shifts, (_ROBUST, _MODEL), "os", strict=False):
        reach = [table["estimate"] - table["lower"], table["upper"] - table["estimate"]]
        bars.append(ax.errorbar(table["estimate"], places + shift, xerr=reach, fmt=marker, markersize=4, color=color))
    ax.axvline(0, color="grey", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(ticks)), [_literal(textwrap.fill(text, _WIDEST_TICK)) for text in ticks])
    for place, tick in enumerate(ax.yaxis.get_major_ticks()):
        if place not in places:
            tick.label1.set_fontweight("bold")
            tick.tick1line.set_visible(False)
            if place:
                ax.axhline(place - 0.5, color="0.88", linewidth=0.8, zorder=0)
    ax.set(xlabel=title, ylim=(len(ticks) - 0.5, -0.5))
    ax.locator_params(axis="x", nbins=6)
    return _with_legend(ax, bars, list(tables))


def _forest_rows(labels: Sequence[Label]) -> tuple[list[str], Array]:
    """Return the text of each row of a forest plot, and the row of each label. Other rows hold headings."""
    ticks: list[str] = []
    places: list[int] = []
    for heading, group in groupby(labels, lambda label: label.heading):
        members = list(group)
        if heading and any(label.needs_heading for label in members):
            ticks.append(heading)
        places += range(len(ticks), len(ticks) + len(members))
        ticks += [label.name for label in members]
    return ticks, np.array(places)


def forest_height(labels: Sequence[Label]) -> float:
    """Return the height in inches that a forest plot of these labels needs."""
    return 1.3 + 0.36 * len(_forest_rows(labels)[0])


def curves(
    ax: "Axes", x: pd.Series, predicted: pd.DataFrame, names: Mapping[str, str], observed: ObservedData, title: str
) -> "Axes":
    """Draw fitted curves with their bands. `names` maps the responses to draw to their entries in the legend."""
    lines = []
    for name in names:
        lines += ax.plot(x, predicted["estimate", name])
        color = lines[-1].get_color()
        ax.fill_between(x, predicted["lower", name], predicted["upper", name], color=color, alpha=0.2, lw=0)
        if name in observed.means:
            centers, means = observed.means[name]
            ax.scatter(centers, means, s=28, color=color, edgecolors="white", zorder=3)
    _rug(ax, observed.x)
    ax.set(xlabel=_literal(x.name), ylabel=title + "\n(dots: observed means)" * any(n in observed.means for n in names))
    return _with_legend(ax, lines, list(names.values()))


def stacked(
    ax: "Axes", x: pd.Series, shares: pd.DataFrame, observed: ObservedData | None, title: str, is_ordinal: bool
) -> "Axes":
    """Draw the fitted probabilities of categories, one on top of another.

    Against a numeric covariate they are areas, and `observed` holds the observed cumulative shares. Against a factor
    they are bars, and `observed` is None.
    """
    from matplotlib import colormaps

    count = shares.shape[1]
    if is_ordinal or count > colormaps["Set2"].N:
        colors = colormaps["Blues" if is_ordinal else "Spectral"](np.linspace(0.12, 0.8, count))
    else:
        colors = colormaps["Set2"](np.arange(count))
    handles: list[Any]
    names = list(shares.columns)
    if observed is None:
        places, below = np.arange(len(x)), shares.cumsum(axis=1) - shares
        handles = [
            ax.bar(places, shares[name], bottom=below[name], color=color, edgecolor="white")
            for name, color in zip(names, colors, strict=True)
        ]
        ax.set_xticks(places, [_literal(level) for level in x])
    else:
        handles = ax.stackplot(x, shares.to_numpy().T, colors=colors.tolist(), edgecolor="white", linewidth=0.8)
        dots = [
            ax.plot(*observed.means[name], "o:", color="black", linewidth=0.7, markersize=5, mfc=color, clip_on=False)[
                0
            ]
            for name, color in zip(names[:-1], colors, strict=False)
            if name in observed.means
        ]
        handles, names = handles + dots[:1], names + ["observed, cumulative"] * bool(dots)
        _rug(ax, observed.x)
        ax.set_xlim(x.min(), x.max())
    ax.set(xlabel=_literal(x.name), ylabel=_literal(title), ylim=(0, 1))
    return _with_legend(ax, handles, names)


def influence(ax: "Axes", leverage: pd.Series, distance: pd.Series) -> "Axes":
    """Draw Cook's distance against leverage, and name the points with the largest distances."""
    ax.scatter(leverage, distance, s=16, color=_ROBUST, alpha=0.55, linewidths=0)
    labelled: list[tuple[float, float]] = []
    for place in np.argsort(-distance.fillna(0).to_numpy(), kind="stable")[:_NAMED_POINTS]:
        point = (leverage.iloc[place], distance.iloc[place])
        # A name moves down by a line for each named point at nearly the same place.
        lower = 10 * sum(np.allclose(point, other, rtol=0.03) for other in labelled)
        text = _literal(distance.index[place])
        ax.annotate(text, point, xytext=(5, -lower), textcoords="offset points", va="center", fontsize="small")
        labelled.append(point)
    ax.margins(x=0.08)
    ax.set(xlabel="leverage", ylabel="Cook's distance")
    return ax


def _rug(ax: "Axes", x: Array) -> None:
    """Mark the observed values along the horizontal axis."""
    values = np.sort(x)
    if len(values) > _MOST_TICKS:  # Ticks that are evenly spaced in rank keep the shape of the density.
        values = values[np.linspace(0, len(values) - 1, _MOST_TICKS).round().astype(int)]
    ax.vlines(values, 0, 0.025, transform=ax.get_xaxis_transform(), color="black", alpha=0.35, linewidth=0.6)


def _with_legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> "Axes":
    """Add a legend above the axes, where it hides nothing, in as many columns as fit."""
    labels = [_literal(label) for label in labels]
    widths = sorted(len(label) + 5 for label in labels)
    count = max(sum(sum(widths[-n:]) <= _LEGEND_WIDTH for n in range(1, len(labels) + 1)), 1)
    ax.legend(
        handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=count, frameon=False, borderaxespad=0.2,
        handlelength=1.3, handletextpad=0.5, columnspacing=1.2,
    )  # fmt: skip
    return ax


def _literal(name: object) -> str:
    """Escape a name for matplotlib, which reads $...$ as mathematics and hides a label that starts with _."""
    text = str(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text
