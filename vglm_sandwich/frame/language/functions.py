"""R's functions that work element by element, and those that make vectors."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .operators import LONGEST_SEQUENCE, difference
from .site import Site
from .spelling import in_r
from .syntax import Name
from .values import (
    SECONDS,
    Unusable,
    Value,
    as_factor,
    check_lengths,
    constant,
    elementwise,
    in_unit_of,
    label_text,
    looked_up,
    numbers,
    scalar,
    text_of,
    truths,
    whole,
)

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


def _mathematical(function: Any) -> Callable[..., Value]:
    return lambda site, x: elementwise(function(numbers(x)), x)


def _same(site: Site, x: Any) -> Any:
    return x


def _log(site: Site, x: Value, base: Value | None = None) -> Value:
    if base is None:
        return elementwise(np.log(numbers(x)), x)
    check_lengths(x, base)
    exact = None if base.by_row else {2.0: np.log2, 10.0: np.log10}.get(numbers(base)[0])
    return elementwise(exact(numbers(x)) if exact else np.log(numbers(x)) / np.log(numbers(base)), x, base)


def _round(site: Site, x: Value, digits: Any = 0) -> Value:
    """To the nearer of the two neighbours as they are stored, and from a tie to the even one."""
    data, power = numbers(x), 10.0 ** whole(digits, "digits", -300)
    lower = np.floor(data * power)
    down, up = lower / power, np.ceil(data * power) / power
    is_down = (data - down < up - data) | ((data - down == up - data) & (lower % 2 == 0))
    return elementwise(np.where(is_down, down, up), x)


def _signif(site: Site, x: Value, digits: Any = 6) -> Value:
    data = numbers(x)
    places = whole(digits, "digits", 1) - 1 - np.floor(np.log10(np.abs(np.where(data == 0, 1, data))))
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)  # whole powers of ten are exact
    return elementwise(np.rint(data * up / down) * down / up, x)


def _extreme(strict: Any, lenient: Any) -> Callable[..., Value]:
    def apply(site: Site, *values: Value, na_rm: Any = False) -> Value:
        check_lengths(*values)
        data = reduce(lenient if scalar(na_rm, "na.rm") else strict, map(numbers, values))
        return elementwise(data, *values, kind=values[0].kind if values[0].kind in SECONDS else "number")

    return apply


def ifelse(site: Site, test: Value, yes: Value, no: Value) -> Value:
    check_lengths(test, yes, no)
    if "factor" in (yes.kind, no.kind):
        raise Unusable("R's ifelse() would turn a factor into its codes. Write as.character() around the factor")

    def chosen(first: Any, second: Any) -> Any:
        return np.where(truths(test) == 1, first, np.where(test.gaps, np.nan, second))

    if "text" in (yes.kind, no.kind):
        first, second = as_factor(yes), as_factor(no)
        places = chosen(first.data, second.data + len(first.levels))
        return text_of(places, first.levels + second.levels, test.by_row or yes.by_row or no.by_row)
    kind = "logical" if yes.kind == no.kind == "logical" else "number"
    return elementwise(chosen(yes.data, no.data), test, yes, no, kind=kind)


def is_na(site: Site, x: Value) -> Value:
    return Value("logical", x.gaps.astype(float), x.by_row)


def _as_numeric(site: Site, x: Value) -> Value:
    if x.kind == "text":
        return Value("number", looked_up(x.data, pd.to_numeric(list(x.levels), errors="coerce") + 0.0), x.by_row)
    if x.kind == "matrix":
        raise Unusable("it is given several columns")
    return Value("number", x.data + (x.kind == "factor"), x.by_row)


def _as_integer(site: Site, x: Value) -> Value:
    return elementwise(np.trunc(_as_numeric(site, x).data), x)


def _as_logical(site: Site, x: Value) -> Value:
    return elementwise(truths(x), x, kind="logical")


def _as_character(site: Site, x: Value) -> Value:
    factor = as_factor(x)
    return text_of(factor.data, factor.levels, x.by_row)


def _pasting(separator: str) -> Callable[..., Value]:
    def apply(site: Site, *values: Value, sep: Any = separator) -> Value:
        """As in R, a gap is written as NA."""
        check_lengths(*values)
        factors = [as_factor(value) for value in values]
        codes = np.broadcast_arrays(*(np.nan_to_num(one.data, nan=-1).astype(int) for one in factors))
        combinations, places = np.unique(codes, axis=1, return_inverse=True)
        words = [
            np.array([*map(label_text, one.levels), "NA"])[own] for one, own in zip(factors, combinations, strict=True)
        ]
        labels = [scalar(sep, "sep").join(parts) for parts in zip(*words, strict=True)]
        return text_of(places.ravel(), labels, any(value.by_row for value in values))

    return apply


def _as_date(site: Site, x: Value) -> Value:
    return Value("date", np.floor(in_unit_of(x, Value("date", x.data))), x.by_row)


def _combine(site: Site, *values: Value) -> Value:
    if any(value.by_row for value in values):
        raise Unusable("c() joins constants. For several columns, use cbind() or +")
    joined = constant(*(element for value in values for element in value.elements()))
    return replace(joined, kind=values[0].kind) if values and values[0].kind in SECONDS else joined


def _cbind(site: Site, *values: Value, **named: Value) -> Value:
    given, extras = iter(values), iter(named.values())
    ordered = [next(given if keyword is None else extras) for keyword in site.call.keywords]
    check_lengths(*ordered)
    n = max(value.data.shape[-1] for value in ordered)
    labels: list[str] = []
    for value, node, keyword in zip(ordered, site.call.arguments, site.call.keywords, strict=True):
        labels += value.levels if value.kind == "matrix" else [keyword or (in_r(node) if type(node) is Name else "")]
    data = np.vstack([np.broadcast_to(numbers(value), (*value.data.shape[:-1], n)) for value in ordered])
    levels = tuple(map(label_text, labels if all(labels) else range(1, len(labels) + 1)))
    return Value("matrix", data, any(value.by_row for value in ordered), levels)


def _sequence(site: Site, from_: Value, to: Value, by: Any = None, length_out: Any = None) -> Value:
    start, stop = (float(scalar(end, "each end")) for end in (from_, to))
    if length_out is not None:
        return Value("number", np.linspace(start, stop, whole(length_out, "length.out", 1)))
    step = np.copysign(1, stop - start) if by is None else scalar(by, "by")
    if not step or not 0 <= (stop - start) / step < LONGEST_SEQUENCE:
        raise Unusable(f"by must lead from the start to the end in fewer than {LONGEST_SEQUENCE} steps")
    data = start + step * np.arange(int((stop - start) / step + 1e-10) + 1)
    return Value("number", np.minimum(data, stop) if step > 0 else np.maximum(data, stop))


def _find_interval(site: Site, x: Value, vec: Value) -> Value:
    return elementwise(np.where(x.gaps, np.nan, np.searchsorted(numbers(vec), numbers(x), side="right")), x)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _mathematical(function) for name, function in _MATHEMATICS.items()},
    **dict.fromkeys(["(", "{", "I", "offset"], _same),
    "log": _log,
    "round": _round,
    "signif": _signif,
    "paste": _pasting(" "),
    "paste0": _pasting(""),
    "pmin": _extreme(np.minimum, np.fmin),
    "pmax": _extreme(np.maximum, np.fmax),
    "ifelse": ifelse,
    "is.na": is_na,
    **dict.fromkeys(["as.numeric", "as.double"], _as_numeric),
    "as.integer": _as_integer,
    "as.logical": _as_logical,
    "as.character": _as_character,
    "as.Date": _as_date,
    "difftime": difference,
    "c": _combine,
    "cbind": _cbind,
    "seq": _sequence,
    "findInterval": _find_interval,
}
