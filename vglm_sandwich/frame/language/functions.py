"""R's functions that work element by element, and those that make vectors."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .context import Context
from .operators import LONGEST_SEQUENCE, difference
from .spelling import in_r
from .syntax import Name
from .values import Unusable, Value, constant, elementwise, label_text, looked_up, scalar, text_of, whole

# R adds this share of a step before it counts the steps, so that rounding does not lose a sequence's end.
_SEQUENCE_FUZZ = 1e-10

_AS_IN_NUMPY = "abs sqrt exp exp2 expm1 log2 log10 log1p floor trunc sign sin cos tan sinh cosh tanh"
_MATHEMATICS: dict[str, Any] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    "exp10": special.exp10,
    "ceiling": np.ceil,
    "asin": np.arcsin,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "plogis": special.expit,
    "qlogis": special.logit,
    "pnorm": special.ndtr,
    "qnorm": special.ndtri,
}


def _mathematical(function: Any, context: Context, x: Value) -> Value:
    return elementwise(function(x.numbers()), x)


def _log(context: Context, x: Value, base: Value | None = None) -> Value:
    if base is None:
        return elementwise(np.log(x.numbers()), x)
    exact = None if base.by_row else {2.0: np.log2, 10.0: np.log10}.get(base.numbers()[0])
    return elementwise(exact(x.numbers()) if exact else np.log(x.numbers()) / np.log(base.numbers()), x, base)


def _round(context: Context, x: Value, digits: Any = 0) -> Value:
    """Round as R 4 does: to the nearer of the two neighbours as they are stored, and from a tie to the even one."""
    data, power = x.numbers(), 10.0 ** whole(digits, "digits", sys.float_info.min_10_exp)
    lower = np.floor(data * power)
    down, up = lower / power, np.ceil(data * power) / power
    is_down = (data - down < up - data) | ((data - down == up - data) & (lower % 2 == 0))
    return elementwise(np.where(is_down, down, up), x)


def _signif(context: Context, x: Value, digits: Any = 6) -> Value:
    data = x.numbers()
    places = whole(digits, "digits", 1) - 1 - np.floor(np.log10(np.abs(np.where(data == 0, 1, data))))
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)  # Only whole powers of ten are exact.
    return elementwise(np.rint(data * up / down) * down / up, x)


def _extreme(strict: Any, lenient: Any, context: Context, *values: Value, na_rm: Any = False) -> Value:
    """Compute pmin() or pmax(), from numpy's function that keeps missing values and the one that ignores them."""
    data = reduce(lenient if scalar(na_rm, "na.rm") else strict, map(Value.numbers, values))
    return elementwise(data, *values, kind=values[0].kind if values[0].is_temporal else "number")


def ifelse(context: Context, test: Value, yes: Value, no: Value) -> Value:
    if "factor" in (yes.kind, no.kind):
        raise Unusable("R's ifelse() would turn a factor into its codes. Write as.character() around the factor")

    def chosen(first: Any, second: Any) -> Any:
        return np.where(test.truths() == 1, first, np.where(test.missing, np.nan, second))

    if "text" in (yes.kind, no.kind):
        first, second = yes.as_factor(), no.as_factor()
        places = chosen(first.data, second.data + len(first.levels))
        return text_of(places, first.levels + second.levels, test.by_row or yes.by_row or no.by_row)
    kind = "logical" if yes.kind == no.kind == "logical" else "number"
    return elementwise(chosen(yes.data, no.data), test, yes, no, kind=kind)


def _is_na(context: Context, x: Value) -> Value:
    return Value("logical", x.missing.astype(float), x.by_row)


def _as_numeric(context: Context, x: Value) -> Value:
    if x.kind == "text":
        return Value("number", looked_up(x.data, pd.to_numeric(list(x.levels), errors="coerce") + 0.0), x.by_row)
    if x.kind == "matrix":
        raise Unusable("it is given several columns")
    return Value("number", x.data + (x.kind == "factor"), x.by_row)


def _as_integer(context: Context, x: Value) -> Value:
    return elementwise(np.trunc(_as_numeric(context, x).data), x)


def _as_logical(context: Context, x: Value) -> Value:
    return elementwise(x.truths(), x, kind="logical")


def _as_character(context: Context, x: Value) -> Value:
    factor = x.as_factor()
    return text_of(factor.data, factor.levels, x.by_row)


def _paste(context: Context, *values: Value, sep: Any = " ") -> Value:
    """Join values as text. As in R, a missing value is written as NA."""
    factors = [value.as_factor() for value in values]
    codes = np.broadcast_arrays(*(np.nan_to_num(one.data, nan=-1).astype(int) for one in factors))
    combinations, places = np.unique(codes, axis=1, return_inverse=True)
    spelled = [np.array([*map(label_text, one.levels), "NA"]) for one in factors]
    labels = [scalar(sep, "sep").join(words) for words in zip(*map(np.take, spelled, combinations), strict=True)]
    return text_of(places.ravel(), labels, any(value.by_row for value in values))


def _as_date(context: Context, x: Value) -> Value:
    return Value("date", np.floor(x.in_unit_of(Value("date", x.data))), x.by_row)


def _combine(context: Context, *values: Value) -> Value:
    if any(value.by_row for value in values):
        raise Unusable("c() joins constants. For several columns, use cbind() or +")
    joined = constant(*(element for value in values for element in value.elements()))
    return replace(joined, kind=values[0].kind) if values and values[0].is_temporal else joined


def _cbind(context: Context, *values: Value, **named: Value) -> Value:
    given, extras = iter(values), iter(named.values())
    ordered = [next(given if keyword is None else extras) for keyword in context.call.keywords]
    n = max(value.data.shape[-1] for value in ordered)
    labels: list[str] = []
    for value, node, keyword in zip(ordered, context.call.arguments, context.call.keywords, strict=True):
        labels += value.levels if value.kind == "matrix" else [keyword or (in_r(node) if type(node) is Name else "")]
    data = np.vstack([np.broadcast_to(value.numbers(), (*value.data.shape[:-1], n)) for value in ordered])
    levels = tuple(map(label_text, labels if all(labels) else range(1, len(labels) + 1)))
    return Value("matrix", data, any(value.by_row for value in ordered), levels)


def _sequence(context: Context, from_: Value, to: Value, by: Any = None, length_out: Any = None) -> Value:
    """Compute R's seq(), or a:b."""
    start, stop = (float(scalar(end, "each end")) for end in (from_, to))
    if length_out is not None:
        return Value("number", np.linspace(start, stop, whole(length_out, "length.out", 1)))
    step = np.copysign(1, stop - start) if by is None else scalar(by, "by")
    if not step or not 0 <= (stop - start) / step < LONGEST_SEQUENCE:
        raise Unusable(f"a sequence must lead from its start to its end in fewer than {LONGEST_SEQUENCE} steps")
    data = start + step * np.arange(int((stop - start) / step + _SEQUENCE_FUZZ) + 1)
    return Value("number", np.minimum(data, stop) if step > 0 else np.maximum(data, stop))


def _find_interval(context: Context, x: Value, vec: Value) -> Value:
    return elementwise(np.where(x.missing, np.nan, np.searchsorted(vec.numbers(), x.numbers(), side="right")), x)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(_mathematical, function) for name, function in _MATHEMATICS.items()},
    **dict.fromkeys(["(", "{", "I", "offset"], lambda context, x: x),
    "log": _log,
    "round": _round,
    "signif": _signif,
    "paste": _paste,
    "paste0": partial(_paste, sep=""),
    "pmin": partial(_extreme, np.minimum, np.fmin),
    "pmax": partial(_extreme, np.maximum, np.fmax),
    "ifelse": ifelse,
    "is.na": _is_na,
    **dict.fromkeys(["as.numeric", "as.double"], _as_numeric),
    "as.integer": _as_integer,
    "as.logical": _as_logical,
    "as.character": _as_character,
    "as.Date": _as_date,
    "difftime": difference,
    "c": _combine,
    "cbind": _cbind,
    **dict.fromkeys(["seq", ":"], _sequence),
    "findInterval": _find_interval,
}
