"""Sum the log-likelihood, the score and the bread over all entries, in one pass.

Each predictor is linear in the same q covariates x. So the bread needs only the sum of x x' times each entry of the
information that is not zero. The constraints are applied to those small sums, and never to the rows.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...families.likelihood import Density, Likelihood, LikelihoodTerms
from ...families.outcomes import Outcomes
from ...inference.arrays import Array, blocks, spans
from ...inference.design import Design
from ...solving.solver import Point

# Up to this many products of covariates are worked out once, in one buffer, and serve every pass.
_MOST_NUMBERS_KEPT = 3_000_000
# A family's temporary arrays hold about this many numbers for each predictor of a row. This sets the length of a block.
_NUMBERS_PER_PREDICTOR = 14


class _EntryBlock(NamedTuple):
    """A block of b entries. x holds their (q, b) covariates, and `pairs` the products of those, if they are kept."""

    x: Array
    y: Array
    offset: Array | None
    weights: Array | None
    pairs: Array | None = None

    def products(self, values: Array) -> Array:
        """Give the (P, q, q) sums of x x' times each of P rows of values, in whichever way needs fewer products."""
        x, (q, b) = self.x, self.x.shape
        if self.pairs is None and 2 * len(values) <= q + 1:
            return ((values[:, None] * x).reshape(-1, b) @ x.T).reshape(-1, q, q)
        pairs = _pairs(x, np.empty((q * (q + 1) // 2, b))) if self.pairs is None else self.pairs
        # BLAS has a quicker way with small products.
        sums = np.sum([values[:, span] @ pairs[:, span].T for span in blocks(b, len(values) * len(pairs) // 4)], axis=0)
        return sums[:, _pair_places(q)]


class _Group(NamedTuple):
    """Entries whose likelihood depends on the same predictors. `entries` is None if the group has them all."""

    density: Density
    predictors: Array
    entries: Array | None


class LikelihoodSums:
    """A call with theta gives the solver's `Point`.

    Where each level of a response depends on only two predictors, the levels are summed separately. The cost then
    does not grow with the number of levels.
    """

    def __init__(self, likelihood: Likelihood, design: Design, outcomes: Outcomes, observed: bool) -> None:
        self.design, self.outcomes, self.observed = design, outcomes, observed
        self.loadings, through = design.loadings(), likelihood.through
        # A family may state its information in combinations of the predictors. These are their loadings.
        self.curved = self.loadings if through is None else np.tensordot(through, self.loadings, 1)
        narrow = likelihood.narrow(outcomes.statistics) if observed else None
        self.groups = [_Group(likelihood, np.arange(design.M), None)]
        if narrow is not None:
            codes = outcomes.statistics[0]
            by_level = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            each = zip(narrow.predictors.T, by_level, strict=False)
            self.groups = [_Group(narrow.likelihood, pair, entries) for pair, entries in each if len(entries)]
        self.kept = self._kept_blocks()

    def __call__(self, theta: Array) -> Point:
        (M, q, p), slopes = self.loadings.shape, self.loadings @ theta
        curved = self.curved.reshape(M * q, p)
        # `pulled` gathers the upper triangle of the information times the loadings, and `outer` its rank-one part.
        value, totals, pulled, outer = 0.0, np.zeros((M, q)), np.zeros((M, q, p)), np.zeros((p, p))
        with np.errstate(all="ignore"):
            for group, each in zip(self.groups, self.kept or map(self._blocks, self.groups), strict=True):
                scores = products = np.zeros(1)
                for block in each:
                    terms = self._terms(group.density, slopes[group.predictors], block)
                    (j, k), values, less = terms.information
                    value += float(terms.value.sum())
                    scores, products = scores + terms.score @ block.x.T, products + block.products(values)
                    if less is not None:
                        vectors = curved.T @ (less[:, None] * block.x).reshape(M * q, -1)
                        outer += vectors @ vectors.T
                np.add.at(totals, group.predictors, scores)
                products[j == k] /= 2
                for m, share in zip(group.predictors[j], products @ self.curved[group.predictors[k]], strict=True):
                    pulled[m] += share
            half = curved.T @ pulled.reshape(M * q, p)
            return Point(theta, np.tensordot(totals, self.loadings), half + half.T - outer, value)

    def _terms(self, density: Density, slopes: Array, block: _EntryBlock) -> LikelihoodTerms:
        eta = slopes @ block.x
        terms = density.terms(eta if block.offset is None else eta + block.offset, block.y, self.observed)
        return terms if block.weights is None else terms.times(block.weights)

    def _kept_blocks(self) -> list[list[_EntryBlock]] | None:
        """Prepare the blocks of each group once for all passes, or give None if they would take too much memory."""
        q, entries = self.loadings.shape[1], self.outcomes.statistics.shape[1]
        height = q + q * (q + 1) // 2
        if height * entries > _MOST_NUMBERS_KEPT:
            return None
        free, kept = np.empty(height * entries), list[list[_EntryBlock]]()
        for group in self.groups:
            kept.append([])
            for block in self._blocks(group, kept=True):
                taken, free = np.split(free, [height * block.x.shape[1]])
                x, pairs = np.split(taken.reshape(height, -1), [q])
                x[:] = block.x
                kept[-1].append(block._replace(x=x, pairs=_pairs(x, pairs)))
        return kept

    def _blocks(self, group: _Group, kept: bool = False) -> Iterator[_EntryBlock]:
        design, outcomes, M, q = self.design, self.outcomes, len(group.predictors), self.loadings.shape[1]
        count = outcomes.statistics.shape[1] if group.entries is None else len(group.entries)
        for span in blocks(count, _NUMBERS_PER_PREDICTOR * M + (0 if kept else q * min(M + 1, q // 2 + 1))):
            entries = span if group.entries is None else group.entries[span]
            rows = entries if outcomes.rows is None else outcomes.rows[entries]
            offset = None if design.offset is None else np.array([design.offset[m, rows] for m in group.predictors])
            weights = outcomes.weights.take(entries).total if outcomes.weights.is_weighted else None
            yield _EntryBlock(design.covariates(rows), outcomes.statistics[:, entries], offset, weights)


def _pairs(x: Array, out: Array) -> Array:
    """Write the q (q + 1) / 2 products of pairs of the rows of x into `out`."""
    for i, span in enumerate(spans(range(len(x), 0, -1))):
        np.multiply(x[i:], x[i], out=out[span])
    return out


@cache
def _pair_places(q: int) -> Array:
    """Give the (q, q) positions of the products among the rows that `_pairs` writes."""
    places, (i, j) = np.empty((q, q), dtype=int), np.triu_indices(q)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places
