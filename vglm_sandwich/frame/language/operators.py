"""R's operators: arithmetic, comparison and three-valued logic."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import listing
from ...inference.arrays import Array
from .site import Site
from .values import (
    SECONDS,
    Unusable,
    Value,
    as_factor,
    check_lengths,
    elementwise,
    in_unit_of,
    label_text,
    looked_up,
    numbers,
    places_in,
    scalar,
    truth_of,
    truths,
)

SPANS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
LONGEST_SEQUENCE = 1_000_000


def _arithmetic(operation: Any) -> Callable[..., Value]:
    def apply(site: Site, a: Value, b: Value) -> Value:
        check_lengths(a, b)
        return elementwise(operation(numbers(a), numbers(b)), a, b)

    return apply


def _signed(operation: Any) -> Callable[..., Value]:
    """+ and -, which also take one operand, and dates."""

    def apply(site: Site, a: Value, b: Value | None = None) -> Value:
        if b is None:
            return elementwise(operation(0, numbers(a)), a)
        moments = [value for value in (a, b) if value.kind in SECONDS]
        if len(moments) == 2 and operation is np.subtract:
            return difference(site, a, b)
        result = _arithmetic(operation)(site, a, b)
        return replace(result, kind=moments[0].kind, zone=moments[0].zone) if len(moments) == 1 else result

    return apply


def difference(site: Site, time1: Value, time2: Value, tz: Any = None, units: Any = None) -> Value:
    """R's difftime(). Between times of day, R takes the largest unit that the smallest difference fills."""
    check_lengths(time1, time2)
    moment = time1 if time1.kind in SECONDS else time2
    if moment.kind not in SECONDS or tz is not None:
        raise Unusable('it takes two dates or times, and units= such as "days"')
    seconds = (in_unit_of(time1, moment) - in_unit_of(time2, moment)) * SECONDS[moment.kind]

    def unit() -> str:
        if units is not None or site.call.function == "-" and time1.kind == time2.kind == "date":
            return str(scalar(units, "units") or "days")
        smallest = np.nanmin(np.abs(seconds), initial=np.inf)
        chosen = [name for name in ("mins", "hours", "days") if SPANS[name] <= smallest][-1:] or ["secs"]
        site.warn(f'as in R, the difference is in {chosen[0]}. To choose, write difftime(a, b, units = "days").')
        return chosen[0]

    matching = [span for name, span in SPANS.items() if name.startswith(site.learn(unit))]
    if len(matching) != 1:
        raise Unusable(f"units must be one of {', '.join(SPANS)}")
    return elementwise(seconds / matching[0], time1, time2)


def _comparable(a: Value, b: Value, needs_order: bool) -> tuple[Array, Array]:
    """Numbers that compare as the two values do."""
    for moment in (a, b):
        if moment.kind in SECONDS:
            return in_unit_of(a, moment), in_unit_of(b, moment)
    if not (a.is_labelled or b.is_labelled):
        return a.data, b.data
    # The other side is read in the terms of the column, or of the factor.
    if (b.kind == "factor", b.by_row) > (a.kind == "factor", a.by_row):
        second, first = _comparable(b, a, needs_order)
        return first, second
    if needs_order and not a.ordered and not a.kind == b.kind == "text":
        raise Unusable("only numbers, text and ordered factors have an order, and each only within its own kind")
    first_factor, other = as_factor(a), as_factor(b)
    if needs_order and a.kind == "text":
        levels = sorted({*a.levels, *b.levels})
        return looked_up(a.data, places_in(a.levels, levels)), looked_up(b.data, places_in(b.levels, levels))
    labels = other.levels
    if b.kind == "logical" and b.by_row:
        return looked_up(a.data, np.array([{True: 1, False: 0, None: -1}[truth_of(x)] for x in a.levels])), b.data
    places = places_in(labels, first_factor.levels)
    if needs_order and np.isnan(places).any():
        raise Unusable(f"the levels are {listing([label_text(level) for level in a.levels], 10)}, in that order")
    return first_factor.data, looked_up(other.data, np.nan_to_num(places, nan=-1))


def _comparison(operation: Any) -> Callable[..., Value]:
    def apply(site: Site, a: Value, b: Value) -> Value:
        check_lengths(a, b)
        left, right = _comparable(a, b, operation not in (np.equal, np.not_equal))
        answer = np.where(np.isnan(left) | np.isnan(right), np.nan, operation(left, right))
        return elementwise(answer, a, b, kind="logical")

    return apply


def is_among(a: Value, b: Value) -> Array:
    """Never missing: a gap is among the values only if they have one too."""
    left, right = _comparable(a, b, needs_order=False)
    return np.isin(left, right) | (np.isnan(left) & np.isnan(right).any())


def _in(site: Site, a: Value, b: Value) -> Value:
    return elementwise(is_among(a, site.learn(lambda: b)).astype(float), a, kind="logical")


def _logic(decisive: float) -> Callable[..., Value]:
    """One decisive operand settles the answer, even if the other is missing."""

    def apply(site: Site, a: Value, b: Value) -> Value:
        check_lengths(a, b)
        left, right = truths(a), truths(b)
        answer = np.where((left == decisive) | (right == decisive), decisive, (left + right) / 2)
        return elementwise(answer, a, b, kind="logical")

    return apply


def _not(site: Site, a: Value) -> Value:
    return elementwise(1 - truths(a), a, kind="logical")


def _xor(site: Site, x: Value, y: Value) -> Value:
    check_lengths(x, y)
    return elementwise(np.abs(truths(x) - truths(y)), x, y, kind="logical")


def _single_truth(site: Site, a: Value, b: Value) -> Value:
    raise Unusable(f"{site.call.function} looks at one row alone. Write {site.call.function[0]}")


def _range(site: Site, a: Value, b: Value) -> Value:
    start, stop = (numbers(end)[0] for end in (a, b) if scalar(end, "each end of a:b") is not None)
    if not abs(stop - start) < LONGEST_SEQUENCE:
        raise Unusable(f"a:b may have at most {LONGEST_SEQUENCE} elements")
    return Value("number", start + np.copysign(np.arange(int(abs(stop - start) + 1e-10) + 1), stop - start))


def _index(site: Site, a: Value, chosen: Value | None, column: Value | None = None) -> Value:
    if chosen is None:
        return _columns(a, numbers(column))
    if chosen.kind != "logical" or chosen.data.shape != a.data.shape:
        raise Unusable("square brackets take a condition, as in mean(x[group == 'a'])")
    return replace(a, data=np.where(chosen.gaps, np.nan, a.data)[chosen.data != 0], by_row=False)


def _columns(a: Value, wanted: Array) -> Value:
    """As in poly(x, 3)[, 1:2]. scale() gives R a matrix of one column."""
    matrix = np.atleast_2d(numbers(a))
    if not np.isin(wanted, np.arange(len(matrix)) + 1).all():
        raise Unusable(f"its columns are numbered from 1 to {len(matrix)}")
    places = wanted.astype(int) - 1
    if len(places) == 1:
        return Value("number", matrix[places[0]], a.by_row)
    return Value("matrix", matrix[places], a.by_row, tuple(a.levels[place] for place in places))


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": _signed(np.add),
    "-": _signed(np.subtract),
    "*": _arithmetic(np.multiply),
    "/": _arithmetic(np.divide),
    **dict.fromkeys(["^", "pow"], _arithmetic(np.power)),
    **dict.fromkeys(["%%", "%"], _arithmetic(np.mod)),
    **dict.fromkeys(["%/%", "//"], _arithmetic(np.floor_divide)),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "%in%": _in,
    "&": _logic(0.0),
    "|": _logic(1.0),
    "xor": _xor,
    "!": _not,
    "~": _not,
    **dict.fromkeys(["&&", "||"], _single_truth),
    ":": _range,
    "[": _index,
}
