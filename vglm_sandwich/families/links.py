"""The link functions. A link takes a mean mu to a linear predictor eta, and its inverse takes eta back.

To add a link, write its class here and list it in `_ALL`. Every model then finds it in `LINKS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..errors import InputError
from ..inference.arrays import Array
from ..thresholds import DIFFERENCE_STEP, FILE_ROUNDING_ERROR, ROUNDING_ERROR

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
# A fitted probability stays this far from 0 and 1, so that its variance is never zero.
_SMALLEST_PROBABILITY = np.finfo(float).eps
# The square of exp() of a larger number is close to overflow.
_LARGEST_EXPONENT = 300
# A user's derivative may differ from a numerical one by this share.
_DERIVATIVE_TOLERANCE = 1e-4


class Tails(NamedTuple):
    """A distribution function F at eta, in logarithms, so that neither tail is lost to rounding.

    log_below, log_above, log_density: the logarithms of F, of 1 - F and of the density f.
    density_slope: the derivative of log f.
    """

    log_below: Array
    log_above: Array
    log_density: Array
    density_slope: Array

    def mirrored(self) -> "Tails":
        """Give the tails of minus the variable, at minus eta."""
        return Tails(self.log_above, self.log_below, self.log_density, -self.density_slope)

    def at(self, rows: int | slice) -> "Tails":
        return Tails(*(values[rows] for values in self))

    def hazards(self) -> tuple[Array, Array]:
        """Give f / F and f / (1 - F), which are the slopes of the two logarithms without their signs."""
        return np.exp(self.log_density - self.log_below), np.exp(self.log_density - self.log_above)


@dataclass(frozen=True)
class LinkFunction:
    """The base of all links. A subclass supplies `name`, `link` and `mean_and_slope`, for arrays of any shape.

    ratio: what exp() of a coefficient means under this link, if anything.
    has_heavy_tails: whether a far outlier costs so little that the likelihood can have several maxima.
    """

    name: ClassVar[str]
    ratio: ClassVar[str | None] = None
    has_heavy_tails: ClassVar[bool] = False

    def link(self, mu: Array) -> Array:
        raise NotImplementedError

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        """Give the mean and its derivative in eta. The mean is NaN where eta has none."""
        raise NotImplementedError

    def inverse(self, eta: Array) -> Array:
        return self.mean_and_slope(eta)[0]

    def mean_and_derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        """Give the mean with its first and second derivatives in eta."""
        return *self.mean_and_slope(eta), _numerical_slope(lambda eta: self.mean_and_slope(eta)[1], eta)

    def complement(self, eta: Array) -> Array:
        """Give 1 less the mean."""
        return 1 - self.inverse(eta)

    def check(self, mean: float) -> None:
        """Refuse a link whose functions contradict each other at this mean. Only a user's link can."""


class DistributionLink(LinkFunction):
    """A link whose inverse is a distribution function. A subclass supplies `name`, `link` and `tails`.

    The ordinal and joint binary families take any such link, and no other.
    """

    def tails(self, eta: Array) -> Tails:
        raise NotImplementedError

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return _clipped_inside(*self.mean_and_derivatives(eta)[:2])

    def mean_and_derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        tails = self.tails(eta)
        density = np.exp(tails.log_density)
        return np.exp(tails.log_below), density, density * tails.density_slope

    def complement(self, eta: Array) -> Array:
        return np.exp(self.tails(eta).log_above)


class Identity(LinkFunction):
    name = "identity"

    def link(self, mu: Array) -> Array:
        return mu

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return eta, np.ones_like(eta)


class Log(LinkFunction):
    name, ratio = "log", "rate ratio"

    def link(self, mu: Array) -> Array:
        return np.log(mu)

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return (np.exp(eta),) * 2

    def mean_and_derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        return (np.exp(eta),) * 3


class Inverse(LinkFunction):
    name = "inverse"

    def link(self, mu: Array) -> Array:
        return 1 / mu

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return 1 / eta, -1 / eta**2


class InverseSquared(LinkFunction):
    name = "inverse_squared"

    def link(self, mu: Array) -> Array:
        return mu**-2.0

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return eta**-0.5, -0.5 * eta**-1.5


class SquareRoot(LinkFunction):
    name = "sqrt"

    def link(self, mu: Array) -> Array:
        return np.sqrt(mu)

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return np.where(eta > 0, eta**2, np.nan), 2 * eta


class Logit(DistributionLink):
    name, ratio = "logit", "odds ratio"

    @np.errstate(all="ignore")
    def link(self, mu: Array) -> Array:
        return np.log(np.divide(mu, 1 - mu))  # This is several times quicker than scipy's logit.

    def tails(self, eta: Array) -> Tails:
        small = np.exp(-np.abs(eta))
        below = np.minimum(eta, 0) - np.log1p(small)
        above = below - eta
        return Tails(below, above, below + above, np.copysign((1 - small) / (1 + small), -eta))

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        # The two commonest links skip the logarithms, which would double the time of a GEE.
        mean = np.clip(1 / (1 + np.exp(-eta)), _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY)
        return mean, mean * (1 - mean)


class Probit(DistributionLink):
    name = "probit"

    def link(self, mu: Array) -> Array:
        return special.ndtri(mu)

    def tails(self, eta: Array) -> Tails:
        small = special.log_ndtr(-np.abs(eta))
        large, is_low = np.log1p(-np.exp(small)), eta < 0
        below, above = np.where(is_low, small, large), np.where(is_low, large, small)
        return Tails(below, above, -(eta**2) / 2 - LOG_ROOT_TWO_PI, -eta)

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        return _clipped_inside(special.ndtr(eta), np.exp(-(eta**2) / 2 - LOG_ROOT_TWO_PI))


class ComplementaryLogLog(DistributionLink):
    name = "cloglog"

    def link(self, mu: Array) -> Array:
        return np.log(-np.log1p(-mu))

    def tails(self, eta: Array) -> Tails:
        rate = np.exp(np.minimum(eta, _LARGEST_EXPONENT))
        return Tails(np.where(eta < -_LARGEST_EXPONENT, eta, np.log(-np.expm1(-rate))), -rate, eta - rate, 1 - rate)


class Cauchit(DistributionLink):
    name, has_heavy_tails = "cauchit", True

    def link(self, mu: Array) -> Array:
        return np.tan(np.pi * (mu - 0.5))

    def tails(self, eta: Array) -> Tails:
        below, above = np.log(np.arctan2(1, -eta) / np.pi), np.log(np.arctan2(1, eta) / np.pi)
        return Tails(below, above, -np.log(np.pi * (1 + eta**2)), -2 * eta / (1 + eta**2))


_ALL = (Identity, Log, Logit, Probit, ComplementaryLogLog, Cauchit, Inverse, InverseSquared, SquareRoot)
LINKS: dict[str, LinkFunction] = {link.name: link() for link in _ALL}
DISTRIBUTION_LINKS = {name: link for name, link in LINKS.items() if isinstance(link, DistributionLink)}


@dataclass(frozen=True)
class Link:
    """A link function of your own, for `Family`. Each of its functions takes and returns an array.

    Parameters
    ----------
    link : callable
        From means to linear predictors.
    inverse : callable
        From linear predictors to means.
    derivative : callable, optional
        d mean / d eta, at linear predictors. Without it, central differences stand in.
    name : str
        For summaries.

    Examples
    --------
    >>> import numpy as np
    >>> import vglm_sandwich as vs
    >>> cube_root = vs.Link(np.cbrt, lambda eta: eta**3, lambda eta: 3 * eta**2, "cube root")
    >>> cube_root.inverse(np.array([2.0]))
    array([8.])
    """

    link: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    derivative: Callable[[Array], Array] | None = None
    name: str = "custom"


@dataclass(frozen=True, eq=False)
class UserLink(LinkFunction):
    """A user's `Link`, with the methods that the models need. Its functions may take only flat arrays."""

    given: Link

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.given.name

    @property
    @np.errstate(all="ignore")
    def ratio(self) -> str | None:  # type: ignore[override]
        """A user's link has the ratio of the built-in link that gives the same values, whatever its name."""
        means = np.array([0.2, 0.5, 0.7])
        return next((one.ratio for one in LINKS.values() if np.allclose(one.link(means), self.link(means))), None)

    def link(self, mu: Array) -> Array:
        return self.given.link(mu)

    def mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        inverse, derivative = self.given.inverse, self.given.derivative
        return inverse(eta), _numerical_slope(inverse, eta) if derivative is None else derivative(eta)

    def check(self, mean: float) -> None:
        eta = np.asarray(self.link(np.array([mean])), dtype=float)
        back, slope = self.mean_and_slope(eta)
        if not np.allclose(back, mean, rtol=FILE_ROUNDING_ERROR, atol=ROUNDING_ERROR):
            raise InputError(f"The link's inverse does not undo it: {mean:g} comes back as {back[0]:g}.")
        if not np.allclose(slope, _numerical_slope(self.given.inverse, eta), rtol=_DERIVATIVE_TOLERANCE, atol=0):
            raise InputError("The link's derivative must be that of its inverse, d mean / d eta.")


def _clipped_inside(probability: Array, slope: Array) -> tuple[Array, Array]:
    smallest = _SMALLEST_PROBABILITY
    return np.clip(probability, smallest, 1 - smallest), np.maximum(slope, smallest)


def _numerical_slope(function: Callable[[Array], Array], eta: Array) -> Array:
    # Near zero, the step follows a hundredth of the typical size of eta.
    step = DIFFERENCE_STEP * np.maximum(np.abs(eta), np.nan_to_num(np.abs(eta)).mean() / 100 or 1)
    return (function(eta + step) - function(eta - step)) / (2 * step)
