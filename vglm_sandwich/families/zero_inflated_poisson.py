"""zipoisson: a structural zero with probability pstr0, and otherwise a Poisson count."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band
from .links import LINKS
from .responses import Left, Observed, count_response
from .tails import TAILS
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class InflatedPoisson(Likelihood):
    link: str

    stride = 1.0
    bounds = (0, np.inf)

    @property
    def predictors(self) -> tuple[str, ...]:
        return (f"{self.link}link(pstr0)", "loglink(lambda)")

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        tails, rate, count = TAILS[self.link](eta[0]), np.exp(eta[1]), y[0]
        up, down = tails.hazards()
        log_zero = np.logaddexp(tails.below, tails.above - rate)

        def given(is_zero: Array | bool) -> tuple[Array, Array, Array]:
            """The chance that the count is Poisson, the first score, and the information."""
            structural = np.exp(tails.below - log_zero) * is_zero
            poisson = np.where(is_zero, np.exp(tails.above - rate - log_zero), 1)
            score, doubt = structural * up - poisson * down, structural * poisson
            first = structural * up**2 + poisson * down**2 - score * tails.bend - doubt * (up + down) ** 2
            return poisson, score, np.array([first, poisson * rate - doubt * rate**2, -doubt * (up + down) * rate])

        poisson, score, information = given(count == 0)
        if not observed:
            information = np.exp(log_zero) * given(True)[2] - np.expm1(log_zero) * given(False)[2]
        value = np.where(count == 0, log_zero, tails.above + count * eta[1] - rate)
        return Terms(value, np.array([score, poisson * (count - rate)]), Information(band(2, 1), information))

    def constant(self, y: Array) -> Array:
        return -special.gammaln(y[0] + 1)

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        zeros = np.average(y[0] == 0, weights=weights)
        mean = np.average(y[0], weights=weights) / (1 - zeros)
        structural = np.full(y.shape[1], LINKS[self.link].link(np.maximum(zeros / 2, 0.01)))
        return np.array([structural, np.log(np.where(y[0] > 0, y[0], mean))])

    def means(self, eta: Array) -> Array:
        return np.exp(TAILS[self.link](eta[0]).above + eta[1])[None]

    def slopes(self, eta: Array) -> Array:
        tails = TAILS[self.link](eta[0])
        return np.array([[-np.exp(tails.density + eta[1]), np.exp(tails.above + eta[1])]])

    def boundary(self, predictor: int, rising: bool) -> str | None:
        if predictor == 0 and not rising:
            return "pstr0 goes to 0, since there are no more zeros than a Poisson model expects"
        return None


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    call.link("llambda", ["log"])
    call.only("type.fitted", "mean")
    likelihood = InflatedPoisson(call.link("lpstr0", TAILS))
    return likelihood, Layout(call.zero(likelihood.predictors)), count_response(left, call.name, least=0)
