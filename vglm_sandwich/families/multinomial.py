"""VGAM's multinomial and acat, whose predictors are the log odds of each level against a reference or a neighbour."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, listing
from ..frame.categories import MOST_CATEGORIES
from ..inference.arrays import Array
from .categorical import Categorical, overall_shares, read_levels, with_levels
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band
from .predictors import Event, adjacent_events, reference_events
from .responses import ResponseReader
from .vgam_call import FamilyCall

# Up to this many predictors, it is quicker to store the whole information than a diagonal and an outer product.
_LARGEST_DENSE = 6


@dataclass(frozen=True)
class Multinomial(Categorical):
    """The multinomial logit model. Its link is canonical, so the observed information equals the expected one."""

    reference: int

    signatures = {"multinomial": "zero parallel * refLevel"}

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        response = read_levels(reader, MOST_CATEGORIES)
        levels = response.levels
        likelihood = cls(len(levels) - 1, "log", _reference(call.arguments.get("refLevel", "'(Last)'"), levels))
        zero = call.zero(likelihood.predictors(response.names))
        rules = ConstraintRules(zero, call.switch("parallel"), shares_intercept=True)
        return FamilyReading(likelihood, rules, with_levels(response, levels, levels[likelihood.reference]))

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return (cls(M, "log", reference) for reference in range(M + 1))

    @property
    def events(self) -> list[Event]:
        return reference_events(self.M, self.reference)

    def spelling(self, event: Event) -> tuple[str, str]:
        return "log", f"mu[,{event.level + 1}]/mu[,{self.reference + 1}]"

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        chances, log_total = _softmax(eta)
        shares = y[self._others] if len(y) > 1 else (self._others[:, None] == y).astype(float)
        value = np.einsum("mb,mb->b", shares, eta) - log_total
        if self.M > _LARGEST_DENSE:
            return LikelihoodTerms(value, shares - chances, Information(band(self.M, 0), chances, less=chances))
        places = band(self.M, self.M - 1)
        values = chances.take(places[1], axis=0)
        values *= (-chances).take(places[0], axis=0)
        values[: self.M] += chances
        return LikelihoodTerms(value, shares - chances, Information(places, values))

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        shares = overall_shares(y, weights, self.M + 1)
        return np.log(shares[self._others, None] / shares[self.reference])

    def means(self, eta: Array) -> Array:
        chances, log_total = _softmax(eta)
        return np.insert(chances, self.reference, np.exp(-log_total), axis=0)

    def slopes(self, eta: Array) -> Array:
        means = self.means(eta)
        return means[:, None] * (np.eye(self.M + 1)[:, self._others, None] - means[self._others])

    @cached_property
    def _others(self) -> Array:
        return np.flatnonzero(np.arange(self.M + 1) != self.reference)


def _softmax(eta: Array) -> tuple[Array, Array]:
    """Give the probabilities of all levels but the reference, and minus the logarithm of the reference's."""
    top = np.maximum(eta.max(axis=0), 0)
    chances = np.exp(eta - top)
    total = chances.sum(axis=0) + np.exp(-top)
    chances /= total
    return chances, top + np.log(total)


@dataclass(frozen=True)
class Adjacent(Categorical):
    """The adjacent-category model. The running sums of its predictors are those of a multinomial model."""

    reverse: bool

    signatures = {"acat": "link parallel reverse zero"}

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        response = read_levels(reader)
        likelihood = cls(len(response.levels) - 1, call.link("link", ["log"]), call.truth("reverse"))
        rules = ConstraintRules(call.zero(likelihood.predictors(response.names)), call.switch("parallel"))
        return FamilyReading(likelihood, rules, response)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return (cls(M, "log", reverse) for reverse in (False, True))

    @property
    def events(self) -> list[Event]:
        return adjacent_events(self.M, self.reverse)

    @property
    def through(self) -> Array:
        return self._sign * np.tri(self.M)

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        terms = self._against_first.terms(self._summed(eta), y, observed)
        return terms._replace(score=self._summed(terms.score[::-1])[::-1])

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        return self._sign * np.diff(self._against_first.start(y, weights, smooth), axis=0, prepend=0)

    def means(self, eta: Array) -> Array:
        return self._against_first.means(self._summed(eta))

    def slopes(self, eta: Array) -> Array:
        means = self.means(eta)
        beyond = np.cumsum(means[:0:-1], axis=0)[::-1]
        return self._sign * means[:, None] * (np.tri(self.M + 1, self.M, -1)[:, :, None] - beyond)

    @property
    def _against_first(self) -> Multinomial:
        return Multinomial(self.M, "log", 0)

    @property
    def _sign(self) -> int:
        return -1 if self.reverse else 1

    def _summed(self, values: Array) -> Array:
        return self._sign * np.cumsum(values, axis=0)


def _reference(code: str, levels: tuple[str, ...]) -> int:
    label, number = code[1:-1] if code[0] in "'\"" else None, code.removesuffix("L")
    if label == "(Last)":
        return len(levels) - 1
    if label in levels:
        return levels.index(label)
    if number.isdecimal() and 1 <= int(number) <= len(levels):
        return int(number) - 1
    raise InputError(
        f"refLevel={code} is no level of the response. Give a place from 1 to {len(levels)}, "
        f"or in quotes one of {listing(levels, 15)}."
    )
