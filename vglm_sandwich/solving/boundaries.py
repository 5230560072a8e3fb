"""The rule for separation and boundaries.

An estimate is infinite, or on a boundary, when the information about some direction of the coefficients vanishes on
the way to it, or explodes. The model may know what it means that a predictor moves in that direction, as when a
variance goes to zero. If it does not, the cause is separation (Albert and Anderson 1984).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import FitError, FitWarning
from ..inference.arrays import Array, inverse_root, is_positive_definite
from ..inference.design import Design
from ..inference.record import Record
from ..thresholds import NAMED_SHARE, TINY

# The information has vanished when it is this share of its earlier size. A far outlier can take away nearly as much.
VANISHED = 1e-9
# Once the solver has failed, this smaller loss explains the failure, and so does this growth.
_FADED, _EXPLODED = 1e-5, 1e12
# A mean touches the end of its range when its distance is this share of the rows' mean distance.
# A step leads on to that end when it covers this share of the remaining distance.
_TOUCHING = 1e-3
# A mean is held in place by the end of its range when it is within this many of its standard errors.
_PINNED = 0.1
_RANGE_REMEDY = (
    "Use a link that keeps it inside. For risk ratios or differences, use vs.gee with the poisson or the gaussian "
    "family."
)


def has_vanished(bread: Array, reference: Array) -> bool:
    """Say whether the bread has lost some direction that the reference bread has."""
    left = bread - VANISHED * reference
    # A reference that is not positive definite, as under an indefinite working correlation, is not tested.
    return not is_positive_definite(left + left.T) and is_positive_definite(reference + reference.T)


def escape_direction(bread: Array, reference: Array, travelled: Array) -> Array | None:
    """Give the part of the solver's path along which the information faded, or None if it did not."""
    root = inverse_root((reference + reference.T) / 2)
    if root is not None:
        values, vectors = np.linalg.eigh(root.T @ (bread + bread.T) @ root / 2)
        if (lost := vectors[:, np.abs(values) < _FADED]).size:
            along = lost.T @ np.linalg.solve(root, travelled)
            return root @ lost @ (along if along.any() else np.ones_like(along))
    return None


def has_exploded(bread: Array, first: Array) -> bool:
    return bool((np.abs(bread.diagonal()) > _EXPLODED * np.abs(first.diagonal())).any())


def predictor_moves(design: Design, direction: Array) -> Array:
    """Give how far each of the M predictors moves in a direction of theta, as a share of the largest move.

    The sign is that of the predictor's average move. A predictor that hardly moves gets zero.
    """
    moves = design.eta(direction) - design.eta(0 * direction)
    sizes = np.linalg.norm(moves, axis=1)
    sizes /= max(sizes.max(), TINY)
    return np.where(sizes > NAMED_SHARE, np.copysign(sizes, moves.sum(axis=1)), 0)


def separation(terms: str) -> FitError:
    return FitError(
        f"Separation: {terms} can predict some responses perfectly, so the estimate is infinite. "
        "Remove the term, or merge its sparse levels."
    )


class RangeEnd(NamedTuple):
    """A finite value `eta` of a predictor at which its response has no variance, as a log-binomial has at zero.

    Responses at that end can pull their means all the way to it.
    """

    name: str
    predictor: int
    eta: float


def check_range_ends(ends: Sequence[RangeEnd], design: Design, theta: Array, step: Array | None = None) -> None:
    """Refuse a mean that touches the end of its range, if the solver failed there or its `step` leads on to the end.

    Near the end the bread explodes, so that steps look small although there is no root.
    """
    for end in ends:
        distances = np.abs(design.eta(theta)[end.predictor] - end.eta)
        is_reached = distances < _TOUCHING * distances.mean()
        if step is not None and is_reached.any():
            is_reached &= np.abs(design.eta(step) - design.eta(0 * step))[end.predictor] > _TOUCHING * distances
        if is_reached.any():
            cause = f"The mean of {end.name!r} runs to the end of its range in some rows"
            raise FitError(f"{cause}, where standard errors do not hold. {_RANGE_REMEDY}") from None


def near_range_ends(ends: Sequence[RangeEnd], design: Design, record: Record, informed: Array) -> list[FitWarning]:
    """Warn of a root that lies very near the end of the range. The rows there hold it in place, and so look precise."""
    names = []
    for end in ends:
        distances = np.where(informed[end.predictor], np.abs(design.eta(record.theta)[end.predictor] - end.eta), np.inf)
        nearest = design.take(np.array([distances.argmin()])).dense()[0, end.predictor]
        if distances.min() < _PINNED * np.linalg.norm(nearest @ record.root) * np.sqrt(record.mean_weight):
            names.append(repr(end.name))
    cause = "The mean of {subjects} is all but at the end of its range in some rows, where standard errors do not hold."
    return [FitWarning(cause, _RANGE_REMEDY, code="near_range_end", subjects=names)] if names else []
