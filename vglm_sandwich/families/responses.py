"""The left side of a formula, read as each kind of family takes it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..errors import FitError, InputError, listing
from ..frame.averages import are_averages
from ..frame.categories import check_category_count
from ..frame.code import named_responses
from ..frame.encoder import check_finite
from ..frame.model_frame import ModelFrame
from ..frame.weights import counts_individuals
from ..inference.arrays import Array
from .binary_cells import Outcomes, unnamed_responses
from .vgam_call import not_covered

MOST_ORDINAL_LEVELS = 500


class Left(NamedTuple):
    """The code of the left side, the rows that have all of the formula's values, and what a row stands for."""

    code: str
    frame: ModelFrame
    unit: str | None


class Observed(NamedTuple):
    """frame: the rows used. names: of the responses. outcomes: its statistics are the family's y.

    weights: (n,) of the rows, times their totals where the response is counts; or None.
    levels: of a categorical response. is_ordered: whether it is an ordered factor or columns of counts.
    constant: the logarithm of the multinomial coefficients, which VGAM's log-likelihood includes.
    """

    frame: ModelFrame
    names: tuple[str, ...]
    outcomes: Outcomes
    weights: Array | None
    levels: tuple[str, ...] = ()
    is_ordered: bool = False
    constant: float = 0.0


def binary_responses(left: Left, family: str, K: int, order: int) -> Observed:
    """K columns of zeros and ones, or 2^K of counts."""
    named, frame = named_responses(left.code), left.frame
    if len(named) not in (K, 2**K):
        raise InputError(f"{family} needs cbind() of {K} binary responses or of {2**K} counts, not {left.code}.")
    names, weights, constant = tuple(name for name, _ in named), frame.weights, 0.0
    if len(named) == K:
        y = np.array([_whole_numbers(frame, name, code, most=1).astype(np.uint8) for name, code in named])
    else:
        names, (frame, y, weights, constant) = unnamed_responses(K), _counted(frame, named)
    outcomes = Outcomes.of(K, y, weights, counts_individuals(weights, left.unit), order)
    for name, values in zip(names, outcomes.statistics, strict=False):
        if values.max() == 0 or values.min() == 1:
            raise FitError(f"The response {name!r} is constant, so it cannot be modelled.")
    return Observed(frame, names, outcomes, weights, constant=constant)


def categorical_response(left: Left, most_levels: int) -> Observed:
    """One column of labels or numbers, as (1, n) codes; or a column of counts for each level, as shares."""
    named, frame = named_responses(left.code), left.frame
    names = tuple(name for name, _ in named)
    if len(named) == 1:
        codes, levels, is_ordered = _coded(frame, named[0][1], most_levels)
        y, weights, constant = codes[None], frame.weights, 0.0
        totals = np.bincount(codes, minlength=len(levels))
    else:
        levels, is_ordered, (frame, y, weights, constant) = names, True, _counted(frame, named)
        totals = y.sum(axis=1)
    if empty := [level for level, total in zip(levels, totals, strict=True) if not total]:
        raise FitError(
            f"Empty level: no row that is used has {listing(empty)} as its response {left.code}, so its probability "
            "cannot be estimated. Remove the level, as droplevels() does, or merge it with another."
        )
    if len(levels) < 2:
        raise FitError(f"The response {left.code!r} is constant, so it cannot be modelled.")
    outcomes = _outcomes(y, weights, left.unit)
    if len(y) > 1 and outcomes.counts is not None:
        counts = np.round(y * weights).T
        rows, cells = np.nonzero(counts)
        outcomes = Outcomes(cells[None], None, counts[rows, cells], rows, cells)
    return Observed(frame, names, outcomes, weights, levels, is_ordered, constant)


def count_response(left: Left, family: str, least: int) -> Observed:
    name, code = _single(left, family)
    y = _whole_numbers(left.frame, name, code, least=least)
    if y.max() == least:
        raise FitError(f"The response {name!r} is always {least}, so the estimate is on a boundary.")
    return Observed(left.frame, (name,), _outcomes(y[None], left.frame.weights, left.unit), left.frame.weights)


def censored_response(left: Left, family: str, lower: str, upper: str) -> tuple[Observed, int]:
    """y is the response and its two limits, which are R code. Also, how many values were moved to a limit."""
    (name, code), frame = _single(left, family), left.frame
    constants = {limit: frame.constant(limit) for limit in (lower, upper)}
    frame = frame.without(~frame.has(*(limit for limit, one in constants.items() if one is None)), "missing value")
    y = np.empty((3, frame.n))
    y[0] = _numbers(frame, name, code)
    for row, limit in zip(y[1:], (lower, upper), strict=True):
        row[:] = _unlabelled(frame, limit, limit) if constants[limit] is None else constants[limit]
    if (wrong := y[1] >= y[2]).any():
        raise InputError(f"Lower must be below Upper, and is not in rows {listing(frame.labels[wrong])}.")
    moved = int(np.count_nonzero((y[0] < y[1]) | (y[0] > y[2])))
    np.clip(y[0], y[1], y[2], out=y[0])
    if ((y[0] == y[1]) | (y[0] == y[2])).all():
        raise FitError(f"Every value of the response {name!r} is censored, so it cannot be modelled.")
    outcomes = _outcomes(y, frame.weights, left.unit)
    if outcomes.counts is not None and are_averages(y[0], outcomes.counts):
        raise InputError(
            f"The response {name!r} looks like the average of each row's individuals, and unit='individual' takes "
            "it for the value of every one. Give one row for each individual, or use unit='row'."
        )
    return Observed(frame, (name,), outcomes, frame.weights), moved


def _single(left: Left, family: str) -> tuple[str, str]:
    first, *others = named_responses(left.code)
    if others:
        raise not_covered(f"several responses in {family}")
    return first


def _outcomes(y: Array, weights: Array | None, unit: str | None) -> Outcomes:
    if weights is None or (weights == 1).all():
        return Outcomes(y)
    return Outcomes(y, None, weights) if counts_individuals(weights, unit) else Outcomes(y, weights)


def _coded(frame: ModelFrame, code: str, most_levels: int) -> tuple[Array, tuple[str, ...], bool]:
    column = frame.values(code)
    if column.dtype == "category":
        codes, values, is_ordered = column.cat.codes.to_numpy(), column.cat.categories, bool(column.cat.ordered)
    else:
        check_finite(column.to_numpy(), code, frame.labels)
        codes, values = pd.factorize(column.to_numpy(), sort=True)
        is_ordered = False
        if len(values) == 2 and pd.api.types.is_bool_dtype(frame.input(code, "The response")):
            values = ["FALSE", "TRUE"]
    individuals = frame.n if frame.weights is None else max(frame.n, frame.weights.sum())
    check_category_count(code, len(values), individuals, most_levels)
    levels = tuple(f"{value:.15g}" if isinstance(value, float) else str(value) for value in values)
    return codes.astype(np.int16), levels, is_ordered


def _counted(frame: ModelFrame, named: list[tuple[str, str]]) -> tuple[ModelFrame, Array, Array, float]:
    """The rows that have counts, their shares, their weights times their totals, and `Observed.constant`."""
    counts = np.array([_whole_numbers(frame, name, code) for name, code in named])
    totals = counts.sum(axis=0)
    frame, counts, totals = frame.without(totals == 0, "no counts"), counts[:, totals > 0], totals[totals > 0]
    if not frame.n:
        raise FitError("Too few rows: none has a count above zero.")
    given = 1 if frame.weights is None else frame.weights
    orderings = special.gammaln(totals + 1) - special.gammaln(counts + 1).sum(axis=0)
    return frame, counts / totals, totals * given, float((orderings * given).sum())


def _whole_numbers(frame: ModelFrame, name: str, code: str, least: int = 0, most: float = np.inf) -> Array:
    values = _numbers(frame, name, code)
    wrong = (values < least) | (values > most) | (values != np.round(values))
    if wrong.any():
        kind = "0 or 1" if most == 1 else "a count above zero" if least else "a count"
        raise InputError(f"The response {name!r} must be {kind}: see rows {listing(frame.labels[wrong])}.")
    return values


def _numbers(frame: ModelFrame, name: str, code: str) -> Array:
    values = _unlabelled(frame, name, code)
    check_finite(values, name, frame.labels)
    return values


def _unlabelled(frame: ModelFrame, name: str, code: str) -> Array:
    column = frame.values(code)
    if column.dtype == "category":
        raise InputError(f"{name!r} holds labels, where numbers are needed. Compare it with one: {name} == 'yes'.")
    return column.to_numpy()
