"""Variance functions, with the ranges and deviances that go with them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array


class Variance:
    """V(mu). `extra` is the negative binomial's 1 / theta, and means nothing to the others."""

    range = "any number"
    bounds = (-np.inf, np.inf)

    def __call__(self, mu: Array, extra: float) -> Array:
        raise NotImplementedError

    def log_slope(self, mu: Array, extra: float) -> Array:
        """The derivative of log V, which second moments need. Central differences serve a user's function."""
        step = 1e-5 * np.abs(mu) + 1e-300
        return (self(mu + step, extra) - self(mu - step, extra)) / (2 * step * self(mu, extra))

    def allows(self, y: Array) -> Array:
        return np.isfinite(y)

    def allows_means(self, mu: Array) -> bool:
        return True

    def start(self, y: Array, mean: float) -> Array:
        """Means near the responses, but inside the range."""
        return (y + mean) / 2

    def deviance(self, y: Array, mu: Array, extra: float) -> Array:
        """Twice the integral of (y - t) / V(t) from mu to y, by Gauss-Legendre in a smoothing variable."""
        nodes, weights = np.polynomial.legendre.leggauss(40)
        total = np.zeros_like(mu)
        for u, weight in zip((nodes + 1) / 2, weights, strict=True):
            total += weight * 4 * u**7 * (y - mu) ** 2 / self(y + (mu - y) * u**4, extra)
        return total


@dataclass(frozen=True)
class Power(Variance):
    power: float

    @property
    def range(self) -> str:  # type: ignore[override]
        return "any number" if self.power == 0 else "zero or more" if self.power < 2 else "above zero"

    @property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        return (0 if self.power else -np.inf), np.inf

    def __call__(self, mu: Array, extra: float) -> Array:
        return np.ones_like(mu) if self.power == 0 else mu if self.power == 1 else mu**self.power

    def log_slope(self, mu: Array, extra: float) -> Array:
        return self.power / mu if self.power else np.zeros_like(mu)

    def allows(self, y: Array) -> Array:
        return np.isfinite(y) if self.power == 0 else y >= 0 if self.power < 2 else y > 0

    def allows_means(self, mu: Array) -> bool:
        return self.power == 0 or bool(mu.min() > 0)

    def start(self, y: Array, mean: float) -> Array:
        if self.power == 0:
            return y
        return np.where(y > 0, y, 0.3 * min(mean, y.min(where=y > 0, initial=mean)))

    def deviance(self, y: Array, mu: Array, extra: float) -> Array:
        if self.power == 0:
            return (y - mu) ** 2
        if self.power == 1:
            return 2 * special.kl_div(y, mu)
        if self.power == 2:
            return 2 * (y / mu - 1 - np.log(y / mu))
        a, b = 1 - self.power, 2 - self.power
        return 2 * (y**b / (a * b) - y * mu**a / a + mu**b / b)


@dataclass(frozen=True)
class NegativeBinomial(Power):
    power: float = 1

    def __call__(self, mu: Array, extra: float) -> Array:
        return mu + extra * mu**2

    def log_slope(self, mu: Array, extra: float) -> Array:
        return (1 + 2 * extra * mu) / self(mu, extra)

    def deviance(self, y: Array, mu: Array, extra: float) -> Array:
        if extra == 0:
            return super().deviance(y, mu, extra)
        return 2 * (special.rel_entr(y, mu) - special.rel_entr(y + 1 / extra, mu + 1 / extra))


class Binomial(Variance):
    range = "between 0 and 1"
    bounds = (0, 1)

    def __call__(self, mu: Array, extra: float) -> Array:
        return mu * (1 - mu)

    def log_slope(self, mu: Array, extra: float) -> Array:
        return (1 - 2 * mu) / self(mu, extra)

    def allows(self, y: Array) -> Array:
        return (y >= 0) & (y <= 1)

    def start(self, y: Array, mean: float) -> Array:
        return 0.8 * mean + 0.2 * y  # nearer the responses, the first step would overshoot

    def deviance(self, y: Array, mu: Array, extra: float) -> Array:
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))


@dataclass(frozen=True)
class Custom(Variance):
    function: Callable[[Array], Array]

    def __call__(self, mu: Array, extra: float) -> Array:
        return np.broadcast_to(np.asarray(self.function(mu), dtype=float), mu.shape)
