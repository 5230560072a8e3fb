"""Newton's method with step halving. It is Fisher scoring where the bread is an expected information.

Steps are measured in standard errors, so the units of the data play no part.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array, is_positive_definite
from ..thresholds import TINY
from .boundaries import VANISHED, has_vanished
from .secant import secant_steps

MAXIT = 200
# A root is found when a step moves one unit's predictors by less than this many of their standard deviations.
# It is stated for one unit, so that the number of iterations does not grow with the rows.
_TOLERANCE = 1e-9
# The following sizes of a step are in standard errors. A root that is only a starting value needs no more than this.
_ROUGH = 3e-2
# Steps below this size that have not shrunk for so many iterations are rounding error.
_NEGLIGIBLE, _MOST_STALLED = 1e-3, 3
# The last iteration may end with a step of this size, which no printed digit shows.
_SLOW = 1e-5
# A step below this size is taken without a check, since the check would be lost in rounding.
_UNCHECKED = 1e-4
# A log-likelihood has about this relative rounding error.
_OBJECTIVE_ROUNDING = 1e-12
# Without an objective, a step is too long if the score then pushes back with this share of its strength.
_OVERSHOOT = 0.8
# That test is skipped while the nuisance parameters move by more than this, and after this many halvings.
_MOVING, _MOST_CHECKED_HALVINGS = 1e-2, 10
_MOST_HALVINGS = 40
# A curvature counts as at least this share of the diagonal, so that a step stays finite.
_LEAST_CURVATURE = 1e-13


class Point(NamedTuple):
    """The estimating equations at the coefficients `theta`.

    score, bread: the summed score, and minus its derivative or the expectation of that.
    objective: the log-likelihood, if the score is the gradient of one.
    drift: how far the nuisance parameters moved on the way here. A root needs them to have settled.
    state: anything else that the model wants to keep of this point.
    """

    theta: Array
    score: Array
    bread: Array
    objective: float | None = None
    drift: float = 0.0
    state: Any = None


# An evaluation gives None, or values that are not finite, where theta is outside the model's range.
Evaluate = Callable[[Array], Point | None]


class NoRoot(FitError):
    """The solver gave up. It carries the first and the last point, and a bread of ordinary size to compare with."""

    def __init__(self, cause: str, first: Point, last: Point, reference: Array) -> None:
        super().__init__(cause)
        self.first, self.last, self.reference = first, last, reference


@dataclass(frozen=True)
class Solver:
    """The settings for one solution.

    units, weight: the number of units, and their total weight in the bread.
    longest: the greatest length of a step.
    is_rough: whether the root is wanted only as a starting value.
    score_alone: the summed score at theta, for a model in which that costs far less than the bread.
    """

    maxit: int
    units: float
    weight: float
    longest: float = np.inf
    is_rough: bool = False
    score_alone: Callable[[Array], Array] | None = None

    @np.errstate(all="ignore")
    def root(self, evaluate: Evaluate, starts: Iterable[Array]) -> Point | None:
        """Find the root from the first start that is in the model's range, or give None if no start is."""
        first = next(filter(None, (_with_step(evaluate(start)) for start in starts)), None)
        if first is None:
            return None
        (here, step), total = first, _uphill(first[0])
        smallest, stalled, phases = np.inf, 0, set[bool]()
        for iteration in range(self.maxit + 1):
            # Under separation the bread vanishes, and would make endless steps look small. The earlier breads do not.
            reference = total / (iteration + 1)
            gain, usual = float(abs(step @ here.score)), float(abs(step @ reference @ step))
            size = max(np.sqrt(max(gain, usual) / self._unit), here.drift)
            smallest, stalled = (size, 0) if size < smallest else (smallest, stalled + 1)
            if self._has_converged(size, stalled, iteration):
                if cause := self._false_root(here, first[0], reference):
                    raise NoRoot(cause, first[0], here, reference)
                return here._replace(theta=here.theta + step)
            if gain < VANISHED * usual or iteration == self.maxit:
                break
            moved = self._by_secant(evaluate, here, size < _ROUGH, phases) or self._advance(evaluate, here, step, size)
            if moved is None:
                raise NoRoot("no step stays in the model's range and improves the fit", first[0], here, reference)
            (here, step), total = moved, total + _uphill(moved[0])
        cause = f"steps were still {size:.2g} standard errors after {iteration} iterations"
        raise NoRoot(cause, first[0], here, reference)

    @property
    def _unit(self) -> float:
        """This is the square of a step under the bread, when the step is one standard error long."""
        return self.weight / self.units

    @property
    def _tolerance(self) -> float:
        return _ROUGH if self.is_rough else _TOLERANCE * np.sqrt(self.units)

    def _has_converged(self, size: float, stalled: int, iteration: int) -> bool:
        is_rounding = size < _NEGLIGIBLE and stalled > _MOST_STALLED
        return size < self._tolerance or is_rounding or (size < _SLOW and iteration == self.maxit)

    def _false_root(self, here: Point, first: Point, reference: Array) -> str | None:
        """Say why small steps are no sign of a root here, if they are not."""
        if has_vanished(here.bread, reference):
            return "it stopped at a saddle point"
        # At the boundary of the model's range the bread can explode, so the score is measured by the first bread too.
        step = None if self.is_rough else newton_step(first._replace(score=here.score))
        is_far = step is not None and abs(step @ here.score) > _ROUGH**2 * self._unit
        return "its steps shrank at the boundary of the model's range" if is_far else None

    def _advance(self, evaluate: Evaluate, here: Point, step: Array, size: float) -> tuple[Point, Array] | None:
        """Halve the step until it leads to a better point. Give that point and its own step."""
        step = step * min(1, self.longest / max(float(np.linalg.norm(step)), TINY))
        for halving in range(_MOST_HALVINGS):
            moved = _with_step(evaluate(here.theta + step / 2**halving))
            if moved is not None and (size < _UNCHECKED or self._is_better(here, step, *moved, halving)):
                return moved
        return None

    def _is_better(self, here: Point, step: Array, there: Point, onward: Array, halving: int) -> bool:
        gain = float(step @ here.score)
        if here.objective is None or there.objective is None:
            is_skipped = there.drift > _MOVING or halving > _MOST_CHECKED_HALVINGS
            return is_skipped or bool(min(step @ there.score, onward @ here.score) > -_OVERSHOOT * abs(gain))
        if there.objective >= here.objective - _OBJECTIVE_ROUNDING * (abs(here.objective) + self.weight):
            return True
        # Large terms that cancel can hide a small rise. The mean of the slopes at both ends of the step shows it.
        return gain < _UNCHECKED * self._unit and bool(step @ there.score > -gain)

    def _by_secant(
        self, evaluate: Evaluate, here: Point, is_near: bool, phases: set[bool]
    ) -> tuple[Point, Array] | None:
        """Take a run of secant steps, once from afar and once from near the root. `phases` records those two runs."""
        if self.score_alone is None or is_near in phases:
            return None
        phases.add(is_near)
        score_alone, unit = self.score_alone, self._unit
        theta = secant_steps(
            lambda at: score_alone(at) / unit,
            here.theta,
            here.score / unit,
            here.bread / unit,
            self._tolerance,
            self.maxit,
            is_near,
        )
        return None if theta is here.theta else _with_step(evaluate(theta))


def newton_step(point: Point) -> Array | None:
    """Give the step to the root of the linearized equations, or None if they have none."""
    bread = _uphill(point)
    scale = bread.diagonal() ** -0.5
    try:
        step = scale * np.linalg.solve(bread * scale * scale[:, None], point.score * scale)
    except np.linalg.LinAlgError:
        return None
    return step if np.isfinite(step).all() else None


def _with_step(point: Point | None) -> tuple[Point, Array] | None:
    if point is None or not np.isfinite(point.bread.sum() + (point.objective or 0)):
        return None
    return None if (step := newton_step(point)) is None else (point, step)


def _uphill(point: Point) -> Array:
    """Give the bread. Where a log-likelihood is not concave, each curvature counts by its size, to lead uphill."""
    if point.objective is None or is_positive_definite(point.bread):
        return point.bread
    scale = np.sqrt(np.maximum(np.abs(point.bread.diagonal()), np.sqrt(TINY)))
    values, vectors = np.linalg.eigh(point.bread / scale / scale[:, None])
    return (vectors * np.maximum(np.abs(values), _LEAST_CURVATURE)) @ vectors.T * scale * scale[:, None]
