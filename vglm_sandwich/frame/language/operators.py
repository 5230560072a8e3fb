"""R's operators: arithmetic, comparison and three-valued logic."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...inference.arrays import Array
from .context import Context
from .values import SECONDS, Unusable, Value, elementwise, level_listing, looked_up, places_in, scalar, truth_of

_SECONDS_IN_UNIT = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
# A longer sequence, or list of levels, is a mistake and could fill the memory.
LONGEST_SEQUENCE = 1_000_000


def _arithmetic(operation: Any, context: Context, a: Value, b: Value) -> Value:
    return elementwise(operation(a.numbers(), b.numbers()), a, b)


def _signed(operation: Any, context: Context, a: Value, b: Value | None = None) -> Value:
    """Compute + or -. Unlike the other operators, they may have one operand, and they take dates."""
    if b is None:
        return elementwise(operation(0, a.numbers()), a)
    dates = [value for value in (a, b) if value.is_temporal]
    if len(dates) == 2 and operation is np.subtract:
        return difference(context, a, b)
    result = _arithmetic(operation, context, a, b)
    return replace(result, kind=dates[0].kind, zone=dates[0].zone) if len(dates) == 1 else result


def difference(context: Context, time1: Value, time2: Value, tz: Any = None, units: Any = None) -> Value:
    """Compute R's difftime(). Given no unit, R takes the largest that fits into the smallest difference."""
    scale = time1 if time1.is_temporal else time2
    if not scale.is_temporal or tz is not None:
        raise Unusable('it takes two dates or times, and units= such as "days"')
    seconds = (time1.in_unit_of(scale) - time2.in_unit_of(scale)) * SECONDS[scale.kind]

    def unit() -> str:
        if units is not None or context.call.function == "-" and time1.kind == time2.kind == "date":
            return str(scalar(units, "units") or "days")
        smallest = np.nanmin(np.abs(seconds), initial=np.inf)
        chosen = next((name for name in ("days", "hours", "mins") if _SECONDS_IN_UNIT[name] <= smallest), "secs")
        remedy = 'To choose, write difftime(a, b, units = "days").'
        context.warn(f"as in R, the difference is in {chosen}.", remedy, "unit_of_time_difference")
        return chosen

    matching = [span for name, span in _SECONDS_IN_UNIT.items() if name.startswith(context.learn(unit))]
    if len(matching) != 1:
        raise Unusable(f"units must be one of {', '.join(_SECONDS_IN_UNIT)}")
    return elementwise(seconds / matching[0], time1, time2)


def _comparable(a: Value, b: Value, needs_order: bool) -> tuple[Array, Array]:
    """Convert two values to numbers that compare as the values do."""
    for scale in (a, b):
        if scale.is_temporal:
            return a.in_unit_of(scale), b.in_unit_of(scale)
    if not (a.is_labelled or b.is_labelled):
        return a.data, b.data
    # The levels of `a` are used for both, so a factor must come first, and a column before a constant.
    if (b.kind == "factor", b.by_row) > (a.kind == "factor", a.by_row):
        second, first = _comparable(b, a, needs_order)
        return first, second
    if needs_order and not a.ordered and not a.kind == b.kind == "text":
        raise Unusable("only numbers, text and ordered factors have an order, and each only within its own kind")
    first_factor, other = a.as_factor(), b.as_factor()
    if needs_order and a.kind == "text":
        levels = sorted({*a.levels, *b.levels})
        return looked_up(a.data, places_in(a.levels, levels)), looked_up(b.data, places_in(b.levels, levels))
    if b.kind == "logical" and b.by_row:
        return looked_up(a.data, np.array([{True: 1, False: 0, None: -1}[truth_of(x)] for x in a.levels])), b.data
    places = places_in(other.levels, first_factor.levels)
    if needs_order and np.isnan(places).any():
        raise Unusable(f"the levels are {level_listing(a.levels)}, in that order")
    return first_factor.data, looked_up(other.data, np.nan_to_num(places, nan=-1))


def _comparison(operation: Any, context: Context, a: Value, b: Value) -> Value:
    left, right = _comparable(a, b, operation not in (np.equal, np.not_equal))
    answer = np.where(np.isnan(left) | np.isnan(right), np.nan, operation(left, right))
    return elementwise(answer, a, b, kind="logical")


def is_among(a: Value, b: Value) -> Array:
    """Compute R's a %in% b. It is never missing: a missing value is among `b` only if `b` has one too."""
    left, right = _comparable(a, b, needs_order=False)
    return np.isin(left, right) | (np.isnan(left) & np.isnan(right).any())


def _in(context: Context, a: Value, b: Value) -> Value:
    return elementwise(is_among(a, context.learn(lambda: b)).astype(float), a, kind="logical")


def _logic(decisive: float, context: Context, a: Value, b: Value) -> Value:
    """Compute & or |. One operand with the decisive value settles the answer, even if the other is missing."""
    left, right = a.truths(), b.truths()
    answer = np.where((left == decisive) | (right == decisive), decisive, (left + right) / 2)
    return elementwise(answer, a, b, kind="logical")


def _not(context: Context, a: Value) -> Value:
    return elementwise(1 - a.truths(), a, kind="logical")


def _xor(context: Context, x: Value, y: Value) -> Value:
    return elementwise(np.abs(x.truths() - y.truths()), x, y, kind="logical")


def _refuse_double(context: Context, a: Value, b: Value) -> Value:
    raise Unusable(f"{context.call.function} looks at one row alone. Write {context.call.function[0]}")


def _index(context: Context, a: Value, chosen: Value | None, column: Any = None) -> Value:
    """Compute a[chosen], or a[, column]."""
    if chosen is None:
        return _columns(a, column.numbers())
    if chosen.kind != "logical" or chosen.data.shape != a.data.shape:
        raise Unusable("square brackets take a condition, as in mean(x[group == 'a'])")
    return replace(a, data=np.where(chosen.missing, np.nan, a.data)[chosen.data != 0], by_row=False)


def _columns(a: Value, wanted: Array) -> Value:
    """Select columns, as in poly(x, 3)[, 1:2]. A vector counts as one column, since R's scale() gives a matrix."""
    matrix = np.atleast_2d(a.numbers())
    if not np.isin(wanted, np.arange(len(matrix)) + 1).all():
        raise Unusable(f"its columns are numbered from 1 to {len(matrix)}")
    places = wanted.astype(int) - 1
    if len(places) == 1:
        return Value("number", matrix[places[0]], a.by_row)
    return Value("matrix", matrix[places], a.by_row, tuple(a.levels[place] for place in places))


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": partial(_signed, np.add),
    "-": partial(_signed, np.subtract),
    "*": partial(_arithmetic, np.multiply),
    "/": partial(_arithmetic, np.divide),
    **dict.fromkeys(["^", "pow"], partial(_arithmetic, np.power)),
    **dict.fromkeys(["%%", "%"], partial(_arithmetic, np.mod)),
    **dict.fromkeys(["%/%", "//"], partial(_arithmetic, np.floor_divide)),
    "==": partial(_comparison, np.equal),
    "!=": partial(_comparison, np.not_equal),
    "<": partial(_comparison, np.less),
    "<=": partial(_comparison, np.less_equal),
    ">": partial(_comparison, np.greater),
    ">=": partial(_comparison, np.greater_equal),
    "%in%": _in,
    "&": partial(_logic, 0.0),
    "|": partial(_logic, 1.0),
    "xor": _xor,
    "!": _not,
    "~": _not,
    **dict.fromkeys(["&&", "||"], _refuse_double),
    "[": _index,
}
