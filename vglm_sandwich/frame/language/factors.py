"""R's functions that make factors."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import listing
from ...inference.arrays import Array
from .context import Context
from .operators import LONGEST_SEQUENCE
from .values import Unusable, Value, constant, label_text, level_listing, looked_up, places_in, scalar, whole

_NA = constant(None)
# R's cut() tries up to this many digits to tell the breaks apart in its labels.
_MOST_LABEL_DIGITS = 12


def factor(
    context: Context,
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    exclude: Any = _NA,
    *,
    ordered: Any = None,
) -> Value:
    found = replace(x.as_factor(), contrast=None, ordered=x.ordered if ordered is None else scalar(ordered, "ordered"))
    if exclude is not _NA:
        found = _excluding(found, exclude, levels)
    if levels is None:
        found = found.recoded(context.learn(lambda: found.levels_present()), "it")
    else:
        wanted = context.learn(lambda: _distinct(levels))
        # The wanted levels are looked up among the column's own, so that "no" and "yes" match a logical.
        places = np.full(len(found.levels), np.nan)
        for j, place in enumerate(places_in(wanted, found.levels)):
            if not math.isnan(place):
                places[int(place)] = j
        found = replace(found, data=looked_up(found.data, places), levels=wanted)
    return found if labels is None else _relabelled(found, labels)


def _excluding(found: Value, exclude: Value | None, levels: Value | None) -> Value:
    """Make the excluded values missing. Values that were missing before become a level, unless NA is excluded."""
    if levels is not None:
        raise Unusable("give levels or exclude, not both. For a level of missing values, use addNA()")
    unwanted = [] if exclude is None else exclude.elements()
    is_unwanted = np.isin(found.data, places_in(unwanted, found.levels))
    found = found if None in unwanted else _with_missing_as_level(found)
    return replace(found, data=np.where(is_unwanted, np.nan, found.data))


def _with_missing_as_level(found: Value) -> Value:
    return replace(found, data=np.nan_to_num(found.data, nan=len(found.levels)), levels=(*found.levels, "NA"))


def _distinct(levels: Value) -> tuple[Any, ...]:
    wanted = tuple(level for level in levels.elements() if level is not None)
    if len(set(wanted)) < len(wanted):
        raise Unusable("a level is given twice")
    return wanted


def _relabelled(found: Value, labels: Value) -> Value:
    """Rename the levels. Those that are given the same label become one level."""
    names = labels.elements()
    if len(names) == 1 and len(found.levels) > 1:
        names = [f"{label_text(names[0])}{j + 1}" for j in range(len(found.levels))]
    if len(names) != len(found.levels) or None in names:
        raise Unusable(f"there are {len(names)} labels for {len(found.levels)} levels")
    levels = tuple(dict.fromkeys(names))
    return replace(found, data=looked_up(found.data, places_in(names, levels)), levels=levels)


def _as_factor(context: Context, x: Value, levels: Value | None = None) -> Value:
    return x if x.kind == "factor" and levels is None else factor(context, x, levels)


def _as_ordered(context: Context, x: Value) -> Value:
    return replace(_as_factor(context, x), ordered=True)


def _relevel(context: Context, x: Value, ref: Value) -> Value:
    found, wanted = _as_factor(context, x), scalar(ref, "ref")
    place = places_in([wanted], found.levels)[0]
    # R reads a number as a position. A GEE reads it as a label, if there is such a level.
    if ref.kind == "number" and (context.memory.like_r or math.isnan(place)):
        place = wanted - 1 if wanted in range(1, len(found.levels) + 1) else math.nan
    if math.isnan(place):
        raise Unusable(f"the reference level {label_text(wanted)} is not among {level_listing(found.levels)}")
    levels = list(found.levels)
    levels.insert(0, levels.pop(int(place)))
    return replace(found.recoded(levels, None), ordered=False)


def _interaction(context: Context, *values: Value, drop: Any = False, sep: Any = ".", lex_order: Any = False) -> Value:
    each = context.learn(lambda: [one.levels if one.kind == "factor" else one.levels_present() for one in values])
    if math.prod(map(len, each)) > LONGEST_SEQUENCE:
        raise Unusable(f"it would have more than {LONGEST_SEQUENCE} levels")
    order = slice(None, None, 1 if scalar(lex_order, "lex.order") else -1)  # The slowest factor comes first.
    places: Any = 0
    for found, levels in zip(values[order], each[order], strict=True):
        places = places * len(levels) + found.recoded(levels, "it").data
    joined = [scalar(sep, "sep").join(map(label_text, parts[order])) for parts in itertools.product(*each[order])]
    levels = tuple(dict.fromkeys(joined))
    crossed = Value("factor", looked_up(places, places_in(joined, levels)), values[0].by_row, levels)
    return factor(context.apart("drop"), crossed) if scalar(drop, "drop") else crossed


def _cut(
    context: Context,
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = 3,
    ordered_result: Any = False,
) -> Value:
    if x.is_temporal or breaks.is_labelled:
        raise Unusable("cut() takes numbers. For dates, cut as.numeric() of them, or compare them with a date")
    data, points = x.numbers(), context.learn(lambda: _cut_points(x, breaks))
    closes_right, closes_both = scalar(right, "right"), scalar(include_lowest, "include.lowest")
    places = np.searchsorted(points, data, side="left" if closes_right else "right") - 1.0
    if closes_both:
        places[data == points[0 if closes_right else -1]] = 0 if closes_right else len(points) - 2
    places[(places < 0) | (places > len(points) - 2) | x.missing] = np.nan
    if labels is not None and labels.kind == "logical":
        return Value("number", places + 1, x.by_row)
    names = _intervals(points, whole(dig_lab, "dig.lab", 1), closes_right, closes_both)
    found = Value("factor", places, x.by_row, names, scalar(ordered_result, "ordered_result"))
    return found if labels is None else _relabelled(found, labels)


def _cut_points(x: Value, breaks: Value) -> Array:
    """Sort the breaks. For a count of intervals, R divides the range equally and widens its ends by a thousandth."""
    if breaks.data.size == 1:
        low, high = np.nanmin(x.data), np.nanmax(x.data)
        points = np.linspace(low, high, whole(breaks, "the number of intervals", 2) + 1)
        points[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    else:
        points = np.sort(breaks.data[~breaks.missing])
    if not (np.diff(points) > 0).all():
        raise Unusable(f"the breaks are not distinct: {listing([f'{point:g}' for point in points], 10)}")
    return points


def _intervals(points: Array, digits: int, closes_right: bool, closes_both: bool) -> tuple[str, ...]:
    """Label the intervals as R does, with as many digits as it takes to tell the breaks apart."""
    for shown in range(digits, max(digits, _MOST_LABEL_DIGITS) + 1):
        ends = [f"{point + 0.0:.{shown}g}".replace("inf", "Inf") for point in points]
        if len(set(ends)) == len(ends):
            break
    else:
        return tuple(f"Range_{j + 1}" for j in range(len(points) - 1))
    if np.isinf(points[[0, -1]]).all():
        ends[-1] = " Inf"
    names = [f"({low},{high}]" if closes_right else f"[{low},{high})" for low, high in itertools.pairwise(ends)]
    if closes_both:
        end = 0 if closes_right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return tuple(names)


FACTORS: dict[str, Callable[..., Value]] = {
    "factor": factor,
    **dict.fromkeys(["as.factor", "as_factor"], _as_factor),
    "ordered": partial(factor, ordered=True),
    "as.ordered": _as_ordered,
    "droplevels": lambda context, x: factor(context, x),
    "relevel": _relevel,
    "addNA": lambda context, x, ifany=None: _with_missing_as_level(_as_factor(context, x)),
    "interaction": _interaction,
    "cut": _cut,
}
