"""Broyden's secant steps, which near a root need the score and no new bread."""

from collections.abc import Callable

import numpy as np

from ..inference.arrays import Array, inverse_root
from .newton import TOLERANCE, Newton

# On the way to an infinite estimate the score falls more slowly, by about 1 / e a step.
_FALL = 0.3
_MOST_MISSES = 1


def nearer_root(score_at: Callable[[Array], Array], theta: Array, score: Array, newton: Newton) -> Array:
    """A better start for `newton`, and as a rule its root. Only a point where the score falls sharply is taken.

    `score` is that at `theta`, whose bread is the reference. `score_at` is NaN outside the model's range.
    """
    root = inverse_root(newton.reference)
    if root is None:
        return theta
    # In standard errors, where the bread starts as the identity.
    scale = np.sqrt(newton.unit)
    here, inverse, fall, misses = score @ root / scale, np.eye(len(theta)), 1.0, 0
    for _ in range(newton.maxit):
        if np.linalg.norm(here) < TOLERANCE:
            break
        step = inverse @ here
        trial = theta + scale * root @ step
        if fall * np.linalg.norm(here) < TOLERANCE / 2:
            return trial
        there = score_at(trial) @ root / scale
        implied = inverse @ (here - there)
        if not step @ implied > 0:
            break
        inverse += np.outer(step - implied, step @ inverse) / (step @ implied)
        fall = float(np.linalg.norm(there) / np.linalg.norm(here))
        if fall < _FALL:
            theta, here, misses = trial, there, 0
        elif (misses := misses + 1) > _MOST_MISSES:
            break
    return theta
