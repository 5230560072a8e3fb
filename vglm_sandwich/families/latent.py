"""A Gaussian copula sees each response as a monotone function of a latent standard normal Z.

If F is the response's distribution function, the normal quantile of F(y) is called the normal score of y.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .jets import Jet, chain
from .links import LOG_ROOT_TWO_PI
from .shape_derivatives import ShapeSlopes

# This number stands for infinity, so that a density of zero times its argument is still zero.
FAR = 1e10
# A smaller probability has lost its digits, and counts as zero.
_UNDERFLOW = 1e-290


class LatentValue(NamedTuple):
    """A continuous response fixes Z. `log_ratio` is the response's log density plus Z^2 / 2."""

    z: Jet
    log_ratio: Jet


class LatentInterval(NamedTuple):
    """A discrete response puts `sign` times Z in an interval. `ends` has the upper end, and then any lower end."""

    ends: list[Jet]
    sign: Array | None = None


def normal_score(below: Array, above: Array, slope: Array | float, growth: Array | float) -> tuple[Array, Array, Array]:
    """Give the normal quantile of the probability `below`, and its first two derivatives in the mean.

    `above` is 1 - below. `slope` is the derivative of `below`, and `growth` is the derivative of log |slope|.
    """
    tail, side = np.minimum(below, above), np.where(below < above, 1, -1)
    z = special.ndtri(tail) * side
    slope = slope * np.exp(z**2 / 2 + LOG_ROOT_TWO_PI)
    bend = slope * (growth + z * slope)
    # Under separation the second derivative overflows long before the probability underflows.
    is_far = (tail < _UNDERFLOW) | np.isinf(bend)
    return np.where(is_far, -FAR * side, z), np.where(is_far, 0, slope), np.where(is_far, 0, bend)


def with_shape(score: tuple[Array, Array, Array], slopes: ShapeSlopes, mean: Jet, log_shape: Jet) -> Jet:
    """Make a jet of a `normal_score`, for a family whose probability also depends on a shape parameter."""
    z, by_mean, bend = score
    per_density = np.exp(z**2 / 2 + LOG_ROOT_TWO_PI)
    by_shape = slopes.first * per_density
    bends = {
        (0, 0): bend,
        (0, 1): by_mean * (slopes.of_density + z * by_shape),
        (1, 1): slopes.second * per_density + z * by_shape**2,
    }
    return chain(z, [mean, log_shape], [by_mean, by_shape], bends).where(np.abs(z) != FAR, z)
