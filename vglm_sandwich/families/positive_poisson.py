"""VGAM's pospoisson is a Poisson count, given that it is not zero."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band, read_counts
from .predictors import Predictor, parameter_predictors
from .responses import ResponseReader
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class PositivePoisson(Likelihood):
    """The link is canonical, so the observed information equals the expected one."""

    signatures = {"pospoisson": "link type.fitted"}
    bounds = (1, np.inf)

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        call.link("link", ["log"])
        call.only("type.fitted", "mean")
        return FamilyReading(cls(), ConstraintRules(), read_counts(reader, least=1))

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        return parameter_predictors(responses, {"lambda": "log"})

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        rate, mean = np.exp(eta), self.means(eta)
        value = (y - 1) * eta - rate + np.log(mean)
        # With one predictor, all of these are (1, b), and the information has only the one place on its diagonal.
        return LikelihoodTerms(value[0], y - mean, Information(band(1, 0), _variance(rate, mean)))

    def constant(self, y: Array) -> Array:
        return -special.gammaln(y[0] + 1)

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        return np.log(y - 0.5)

    def means(self, eta: Array) -> Array:
        return 1 / special.exprel(-np.exp(eta))

    def slopes(self, eta: Array) -> Array:
        return _variance(np.exp(eta), self.means(eta))[None]

    def boundary(self, predictor: int, rising: bool) -> str:
        return "lambda goes to 0 where every count is 1"


def _variance(rate: Array, mean: Array) -> Array:
    """Under a canonical link, the variance is both the information and the slope of the mean."""
    return mean * (rate - (mean - 1))
