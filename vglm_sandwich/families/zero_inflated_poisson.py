"""VGAM's zipoisson is a structural zero with probability pstr0, and otherwise a Poisson count (Lambert 1992)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band, read_counts
from .links import DISTRIBUTION_LINKS, LINKS
from .predictors import Predictor, parameter_predictors
from .responses import ResponseReader
from .vgam_call import FamilyCall

# The chance of a structural zero starts at half the share of zeros, and at no less than this.
_LEAST_STARTING_CHANCE = 0.01


@dataclass(frozen=True)
class ZeroInflatedPoisson(Likelihood):
    link: str

    signatures = {"zipoisson": "lpstr0 llambda type.fitted * zero"}
    bounds = (0, np.inf)
    longest_step = 1.0

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        call.link("llambda", ["log"])
        call.only("type.fitted", "mean")
        likelihood, response = cls(call.link("lpstr0", DISTRIBUTION_LINKS)), read_counts(reader, least=0)
        return FamilyReading(likelihood, ConstraintRules(call.zero(likelihood.predictors(response.names))), response)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return map(cls, DISTRIBUTION_LINKS)

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        return parameter_predictors(responses, {"pstr0": self.link, "lambda": "log"})

    def has_several_maxima(self, has_covariates: Array) -> bool:
        """A covariate can explain the zeros through either predictor."""
        return bool(has_covariates[0])

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        tails, rate, count = DISTRIBUTION_LINKS[self.link].tails(eta[0]), np.exp(eta[1]), y[0]
        up, down = tails.hazards()
        log_zero = np.logaddexp(tails.log_below, tails.log_above - rate)

        def given(is_zero: Array | bool) -> tuple[Array, Array, Array]:
            """Give the chance that the count is Poisson, the score in pstr0's predictor, and the information."""
            structural = np.exp(tails.log_below - log_zero) * is_zero
            poisson = np.where(is_zero, np.exp(tails.log_above - rate - log_zero), 1)
            score, mixing = structural * up - poisson * down, structural * poisson
            first = structural * up**2 + poisson * down**2 - score * tails.density_slope - mixing * (up + down) ** 2
            return poisson, score, np.array([first, poisson * rate - mixing * rate**2, -mixing * (up + down) * rate])

        poisson, score, information = given(count == 0)
        if not observed:
            information = np.exp(log_zero) * given(True)[2] - np.expm1(log_zero) * given(False)[2]
        value = np.where(count == 0, log_zero, tails.log_above + count * eta[1] - rate)
        return LikelihoodTerms(value, np.array([score, poisson * (count - rate)]), Information(band(2, 1), information))

    def constant(self, y: Array) -> Array:
        return -special.gammaln(y[0] + 1)

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        zeros = np.average(y[0] == 0, weights=weights)
        mean = np.average(y[0], weights=weights) / (1 - zeros)
        structural = np.full(y.shape[1], LINKS[self.link].link(np.maximum(zeros / 2, _LEAST_STARTING_CHANCE)))
        return np.array([structural, np.log(np.where(y[0] > 0, y[0], mean))])

    def means(self, eta: Array) -> Array:
        return np.exp(DISTRIBUTION_LINKS[self.link].tails(eta[0]).log_above + eta[1])[None]

    def slopes(self, eta: Array) -> Array:
        tails = DISTRIBUTION_LINKS[self.link].tails(eta[0])
        return np.array([[-np.exp(tails.log_density + eta[1]), np.exp(tails.log_above + eta[1])]])

    def boundary(self, predictor: int, rising: bool) -> str | None:
        if predictor == 0 and not rising:
            return "pstr0 goes to 0, since there are no more zeros than a Poisson model expects"
        return None
