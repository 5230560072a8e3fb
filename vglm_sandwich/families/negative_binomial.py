"""The negative binomial distribution, whose variance is mu + mu^2 / theta. VGAM calls theta the size.

Its variance and distribution function serve a component, and its log density serves vglm's native engine.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import ConstraintRules
from .jets import Jet
from .latent import FAR, normal_score, with_shape
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band, read_counts
from .power import Poisson
from .predictors import Predictor, parameter_predictors
from .responses import ResponseReader
from .shape_derivatives import shape_slopes
from .vgam_call import FamilyCall

POISSON_LIMIT = "the counts vary no more than Poisson counts do"
# The variance starts at least this share above the Poisson's, where the slope in theta is still clear.
_LEAST_STARTING_EXCESS = 0.05
# From this size on, differences of the digamma function lose digits, and three terms of their series lose none.
_LARGE_SIZE = 1e4
# These are the nodes of the trapezoid rule in `_mean_trigammas`, which are even in the logarithm.
_SPACING = 0.25
_NODES = np.exp(np.arange(-40, 4, _SPACING))


class NegativeBinomial(Poisson):
    """The negative binomial family of a component. Its theta is given by the user or estimated."""

    name, options, largest_count = "negative_binomial", ("theta",), 1e6

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        return mu + inverse_theta * mu**2

    def log_variance_slope(self, mu: Array, inverse_theta: Array | float) -> Array:
        return (1 + 2 * inverse_theta * mu) / self.variance(mu, inverse_theta)

    def deviance(self, y: Array, mu: Array, inverse_theta: float) -> Array:
        if inverse_theta == 0:
            return super().deviance(y, mu, inverse_theta)
        return 2 * (special.rel_entr(y, mu) - special.rel_entr(y + 1 / inverse_theta, mu + 1 / inverse_theta))

    def further_starts(self, y: Array, eta: Array, pearson: Array, weights: Array) -> list[float]:
        """The start is a moment estimate, in which large means do not outweigh the others."""
        mu = self.link.inverse(eta)
        excess = weights @ ((pearson**2 - 1) / (1 + mu)) / (weights @ (mu / (1 + mu)))
        return [] if self.theta else [-np.log(max(excess, _LEAST_STARTING_EXCESS / max(mu.mean(), 1)))]

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        mu, theta = mean.value, np.full_like(mean.value, self.theta) if self.theta else np.exp(eta[1].value)
        p, q = theta / (theta + mu), mu / (theta + mu)
        slope = -np.exp(special.xlogy(y, q) - theta * np.log1p(mu / theta) - special.betaln(theta, y + 1))
        tails = special.betainc(theta, y + 1, p), special.betainc(y + 1, theta, q)
        score = normal_score(*tails, slope / (theta + mu), y / mu - (theta + y + 1) / (theta + mu))
        if self.theta:
            return mean.then(*score).where(y >= 0, -FAR)
        slopes = shape_slopes(np.log(mu / (y + 1)), theta, y + 1, *tails)
        return with_shape(score, slopes, mean, eta[1]).where(y >= 0, -FAR)


@dataclass(frozen=True)
class NegativeBinomialLikelihood(Likelihood):
    """VGAM's negbinomial or, if `is_positive`, its posnegbinomial, which is the count given that it is not zero."""

    is_positive: bool

    signatures = {"negbinomial": "zero * lmu lsize type.fitted", "posnegbinomial": "zero type.fitted * lmunb lsize"}
    bounds = (0, np.inf)
    longest_step = 1.0

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        for option in ("lmu", "lmunb", "lsize"):
            call.link(option, ["log"])
        call.only("type.fitted", "mean")
        likelihood = cls(is_positive=call.name == "posnegbinomial")
        response = read_counts(reader, least=int(likelihood.is_positive))
        rules = ConstraintRules(call.zero(likelihood.predictors(response.names), default=[1]))
        return FamilyReading(likelihood, rules, response)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        yield cls(name == "posnegbinomial")

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        return parameter_predictors(responses, {"munb" if self.is_positive else "mu": "log", "size": "log"})

    def has_several_maxima(self, has_covariates: Array) -> bool:
        return bool(has_covariates[1])

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        (mu, size), count = np.exp(eta), y[0]
        total, (log_zero, zero_score, zero_information) = mu + size, _at_zero(mu, size)
        share, digammas = size / total, size * _digamma_rise(size, count)
        value = log_zero - special.xlog1py(count, size / mu) - special.betaln(count + 1, size) - np.log(count + size)
        score = zero_score + np.array([count * share, digammas - count * share])
        if observed:
            spread, trigammas = count * share * mu / total, _trigamma_fall(size, count)
            information = zero_information + np.array([spread, spread - digammas + size**2 * trigammas, -spread])
        else:
            information = np.array([mu * share, size**2 * _mean_trigammas(mu, size) - mu * share, 0 * mu])
        if self.is_positive:
            odds = 1 / np.expm1(-log_zero)
            value, score = value - np.log(-np.expm1(log_zero)), score + odds * zero_score
            information += odds * (zero_information if observed else information)
            information -= odds * (1 + odds) * zero_score[band(2, 1)].prod(axis=0)
        return LikelihoodTerms(value, score, Information(band(2, 1), information))

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        near = np.exp(smooth(np.log(y[0] + 0.5)))
        return np.array([np.log(near * y.sum() / near.sum()), np.zeros(y.shape[1])])

    def means(self, eta: Array) -> Array:
        mu, size = np.exp(eta)
        return (mu / -np.expm1(_at_zero(mu, size)[0]) if self.is_positive else mu)[None]

    def slopes(self, eta: Array) -> Array:
        log_zero, zero_score, _ = _at_zero(*np.exp(eta))
        truncation = zero_score / np.expm1(-log_zero) if self.is_positive else 0
        return (self.means(eta) * (np.array([[1], [0]]) + truncation))[None]

    def boundary(self, predictor: int, rising: bool) -> str | None:
        if predictor == 1 and rising:
            return f"size goes to infinity, since {POISSON_LIMIT}"
        if self.is_positive:
            return "munb or size goes to 0, since the counts have too many ones for this family"
        return "size goes to 0 where every count is 0" if predictor == 1 else None


def _digamma_rise(size: Array, count: Array) -> Array:
    """Give digamma(size + count) - digamma(size)."""
    rise = special.digamma(size + count) - special.digamma(size)
    if not size.max() > _LARGE_SIZE:
        return rise
    u, v = 1 / size, 1 / (size + count)
    return np.where(size > _LARGE_SIZE, np.log1p(count * u) + count * u * v * (1 / 2 + (u + v) / 12), rise)


def _trigamma_fall(size: Array, count: Array) -> Array:
    """Give trigamma(size) - trigamma(size + count)."""
    u, v = 1 / size, 1 / (size + count)
    series = count * u * v * (1 + (u + v) / 2 + (u * u + u * v + v * v) / 6)
    return np.where(size > _LARGE_SIZE, series, special.zeta(2, size) - special.zeta(2, size + count))


def _at_zero(mu: Array, size: Array) -> tuple[Array, Array, Array]:
    """Give the log-likelihood, the score and the observed information of a count of zero."""
    value, share = -size * np.log1p(mu / size), size / (mu + size)
    mixed = mu * share * mu / (mu + size)
    score = np.array([-mu * share, value + mu * share])
    return value, score, np.array([mu * share**2, -score[1] - mixed, mixed])


def _mean_trigammas(mu: Array, size: Array) -> Array:
    """Give E[trigamma(size) - trigamma(size + Y)], which the expected information needs.

    Trigamma is the Laplace transform of t / (1 - exp(-t)), so the mean over Y needs only its generating
    function. The trapezoid rule in log t is exact to rounding, at a cost that does not grow with the counts.
    """
    total = np.zeros(len(mu))
    for node in _NODES:
        t = node / size
        lost = -np.expm1(-t)
        total -= np.exp(-node) * t**2 / lost * np.expm1(-size * np.log1p(mu / size * lost))
    return _SPACING * total
