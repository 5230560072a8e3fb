"""R's functions from a column to a few numbers. The evaluator keeps those numbers for new rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...inference.arrays import Array
from .site import Site
from .values import SECONDS, Unusable, Value, constant, numbers, scalar, whole


def quantiles(data: Array, probabilities: Array) -> Array:
    """R's default, type 7, in R's arithmetic: a value must fall on the same side of it as there."""
    ordered, position = np.sort(data), 1 + (len(data) - 1) * probabilities
    below, above = (ordered[rounded(position).astype(int) - 1] for rounded in (np.floor, np.ceil))
    share = position % 1
    return np.where(below == above, below, (1 - share) * below + share * above)


def exact_mean(data: Array) -> float:
    return float(data.mean(dtype=np.longdouble))


def _known(na_rm: Any, *values: Value) -> Array:
    data = np.concatenate([numbers(value).ravel() for value in values])
    gaps = np.isnan(data)
    if gaps.any() and not scalar(na_rm, "na.rm"):
        raise Unusable("some values are missing, so the answer would be too. Add na.rm = TRUE")
    if gaps.all():
        raise Unusable("there is no value to summarize")
    return data[~gaps]


def _like(source: Value, answer: Any) -> Value:
    """A typical date is a date."""
    data = np.atleast_1d(answer).astype(float)
    return replace(source, data=data, by_row=False) if source.kind in SECONDS else Value("number", data)


def _mean(site: Site, x: Value, *, na_rm: Any = False) -> Value:
    used = site.memory.used
    if not site.like_r and x.by_row and not scalar(na_rm, "na.rm"):
        if used is not None:  # a GEE passes over gaps in rows that it leaves out anyway
            _known(False, x.take(used))
        x = site.sample(x, "centre")
    return _like(x, exact_mean(_known(na_rm, x)))


def _quantile(site: Site, x: Value, probs: Value | None = None, na_rm: Any = False, names: Any = None) -> Value:
    probabilities = np.arange(5) / 4 if probs is None else numbers(probs)
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise Unusable("probs must lie between 0 and 1")
    return _like(x, quantiles(_known(na_rm, x), probabilities))


def _of_one(function: Any, keeps_unit: bool) -> Callable[..., Value]:
    def apply(site: Site, x: Value, na_rm: Any = False) -> Value:
        answer = function(_known(na_rm, x))
        return _like(x, answer) if keeps_unit else Value("number", np.atleast_1d(answer))

    return apply


def _of_all(function: Any) -> Callable[..., Value]:
    def apply(site: Site, x: Value, *others: Value, na_rm: Any = False) -> Value:
        if x.by_row and others:
            site.warn("this is one number for the whole table. For one in each row, use pmin(), pmax() or +.")
        return _like(x, function(_known(na_rm, x, *others)))

    return apply


def _length(site: Site, x: Value) -> Value:
    return constant(float(x.data.size))


def _range(site: Site, x: Value, *others: Value, na_rm: Any = False) -> Value:
    if not site.like_r and all(not one.by_row and one.data.size == 1 for one in (x, *others)):  # Python's
        return Value("number", np.array(range(*(whole(one, "each end", -2000) for one in (x, *others))), dtype=float))
    return _of_all(lambda data: [data.min(), data.max()])(site, x, *others, na_rm=na_rm)


SUMMARIES: dict[str, Callable[..., Value]] = {
    "mean": _mean,
    "median": _of_one(np.median, keeps_unit=True),
    "quantile": _quantile,
    "sd": _of_one(lambda data: data.std(ddof=1), keeps_unit=False),
    "var": _of_one(lambda data: data.var(ddof=1), keeps_unit=False),
    "IQR": _of_one(lambda data: np.diff(quantiles(data, np.array([0.25, 0.75]))), keeps_unit=False),
    "mad": _of_one(lambda data: 1.4826 * np.median(np.abs(data - np.median(data))), keeps_unit=False),
    "min": _of_all(np.min),
    "max": _of_all(np.max),
    "sum": _of_all(np.sum),
    "range": _range,
    "length": _length,
    "len": _length,
}
