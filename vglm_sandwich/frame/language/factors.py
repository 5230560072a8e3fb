"""R's functions that make factors."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import listing
from ...inference.arrays import Array
from .operators import LONGEST_SEQUENCE
from .site import Site
from .values import (
    Unusable,
    Value,
    as_factor,
    check_lengths,
    constant,
    label_text,
    levels_present,
    looked_up,
    numbers,
    places_in,
    recoded,
    scalar,
    whole,
)

_NA = constant(None)


def factor(
    site: Site,
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    exclude: Any = _NA,
    *,
    ordered: Any = None,
) -> Value:
    found = replace(as_factor(x), contrast=None, ordered=x.ordered if ordered is None else scalar(ordered, "ordered"))
    if exclude is not _NA:
        found = _excluding(found, exclude, levels)
    if levels is None:
        found = recoded(found, site.learn(lambda: levels_present(found)), "it")
    else:
        wanted = site.learn(lambda: _distinct(levels))
        # By way of the column's own levels, so that a logical answers to "no" and "yes".
        places = np.full(len(found.levels), np.nan)
        for j, place in enumerate(places_in(wanted, found.levels)):
            if not math.isnan(place):
                places[int(place)] = j
        found = replace(found, data=looked_up(found.data, places), levels=wanted)
    return found if labels is None else _relabelled(found, labels)


def _excluding(found: Value, exclude: Value | None, levels: Value | None) -> Value:
    """Gaps become a level unless NA is among the values to exclude, and those values become gaps."""
    if levels is not None:
        raise Unusable("give levels or exclude, not both. For a level of gaps, write addNA() around the factor")
    unwanted = [] if exclude is None else exclude.elements()
    is_unwanted = np.isin(found.data, places_in(unwanted, found.levels))
    found = found if None in unwanted else _with_gaps_as_level(found)
    return replace(found, data=np.where(is_unwanted, np.nan, found.data))


def _with_gaps_as_level(found: Value) -> Value:
    return replace(found, data=np.nan_to_num(found.data, nan=len(found.levels)), levels=(*found.levels, "NA"))


def _distinct(levels: Value) -> tuple[Any, ...]:
    wanted = tuple(level for level in levels.elements() if level is not None)
    if len(set(wanted)) < len(wanted):
        raise Unusable("a level is given twice")
    return wanted


def _relabelled(found: Value, labels: Value) -> Value:
    """Levels that are given the same label become one."""
    names = labels.elements()
    if len(names) == 1 and len(found.levels) > 1:
        names = [f"{label_text(names[0])}{j + 1}" for j in range(len(found.levels))]
    if len(names) != len(found.levels) or None in names:
        raise Unusable(f"there are {len(names)} labels for {len(found.levels)} levels")
    levels = tuple(dict.fromkeys(names))
    return replace(found, data=looked_up(found.data, places_in(names, levels)), levels=levels)


def _as_factor(site: Site, x: Value, levels: Value | None = None) -> Value:
    return x if x.kind == "factor" and levels is None else factor(site, x, levels)


def _ordered(site: Site, x: Value, levels: Value | None = None, labels: Value | None = None) -> Value:
    return factor(site, x, levels, labels, ordered=True)


def _as_ordered(site: Site, x: Value) -> Value:
    return replace(_as_factor(site, x), ordered=True)


def _relevel(site: Site, x: Value, ref: Value) -> Value:
    found, wanted = _as_factor(site, x), scalar(ref, "ref")
    place = places_in([wanted], found.levels)[0]
    if ref.kind == "number" and (site.like_r or math.isnan(place)):  # a GEE takes a number for a label, if it is one
        place = wanted - 1 if wanted in range(1, len(found.levels) + 1) else math.nan
    if math.isnan(place):
        known = listing([label_text(level) for level in found.levels], 10)
        raise Unusable(f"the reference level {label_text(wanted)} is not among {known}")
    levels = list(found.levels)
    levels.insert(0, levels.pop(int(place)))
    return replace(recoded(found, levels, None), ordered=False)


def _add_na(site: Site, x: Value, ifany: Any = None) -> Value:
    return _with_gaps_as_level(_as_factor(site, x))


def _interaction(site: Site, *values: Value, drop: Any = False, sep: Any = ".", lex_order: Any = False) -> Value:
    check_lengths(*values)
    factors = [as_factor(value) for value in values]

    def own_levels() -> list[tuple[Any, ...]]:
        pairs = zip(values, factors, strict=True)
        return [found.levels if value.kind == "factor" else levels_present(found) for value, found in pairs]

    each = site.learn(own_levels)
    if math.prod(map(len, each)) > LONGEST_SEQUENCE:
        raise Unusable(f"it would have more than {LONGEST_SEQUENCE} levels")
    order = slice(None, None, 1 if scalar(lex_order, "lex.order") else -1)  # from slowest to fastest
    places: Any = 0
    for found, levels in zip(factors[order], each[order], strict=True):
        places = places * len(levels) + recoded(found, levels, "it").data
    joined = [scalar(sep, "sep").join(map(label_text, parts[order])) for parts in itertools.product(*each[order])]
    levels = tuple(dict.fromkeys(joined))
    crossed = Value("factor", looked_up(places, places_in(joined, levels)), values[0].by_row, levels)
    return factor(site.apart("drop"), crossed) if scalar(drop, "drop") else crossed


def _cut(
    site: Site,
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = 3,
    ordered_result: Any = False,
) -> Value:
    if x.kind in ("date", "time") or breaks.is_labelled:
        raise Unusable("cut() takes numbers. For dates, cut as.numeric() of them, or compare them with a date")
    data, edges = numbers(x), site.learn(lambda: _edges(x, breaks))
    closes_right, closes_both = scalar(right, "right"), scalar(include_lowest, "include.lowest")
    places = np.searchsorted(edges, data, side="left" if closes_right else "right") - 1.0
    if closes_both:
        places[data == edges[0 if closes_right else -1]] = 0 if closes_right else len(edges) - 2
    places[(places < 0) | (places > len(edges) - 2) | x.gaps] = np.nan
    if labels is not None and labels.kind == "logical":
        return Value("number", places + 1, x.by_row)
    names = _intervals(edges, whole(dig_lab, "dig.lab", 1), closes_right, closes_both)
    found = Value("factor", places, x.by_row, names, scalar(ordered_result, "ordered_result"))
    return found if labels is None else _relabelled(found, labels)


def _edges(x: Value, breaks: Value) -> Array:
    if breaks.data.size == 1:
        low, high = np.nanmin(x.data), np.nanmax(x.data)
        edges = np.linspace(low, high, whole(breaks, "the number of intervals", 2) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    else:
        edges = np.sort(breaks.data[~breaks.gaps])
    if not (np.diff(edges) > 0).all():
        raise Unusable(f"the breaks are not distinct: {listing([f'{edge:g}' for edge in edges], 10)}")
    return edges


def _intervals(edges: Array, digits: int, closes_right: bool, closes_both: bool) -> tuple[str, ...]:
    """With as many digits as it takes to tell the breaks apart."""
    for shown in range(digits, max(digits, 12) + 1):
        ends = [f"{edge + 0.0:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    else:
        return tuple(f"Range_{j + 1}" for j in range(len(edges) - 1))
    if np.isinf(edges[[0, -1]]).all():
        ends[-1] = " Inf"
    names = [f"({low},{high}]" if closes_right else f"[{low},{high})" for low, high in itertools.pairwise(ends)]
    if closes_both:
        end = 0 if closes_right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return tuple(names)


FACTORS: dict[str, Callable[..., Value]] = {
    "factor": factor,
    **dict.fromkeys(["as.factor", "as_factor"], _as_factor),
    "ordered": _ordered,
    "as.ordered": _as_ordered,
    "droplevels": lambda site, x: factor(site, x),
    "relevel": _relevel,
    "addNA": _add_na,
    "interaction": _interaction,
    "cut": _cut,
}
