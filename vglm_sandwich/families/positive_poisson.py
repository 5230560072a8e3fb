"""pospoisson: a Poisson count, given that it is not zero."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band
from .responses import Left, Observed, count_response
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class PositivePoisson(Likelihood):
    """Canonical: its two informations are one."""

    bounds = (1, np.inf)

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("loglink(lambda)",)

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        rate, mean = np.exp(eta), self.means(eta)
        value = (y - 1) * eta - rate + np.log(mean)
        return Terms(value[0], y - mean, Information(band(1, 0), mean * (rate - (mean - 1))))

    def constant(self, y: Array) -> Array:
        return -special.gammaln(y[0] + 1)

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        return np.log(y - 0.5)

    def means(self, eta: Array) -> Array:
        return 1 / special.exprel(-np.exp(eta))

    def slopes(self, eta: Array) -> Array:
        return self.terms(eta, eta, True).information.values[None]

    def boundary(self, predictor: int, rising: bool) -> str:
        return "lambda goes to 0 where every count is 1"


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    call.link("link", ["log"])
    call.only("type.fitted", "mean")
    return PositivePoisson(), Layout(), count_response(left, call.name, least=1)
