"""The families whose variance is a power of the mean (Tweedie 1984): Gaussian, Poisson, gamma and their like."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from ..errors import InputError
from ..inference.arrays import Array
from .jets import Jet
from .latent import FAR, LatentValue, normal_score, with_shape
from .links import LOG_ROOT_TWO_PI
from .mean_family import MeanFamily
from .shape_derivatives import ENDLESS, shape_slopes

# A response of zero starts at this share of the smallest positive one.
_START_FOR_ZERO = 0.3


class Gaussian(MeanFamily):
    name, default_link, has_distribution = "gaussian", "identity", True

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        return np.ones_like(mu)

    def log_variance_slope(self, mu: Array, inverse_theta: Array | float) -> Array:
        return np.zeros_like(mu)

    def deviance(self, y: Array, mu: Array, inverse_theta: float) -> Array:
        return (y - mu) ** 2

    def starting_means(self, y: Array, mean: float) -> Array:
        return y

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> LatentValue:
        log_precision = eta[1].times(-0.5)
        z = (Jet(y) - self.mean(eta[0])) * log_precision.exp()
        return LatentValue(z, log_precision.then(log_precision.value - LOG_ROOT_TWO_PI, 1.0))


class PositivePower(MeanFamily):
    """A positive mean with the variance mu^`exponent`. Below an exponent of 2, a response can be zero."""

    exponent: ClassVar[float]
    default_link, bounds = "log", (0, np.inf)

    @property
    def range(self) -> str:  # type: ignore[override]
        return "zero or more" if self.exponent < 2 else "above zero"

    def allows(self, y: Array) -> Array:
        return y >= 0 if self.exponent < 2 else y > 0

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        return mu if self.exponent == 1 else mu**self.exponent

    def log_variance_slope(self, mu: Array, inverse_theta: Array | float) -> Array:
        return self.exponent / mu

    def deviance(self, y: Array, mu: Array, inverse_theta: float) -> Array:
        if self.exponent == 1:
            return 2 * special.kl_div(y, mu)
        if self.exponent == 2:
            return 2 * (y / mu - 1 - np.log(y / mu))
        a, b = 1 - self.exponent, 2 - self.exponent
        return 2 * (y**b / (a * b) - y * mu**a / a + mu**b / b)

    def starting_means(self, y: Array, mean: float) -> Array:
        return np.where(y > 0, y, _START_FOR_ZERO * min(mean, y.min(where=y > 0, initial=mean)))


class Tweedie(PositivePower):
    name, options = "tweedie", ("power",)

    def __post_init__(self) -> None:
        if not self.exponent >= 1:
            raise InputError("The tweedie family needs a power of at least 1: Family('tweedie', power=1.5).")

    @property
    def exponent(self) -> float:  # type: ignore[override]
        return self.power or 0


class InverseGaussian(PositivePower):
    name, default_link, exponent = "inverse_gaussian", "inverse_squared", 3


class QuasiPoisson(PositivePower):
    name, exponent, is_discrete = "quasipoisson", 1, True


class Poisson(QuasiPoisson):
    name, has_dispersion, has_distribution = "poisson", False, True

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        mu = mean.value
        mass = np.exp(special.xlogy(y, mu) - mu - special.gammaln(y + 1))
        score = normal_score(special.gammaincc(y + 1, mu), special.gammainc(y + 1, mu), -mass, y / mu - 1)
        return mean.then(*score).where(y >= 0, -FAR)


class Gamma(PositivePower):
    """Its shape nu is 1 over the dispersion."""

    name, default_link, exponent, has_distribution = "gamma", "inverse", 2, True

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> LatentValue:
        mu, log_nu = self.mean(eta[0]), eta[1].times(-1)
        nu = log_nu.exp()
        x = nu * mu.power(-1).times(y)
        a, tails = nu.value, (special.gammainc(nu.value, x.value), special.gammaincc(nu.value, x.value))
        slope = -np.exp(special.xlogy(a, x.value) - x.value - special.gammaln(a)) / mu.value
        score = normal_score(*tails, slope, (x.value - a - 1) / mu.value)
        z = with_shape(score, shape_slopes(np.log(mu.value / y), a, ENDLESS, *tails), mu, log_nu)
        log_gamma = nu.then(special.gammaln(a), special.digamma(a), special.zeta(2, a))
        log_density = nu * x.log() - x - log_gamma - Jet(np.log(y))
        half_square = z.then(np.where(np.abs(z.value) < FAR, z.value**2 / 2, np.nan), z.value, 1.0)
        return LatentValue(z, log_density + half_square)
