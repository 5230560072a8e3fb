"""Broyden's (1965) secant steps, which the solver takes between its own.

They are kept for mcee, whose bread costs many times its score and is not the score's slope, so that scoring is slow.
"""

from collections.abc import Callable

import numpy as np

from ..inference.arrays import Array, inverse_root
from ..thresholds import SOLVED_ROUNDING_ERROR

# On the way to an infinite estimate the score falls by about 1 / e in a step. A sharper fall leads to a root.
_SHARP_FALL = 0.3


def secant_steps(
    score_at: Callable[[Array], Array],
    theta: Array,
    score: Array,
    bread: Array,
    tolerance: float,
    maxit: int,
    is_near: bool,
) -> Array:
    """Give a point with a smaller score than that at theta. As a rule it is the root.

    `score_at` gives NaN outside the model's range. `tolerance` is in standard errors under this `bread`.
    Unless a root is known to be near, the steps stop as soon as the score no longer falls sharply.
    """
    root = inverse_root(bread)
    if root is None:
        return theta
    enough, patience = (1.0, len(theta)) if is_near else (_SHARP_FALL, 1)
    # The steps are taken in standard errors, where the slope starts as the identity matrix.
    here, inverse, fall, misses = score @ root, np.eye(len(theta)), 1.0, 0
    for _ in range(maxit):
        size, step = np.linalg.norm(here), inverse @ here
        trial = theta + root @ step
        if size < tolerance or misses > patience:
            break
        if fall * size < tolerance / 2 and not is_near:
            return trial
        there = score_at(trial) @ root
        implied = inverse @ (here - there)
        if not abs(step @ implied) > SOLVED_ROUNDING_ERROR * step @ step:
            break
        inverse += np.outer(step - implied, step @ inverse) / (step @ implied)
        fall = float(np.linalg.norm(there) / size)
        theta, here, misses = (trial, there, 0) if fall < enough else (theta, here, misses + 1)
    return theta
