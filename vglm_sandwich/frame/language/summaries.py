"""R's functions that reduce a column to a few numbers. The evaluator keeps those numbers for new rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...inference.arrays import Array
from .context import Context
from .values import LARGEST_OPTION, Unusable, Value, constant, scalar, whole


def quantiles(data: Array, probabilities: Array) -> Array:
    """Compute R's default quantiles, which are type 7 of Hyndman and Fan (1996).

    numpy's can differ in the last digit, and would then put a row on the other side of a cut from where R puts it.
    """
    ordered, position = np.sort(data), 1 + (len(data) - 1) * probabilities
    below, above = (ordered[rounded(position).astype(int) - 1] for rounded in (np.floor, np.ceil))
    share = position % 1
    return np.where(below == above, below, (1 - share) * below + share * above)


def exact_mean(data: Array) -> float:
    """Compute the mean in extended precision, as R does."""
    return float(data.mean(dtype=np.longdouble))


def _present(na_rm: Any, *values: Value) -> Array:
    data = np.concatenate([value.numbers().ravel() for value in values])
    missing = np.isnan(data)
    if missing.any() and not scalar(na_rm, "na.rm"):
        raise Unusable("some values are missing, so the answer would be too. Add na.rm = TRUE")
    if missing.all():
        raise Unusable("there is no value to summarize")
    return data[~missing]


def _with_unit_of(source: Value, answer: Any) -> Value:
    """Make a Value of a summary, which is a date or time if its source is one."""
    data = np.atleast_1d(answer).astype(float)
    return replace(source, data=data, by_row=False) if source.is_temporal else Value("number", data)


def _mean(context: Context, x: Value, *, na_rm: Any = False) -> Value:
    used = context.memory.used
    if not context.memory.like_r and x.by_row and not scalar(na_rm, "na.rm"):
        if used is not None:  # A GEE ignores missing values in the rows that it leaves out.
            _present(False, x.take(used))
        x = context.sample(x, "centre")
    return _with_unit_of(x, exact_mean(_present(na_rm, x)))


def _quantile(context: Context, x: Value, probs: Value | None = None, na_rm: Any = False, names: Any = None) -> Value:
    probabilities = np.arange(5) / 4 if probs is None else probs.numbers()
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise Unusable("probs must lie between 0 and 1")
    return _with_unit_of(x, quantiles(_present(na_rm, x), probabilities))


def _median(context: Context, x: Value, na_rm: Any = False) -> Value:
    return _with_unit_of(x, np.median(_present(na_rm, x)))


def _spread(function: Any, context: Context, x: Value, na_rm: Any = False) -> Value:
    return Value("number", np.atleast_1d(function(_present(na_rm, x))))


def _length(context: Context, x: Value) -> Value:
    return constant(float(x.data.size))


def _of_all(function: Any, context: Context, x: Value, *others: Value, na_rm: Any = False) -> Value:
    if x.by_row and others:
        remedy = "For one in each row, use pmin(), pmax() or +."
        context.warn("this is one number for the whole table.", remedy, "summary_of_whole_table")
    return _with_unit_of(x, function(_present(na_rm, x, *others)))


def _range(context: Context, x: Value, *others: Value, na_rm: Any = False) -> Value:
    """In a GEE, range() of single numbers is Python's. Otherwise it is R's, which gives the least and the greatest."""
    if not context.memory.like_r and all(not one.by_row and one.data.size == 1 for one in (x, *others)):
        ends = [whole(one, "each end", -LARGEST_OPTION) for one in (x, *others)]
        return Value("number", np.array(range(*ends), dtype=float))
    return _of_all(lambda data: [data.min(), data.max()], context, x, *others, na_rm=na_rm)


SUMMARIES: dict[str, Callable[..., Value]] = {
    "mean": _mean,
    "median": _median,
    "quantile": _quantile,
    "sd": partial(_spread, lambda data: data.std(ddof=1)),
    "var": partial(_spread, lambda data: data.var(ddof=1)),
    "IQR": partial(_spread, lambda data: np.diff(quantiles(data, np.array([0.25, 0.75])))),
    # The factor makes this estimate the standard deviation of normal data.
    "mad": partial(_spread, lambda data: 1.4826 * np.median(np.abs(data - np.median(data)))),
    "min": partial(_of_all, np.min),
    "max": partial(_of_all, np.max),
    "sum": partial(_of_all, np.sum),
    "range": _range,
    **dict.fromkeys(["length", "len"], _length),
}
