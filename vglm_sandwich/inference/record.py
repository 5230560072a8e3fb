"""The estimating record: what every model reduces to, and all that inference sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import FitError, listing
from ..thresholds import NAMED_SHARE
from .arrays import Array, Selection, blocks, inverse_root, own_products, pick
from .clusters import Clusters
from .design import Design

_LARGE_CLUSTER = 100


class Terms(Protocol):
    """What one unit adds to the estimating equation, for any selection of b entries."""

    def scores(self, entries: Selection) -> Array:
        """(b, p)"""

    def information(self, entries: Selection) -> Array:
        """(M, M, b) matrices H_i, where X_i' H_i X_i is the unit's share of the bread."""


@dataclass(frozen=True, eq=False)
class StoredTerms:
    """Terms held whole: score (M, n) and information (M, M, n), both in the linear predictors."""

    design: Design
    score: Array
    matrices: Array

    def scores(self, entries: Selection) -> Array:
        return self.design.take(entries).scores(self.score[:, entries])

    def information(self, entries: Selection) -> Array:
        return self.matrices[..., entries]


@dataclass(frozen=True, eq=False)
class _Part:
    terms: Terms
    entries: Array

    def scores(self, entries: Selection) -> Array:
        return self.terms.scores(self.entries[entries])

    def information(self, entries: Selection) -> Array:
        return self.terms.information(self.entries[entries])


@dataclass(frozen=True, eq=False)
class _Reweighted:
    terms: Terms
    roots: Array

    def scores(self, entries: Selection) -> Array:
        return self.terms.scores(entries)

    def information(self, entries: Selection) -> Array:
        roots = self.roots[:, entries]
        return self.terms.information(entries) * roots * roots[:, None]


@dataclass(frozen=True, eq=False)
class Record:
    """A solved estimating equation, in the well-conditioned coefficients theta.

    An entry is a row of the data, or one response cell of a row.

    theta: (p,), where the coefficients that users see are `basis @ theta`.
    bread: (p, p) minus the derivative of the summed scores.
    counts: (entries,) how many identical units each entry stands for; None for one each.
    rows: (entries,) the row that each entry comes from; None when entries are rows.
    subjects: where only several entries together make an independent unit. Then it is enough that
        their scores and shares add up to the unit's. `cluster=` may group subjects, but not split one.
    weights: (entries,) or (M, entries) sampling weights, as they multiply the terms: with mean 1 where a
        dispersion absorbs their scale. Not counts or trials. Degrees of freedom and advice use them.
    discrete: (M,) which predictors belong to a binary, categorical or count response, so that their
        information is about the expected number of events. None: those with odds or rate ratios.
    no_model_covariance: why the inverse bread is not a covariance, where it is not.
    """

    theta: Array
    basis: Array
    bread: Array
    design: Design
    terms: Terms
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
        """Units less coefficients or, where that leaves none, less those of the largest predictor."""
        n = self.n_units
        return n - self.p if n > self.p else max(n - max(map(len, self.design.parts)), 1)

    @cached_property
    def mean_weight(self) -> float:
        """Of the sampling weights, over the units: the factor by which their scale inflates the bread."""
        if self.weights is None:
            return 1.0
        return float(np.average(np.atleast_2d(self.weights).mean(axis=0), weights=self.counts))

    @cached_property
    def root(self) -> Array:
        """F with F F' the inverse bread. Scores times F are whitened: their bread is the identity."""
        root = inverse_root(self.bread)
        if root is None:
            raise FitError("The information matrix is singular: the data do not determine every coefficient.")
        return root

    @cached_property
    def plain_meat(self) -> Array:
        """(p, p) of the whitened scores, with no clusters."""
        return meat(self, None, self.root)

    @cached_property
    def weighted_variance(self) -> Array:
        """(p, p) of the summed whitened scores, if the working model holds for the unweighted entries."""
        terms, total = self.reweighted(1).terms, np.zeros((self.p, self.p))
        for rows in blocks(self.design.n, self.design.width):
            counts = 1 if self.counts is None else self.counts[rows]
            total += self.design.take(rows).gram(terms.information(rows) * counts)
        return self.root.T @ total @ self.root

    def total_score(self) -> Array:
        """(p,) zero at the estimate."""
        total = np.zeros(self.p)
        for rows in blocks(self.design.n, self.design.width):
            scores = self.terms.scores(rows)
            total += scores.sum(axis=0) if self.counts is None else self.counts[rows] @ scores
        return total

    def part(self, entries: Array) -> "Record":
        """The terms of some entries, at the same theta and under the whole bread."""
        if len(entries) == self.design.n:
            return self
        terms = _Part(self.terms, entries)
        return Record(self.theta, self.basis, self.bread, self.design.take(entries), terms, pick(self.counts, entries))

    def reweighted(self, power: int) -> "Record":
        """With each entry's information, and nothing else, times a power of its relative sampling weight."""
        assert self.weights is not None
        weights = np.atleast_2d(self.weights / self.mean_weight)
        return replace(self, terms=_Reweighted(self.terms, np.where(weights > 0, weights, 1) ** (power / 2)))


class Units(NamedTuple):
    """A block of g independent units: scores (g, p), shares (g, p, p) or None, counts (g,) or None."""

    start: int
    scores: Array
    shares: Array | None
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
    bread = design.gram(information if counts is None else information * counts)
    terms = StoredTerms(design, score, information)
    return Record(theta, basis, (bread + bread.T) / 2, design, terms, counts, rows)


def count_independent(record: Record, clusters: Clusters | None) -> int:
    return record.n_units if clusters is None else clusters.count


def entry_shares(record: Record, entries: Selection, root: Array) -> Array:
    """(b, p, p) shares of the bread, in the coordinates that `root` leads to."""
    dense = record.design.take(entries).rebased(root).dense()
    return dense.transpose(0, 2, 1) @ (record.terms.information(entries).transpose(2, 0, 1) @ dense)


def unit_blocks(record: Record, clusters: Clusters | None, root: Array, *, shares: bool) -> Iterator[Units]:
    """The independent units, block by block. Clusters are summed in p x p, however large they are."""
    design = record.design
    width = record.p * (record.p + design.M) if shares else design.width
    if clusters is None:
        for rows in blocks(design.n, width):
            own = entry_shares(record, rows, root) if shares else None
            yield Units(rows.start, (root.T @ record.terms.scores(rows).T).T, own, pick(record.counts, rows))
        return

    order, within = np.argsort(clusters.codes, kind="stable"), counts_within(record, clusters)
    are_large = design.n > _LARGE_CLUSTER * len(clusters.labels)
    is_sorted = (np.diff(order) == 1).all()  # then slices save copying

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
            yield Units(done.start, sums[0], sums[1] if shares else None, pick(clusters.repeats, done))


def unit_scores(record: Record, clusters: Clusters | None, root: Array) -> Array:
    """Give the score of each distinct unit, times `root`, with a row for each unit."""
    return np.vstack([block.scores for block in unit_blocks(record, clusters, root, shares=False)])


def counts_within(record: Record, clusters: Clusters) -> Array | None:
    """(entries,) how often each counts in one cluster; None for once."""
    return record.counts if clusters.repeats is None else None


def outer_sum(vectors: Array, counts: Array | None) -> Array:
    """The sum of v v' over the rows of `vectors`, each taken `counts` times."""
    return own_products(vectors.T) if counts is None else vectors.T @ (vectors * counts[:, None])


def meat(record: Record, clusters: Clusters | None, root: Array) -> Array:
    """The variance of the summed scores, times `root`, under the design that the clusters describe."""
    if clusters is not None and clusters.crossed:
        return np.sum([sign * meat(record, part, root) for sign, part in clusters.signed_parts()], axis=0)
    units, size = unit_blocks(record, clusters, root, shares=False), root.shape[1]
    if clusters is None or clusters.strata is None:
        return sum((outer_sum(block.scores, block.counts) for block in units), np.zeros((size, size)))

    # About each stratum's mean. Clusters outside a subpopulation have a score of zero, and count in its size.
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
