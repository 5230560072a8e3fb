"""The values of one contrast that the wild bootstrap does not reject."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..errors import FitError, InferenceError
from .wild_bootstrap import TIE, WildBootstrap

_MOST_STRIDES = 16


def accepted_range(bootstrap: WildBootstrap, alpha: float) -> tuple[float, float]:
    """From the estimate out to the first rejection on each side; infinite where there is none."""
    estimates = bootstrap.estimates
    centre, se = float((bootstrap.matrix @ estimates.params)[0]), float(estimates.se(bootstrap.matrix)[0])
    rank = int(alpha * (bootstrap.n_draws + 1) + 1e-9)
    if rank == 0:
        return -np.inf, np.inf

    @cache
    def excess(distance: float) -> float:
        """Positive where the p-value is at most alpha, and continuous, unlike the p-value."""
        observed, drawn = bootstrap.statistics(np.array([centre + distance * se]))
        return np.sqrt(observed * (1 - TIE)) - np.sqrt(np.partition(drawn, -rank)[-rank])

    return centre + se * _first_root(excess, -2.0), centre + se * _first_root(excess, 2.0)


def _first_root(excess: Callable[[float], float], stride: float) -> float:
    from scipy.optimize import brentq

    inside = 0.0
    for _ in range(_MOST_STRIDES):
        try:
            if excess(inside + stride) > 0:
                return brentq(excess, inside, inside + stride, xtol=1e-7)
            inside += stride
            stride = inside / 2
        except (FitError, InferenceError):  # the model cannot be fitted so far out
            stride /= 2
    return np.copysign(np.inf, stride)
