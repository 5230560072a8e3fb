"""Means that a finite predictor takes to the end of their range, as a binomial's under the log link."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import FitError, FitWarning
from ..inference.arrays import Array
from ..inference.design import Design
from ..inference.record import Record
from .starting import Mean

# Of the rows' mean distance from the end, and of the nearest row's standard error.
_TOUCHING, _PINNED = 1e-3, 0.1
_ADVICE = (
    "where standard errors do not hold. Use a link that keeps it inside. For risk ratios or differences, use vs.gee "
    "with the poisson or the gaussian family."
)


class RangeEnd(NamedTuple):
    """`eta` is where a response has no variance. Such responses can pull their means all the way there."""

    name: str
    predictor: int
    eta: float


@np.errstate(all="ignore")
def range_ends(names: Sequence[str], means: Iterable[Mean]) -> list[RangeEnd]:
    ends = []
    for k, (name, mean) in enumerate(zip(names, means, strict=True)):
        extremes = np.array([mean.y.min(), mean.y.max()], dtype=float)
        eta = np.asarray(mean.link.link(extremes), dtype=float)
        ends += [RangeEnd(name, k, one) for one in eta[np.isfinite(eta) & ~(mean.variance(extremes) > 0)]]
    return ends


def refuse_if_reached(ends: Sequence[RangeEnd], design: Design, theta: Array) -> None:
    """For equations that have no root. Otherwise a small mean may be just that."""
    for end in ends:
        distances = np.abs(design.eta(theta)[end.predictor] - end.eta)
        if distances.min() < _TOUCHING * distances.mean():
            raise FitError(f"The mean of {end.name!r} runs to the end of its range in some rows, {_ADVICE}") from None


def nearly_reached(ends: Sequence[RangeEnd], design: Design, record: Record, seen: Array) -> Iterator[FitWarning]:
    """A root may lie a hair inside the range. The rows there then hold it in place, and look precise."""
    for end in ends:
        distances = np.where(seen[end.predictor], np.abs(design.eta(record.theta)[end.predictor] - end.eta), np.inf)
        nearest = design.take(np.array([distances.argmin()])).dense()[0, end.predictor]
        if distances.min() < _PINNED * np.linalg.norm(nearest @ record.root) * np.sqrt(record.mean_weight):
            yield FitWarning(f"The mean of {end.name!r} is all but at the end of its range in some rows, {_ADVICE}")
