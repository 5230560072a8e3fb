"""VGAM's cratio and sratio. At each level in turn the response stops or goes on, and F(eta_j) is the chance of one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..inference.arrays import Array
from .categorical import Categorical, overall_shares, read_levels, shares_of
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band
from .links import DISTRIBUTION_LINKS, LINKS, Tails
from .predictors import Event, stage_events
from .responses import ResponseReader
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class Stages(Categorical):
    """A sequential model of an ordinal response.

    reverse: whether the stages run down from the highest level.
    stops: whether F is the chance of stopping, as in sratio, or of going on, as in cratio.
    """

    reverse: bool
    stops: bool

    signatures = dict.fromkeys(["cratio", "sratio"], "link parallel reverse zero")

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        response, link = read_levels(reader), call.link("link", DISTRIBUTION_LINKS)
        likelihood = cls(len(response.levels) - 1, link, call.truth("reverse"), stops=call.name == "sratio")
        rules = ConstraintRules(call.zero(likelihood.predictors(response.names)), call.switch("parallel"))
        return FamilyReading(likelihood, rules, response)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return (cls(M, link, reverse, name == "sratio") for link, reverse in product(DISTRIBUTION_LINKS, (False, True)))

    @property
    def events(self) -> list[Event]:
        return stage_events(self.M, self.reverse, self.stops)

    def has_several_maxima(self, has_covariates: Array) -> bool:
        return LINKS[self.link].has_heavy_tails

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        tails, (stopped, continued) = self._stopping(eta), self._choices(shares_of(y, self.M + 1))
        stop, onward = tails.hazards()
        value = (stopped * tails.log_below + continued * tails.log_above).sum(axis=0)
        score = stopped * stop - continued * onward
        if observed:
            information = stopped * stop**2 + continued * onward**2 - score * tails.density_slope
        else:
            information = np.exp(_log_reached(tails)[:-1]) * stop * onward
        diagonal = Information(band(self.M, 0), information[self._order])
        return LikelihoodTerms(value, self._sign * score[self._order], diagonal)

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        stopped, continued = self._choices(overall_shares(y, weights, self.M + 1)[:, None])
        return LINKS[self.link].link((stopped if self.stops else continued) / (stopped + continued))[self._order]

    def means(self, eta: Array) -> Array:
        tails = self._stopping(eta)
        logarithms = _log_reached(tails)
        logarithms[:-1] += tails.log_below
        return np.exp(logarithms)[self._order]

    def slopes(self, eta: Array) -> Array:
        (stop, onward), shape = self._stopping(eta).hazards(), (self.M + 1, self.M)
        scores = np.eye(*shape)[:, :, None] * stop - np.tri(*shape, -1)[:, :, None] * onward
        return scores[self._order, self._order] * (self._sign * self.means(eta)[:, None])

    @property
    def _order(self) -> slice:
        """This slice puts levels or predictors in the order of the stages, and back."""
        return slice(None, None, -1 if self.reverse else 1)

    @property
    def _sign(self) -> int:
        return 1 if self.stops else -1

    def _stopping(self, eta: Array) -> Tails:
        tails = DISTRIBUTION_LINKS[self.link].tails(eta[self._order])
        return tails if self.stops else tails.mirrored()

    def _choices(self, shares: Array) -> tuple[Array, Array]:
        """Give the shares that stop at each stage, and those that go past it."""
        shares = shares[self._order]
        return shares[:-1], np.cumsum(shares[:0:-1], axis=0)[::-1]


def _log_reached(tails: Tails) -> Array:
    """Give the (M + 1, b) log probabilities of reaching each stage."""
    return np.vstack([np.zeros(tails.log_above.shape[1]), np.cumsum(tails.log_above, axis=0)])
