"""How a variance function changes with the mean, which second moments need and a GEE's own equation does not."""

from typing import Any

import numpy as np

from ..inference.arrays import Array
from .variances import Variance


def log_slope(variance: Variance, mu: Array, extra: Any) -> Array:
    """The derivative of log V by central differences, which serve a user's function and are exact for a quadratic."""
    step = 1e-5 * np.abs(mu) + 1e-300
    return (variance(mu + step, extra) - variance(mu - step, extra)) / (2 * step * variance(mu, extra))
