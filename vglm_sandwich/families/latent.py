"""A response as a function of a latent standard normal Z, which is how a Gaussian copula sees each margin."""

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
    tail = np.minimum(below, above)
    is_far = tail < _UNDERFLOW
    z = np.where(is_far, -FAR, special.ndtri(tail)) * np.where(below < above, 1, -1)
    slope = np.where(is_far, 0, slope * np.exp(z**2 / 2 + LOG_ROOT_TWO_PI))
    return z, slope, np.where(is_far, 0, slope * (growth + z * slope))


def with_shape(score: tuple[Array, Array, Array], slopes: ShapeSlopes, mean: Jet, log_shape: Jet) -> Jet:
    """Join a `normal_score` with the probability's derivatives in the logarithm of the family's shape."""
    z, by_mean, bend = score
    per_density = np.exp(z**2 / 2 + LOG_ROOT_TWO_PI)
    by_shape = slopes.first * per_density
    bends = {
        (0, 0): bend,
        (0, 1): by_mean * (slopes.of_density + z * by_shape),
        (1, 1): slopes.second * per_density + z * by_shape**2,
    }
    return chain(z, [mean, log_shape], [by_mean, by_shape], bends).where(np.abs(z) != FAR, z)
