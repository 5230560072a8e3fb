"""Broyden's secant steps, which need the score and no new bread, and learn how far the bread is from its slope."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..inference.arrays import Array, inverse_root
from .newton import TOLERANCE, Slope

# On the way to an infinite estimate the score falls more slowly, by about 1 / e a step.
_SHARP_FALL = 0.3


@dataclass(frozen=True)
class Secant:
    """score_at: NaN outside the model's range. unit: as `Newton` has it."""

    score_at: Callable[[Array], Array]
    unit: float
    maxit: int

    def nearer(self, theta: Array, slope: Slope, *, is_near: bool) -> Array:
        """A point with a smaller score than theta's, and as a rule the root.

        Until a root is known to be near, it stops as soon as the score no longer falls sharply.
        """
        root = inverse_root(slope.bread)
        if root is None:
            return theta
        enough, patience = (1.0, len(theta)) if is_near else (_SHARP_FALL, 1)
        # In standard errors, where the bread starts as the identity.
        scale = np.sqrt(self.unit)
        here, inverse, fall, misses = slope.score @ root / scale, np.eye(len(theta)), 1.0, 0
        for _ in range(self.maxit):
            size, step = np.linalg.norm(here), inverse @ here
            trial = theta + scale * root @ step
            if size < TOLERANCE or misses > patience:
                break
            if fall * size < TOLERANCE / 2 and not is_near:
                return trial
            there = self.score_at(trial) @ root / scale
            implied = inverse @ (here - there)
            if not abs(step @ implied) > 1e-8 * step @ step:
                break
            inverse += np.outer(step - implied, step @ inverse) / (step @ implied)
            fall = float(np.linalg.norm(there) / size)
            theta, here, misses = (trial, there, 0) if fall < enough else (theta, here, misses + 1)
        return theta
