"""Fisher scoring with step halving, and a stopping rule in standard errors rather than units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array, inverse_root
from ..inference.record import Record, leading_terms

MAXIT = 200
TOLERANCE = 1e-8

_MOST_HALVINGS = 30
_OVERSHOOT = 0.8
# Standard errors shrink with the rows. Beyond this many, the tolerance does not, so that iterations do not grow.
_MOST_ROWS_COUNTED = 100_000
_ITERATIONS_BEFORE_SUSPICION = 12


class Slope(NamedTuple):
    """The summed score and its bread; `drift` is how far nuisance parameters moved on the way."""

    score: Array
    bread: Array
    drift: float = 0.0


@dataclass(frozen=True, eq=False)
class Newton:
    """reference: a bread of ordinary size, such as the first. weight: what one of the rows weighs.

    runaway: what to say if the bread vanishes, where separation is known not to be the cause.
    """

    reference: Array
    basis: Array
    names: Sequence[str]
    maxit: int
    weight: float
    rows: int
    runaway: str | None = None

    @property
    def unit(self) -> float:
        """A step's square under the bread, when it is one standard error long."""
        return self.weight * max(1, self.rows / _MOST_ROWS_COUNTED)

    def solve(self, evaluate: Callable[[Array], Slope | None], theta: Array, *, rough: bool = False) -> Array:
        """A root of the score, the last point evaluated. `evaluate` gives None outside the model's range.

        A rough solution measures steps by the reference bread. Under separation the bread itself
        vanishes, which would make endless steps look small.
        """
        if not len(theta):
            evaluate(theta)
            return theta
        here = evaluate(theta)
        step = None if here is None else _step(here)
        if here is None or step is None:
            raise self._failure(here, "the starting values are outside the model's range")
        smallest, stalled = np.inf, 0
        for iteration in range(self.maxit):
            metric = self.reference if rough else here.bread
            size = max(np.sqrt(abs(step @ metric @ step) / self.unit), here.drift)
            smallest, stalled = (size, 0) if size < smallest else (smallest, stalled + 1)
            # Steps that have stopped shrinking at a negligible size are rounding error.
            if size < (3e-2 if rough else TOLERANCE) or (size < 1e-3 and stalled > 3):
                return theta
            if iteration >= _ITERATIONS_BEFORE_SUSPICION and self._collapse(here.bread) is not None:
                break
            theta, here, step = self._advance(evaluate, theta, here, step, guard=size > 1e-4)
        if size < 1e-5:  # slow, but there
            return theta
        raise self._failure(here, f"steps were still {size:.2g} standard errors after {self.maxit} iterations")

    def is_root(self, score: Array) -> bool:
        """By the reference bread. At the edge of the model's range the bread can explode, so that steps look small."""
        step = _step(Slope(score, self.reference)) if len(score) else score
        return step is not None and bool(abs(step @ score) < 1e-4 * self.unit)

    def _advance(
        self, evaluate: Callable[[Array], Slope | None], theta: Array, here: Slope, step: Array, guard: bool
    ) -> tuple[Array, Slope, Array]:
        # With no objective to compare, a step is too long when the score pushes back about as hard.
        limit = -_OVERSHOOT * abs(step @ here.score)
        for halving in range(_MOST_HALVINGS):
            trial = theta + step / 2**halving
            there = evaluate(trial)
            onward = None if there is None else _step(there)
            if there is None or onward is None:
                continue
            if not guard or there.drift > 1e-2 or halving > 10 or min(step @ there.score, onward @ here.score) > limit:
                return trial, there, onward
        raise self._failure(here, "every step leads to means outside the family's range")

    def _collapse(self, bread: Array) -> Array | None:
        root = inverse_root(self.reference)
        if root is None or not np.isfinite(bread).all():
            return None
        values, vectors = np.linalg.eigh(root.T @ (bread + bread.T) @ root)
        return root @ vectors[:, 0] if values[0] < 1e-9 else None

    def _failure(self, last: Slope | None, cause: str) -> FitError:
        direction = None if last is None else self._collapse(last.bread)
        if direction is not None:
            return FitError(
                self.runaway
                or f"Separation: {leading_terms(direction, self.basis, self.names)} predict some responses "
                "perfectly, so the estimate is infinite. Remove the term, or merge its sparse levels."
            )
        return FitError(
            f"The fit did not converge: {cause}. Try another link, a simpler working correlation, or a larger maxit."
        )


def _step(slope: Slope) -> Array | None:
    diagonal = slope.bread.diagonal()
    if not diagonal.min() > 0:
        return None
    scale = diagonal**-0.5
    try:
        step = scale * np.linalg.solve(slope.bread * scale * scale[:, None], slope.score * scale)
    except np.linalg.LinAlgError:
        return None
    return step if np.isfinite(step).all() else None


def is_informed(bread: Array, original: Record) -> bool:
    """Whether a refit's units still say something about every coefficient."""
    whitened = original.root.T @ (bread + bread.T) @ original.root
    return inverse_root(whitened - 1e-9 * np.eye(original.p)) is not None
