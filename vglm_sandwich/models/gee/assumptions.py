"""Checks of what a GEE's estimates of dependence assume, although its estimates of the means do not."""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress
from math import comb
from typing import NamedTuple

import numpy as np

from ...errors import FitWarning
from ...inference.arrays import Array
from ...thresholds import FILE_ROUNDING_ERROR
from .model import GeeModel
from .sample import FittedValues, GeeSample

# A smaller departure hardly moves the estimates, so it gets no warning even in a large sample. These are the covariance
# of two inverse-probability weights, the log ratio of two dispersions, and the slope in `_true_precisions`.
_HARMLESS_COVARIANCE, _HARMLESS_LOG_RATIO, _HARMLESS_SLOPE = 0.02, 0.1, 0.25


class Assumption(NamedTuple):
    """A departure from an assumption, which should be zero, and each entry's influence on it.

    subject: the components that it is about.
    harmless: a departure below this size hardly moves the estimates.
    warning: what to say if the departure is larger than that, and clearly not due to chance.
    """

    subject: str
    departure: float
    influence: Array
    harmless: float
    warning: FitWarning


_TOGETHER = FitWarning(
    "The missing values of {subjects} do not fall independently, given the terms of observed=. The weights of a pair "
    "assume that they do, so its correlation or odds ratio may be biased. The means are not.",
    "If whole rows go missing, fit the others with weights= of one over their chance of being observed.",
    code="missing_together",
)
_UNEQUAL = FitWarning(
    "The dispersion of {subjects} is not the common one. The correlations are scaled by that, so they are working "
    "values, and not the responses' own.",
    "Use dispersion='separate'.",
    code="unequal_dispersions",
)
_NOT_PRECISIONS = FitWarning(
    "The weights vary within subjects, and so act as precisions, but the variance of {subjects} is not inversely "
    "proportional to them. That may bias the serial correlation.",
    "Use weights that are the same in all of a subject's rows.",
    code="weights_not_precisions",
)


def assumptions(model: GeeModel, sample: GeeSample, fitted: FittedValues) -> Iterator[Assumption]:
    """Measure each assumption that the model makes. `sample` holds all its rows, with their `fitted` values."""
    estimator, seen = model.estimator, sample.seen_or_ones
    squares = sample.weights.weigh(fitted.pearson**2, per_unit=True)
    if model.observation is not None and estimator.dependence.is_estimated:
        yield from _missing_apart(estimator.names, model.observation.components, sample)
    has_correlations = estimator.dependence.is_estimated and len(estimator.dependence.pairs) < comb(sample.K, 2)
    if estimator.is_common and has_correlations:
        yield from _equal_dispersions(model, sample, seen, squares)
    if sample.weights.precisions is not None:
        for name, rows, own in zip(estimator.names, seen, squares, strict=True):
            yield from _true_precisions(name, sample, rows, own, np.log(sample.weights.precisions))


def _missing_apart(names: Sequence[str], incomplete: Sequence[int], sample: GeeSample) -> Iterator[Assumption]:
    """Measure the covariance of two components' inverse-probability weights, unless constant weights cancel it."""
    inverse_chances, weights = sample.seen_or_ones, sample.weights.per_unit
    for j, k in combinations(incomplete, 2):
        both = inverse_chances[j] * inverse_chances[k]
        if both.any() and np.ptp(np.log(both[both > 0])) > FILE_ROUNDING_ERROR:
            rows = weights * (np.ones_like(both) if sample.present is None else sample.present[j] & sample.present[k])
            covariance = _ratio(sample, rows * (inverse_chances[j] - 1) * (inverse_chances[k] - 1), rows)
            yield Assumption(f"{names[j]} and {names[k]}", *covariance, _HARMLESS_COVARIANCE, _TOGETHER)


def _equal_dispersions(model: GeeModel, sample: GeeSample, seen: Array, squares: Array) -> Iterator[Assumption]:
    """Measure the logarithm of each dispersion's ratio to the common one."""
    pooled = model.estimator.pooled
    squares, sizes = seen * squares, seen if sample.weights.sampling is None else seen * sample.weights.sampling
    common, on_common = _ratio(sample, squares[pooled].sum(axis=0), sizes[pooled].sum(axis=0))
    for name, *sums in compress(zip(model.estimator.names, squares, sizes, strict=True), pooled):
        own, on_own = _ratio(sample, *sums)
        if own > 0:
            influence = on_own / own - on_common / common
            yield Assumption(name, np.log(own / common), influence, _HARMLESS_LOG_RATIO, _UNEQUAL)


def _true_precisions(name: str, sample: GeeSample, seen: Array, squares: Array, logs: Array) -> Iterator[Assumption]:
    """Measure the slope of the weighted squares in the log weight. It is 0 for precisions, and else about 1."""
    if np.ptp(logs[seen > 0]) > FILE_ROUNDING_ERROR and (mean := _ratio(sample, seen * squares, seen)[0]) > 0:
        centred = seen * (logs - _ratio(sample, seen * logs, seen)[0])
        slope = _ratio(sample, centred * (squares / mean - 1), centred**2)
        yield Assumption(name, *slope, _HARMLESS_SLOPE, _NOT_PRECISIONS)


def _ratio(sample: GeeSample, above: Array, below: Array) -> tuple[float, Array]:
    """Give the ratio of two sums over the units, and each entry's influence on it."""
    counts = sample.weights.units
    ratio = float(above @ counts / (below @ counts))
    return ratio, (above - ratio * below) / (below @ counts)
