"""Numerical derivatives of a user's function of the coefficients, for the delta method."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

# The steps are in standard errors. Each is a quarter of the one before.
_STEPS = 1e-2 / 4.0 ** np.arange(16)
# The search ends at the first relative error or, once it has reached the second, when the error grows again.
_EXACT, _GOOD = 1e-10, 1e-4


def jacobian(function: Callable[[Array], Array], params: Array, axes: Array) -> Array:
    """Compute the (q, p) derivatives along the (p, p) axes of the covariance ellipsoid, or NaN where there are none.

    Along those axes correlated coefficients move together, so the steps do not depend on the location or scale of a
    covariate. The central differences shrink until their Richardson extrapolations agree.
    """

    def slopes(step: float) -> Array:
        changes = [function(params + move) - function(params - move) for move in step * axes.T]
        return np.column_stack(changes) / (2 * step)

    with np.errstate(all="ignore"):
        coarse = slopes(_STEPS[0])
        best = previous = np.full_like(coarse, np.nan)
        least, is_open = np.full(len(coarse), np.inf), np.ones(len(coarse), dtype=bool)
        for step in _STEPS[1:]:
            fine = slopes(step)
            extrapolated = fine + (fine - coarse) / 15
            change, size = (np.linalg.norm(values, axis=1) for values in (extrapolated - previous, extrapolated))
            error = np.where(change == 0, np.where(np.isinf(least), 0, np.inf), change / size)
            is_better = is_open & (error < least)
            # The coarser of two that agree has less rounding error.
            best, least = np.where(is_better[:, None], previous, best), np.where(is_better, error, least)
            is_open &= (least > _EXACT) & (is_better | (least > _GOOD))
            if not is_open.any():
                break
            coarse, previous = fine, extrapolated
    return best
