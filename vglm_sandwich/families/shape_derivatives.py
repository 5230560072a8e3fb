"""Differentiate the gamma and negative binomial distribution functions in the logarithm of their shape a.

A copula needs these derivatives, and they have no closed form. Both distribution functions are P(U > u), where exp(U)
has the F distribution on 2b and 2a degrees of freedom. For a negative binomial's P(Y <= y), b = y + 1 and
u = log(mu / b). For a gamma's, b is infinite and u = log(mu / y). The derivative of a tail of U is its probability
times the mean of U's own score over that tail. That mean is found by Gauss-Legendre quadrature.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..inference.arrays import Array

# This number stands for an infinite b.
ENDLESS = 1e40

_NODES, _WEIGHTS = special.roots_sh_legendre(48)
# The density is negligible once its logarithm has fallen by this much.
_NEGLIGIBLE = 42
# The logarithm of the distance at which that happens is sought between minus and plus this value, in so many halvings.
_LOG_REACH, _HALVINGS = 20.0, 10
# From this x on, this series in 1 / x^2 gives log(x) - digamma(x) - 1 / (2x) with only rounding error.
_SERIES_FROM, _SERIES = 20, (0, 1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132)


class ShapeSlopes(NamedTuple):
    """The first and second derivatives of P(U > u) in log a, and the first derivative of U's log density at u."""

    first: Array
    second: Array
    of_density: Array


def shape_slopes(u: Array, a: Array, b: Array | float, beyond: Array, short: Array) -> ShapeSlopes:
    """Differentiate `beyond`, which is P(U > u). `short` is P(U < u).

    The mode of U is 0, and the tail that does not hold it is the one that is integrated.
    """
    distribution, side = _LogF(a, b), np.where(u > 0, 1, -1)
    # A small shape has a knee near the mode and a tail of length 1 / a. Spacing by log(1 + distance) suits both.
    span = np.log1p(distribution.reach(u, side))
    steps = np.expm1(_NODES[:, None] * span)
    log_density, score, bend = distribution.at(np.vstack([u, u + side * steps]))
    weights = _WEIGHTS[:, None] * (1 + steps) * np.exp(log_density[1:] - log_density[0])
    weights *= np.where(u > 0, beyond, -short) / weights.sum(axis=0)
    return ShapeSlopes((weights * score[1:]).sum(axis=0), (weights * (score**2 + bend)[1:]).sum(axis=0), score[0])


class _LogF:
    """The distribution of U. Its formulas are centred on the mode, so that nothing large cancels for large a or b."""

    def __init__(self, a: Array, b: Array | float) -> None:
        self.a, self.total = a, a + b
        self.p, self.q = a / self.total, b / self.total

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """Give the log density less its value at the mode, and two derivatives of the whole log density in log a."""
        a, total, log_density = self.a, self.total, self._log_density(u)
        log_ratio = self.q * u - log_density / total  # The ratio is (a + b exp(u)) / (a + b).
        change = np.expm1(-log_ratio)
        score = a * (_log_less_digamma(a) - _log_less_digamma(total)) - a * (log_ratio + change)
        trigammas = special.zeta(2, total) - 1 / total - (special.zeta(2, a) - 1 / a)
        return log_density, score, score + a * self.p * change**2 + a**2 * trigammas

    def reach(self, u: Array, side: Array) -> Array:
        """Find the distance from u at which the density becomes negligible, by bisection of its logarithm."""
        floor, far, width = self._log_density(u) - _NEGLIGIBLE, np.full(len(u), _LOG_REACH), 2 * _LOG_REACH
        for _ in range(_HALVINGS):
            width /= 2
            far -= width * (self._log_density(u + side * np.exp(far - width)) < floor)
        return np.exp(far)

    def _log_density(self, u: Array) -> Array:
        return -self.total * np.log1p(self.p * np.expm1(-self.q * u) + self.q * np.expm1(self.p * u))


def _log_less_digamma(x: Array) -> Array:
    """Give log(x) - digamma(x), without cancellation for large x."""
    series = 0.5 / x + np.polynomial.polynomial.polyval(x**-2, _SERIES)
    return np.where(x < _SERIES_FROM, np.log(x) - special.digamma(x), series)
