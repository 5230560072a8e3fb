"""The distribution functions behind the links of a probability, in logarithms, so that neither tail is lost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inference.arrays import Array

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Tails(NamedTuple):
    """At eta: the logarithms of F, of 1 - F and of the density f; and f' / f."""

    below: Array
    above: Array
    density: Array
    bend: Array

    def mirrored(self) -> "Tails":
        """Of minus the variable, at minus eta."""
        return Tails(self.above, self.below, self.density, -self.bend)

    def at(self, rows: int | slice) -> "Tails":
        return Tails(*(values[rows] for values in self))

    def hazards(self) -> tuple[Array, Array]:
        """f / F and f / (1 - F): the slopes of the two logarithms, without their signs."""
        return np.exp(self.density - self.below), np.exp(self.density - self.above)


def _logit(eta: Array) -> Tails:
    small = np.exp(-np.abs(eta))
    below = np.minimum(eta, 0) - np.log1p(small)
    above = below - eta
    return Tails(below, above, below + above, np.copysign((1 - small) / (1 + small), -eta))


def _probit(eta: Array) -> Tails:
    small = special.log_ndtr(-np.abs(eta))
    large, is_low = np.log1p(-np.exp(small)), eta < 0
    return Tails(np.where(is_low, small, large), np.where(is_low, large, small), -(eta**2) / 2 - LOG_ROOT_TWO_PI, -eta)


def _cloglog(eta: Array) -> Tails:
    rate = np.exp(np.minimum(eta, 300))
    return Tails(np.where(eta < -300, eta, np.log(-np.expm1(-rate))), -rate, eta - rate, 1 - rate)


def _cauchit(eta: Array) -> Tails:
    below, above = np.log(np.arctan2(1, -eta) / np.pi), np.log(np.arctan2(1, eta) / np.pi)
    return Tails(below, above, -np.log(np.pi * (1 + eta**2)), -2 * eta / (1 + eta**2))


TAILS: dict[str, Callable[[Array], Tails]] = {
    "logit": _logit,
    "probit": _probit,
    "cloglog": _cloglog,
    "cauchit": _cauchit,
}
