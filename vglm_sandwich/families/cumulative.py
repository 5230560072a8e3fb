"""Cumulative link models of an ordinal response (McCullagh 1980): P(Y <= j) = F(eta_j).

VGAM calls them cumulative and propodds, and can reverse them to P(Y > j) = F(eta_j). A copula calls them ordinal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..frame.categories import listing_in_order
from ..inference.arrays import Array
from .binomial import ProbabilityFamily
from .categorical import Categorical, overall_shares, read_levels, shares_of, with_levels
from .constraints import ConstraintRules
from .jets import Jet, chain
from .latent import FAR
from .likelihood import Density, FamilyReading, Information, Likelihood, LikelihoodTerms, Narrow, Smoother, band
from .links import DISTRIBUTION_LINKS, LINKS, Tails
from .mean_family import MeanFamily
from .power import Gaussian
from .predictors import Event, Predictor, cumulative_events
from .responses import ObservedResponse, ResponseReader
from .vgam_call import FamilyCall

# An ordinal component starts from a Gaussian fit to its codes, shrunk so far that the first slopes are near zero.
_STARTING_SCALE = 1e-3
# These are the tails at a cut below every level, and at a cut above every level.
_BOTTOM, _TOP = (-np.inf, 0.0, -np.inf, 0.0), (0.0, -np.inf, -np.inf, 0.0)


class _Interval(NamedTuple):
    """The log probability between two cuts. `low` is minus its slope in the lower cut, and `high` that in the upper."""

    value: Array
    low: Array
    high: Array

    @classmethod
    def between(cls, lower: Tails, upper: Tails) -> "_Interval":
        # F(u) - F(l) = F(u) (1 - F(l)) (1 - the odds at l over those at u), which cancels in neither tail.
        value = upper.log_below + lower.log_above
        value += np.log(-np.expm1(lower.log_below + upper.log_above - value))
        return cls(value, np.exp(lower.log_density - value), np.exp(upper.log_density - value))


@dataclass(frozen=True)
class Between(Density):
    """The same model with two predictors: the cuts just below and just above each row's level."""

    model: "Cumulative"

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        tails = self.model.tails(eta)
        lower, upper = tails.at(0), tails.at(1)
        for cut, is_end, end in ((lower, y[0] == 0, _BOTTOM), (upper, y[0] == self.model.M, _TOP)):
            for values, limit in zip(cut, end, strict=True) if is_end.any() else ():
                np.putmask(values, is_end, limit)
        value, low, high = _Interval.between(lower, upper)
        information = np.array([low * (low + lower.density_slope), high * (high - upper.density_slope), -low * high])
        score = np.array([low, -high] if self.model.reverse else [-low, high])
        return LikelihoodTerms(value, score, Information(band(2, 1), information))


@dataclass(frozen=True)
class Cumulative(Categorical):
    reverse: bool

    signatures = {"cumulative": "link parallel reverse", "propodds": "reverse"}

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        if call.name == "propodds":
            call = FamilyCall(call.name, {"reverse": "TRUE", "parallel": "TRUE", **call.arguments})
        response = read_levels(reader)
        likelihood = cls(len(response.levels) - 1, call.link("link", DISTRIBUTION_LINKS), call.truth("reverse"))
        return FamilyReading(likelihood, ConstraintRules(switch=call.switch("parallel")), response)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return (cls(M, link, reverse) for link, reverse in product(DISTRIBUTION_LINKS, (False, True)))

    @property
    def events(self) -> list[Event]:
        return cumulative_events(self.M, self.reverse)

    def has_several_maxima(self, has_covariates: Array) -> bool:
        return LINKS[self.link].has_heavy_tails

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        cuts, shares = self._cuts(eta), shares_of(y, self.M + 1)
        interval = _Interval.between(cuts.at(slice(-1)), cuts.at(slice(1, None)))
        value, low, high = (np.where(shares > 0, values, 0) for values in interval)
        value, score = (shares * value).sum(axis=0), (shares * high)[:-1] - (shares * low)[1:]
        bent = score * cuts.density_slope[1:-1] if observed else 0
        if not observed:
            shares = np.exp(interval.value)
            low, high = (np.where(shares > 0, values, 0) for values in interval[1:])
        diagonal = (shares * high**2)[:-1] + (shares * low**2)[1:] - bent
        information = Information(band(self.M, 1), np.vstack([diagonal, -(shares * low * high)[1:-1]]))
        return LikelihoodTerms(value, -score if self.reverse else score, information)

    def score(self, eta: Array, y: Array) -> Array:
        if (narrow := self.narrow(y)) is None:
            return super().score(eta, y)
        places = narrow.predictors.take(y[0], axis=1) * y.shape[1] + np.arange(y.shape[1])
        score = narrow.likelihood.score(eta.take(places), y)
        return np.bincount(places.ravel(), score.ravel(), eta.size).reshape(eta.shape)

    def narrow(self, y: Array) -> Narrow | None:
        levels = np.arange(self.M + 1)
        return Narrow(Between(self), np.clip([levels - 1, levels], 0, self.M - 1)) if len(y) == 1 else None

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        below = np.cumsum(overall_shares(y, weights, self.M + 1))[:-1, None]
        return LINKS[self.link].link(1 - below if self.reverse else below)

    def means(self, eta: Array) -> Array:
        cuts = self._cuts(eta)
        return np.exp(_Interval.between(cuts.at(slice(-1)), cuts.at(slice(1, None))).value)

    def slopes(self, eta: Array) -> Array:
        density, cuts = np.exp(self.tails(eta).log_density) * (-1 if self.reverse else 1), np.arange(self.M)
        slopes = np.zeros((self.M + 1, *eta.shape))
        slopes[cuts, cuts], slopes[cuts + 1, cuts] = density, -density
        return slopes

    def crosses(self, eta: Array) -> Array:
        return np.asarray((eta[1:] >= eta[:-1] if self.reverse else eta[1:] <= eta[:-1]).any(axis=0))

    def tails(self, eta: Array) -> Tails:
        """Give the tails of P(Y <= j), whichever way the model runs."""
        tails = DISTRIBUTION_LINKS[self.link].tails(eta)
        return tails.mirrored() if self.reverse else tails

    def _cuts(self, eta: Array) -> Tails:
        row = np.ones(eta.shape[1])
        each = zip(_BOTTOM, self.tails(eta), _TOP, strict=True)
        return Tails(*(np.vstack([bottom * row, values, top * row]) for bottom, values, top in each))


class Ordinal(ProbabilityFamily):
    """An ordinal component, with link(P(Y <= j)) = cutpoint j - eta. Its `y` counts the levels from zero."""

    name, has_variance, has_dispersion, has_distribution, has_intercept = "ordinal", False, False, True, False

    def __post_init__(self) -> None:
        if self.link not in DISTRIBUTION_LINKS.values():
            raise InputError(
                f"An ordinal link cannot be {self.link.name!r}. Choose from: {', '.join(DISTRIBUTION_LINKS)}."
            )

    def read(self, reader: ResponseReader, needs_distribution: bool) -> ObservedResponse:
        response = reader.levels()
        return with_levels(response, response.levels)

    def predictor(self, response: ObservedResponse) -> Predictor:
        return super().predictor(response)._replace(role="location")

    def further_predictors(self, response: ObservedResponse) -> list[Predictor]:
        names = [f"cutpoint({response.name},{low}|{high})" for low, high in pairwise(response.levels)]
        each = zip(names, cumulative_events(len(names), False), strict=True)
        return [Predictor(name, "cutpoint", response.names, self.link.name, name, event) for name, event in each]

    def describe(self, response: ObservedResponse) -> str:
        return f"{self.name}, {self.link.name} link, {listing_in_order(response.levels)}"

    def mean_names(self, response: ObservedResponse) -> list[str]:
        return [f"{response.name}={level}" for level in response.levels]

    def observed_means(self, response: ObservedResponse) -> Array:
        return shares_of(response.y[None], len(response.levels))

    def means_and_slopes(self, eta: Array) -> tuple[Array, Array]:
        model, cuts = Cumulative(len(eta) - 1, self.link.name, False), eta[1:] - eta[0]
        slopes = model.slopes(cuts)
        return model.means(cuts), np.hstack([-slopes.sum(axis=1, keepdims=True), slopes])

    def for_starting(self, y: Array, seen: Array) -> tuple[MeanFamily, Array]:
        """The residuals of the centred codes give the signs of the first correlations."""
        return Gaussian(LINKS["identity"]), (y - y[seen].mean()) / y[seen].std() * _STARTING_SCALE

    def further_starts(self, y: Array, eta: Array, pearson: Array, weights: Array) -> list[float]:
        below = np.cumsum(np.bincount(y.astype(int), weights))[:-1] / weights.sum()
        return list(self.link.link(below) + np.average(eta, weights=weights))

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        cutpoints, chosen = eta[1:], [1.0 * (y == j) for j in range(len(eta) - 1)]
        value = np.sum([cutpoint.value * rows for cutpoint, rows in zip(cutpoints, chosen, strict=True)], axis=0)
        score = self.quantile_of_mean(chain(value, cutpoints, chosen, {}) - eta[0])
        return score.where(y >= 0, -FAR).where(y < len(cutpoints), FAR)
