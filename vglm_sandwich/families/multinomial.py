"""multinomial, whose predictors are log odds against a reference; and acat, whose running sums are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, listing
from ..frame.categories import MOST_CATEGORIES
from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band, overall_shares
from .responses import MOST_ORDINAL_LEVELS, Left, Observed, categorical_response
from .vgam_call import FamilyCall

# Up to this many predictors, every entry of the information is quicker than its outer product.
_LARGEST_DENSE = 6


@dataclass(frozen=True)
class Multinomial(Likelihood):
    """Canonical: its two informations are one."""

    M: int
    reference: int

    @property
    def predictors(self) -> tuple[str, ...]:
        return tuple(f"log(mu[,{j + 1}]/mu[,{self.reference + 1}])" for j in self._others)

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        chances, log_total = _softmax(eta)
        shares = y[self._others] if len(y) > 1 else (self._others[:, None] == y).astype(float)
        value = np.einsum("mb,mb->b", shares, eta) - log_total
        if self.M > _LARGEST_DENSE:
            return Terms(value, shares - chances, Information(band(self.M, 0), chances, less=chances))
        places = band(self.M, self.M - 1)
        values = chances.take(places[1], axis=0)
        values *= (-chances).take(places[0], axis=0)
        values[: self.M] += chances
        return Terms(value, shares - chances, Information(places, values))

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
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
    """The chances of all levels but the reference, and minus the logarithm of its own."""
    top = np.maximum(eta.max(axis=0), 0)
    chances = np.exp(eta - top)
    total = chances.sum(axis=0) + np.exp(-top)
    chances /= total
    return chances, top + np.log(total)


@dataclass(frozen=True)
class Adjacent(Likelihood):
    M: int
    reverse: bool

    @property
    def predictors(self) -> tuple[str, ...]:
        pairs = ((j + 1, j + 2) if self.reverse else (j + 2, j + 1) for j in range(self.M))
        return tuple(f"loglink(P[Y={j}]/P[Y={k}])" for j, k in pairs)

    @property
    def through(self) -> Array:
        return self._sign * np.tri(self.M)

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        terms = self._against_first.terms(self._summed(eta), y, observed)
        return terms._replace(score=self._summed(terms.score[::-1])[::-1])

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        return self._sign * np.diff(self._against_first.start(y, weights, smooth), axis=0, prepend=0)

    def means(self, eta: Array) -> Array:
        return self._against_first.means(self._summed(eta))

    def slopes(self, eta: Array) -> Array:
        means = self.means(eta)
        beyond = np.cumsum(means[:0:-1], axis=0)[::-1]
        return self._sign * means[:, None] * (np.tri(self.M + 1, self.M, -1)[:, :, None] - beyond)

    @property
    def _against_first(self) -> Multinomial:
        return Multinomial(self.M, 0)

    @property
    def _sign(self) -> int:
        return -1 if self.reverse else 1

    def _summed(self, values: Array) -> Array:
        return self._sign * np.cumsum(values, axis=0)


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    observed = categorical_response(left, MOST_CATEGORIES)
    reference = _reference(call.arguments.get("refLevel", "'(Last)'"), observed.levels)
    likelihood = Multinomial(len(observed.levels) - 1, reference)
    layout = Layout(call.zero(likelihood.predictors), call.switch("parallel"), shares_intercept=True)
    return likelihood, layout, observed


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


def read_adjacent(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    call.link("link", ["log"])
    observed = categorical_response(left, MOST_ORDINAL_LEVELS)
    likelihood = Adjacent(len(observed.levels) - 1, call.truth("reverse"))
    return likelihood, Layout(call.zero(likelihood.predictors), call.switch("parallel")), observed
