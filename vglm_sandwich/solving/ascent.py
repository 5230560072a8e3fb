"""Newton's ascent of a log-likelihood, which tells an estimate at infinity from a slow approach."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array, inverse_root

_MOST_HALVINGS = 40
# Of a row's linear predictors, in their own standard deviations. So iterations do not grow with the rows.
_TOLERANCE = 1e-9
# In standard errors. Steps this small that no longer shrink are rounding error.
_ROUNDING = 1e-4


class Point(NamedTuple):
    """The log-likelihood at theta, its gradient and minus its Hessian. The value is not finite outside the model."""

    theta: Array
    value: float
    score: Array
    bread: Array

    @property
    def is_inside(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.bread).all())


class UnboundedError(FitError):
    """The likelihood still rises along `direction`, where the information has vanished or exploded."""

    def __init__(self, direction: Array) -> None:
        super().__init__("The likelihood has no maximum.")
        self.direction = direction


@dataclass(frozen=True)
class Ascent:
    """rows: how many there are. weight: of them all. longest: the length of the longest step allowed.

    flat: the information along a step has vanished when it is this part of the sum of its earlier values.
    """

    maxit: int
    rows: int
    weight: float
    longest: float
    flat: float

    def maximum(self, evaluate: Callable[[Array], Point], starts: Iterable[Array]) -> Point:
        """From the first of `starts` that is inside the model."""
        here = next((point for point in map(evaluate, starts) if point.is_inside), None)
        if here is None:
            raise FitError(
                "No starting values give every response a positive probability. Check the offset and the constraints."
            )
        if not len(here.theta):
            return here
        step, first_bread = _newton_step(here)
        first, breads, previous = here.theta, first_bread, np.inf
        for iteration in range(self.maxit + 1):
            # Under separation the bread vanishes, and would make endless steps look small. Earlier ones do not.
            gain, earlier = float(abs(step @ here.score)), float(step @ breads @ step)
            size = (max(gain, earlier / (iteration + 1)) / self.weight) ** 0.5
            if size < _TOLERANCE or previous / 2 < size < _ROUNDING / np.sqrt(self.rows):
                return here._replace(theta=here.theta + step)
            is_over = gain < self.flat * earlier or iteration == self.maxit
            if is_over or (there := self._higher(evaluate, here, step)) is None:
                break
            step, bread = _newton_step(there)
            here, breads, previous = there, breads + bread, size
        if gain < 1e-5 * earlier:
            raise UnboundedError(step)
        if (here.bread.diagonal() > 1e12 * first_bread.diagonal()).any():
            raise UnboundedError((here.theta - first) * np.sqrt(first_bread.diagonal()))
        advice = "or a larger maxit" if iteration == self.maxit else "since a parameter may be near its boundary"
        raise FitError(
            f"The fit did not converge: steps were still {np.sqrt(gain * self.rows / self.weight):.2g} standard errors "
            f"after {iteration} iterations. Try a simpler model, {advice}."
        )

    def _higher(self, evaluate: Callable[[Array], Point], here: Point, step: Array) -> Point | None:
        step = step * min(1, self.longest / np.linalg.norm(step))
        lowest = here.value - 1e-12 * (abs(here.value) + self.weight)
        # Large terms that cancel can hide a small rise in their rounding.
        is_slight = step @ here.score < 1e-4 * self.weight / self.rows
        for halving in range(_MOST_HALVINGS):
            there = evaluate(here.theta + step / 2**halving)
            if there.is_inside and (there.value >= lowest or (is_slight and _rises_by_its_slopes(here, there))):
                return there
        return None


def _rises_by_its_slopes(here: Point, there: Point) -> bool:
    """Whether the slopes at the two ends of the step have a positive mean."""
    step = there.theta - here.theta
    return bool(step @ there.score > -step @ here.score)


def _newton_step(point: Point) -> tuple[Array, Array]:
    """And the matrix behind it. Where the likelihood is not concave, curvatures count by their size."""
    root = inverse_root(point.bread)
    if root is not None:
        return root @ (point.score @ root), point.bread
    scale = np.sqrt(np.maximum(np.abs(point.bread.diagonal()), 1e-100))
    values, vectors = np.linalg.eigh(point.bread / scale / scale[:, None])
    values = np.maximum(np.abs(values), 1e-13)
    step = vectors @ (point.score / scale @ vectors / values) / scale
    return step, (vectors * values) @ vectors.T * scale * scale[:, None]
