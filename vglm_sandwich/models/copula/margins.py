"""The distributions of single components, each as a transformation of a latent standard normal Z."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ...families.jets import Jet, chain
from ...families.links import LINKS, Link
from ...families.shape_derivatives import ENDLESS, ShapeSlopes, shape_slopes
from ...inference.arrays import Array
from .normal import FAR, LOG_ROOT_2PI

_UNDERFLOW = 1e-290

# P(success), P(failure) and the slope, none of them cut off or rounded in the tails as a `Link`'s are.
_TAILS: dict[str, Callable[[Array], tuple[Array, Array, Array]]] = {
    "logit": lambda eta: (special.expit(eta), special.expit(-eta), 0.25 / np.cosh(eta / 2) ** 2),
    "probit": lambda eta: (special.ndtr(eta), special.ndtr(-eta), np.exp(-(eta**2) / 2 - LOG_ROOT_2PI)),
    "cloglog": lambda eta: (-np.expm1(-np.exp(eta)), np.exp(-np.exp(eta)), np.exp(eta - np.exp(eta))),
    "cauchit": lambda eta: (np.arctan2(1, -eta) / np.pi, np.arctan2(1, eta) / np.pi, 1 / (np.pi * (1 + eta**2))),
}
CUMULATIVE_LINKS = tuple(_TAILS)


class Point(NamedTuple):
    """A continuous response fixes Z. `log_ratio` is its log density plus Z^2 / 2."""

    z: Jet
    log_ratio: Jet


class Interval(NamedTuple):
    """A discrete response puts `sign` times Z between these ends, as normal.py has them."""

    ends: list[Jet]
    sign: Array | None = None


@dataclass(frozen=True, eq=False)
class Margin:
    """`eta` is always the component's own predictors: its mean's, and then those of its other parameters.

    trials: of a binomial, a number or a column's name. theta: of a negative binomial, if it is known.
    """

    link: Link
    trials: float | str | None = None
    theta: float | None = None

    name: ClassVar[str]
    range: ClassVar[str] = "a whole number, zero or more"
    bounds: ClassVar[tuple[float, float]] = (0, np.inf)
    is_discrete: ClassVar[bool] = True
    # Beyond this count, one outcome's probability is too small a difference of two sums.
    largest: ClassVar[float] = 1e7

    @property
    def shape(self) -> str | None:
        """The kind of its second parameter, if it has one."""
        return None

    def allows(self, y: Array) -> Array:
        return (y >= 0) & (y == np.round(y))

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        raise NotImplementedError

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> Point | Interval:
        return Interval([self.at_most(eta, y, trials), self.at_most(eta, y - 1, trials)])

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        """The normal score of P(Y <= y)."""
        raise NotImplementedError

    def mean(self, eta: Jet) -> Jet:
        """NaN outside its range."""
        if self.link is LINKS["identity"]:
            mu = eta
        elif self.link is LINKS["log"]:
            mu = eta.exp()
        else:
            step = 1e-5 * np.maximum(np.abs(eta.value), 1e-2 * np.nan_to_num(np.abs(eta.value)).mean() or 1)
            bend = (self._mean(eta.value + step)[1] - self._mean(eta.value - step)[1]) / (2 * step)
            mu = eta.then(*self._mean(eta.value), bend)
        low, high = self.bounds
        return Jet(np.where((mu.value >= low) & (mu.value <= high), mu.value, np.nan), mu.first, mu.second)

    def _mean(self, eta: Array) -> tuple[Array, Array]:
        return _TAILS[self.link.name](eta)[::2] if self._has_tails else self.link._mean_and_slope(eta)

    @property
    def _has_tails(self) -> bool:
        return self.link.name in _TAILS and self.link is LINKS[self.link.name]

    def _success_score(self, eta: Jet) -> Jet:
        """The normal score of the probability that the link gives."""
        if self.link is LINKS["probit"]:
            return eta
        p = self.mean(eta)
        return p.then(*_score(p.value, self._failure(eta, p), 1.0, 0.0))

    def _failure(self, eta: Jet, p: Jet) -> Array:
        return _TAILS[self.link.name](eta.value)[1] if self._has_tails else 1 - p.value


class Gaussian(Margin):
    name, range, bounds, is_discrete, shape = "gaussian", "a number", (-np.inf, np.inf), False, "dispersion"

    def allows(self, y: Array) -> Array:
        return np.isfinite(y)

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        return shape * np.ones_like(mu)

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> Point:
        log_precision = eta[1].times(-0.5)
        z = (Jet(y) - self.mean(eta[0])) * log_precision.exp()
        return Point(z, log_precision.then(log_precision.value - LOG_ROOT_2PI, 1.0))


class Gamma(Margin):
    name, range, is_discrete, shape = "gamma", "above zero", False, "dispersion"

    def allows(self, y: Array) -> Array:
        return y > 0

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        return np.where(mu > 0, shape * mu**2, np.nan)

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> Point:
        mu, log_nu = self.mean(eta[0]), eta[1].times(-1)
        nu = log_nu.exp()
        x = nu * mu.power(-1).times(y)
        a, tails = nu.value, (special.gammainc(nu.value, x.value), special.gammaincc(nu.value, x.value))
        slope = -np.exp(special.xlogy(a, x.value) - x.value - special.gammaln(a)) / mu.value
        score = _score(*tails, slope, (x.value - a - 1) / mu.value)
        z = _with_shape(score, shape_slopes(np.log(mu.value / y), a, ENDLESS, *tails), mu, log_nu)
        log_gamma = nu.then(special.gammaln(a), special.digamma(a), special.zeta(2, a))
        log_density = nu * x.log() - x - log_gamma - Jet(np.log(y))
        return Point(z, log_density + z.then(np.where(np.abs(z.value) < FAR, z.value**2 / 2, np.nan), z.value, 1.0))


class Poisson(Margin):
    name = "poisson"

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        return mu

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        mu = mean.value
        mass = np.exp(special.xlogy(y, mu) - mu - special.gammaln(y + 1))
        score = _score(special.gammaincc(y + 1, mu), special.gammainc(y + 1, mu), -mass, y / mu - 1)
        return mean.then(*score).where(y >= 0, -FAR)


class NegativeBinomial(Margin):
    name, largest = "negative_binomial", 1e6

    @property
    def shape(self) -> str | None:
        return None if self.theta else "theta"

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        return np.where(mu > 0, mu + mu**2 / (self.theta or shape), np.nan)

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        mu, theta = mean.value, np.full_like(mean.value, self.theta) if self.theta else np.exp(eta[1].value)
        p, q = theta / (theta + mu), mu / (theta + mu)
        slope = -np.exp(special.xlogy(y, q) - theta * np.log1p(mu / theta) - special.betaln(theta, y + 1))
        tails = special.betainc(theta, y + 1, p), special.betainc(y + 1, theta, q)
        score = _score(*tails, slope / (theta + mu), y / mu - (theta + y + 1) / (theta + mu))
        if self.theta:
            return mean.then(*score).where(y >= 0, -FAR)
        slopes = shape_slopes(np.log(mu / (y + 1)), theta, y + 1, *tails)
        return _with_shape(score, slopes, mean, eta[1]).where(y >= 0, -FAR)


class Binomial(Margin):
    """Its `y` counts the successes, and its mean is their share."""

    name, bounds = "binomial", (0, 1)

    def variance(self, mu: Array, shape: Array | float = 1.0) -> Array:
        return mu * (1 - mu)

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> Point | Interval:
        if (trials > 1).any():
            return super().latent(eta, y, trials)
        # One end instead of two saves three corners of four.
        return Interval([self._success_score(eta[0]).times(2 * y - 1)], 1 - 2 * y)

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        p, q, a, b = mean.value, self._failure(eta[0], mean), y + 1, trials - y
        slope = -np.exp(special.xlogy(y, p) + special.xlogy(b - 1, q) - special.betaln(a, b))
        score = _score(special.betainc(b, a, q), special.betainc(a, b, p), slope, y / p - (b - 1) / q)
        return mean.then(*score).where(y >= 0, -FAR).where(y < trials, FAR)


class Ordinal(Margin):
    """link(P(Y <= j)) = cutpoint j - eta, where `y` counts the levels from zero."""

    name, bounds = "ordinal", (0, 1)

    def cumulative(self, eta: Sequence[Jet]) -> list[Jet]:
        return [self.mean(cutpoint - eta[0]) for cutpoint in eta[1:]]

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        cutpoints, chosen = eta[1:], [1.0 * (y == j) for j in range(len(eta) - 1)]
        value = np.sum([cutpoint.value * rows for cutpoint, rows in zip(cutpoints, chosen, strict=True)], axis=0)
        score = self._success_score(chain(value, cutpoints, chosen, {}) - eta[0])
        return score.where(y >= 0, -FAR).where(y < len(cutpoints), FAR)


MARGINS = {margin.name: margin for margin in (Gaussian, Gamma, Binomial, Poisson, NegativeBinomial, Ordinal)}


def _score(below: Array, above: Array, slope: Array | float, growth: Array | float) -> tuple[Array, Array, Array]:
    """The normal score of a probability and two derivatives, from its tails, its slope, and d log |slope|."""
    tail = np.minimum(below, above)
    is_far = tail < _UNDERFLOW
    z = np.where(is_far, -FAR, special.ndtri(tail)) * np.where(below < above, 1, -1)
    slope = np.where(is_far, 0, slope * np.exp(z**2 / 2 + LOG_ROOT_2PI))
    return z, slope, np.where(is_far, 0, slope * (growth + z * slope))


def _with_shape(score: tuple[Array, Array, Array], slopes: ShapeSlopes, mean: Jet, log_shape: Jet) -> Jet:
    """A `_score` in the mean, joined by the probability's derivatives in its log shape."""
    z, by_mean, bend = score
    per_density = np.exp(z**2 / 2 + LOG_ROOT_2PI)
    by_shape = slopes.first * per_density
    bends = {
        (0, 0): bend,
        (0, 1): by_mean * (slopes.of_density + z * by_shape),
        (1, 1): slopes.second * per_density + z * by_shape**2,
    }
    return chain(z, [mean, log_shape], [by_mean, by_shape], bends).where(np.abs(z) != FAR, z)
