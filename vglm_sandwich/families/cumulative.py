"""cumulative and propodds: P(Y <= j) = F(eta_j), or in reverse P(Y > j) = F(eta_j)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Density, Information, Likelihood, Narrow, Smoother, Terms, band, overall_shares, shares_of
from .links import LINKS
from .responses import MOST_ORDINAL_LEVELS, Left, Observed, categorical_response
from .tails import TAILS, Tails
from .vgam_call import FamilyCall

# The tails at a cut below every level, and at one above.
_BOTTOM, _TOP = (-np.inf, 0.0, -np.inf, 0.0), (0.0, -np.inf, -np.inf, 0.0)


class _Interval(NamedTuple):
    """The log-probability between two cuts, and its slopes in the lower (negated) and the upper."""

    value: Array
    low: Array
    high: Array

    @classmethod
    def between(cls, lower: Tails, upper: Tails) -> "_Interval":
        # F(u) - F(l) = F(u) (1 - F(l)) (1 - the odds at l over those at u), which cancels in neither tail.
        value = upper.below + lower.above
        value += np.log(-np.expm1(lower.below + upper.above - value))
        return cls(value, np.exp(lower.density - value), np.exp(upper.density - value))


@dataclass(frozen=True)
class Between(Density):
    """The same model with two predictors: the cuts just below and just above each row's level."""

    model: "Cumulative"

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        tails = self.model.tails(eta)
        lower, upper = tails.at(0), tails.at(1)
        for cut, is_end, end in ((lower, y[0] == 0, _BOTTOM), (upper, y[0] == self.model.M, _TOP)):
            for values, limit in zip(cut, end, strict=True) if is_end.any() else ():
                np.putmask(values, is_end, limit)
        value, low, high = _Interval.between(lower, upper)
        information = np.array([low * (low + lower.bend), high * (high - upper.bend), -low * high])
        score = np.array([low, -high] if self.model.reverse else [-low, high])
        return Terms(value, score, Information(band(2, 1), information))


@dataclass(frozen=True)
class Cumulative(Likelihood):
    M: int
    link: str
    reverse: bool

    @property
    def predictors(self) -> tuple[str, ...]:
        events = (f">={j + 2}" if self.reverse else f"<={j + 1}" for j in range(self.M))
        return tuple(f"{self.link}link(P[Y{event}])" for event in events)

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        cuts, shares = self._cuts(eta), shares_of(y, self.M + 1)
        interval = _Interval.between(cuts.at(slice(-1)), cuts.at(slice(1, None)))
        value, low, high = (np.where(shares > 0, values, 0) for values in interval)
        score = (shares * high)[:-1] - (shares * low)[1:]
        bent = score * cuts.bend[1:-1] if observed else 0
        if not observed:
            shares = np.exp(interval.value)
            low, high = (np.where(shares > 0, values, 0) for values in interval[1:])
        diagonal = (shares * high**2)[:-1] + (shares * low**2)[1:] - bent
        information = Information(band(self.M, 1), np.vstack([diagonal, -(shares * low * high)[1:-1]]))
        return Terms((shares_of(y, self.M + 1) * value).sum(axis=0), -score if self.reverse else score, information)

    def score(self, eta: Array, y: Array) -> Array:
        if (narrow := self.narrow(y)) is None:
            return super().score(eta, y)
        places = narrow.predictors.take(y[0], axis=1) * y.shape[1] + np.arange(y.shape[1])
        score = narrow.likelihood.score(eta.take(places), y)
        return np.bincount(places.ravel(), score.ravel(), eta.size).reshape(eta.shape)

    def narrow(self, y: Array) -> Narrow | None:
        levels = np.arange(self.M + 1)
        return Narrow(Between(self), np.clip([levels - 1, levels], 0, self.M - 1)) if len(y) == 1 else None

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        below = np.cumsum(overall_shares(y, weights, self.M + 1))[:-1, None]
        return LINKS[self.link].link(1 - below if self.reverse else below)

    def means(self, eta: Array) -> Array:
        cuts = self._cuts(eta)
        return np.exp(_Interval.between(cuts.at(slice(-1)), cuts.at(slice(1, None))).value)

    def slopes(self, eta: Array) -> Array:
        density, cuts = np.exp(self.tails(eta).density) * (-1 if self.reverse else 1), np.arange(self.M)
        slopes = np.zeros((self.M + 1, *eta.shape))
        slopes[cuts, cuts], slopes[cuts + 1, cuts] = density, -density
        return slopes

    def crosses(self, eta: Array) -> Array:
        return np.asarray((eta[1:] >= eta[:-1] if self.reverse else eta[1:] <= eta[:-1]).any(axis=0))

    def tails(self, eta: Array) -> Tails:
        """Of P(Y <= j), whichever way the model runs."""
        return TAILS[self.link](eta).mirrored() if self.reverse else TAILS[self.link](eta)

    def _cuts(self, eta: Array) -> Tails:
        row = np.ones(eta.shape[1])
        each = zip(_BOTTOM, self.tails(eta), _TOP, strict=True)
        return Tails(*(np.vstack([bottom * row, values, top * row]) for bottom, values, top in each))


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    observed = categorical_response(left, MOST_ORDINAL_LEVELS)
    likelihood = Cumulative(len(observed.levels) - 1, call.link("link", TAILS), call.truth("reverse"))
    return likelihood, Layout(switch=call.switch("parallel")), observed


def read_proportional(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    return read(FamilyCall(call.name, {"reverse": "TRUE", "parallel": "TRUE", **call.arguments}), left)
