"""Derivatives of the gamma and negative binomial distribution functions in the logarithm of their shape a.

Both are P(U > u), where exp(U) has the F distribution on 2b and 2a degrees of freedom. A negative binomial's P(Y <= y)
has b = y + 1 and u = log(mu / b). A gamma's has an infinite b and u = log(mu / y). Under the integral sign, the
derivative of a tail of U is its probability times the mean, over that tail, of U's own score.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..inference.arrays import Array

# Stands for infinity in b.
ENDLESS = 1e40

_NODES, _WEIGHTS = special.roots_sh_legendre(48)
_NEGLIGIBLE = 42  # a fall in the log density
_HALVINGS = 10
# Of log(x) - digamma(x) - 1 / (2x), in powers of 1 / x^2. From x = 20 on they give it to rounding.
_SERIES = (0, 1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132)


class ShapeSlopes(NamedTuple):
    """first, second: the derivatives of P(U > u). of_density: that of the log density at u."""

    first: Array
    second: Array
    of_density: Array


def shape_slopes(u: Array, a: Array, b: Array | float, beyond: Array, short: Array) -> ShapeSlopes:
    """`beyond` is P(U > u), and `short` is P(U < u). The mode is 0, and the tail without it is integrated."""
    law, side = _LogF(a, b), np.where(u > 0, 1, -1)
    # A small shape has a bend within 1 of the mode and a tail of length 1 / a. Nodes even in log(1 + s) serve both.
    span = np.log1p(law.reach(u, side))
    steps = np.expm1(_NODES[:, None] * span)
    log_density, score, bend = law.at(np.vstack([u, u + side * steps]))
    weights = _WEIGHTS[:, None] * (1 + steps) * np.exp(log_density[1:] - log_density[0])
    weights *= np.where(u > 0, beyond, -short) / weights.sum(axis=0)
    return ShapeSlopes((weights * score[1:]).sum(axis=0), (weights * (score**2 + bend)[1:]).sum(axis=0), score[0])


class _LogF:
    """Written about the mode, so that nothing large cancels however large a or b is."""

    def __init__(self, a: Array, b: Array | float) -> None:
        self.a, self.total = a, a + b
        self.p, self.q = a / self.total, b / self.total

    def at(self, u: Array) -> tuple[Array, Array, Array]:
        """The log density less that at the mode, and the whole log density's two derivatives in log a."""
        a, total, log_density = self.a, self.total, self._log_density(u)
        log_ratio = self.q * u - log_density / total  # of a + b exp(u) to a + b
        change = np.expm1(-log_ratio)
        score = a * (_digamma_gap(a) - _digamma_gap(total)) - a * (log_ratio + change)
        trigammas = special.zeta(2, total) - 1 / total - (special.zeta(2, a) - 1 / a)
        return log_density, score, score + a * self.p * change**2 + a**2 * trigammas

    def reach(self, u: Array, side: Array) -> Array:
        """How far out from u the density still counts, by bisection of the distance's logarithm."""
        floor, far, width = self._log_density(u) - _NEGLIGIBLE, np.full(len(u), 20.0), 40.0
        for _ in range(_HALVINGS):
            width /= 2
            far -= width * (self._log_density(u + side * np.exp(far - width)) < floor)
        return np.exp(far)

    def _log_density(self, u: Array) -> Array:
        return -self.total * np.log1p(self.p * np.expm1(-self.q * u) + self.q * np.expm1(self.p * u))


def _digamma_gap(x: Array) -> Array:
    """log(x) - digamma(x)"""
    return np.where(x < 20, np.log(x) - special.digamma(x), 0.5 / x + np.polynomial.polynomial.polyval(x**-2, _SERIES))
