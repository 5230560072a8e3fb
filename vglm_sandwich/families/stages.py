"""cratio and sratio: at each level in turn the response stops or continues. F(eta_j) is the chance of one of these."""

from dataclasses import dataclass

import numpy as np

from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band, overall_shares, shares_of
from .links import LINKS
from .responses import MOST_ORDINAL_LEVELS, Left, Observed, categorical_response
from .tails import TAILS, Tails
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class Stages(Likelihood):
    """stops: F is the chance of stopping, as in sratio. reverse: the stages run down from the highest level."""

    M: int
    link: str
    reverse: bool
    stops: bool

    @property
    def predictors(self) -> tuple[str, ...]:
        onward, levels = "<" if self.reverse else ">", range(1 + self.reverse, self.M + 1 + self.reverse)
        return tuple(f"{self.link}link(P[Y{'=' if self.stops else onward}{j}|Y{onward}={j}])" for j in levels)

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        tails, (stopped, continued) = self._stopping(eta), self._choices(shares_of(y, self.M + 1))
        stop, onward = tails.hazards()
        value = (stopped * tails.below + continued * tails.above).sum(axis=0)
        score = stopped * stop - continued * onward
        if observed:
            information = stopped * stop**2 + continued * onward**2 - score * tails.bend
        else:
            information = np.exp(_log_reached(tails)[:-1]) * stop * onward
        return Terms(value, self._sign * score[self._order], Information(band(self.M, 0), information[self._order]))

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        stopped, continued = self._choices(overall_shares(y, weights, self.M + 1)[:, None])
        return LINKS[self.link].link((stopped if self.stops else continued) / (stopped + continued))[self._order]

    def means(self, eta: Array) -> Array:
        tails = self._stopping(eta)
        logarithms = _log_reached(tails)
        logarithms[:-1] += tails.below
        return np.exp(logarithms)[self._order]

    def slopes(self, eta: Array) -> Array:
        (stop, onward), shape = self._stopping(eta).hazards(), (self.M + 1, self.M)
        scores = np.eye(*shape)[:, :, None] * stop - np.tri(*shape, -1)[:, :, None] * onward
        return scores[self._order, self._order] * (self._sign * self.means(eta)[:, None])

    @property
    def _order(self) -> slice:
        """From levels or predictors to stages, and back."""
        return slice(None, None, -1 if self.reverse else 1)

    @property
    def _sign(self) -> int:
        return 1 if self.stops else -1

    def _stopping(self, eta: Array) -> Tails:
        tails = TAILS[self.link](eta[self._order])
        return tails if self.stops else tails.mirrored()

    def _choices(self, shares: Array) -> tuple[Array, Array]:
        """The shares that stop at each stage, and that go past it."""
        shares = shares[self._order]
        return shares[:-1], np.cumsum(shares[:0:-1], axis=0)[::-1]


def _log_reached(tails: Tails) -> Array:
    return np.vstack([np.zeros(tails.above.shape[1]), np.cumsum(tails.above, axis=0)])


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    observed = categorical_response(left, MOST_ORDINAL_LEVELS)
    M, link = len(observed.levels) - 1, call.link("link", TAILS)
    likelihood = Stages(M, link, call.truth("reverse"), stops=call.name == "sratio")
    return likelihood, Layout(call.zero(likelihood.predictors), call.switch("parallel")), observed
