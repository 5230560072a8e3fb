"""What a family supplies to be one component of a GEE, of mcee or of a copula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..errors import InputError
from ..frame.code import arguments_of
from ..inference.arrays import Array
from ..thresholds import DIFFERENCE_STEP, TINY
from .jets import Jet
from .latent import LatentInterval, LatentValue
from .links import Identity, LinkFunction, UserLink
from .predictors import Predictor
from .responses import ObservedResponse, ResponseReader

# So many nodes give the deviance of a smooth variance function to rounding error.
_DEVIANCE_NODES = 40
# Near a double zero, twice the distance gives four times the variance. An infinite deviance stops this far from y.
_DOUBLE_ZERO, _STOP = 3.99, 0.5


@dataclass(frozen=True)
class MeanFamily:
    """The range, the variance function V and, if it has one, the distribution of one response.

    A new family subclasses this, sets `name` and `default_link`, and supplies `variance`. That is enough for a GEE
    and for mcee. To be a copula's margin it also sets `has_distribution`, and supplies `at_most` if it is discrete or
    `latent` if it is continuous. List it in `catalogue.MEAN_FAMILIES`.

    The fields are the options of `vs.Family`, and `options` names those that the family takes.
    range, bounds: the values that a response can have, in words, and the least and greatest mean.
    has_variance: whether the mean fixes the variance up to a factor, as a GEE and mcee need.
    has_dispersion: whether the variance is V times a dispersion that is estimated.
    is_discrete: whether the response counts events or falls into levels.
    has_intercept: whether the formula keeps its intercept. Cutpoints take its place in an ordinal family.
    largest_count: beyond this count, a copula cannot compute one outcome's probability as a difference of two sums.

    Wherever a method takes `inverse_theta`, that is 1 / theta of a negative binomial, and other families ignore it.
    Wherever it takes several predictors, the mean's comes first, followed by those of `further_predictors`.
    """

    link: LinkFunction
    trials: float | str | None = None
    power: float | None = None
    theta: float | None = None
    variance_function: Callable[[Array], Array] | None = None

    name: ClassVar[str]
    default_link: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    range: ClassVar[str] = "any number"
    bounds: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    has_dispersion: ClassVar[bool] = True
    has_variance: ClassVar[bool] = True
    has_distribution: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    is_discrete: ClassVar[bool] = False
    largest_count: ClassVar[float] = 1e7

    def __post_init__(self) -> None:
        """A subclass refuses here the options that it cannot work with."""

    @property
    def estimates_theta(self) -> bool:
        return "theta" in self.options and self.theta is None

    @property
    def known_inverse_theta(self) -> float:
        """This is 1 / theta where theta was given, and otherwise the Poisson's value of 0."""
        return 1 / self.theta if self.theta else 0.0

    @property
    def takes_matrices(self) -> bool:
        """Several components of this family can be computed in one call, unless a user's function is involved."""
        return not (isinstance(self.link, UserLink) or self.variance_function or self.estimates_theta)

    # The response.

    def needs(self, code: str) -> list[str]:
        """List the expressions that make up a response. A row has the response if it has them all."""
        return [*(arguments_of(code, "cbind") or [code]), *([f"`{self.trials}`"] * isinstance(self.trials, str))]

    def read(self, reader: ResponseReader, needs_distribution: bool) -> ObservedResponse:
        """Read the response and check its range. A model that `needs_distribution` takes only whole counts."""
        if arguments_of(reader.code, "cbind") is not None:
            raise InputError(f"In a dict or list, {reader.code} must be binomial successes and failures.")
        y = reader.numbers()
        reader.require(self.allows(y), f"must be {self.range} for the {self.name} family")
        if needs_distribution and self.is_discrete:
            self.require_counts(reader, y)
        return reader.measured(y)

    def require_counts(self, reader: ResponseReader, y: Array) -> None:
        reader.require(y == np.round(y), f"must be a whole number for the {self.name} family")
        limit = f"is over the limit of {self.largest_count:,.0f} for the {self.name} family"
        reader.require(y <= self.largest_count, f"{limit}. Use gamma or gaussian for it")

    def allows(self, y: Array) -> Array:
        """Say which values a response can have."""
        return (y >= self.bounds[0]) & (y <= self.bounds[1])

    def predictor(self, response: ObservedResponse) -> Predictor:
        return Predictor(response.name, "mean", response.names, self.link.name, ratio=self.link.ratio)

    def further_predictors(self, response: ObservedResponse) -> list[Predictor]:
        """List the predictors besides the mean's, for a model that estimates the family's other parameters too."""
        role: Literal["theta", "dispersion"] = "theta" if self.estimates_theta else "dispersion"
        name = f"{role}({response.name})"
        has_one = self.estimates_theta or self.has_dispersion
        return [Predictor(f"log_{name}", role, response.names, "log", name)] if has_one else []

    def describe(self, response: ObservedResponse) -> str:
        """Say for a summary which family this is, and what it models."""
        event = [f"modelling P({categories.event})" for categories in response.categories]
        theta = [f"theta {self.theta:.4g}"] if self.theta else []
        power = f" (power {self.power:g})" if self.power else ""
        return ", ".join([self.name + power, f"{self.link.name} link", *event, *theta])

    # The mean and the variance.

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        raise NotImplementedError

    def log_variance_slope(self, mu: Array, inverse_theta: Array | float) -> Array:
        """Give the derivative of log V in the mean."""
        step = DIFFERENCE_STEP * np.abs(mu) + TINY
        rise = self.variance(mu + step, inverse_theta) - self.variance(mu - step, inverse_theta)
        return rise / (2 * step * self.variance(mu, inverse_theta))

    def allows_means(self, mu: Array) -> bool:
        """Say whether all these means are possible. Callers also check that each variance is positive."""
        low, high = self.bounds
        return bool((low == -np.inf or mu.min() > low) and (high == np.inf or mu.max() < high))

    def deviance(self, y: Array, mu: Array, inverse_theta: float) -> Array:
        """Give twice the integral of (y - t) / V(t) from mu to y (Wedderburn 1974).

        The substitution t = y + (mu - y) u^4 smooths the integrand where V(y) is zero. If V has a double zero there,
        the integral is infinite. It then stops at a fixed distance from y, which keeps differences between models.
        """
        nodes, weights = np.polynomial.legendre.leggauss(_DEVIANCE_NODES)
        total, distance = np.zeros_like(mu), mu - y
        with np.errstate(all="ignore"):
            at_y, near, further = (self.variance(y + k * DIFFERENCE_STEP * distance, inverse_theta) for k in range(3))
            is_infinite, reach = (at_y == 0) & (further > _DOUBLE_ZERO * near), np.log(np.abs(distance) / _STOP)
        for u, weight in zip((nodes + 1) / 2, weights, strict=True):
            step = np.where(is_infinite, np.copysign(_STOP, distance) * np.exp(reach * u), distance * u**4)
            total += weight * step**2 * np.where(is_infinite, reach, 4 / u) / self.variance(y + step, inverse_theta)
        return total

    def mean_names(self, response: ObservedResponse) -> list[str]:
        """Name the Q means that the family predicts."""
        return [response.name]

    def observed_means(self, response: ObservedResponse) -> Array:
        """Give the (Q, n) observed values of those means."""
        return response.y[None]

    def means_and_slopes(self, eta: Array) -> tuple[Array, Array]:
        """From (m, n) predictors, give the (Q, n) means and their (Q, m, n) derivatives."""
        values, slopes, known = np.full_like(eta[:1], np.nan), np.zeros((1, *eta.shape)), ~np.isnan(eta[0])
        values[0, known], slopes[0, 0, known] = self.link.mean_and_slope(eta[0, known])
        return values, slopes

    # Starting values.

    def starting_means(self, y: Array, mean: float) -> Array:
        """Give means that are near the responses, but inside the range. `mean` is the responses' average."""
        return (y + mean) / 2

    def for_starting(self, y: Array, seen: Array) -> tuple["MeanFamily", Array]:
        """Give the family and the response whose fit under independence starts this one's mean."""
        return self, y

    def further_starts(self, y: Array, eta: Array, pearson: Array, weights: Array) -> list[float]:
        """Start each of `further_predictors`, from the fit under independence and its Pearson residuals."""
        return [np.log(np.average(pearson**2, weights=weights))] if self.has_dispersion else []

    # The distribution.

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> LatentValue | LatentInterval:
        """Say what the response shows of its latent normal."""
        return LatentInterval([self.at_most(eta, y, trials), self.at_most(eta, y - 1, trials)])

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        """Give the normal quantile of P(Y <= y), for counts y."""
        raise NotImplementedError

    def mean(self, eta: Jet) -> Jet:
        """Give the mean with its derivatives. It is NaN outside the family's range."""
        mu = eta if isinstance(self.link, Identity) else eta.then(*self.link.mean_and_derivatives(eta.value))
        low, high = self.bounds
        return Jet(np.where((mu.value >= low) & (mu.value <= high), mu.value, np.nan), mu.first, mu.second)


class Quasi(MeanFamily):
    """A family whose variance function the user gives."""

    name, default_link, options = "quasi", "identity", ("variance",)

    def __post_init__(self) -> None:
        if not callable(self.variance_function):
            raise InputError("The quasi family needs a function: Family('quasi', variance=lambda mu: mu**2).")

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        assert self.variance_function is not None
        return np.broadcast_to(np.asarray(self.variance_function(mu), dtype=float), mu.shape)
