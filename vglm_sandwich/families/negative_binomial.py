"""negbinomial, with variance mu + mu^2 / size; and posnegbinomial, the same count given that it is not zero."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band
from .responses import Left, Observed, count_response
from .vgam_call import FamilyCall

_SPACING = 0.25
_NODES = np.exp(np.arange(-40, 4, _SPACING))


@dataclass(frozen=True)
class NegativeBinomial(Likelihood):
    is_positive: bool

    stride = 1.0
    flat = 1e-6  # further out, differences of the digamma function are rounding error
    bounds = (0, np.inf)

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("loglink(munb)" if self.is_positive else "loglink(mu)", "loglink(size)")

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        (mu, size), count = np.exp(eta), y[0]
        total, (log_zero, zero_score, zero_information) = mu + size, _at_zero(mu, size)
        share, digammas = size / total, size * (special.digamma(count + size) - special.digamma(size))
        value = log_zero - special.xlog1py(count, size / mu) - special.betaln(count + 1, size) - np.log(count + size)
        score = zero_score + np.array([count * share, digammas - count * share])
        if observed:
            spread, trigammas = count * share * mu / total, special.zeta(2, size) - special.zeta(2, count + size)
            information = zero_information + np.array([spread, spread - digammas + size**2 * trigammas, -spread])
        else:
            information = np.array([mu * share, size**2 * _mean_trigammas(mu, size) - mu * share, 0 * mu])
        if self.is_positive:
            odds = 1 / np.expm1(-log_zero)
            value, score = value - np.log(-np.expm1(log_zero)), score + odds * zero_score
            information += odds * (zero_information if observed else information)
            information -= odds * (1 + odds) * zero_score[band(2, 1)].prod(axis=0)
        return Terms(value, score, Information(band(2, 1), information))

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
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
            return "size goes to infinity, since the counts vary no more than a Poisson model's"
        if self.is_positive:
            return "munb or size goes to 0, since the counts have too many ones for this family"
        return "size goes to 0 where every count is 0" if predictor == 1 else None


def _at_zero(mu: Array, size: Array) -> tuple[Array, Array, Array]:
    """The log-likelihood, score and information of a count of zero."""
    value, share = -size * np.log1p(mu / size), size / (mu + size)
    mixed = mu * share * mu / (mu + size)
    score = np.array([-mu * share, value + mu * share])
    return value, score, np.array([mu * share**2, -score[1] - mixed, mixed])


def _mean_trigammas(mu: Array, size: Array) -> Array:
    """E[trigamma(size) - trigamma(size + Y)].

    Trigamma is the Laplace transform of t / (1 - exp(-t)), so the mean over Y needs only its generating
    function. The trapezoid rule in log t is exact to rounding, at a cost that does not grow with the counts.
    """
    total = np.zeros(len(mu))
    for node in _NODES:
        t = node / size
        lost = -np.expm1(-t)
        total -= np.exp(-node) * t**2 / lost * np.expm1(-size * np.log1p(mu / size * lost))
    return _SPACING * total


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    for option in ("lmu", "lmunb", "lsize"):
        call.link(option, ["log"])
    call.only("type.fitted", "mean")
    likelihood = NegativeBinomial(is_positive=call.name == "posnegbinomial")
    observed = count_response(left, call.name, least=int(likelihood.is_positive))
    return likelihood, Layout(call.zero(likelihood.predictors, default=[1])), observed
