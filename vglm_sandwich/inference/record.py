"""The estimating record. Every model is reduced to one, and inference sees nothing else.

The words used throughout this folder are these. The "bread" is minus the derivative of the summed scores, and the
"meat" is their variance. A unit's "share" is its own part of the bread. Coordinates are "whitened" if the bread is
the identity in them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import FitError, listing
from ..thresholds import NAMED_SHARE
from .arrays import Array, Selection, blocks, inverse_root, own_products, pick
from .clusters import Clusters
from .design import Design

# Above this mean size, one product for a whole cluster is faster than adding up the shares of its entries.
_LARGE_CLUSTER = 100


class EntryTerms(Protocol):
    """What each entry adds to the estimating equation, for any selection of b entries."""

    def scores(self, entries: Selection) -> Array:
        """Give the (b, p) scores."""

    def information(self, entries: Selection) -> Array:
        """Give the (M, M, b) matrices H_i, where X_i' H_i X_i is the entry's share of the bread."""


@dataclass(frozen=True, eq=False)
class StoredTerms:
    """Terms that are held in memory: (M, n) scores and (M, M, n) information, both in the linear predictors."""

    design: Design
    score: Array
    matrices: Array

    def scores(self, entries: Selection) -> Array:
        return self.design.take(entries).scores(self.score[:, entries])

    def information(self, entries: Selection) -> Array:
        return self.matrices[..., entries]


class _DerivedTerms(NamedTuple):
    """Terms that are computed from those of another record."""

    scores: Callable[..., Array]
    information: Callable[..., Array]


@dataclass(frozen=True, eq=False)
class Record:
    """A solved estimating equation, in the well-conditioned coefficients theta.

    An entry is a row of the data, or one response cell of a row.

    theta: (p,) the estimate. The coefficients that users see are `basis @ theta`.
    bread: (p, p) minus the derivative of the summed scores.
    counts: (entries,) the number of identical units that each entry stands for, or None for one each.
    rows: (entries,) the row that each entry comes from, or None if the entries are the rows.
    subjects: the independent units, if each is made of several entries. The entries' scores and shares then need only
        add up to those of the subject. `cluster=` may group subjects, but may not split one.
    weights: (entries,) or (M, entries) sampling weights, as they multiply the terms. They have mean 1 if a dispersion
        absorbs their scale. Counts and trials are not among them. Degrees of freedom and advice use them.
    discrete: (M,) marks the predictors of binary, categorical and count responses, whose information is about the
        expected number of events. If it is None, the predictors with odds or rate ratios are taken.
    no_model_covariance: the reason why the inverse bread is not a covariance, if it is not.
    """

    theta: Array
    basis: Array
    bread: Array
    design: Design
    terms: EntryTerms
    counts: Array | None = None
    rows: Array | None = None
    subjects: Clusters | None = None
    weights: Array | None = None
    discrete: Array | None = None
    no_model_covariance: str | None = None

    @property
    def p(self) -> int:
        return len(self.theta)

    @property
    def n_units(self) -> int:
        return self.design.n if self.counts is None else round(self.counts.sum())

    @property
    def df_resid(self) -> int:
        """The units less the coefficients or, if that leaves none, less those of the largest predictor."""
        n = self.n_units
        return n - self.p if n > self.p else max(n - max(map(len, self.design.parts)), 1)

    @cached_property
    def mean_weight(self) -> float:
        """The mean sampling weight of the units. The scale of the weights inflates the bread by this factor."""
        if self.weights is None:
            return 1.0
        return float(np.average(np.atleast_2d(self.weights).mean(axis=0), weights=self.counts))

    @cached_property
    def root(self) -> Array:
        """A matrix F such that F F' is the inverse bread. Scores times F are whitened."""
        root = inverse_root(self.bread)
        if root is None:
            raise FitError("The information matrix is singular: the data do not determine every coefficient.")
        return root

    @cached_property
    def plain_meat(self) -> Array:
        """The (p, p) meat of the whitened scores, with no clusters."""
        return meat(self, None, self.root)

    @cached_property
    def weighted_variance(self) -> Array:
        """The (p, p) variance of the summed whitened scores, if the working model holds without the weights."""
        terms, total = self.reweighted(1).terms, np.zeros((self.p, self.p))
        for rows in blocks(self.design.n, self.design.width):
            counts = 1 if self.counts is None else self.counts[rows]
            total += self.design.take(rows).gram(terms.information(rows) * counts)
        return self.root.T @ total @ self.root

    def total_score(self) -> Array:
        """Add up the scores. The (p,) sum is zero at the estimate."""
        total = np.zeros(self.p)
        for rows in blocks(self.design.n, self.design.width):
            scores = self.terms.scores(rows)
            total += scores.sum(axis=0) if self.counts is None else self.counts[rows] @ scores
        return total

    def part(self, entries: Array) -> "Record":
        """Keep the terms of some entries only. Theta and the bread stay those of the whole record."""
        if len(entries) == self.design.n:
            return self
        terms = _DerivedTerms(lambda e: self.terms.scores(entries[e]), lambda e: self.terms.information(entries[e]))
        return Record(self.theta, self.basis, self.bread, self.design.take(entries), terms, pick(self.counts, entries))

    def reweighted(self, power: int) -> "Record":
        """Multiply each entry's information, and nothing else, by a power of its relative sampling weight."""
        assert self.weights is not None
        weights = np.atleast_2d(self.weights / self.mean_weight)
        roots = np.where(weights > 0, weights, 1) ** (power / 2)
        terms = _DerivedTerms(self.terms.scores, lambda e: self.terms.information(e) * roots[:, e] * roots[:, None, e])
        return replace(self, terms=terms)


class UnitBlock(NamedTuple):
    """A block of g independent units, of which the first is at the position `start`.

    The scores are (g, p). The shares are (g, p, p), or None if they were not asked for. The counts are (g,) or None.
    """

    start: int
    scores: Array
    shares: Any
    counts: Array | None


def stored_record(
    theta: Array,
    basis: Array,
    design: Design,
    score: Array,
    information: Array,
    counts: Array | None = None,
    rows: Array | None = None,
) -> Record:
    """Build a record from the (M, n) scores and (M, M, n) information of the linear predictors."""
    bread = design.gram(information if counts is None else information * counts)
    terms = StoredTerms(design, score, information)
    return Record(theta, basis, (bread + bread.T) / 2, design, terms, counts, rows)


def count_independent(record: Record, clusters: Clusters | None) -> int:
    return record.n_units if clusters is None else clusters.count


def entry_shares(record: Record, entries: Selection, root: Array) -> Array:
    """Give the entries' (b, p, p) shares of the bread, in the coordinates that `root` leads to."""
    dense = record.design.take(entries).rebased(root).dense()
    return dense.transpose(0, 2, 1) @ (record.terms.information(entries).transpose(2, 0, 1) @ dense)


def unit_blocks(record: Record, clusters: Clusters | None, root: Array, *, shares: bool) -> Iterator[UnitBlock]:
    """Yield the independent units block by block, in the coordinates that `root` leads to.

    A cluster's share is summed as a p x p matrix, so a large cluster makes no large matrix.
    """
    design = record.design
    width = record.p * (record.p + design.M) if shares else design.width
    if clusters is None:
        for rows in blocks(design.n, width):
            own = entry_shares(record, rows, root) if shares else None
            yield UnitBlock(rows.start, (root.T @ record.terms.scores(rows).T).T, own, pick(record.counts, rows))
        return

    order, within = np.argsort(clusters.codes, kind="stable"), counts_within(record, clusters)
    are_large = design.n > _LARGE_CLUSTER * len(clusters.labels)
    is_sorted = (np.diff(order) == 1).all()  # Then slices can be used, which saves copying.

    def sums_of(entries: Selection, starts: Array) -> list[Array]:
        counts = 1 if within is None else within[entries]
        scores = record.terms.scores(entries)
        scores = np.add.reduceat(scores if within is None else (scores.T * counts).T, starts) @ root
        if not shares:
            return [scores]
        if not are_large:
            each = entry_shares(record, entries, root)
            return [scores, np.add.reduceat(each if within is None else (each.T * counts).T, starts)]
        block, information = design.take(entries).rebased(root), record.terms.information(entries) * counts
        spans = map(slice, starts, [*starts[1:], block.n])
        return [scores, np.array([block.take(span).gram(information[..., span]) for span in spans])]

    # A cluster can run past the end of a block. Its sums so far are then carried into the next block.
    unfinished: list[Array] = []
    for rows in blocks(design.n, design.width if are_large else width):
        codes = clusters.codes[order[rows]]
        sums = sums_of(rows if is_sorted else order[rows], np.flatnonzero(np.diff(codes, prepend=-1)))
        for total, earlier in zip(sums, unfinished, strict=False):
            total[0] += earlier
        unfinished = []
        if rows.stop < design.n and clusters.codes[order[rows.stop]] == codes[-1]:
            unfinished = [total[-1] for total in sums]
            sums = [total[:-1] for total in sums]
        if len(sums[0]):
            done = slice(int(codes[0]), int(codes[0]) + len(sums[0]))
            yield UnitBlock(done.start, sums[0], sums[1] if shares else None, pick(clusters.repeats, done))


def unit_scores(record: Record, clusters: Clusters | None, root: Array) -> Array:
    """Give the score of each distinct unit, times `root`, with a row for each unit."""
    return np.vstack([block.scores for block in unit_blocks(record, clusters, root, shares=False)])


def unit_counts(record: Record, clusters: Clusters | None) -> Array:
    """Give the number of identical, independent copies of each distinct unit."""
    counts, size = (record.counts, record.design.n) if clusters is None else (clusters.repeats, len(clusters.labels))
    return np.ones(size) if counts is None else counts


def counts_within(record: Record, clusters: Clusters) -> Array | None:
    """Give how often each entry counts within one copy of its cluster, or None if each counts once."""
    return record.counts if clusters.repeats is None else None


def outer_sum(vectors: Array, counts: Array | None) -> Array:
    """Add up v v' over the rows v of `vectors`, each taken `counts` times."""
    return own_products(vectors.T) if counts is None else vectors.T @ (vectors * counts[:, None])


def meat(record: Record, clusters: Clusters | None, root: Array) -> Array:
    """Estimate the variance of the summed scores times `root`, under the design that the clusters describe."""
    if clusters is not None and clusters.crossed:
        return np.sum([sign * meat(record, part, root) for sign, part in clusters.signed_parts()], axis=0)
    units, size = unit_blocks(record, clusters, root, shares=False), root.shape[1]
    if clusters is None or clusters.strata is None:
        return sum((outer_sum(block.scores, block.counts) for block in units), np.zeros((size, size)))

    # Scores are centred at their stratum's mean (Binder 1983). A cluster outside a subpopulation has a score of zero,
    # and counts in the stratum's size.
    strata = clusters.strata
    squares, totals, factors = np.zeros((size, size)), np.zeros((len(strata.sizes), size)), strata.factors
    for block in units:
        codes = strata.codes[block.start : block.start + len(block.scores)]
        counts = np.ones(len(codes)) if block.counts is None else block.counts
        squares += outer_sum(block.scores, counts * factors[codes])
        np.add.at(totals, codes, block.scores * counts[:, None])
    return squares - outer_sum(totals, factors / strata.sizes)


def leading_coefficients(directions: Array, basis: Array, names: Sequence[str]) -> list[str]:
    """Name the coefficients that matter in a direction of theta, or in any of (p, k) directions, the largest first."""
    sizes = np.abs(basis @ directions).T * np.linalg.norm(np.linalg.inv(basis), axis=0)
    size = np.atleast_2d(sizes / sizes.max(axis=-1, keepdims=True)).max(axis=0)
    return [names[j] for j in np.argsort(-size, kind="stable") if size[j] > NAMED_SHARE]


def leading_terms(directions: Array, basis: Array, names: Sequence[str]) -> str:
    """Write `leading_coefficients` as text for a message."""
    return listing(leading_coefficients(directions, basis, names))
