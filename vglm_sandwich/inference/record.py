"""The estimating record: what every model reduces to, and all that inference sees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import FitError, listing
from .arrays import Array, Selection, blocks, inverse_root, pick
from .design import Design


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
class Record:
    """A solved estimating equation, in the well-conditioned coefficients theta.

    An entry is a row of the data, or one response cell of a row.

    theta: (p,), where the coefficients that users see are `basis @ theta`.
    bread: (p, p) minus the derivative of the summed scores.
    counts: (entries,) how many identical units each entry stands for; None for one each.
    rows: (entries,) the row that each entry comes from; None when entries are rows.
    """

    theta: Array
    basis: Array
    bread: Array
    design: Design
    terms: Terms
    counts: Array | None = None
    rows: Array | None = None

    @property
    def p(self) -> int:
        return len(self.theta)

    @property
    def n_units(self) -> int:
        return self.design.n if self.counts is None else round(self.counts.sum())

    @cached_property
    def root(self) -> Array:
        """F with F F' the inverse bread. Scores times F are whitened: their bread is the identity."""
        root = inverse_root(self.bread)
        if root is None:
            raise FitError("The information matrix is singular: the data do not determine every coefficient.")
        return root


@dataclass(frozen=True, eq=False)
class Clusters:
    """codes: (entries,) from 0 to G - 1, and the G labels that they stand for."""

    codes: Array
    labels: Array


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
    return record.n_units if clusters is None else len(clusters.labels)


def entry_shares(record: Record, entries: Selection, root: Array) -> Array:
    """(b, p, p) shares of the bread, in the coordinates that `root` leads to."""
    dense = record.design.take(entries).rebased(root).dense()
    return dense.transpose(0, 2, 1) @ (record.terms.information(entries).transpose(2, 0, 1) @ dense)


def unit_blocks(record: Record, clusters: Clusters | None, root: Array, *, shares: bool) -> Iterator[Units]:
    """The independent units, block by block. Clusters are summed in p x p, however large they are."""
    design = record.design
    width = record.p * (record.p + design.M) if shares else design.width

    def terms(entries: Selection) -> list[Array]:
        scores = record.terms.scores(entries) @ root
        return [scores, entry_shares(record, entries, root)] if shares else [scores]

    def units(start: int, values: list[Array], counts: Array | None = None) -> Units:
        return Units(start, values[0], values[1] if shares else None, counts)

    if clusters is None:
        for rows in blocks(design.n, width):
            yield units(rows.start, terms(rows), pick(record.counts, rows))
        return

    order = np.argsort(clusters.codes, kind="stable")
    unfinished: list[Array] = []
    for rows in blocks(design.n, width):
        entries = order[rows]
        codes = clusters.codes[entries]
        values = terms(entries)
        if record.counts is not None:
            values = [(value.T * record.counts[entries]).T for value in values]
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        sums = [np.add.reduceat(value, starts) for value in values]
        for total, earlier in zip(sums, unfinished, strict=False):
            total[0] += earlier
        unfinished = []
        if rows.stop < design.n and clusters.codes[order[rows.stop]] == codes[-1]:
            unfinished = [total[-1] for total in sums]
            sums = [total[:-1] for total in sums]
        if len(sums[0]):
            yield units(int(codes[0]), sums)


def outer_sum(vectors: Array, counts: Array | None) -> Array:
    """The sum of v v' over the rows of `vectors`, each taken `counts` times."""
    return vectors.T @ (vectors if counts is None else vectors * counts[:, None])


def meat(record: Record, clusters: Clusters | None, root: Array) -> Array:
    total = np.zeros((root.shape[1], root.shape[1]))
    for block in unit_blocks(record, clusters, root, shares=False):
        total += outer_sum(block.scores, block.counts)
    return total


def leading_terms(direction: Array, basis: Array, names: Sequence[str]) -> str:
    """The coefficients that matter in a direction of theta."""
    size = np.abs(basis @ direction) * np.linalg.norm(np.linalg.inv(basis), axis=0)
    return listing([names[j] for j in np.argsort(-size) if size[j] > 0.05 * size.max()])
