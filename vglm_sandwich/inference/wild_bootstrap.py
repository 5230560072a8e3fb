"""The restricted wild score bootstrap of Kline and Santos (2012).

Fit under the hypothesis. Give each unit's score a random sign, take one Newton step, recentre the
scores by their shares of the bread, and form the Wald statistic. The observed statistic is the one
with every sign positive. In a linear model this is the restricted wild cluster bootstrap-t.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InferenceError, check_count
from .arrays import Array, inverse_root, pick
from .coefficients import Inference
from .display import as_html
from .joint_tests import Restricted, fit_under, variance_root
from .record import Record, count_independent, outer_sum, unit_blocks

# Statistics closer than this are equal but for rounding.
TIE = 1e-8

_NUMBERS_PER_BLOCK = 500_000
_MOST_LISTED = 10_000
_MOST_OPERATIONS = 5e11


@dataclass(frozen=True)
class BootstrapTest:
    """The outcome of `Results.bootstrap_test`.

    Attributes
    ----------
    statistic : float
        The one-step Wald statistic over `df_num`, the number of restrictions.
    pvalue : float
        The share of the `n_boot` draws and the data themselves whose statistic is at least as large.
    is_enumerated : bool
        Whether the draws are every other pattern of signs, so that the seed plays no part.
    smallest_pvalue : float
        The share that ties with the data, below which the p-value cannot fall.
    hypothesis, method : str
        What was tested, and how.
    """

    statistic: float
    pvalue: float
    df_num: int
    hypothesis: str
    n_boot: int
    is_enumerated: bool
    smallest_pvalue: float
    method: str = "Wild score bootstrap"

    def __str__(self) -> str:
        numbers = f"F = {self.statistic:.4f}, p = {self.pvalue:.4g}"
        return f"{self.method} test of {self.hypothesis}: {numbers} ({self._draws})"

    def _repr_html_(self) -> str:
        numbers = {"F": f"{self.statistic:.4f}", "p": f"{self.pvalue:.4g}", "from": self._draws}
        return as_html(self.method, self.hypothesis, numbers)

    @property
    def _draws(self) -> str:
        if self.is_enumerated:
            return f"every pattern of signs; with so few units p cannot be below {self.smallest_pvalue:.3g}"
        return f"{self.n_boot} draws"


class NullTerms(NamedTuple):
    """Of G units under the hypothesis, in coordinates whose first q are tested.

    steps: (G, p) each score's Newton step.
    feedback: (G, q, p) how much of a step comes back in the unit's own tested step.
    counts: (G,) identical units, or None.
    """

    steps: Array
    feedback: Array
    counts: Array | None


@dataclass(frozen=True, eq=False)
class WildBootstrap:
    """Tests of M beta = delta for one (q, p) matrix M, with the same signs for every delta."""

    estimates: Inference
    restricted: Restricted
    matrix: Array
    n_boot: int
    seed: int

    def __post_init__(self) -> None:
        check_count("n_boot", self.n_boot, 1)
        check_count("seed", self.seed, 0)
        record, clusters = self.estimates.record, self.estimates.clusters
        if clusters is not None and clusters.complication:
            raise InferenceError(
                f"The wild bootstrap flips the signs of independent clusters, and has no theory here for "
                f"{clusters.complication}. Use wald_test or score_test."
            )
        self.estimates.check_testable(len(self.matrix))
        units = record.design.n if clusters is None else len(clusters.labels)
        if self.n_draws * units * self.matrix.size > _MOST_OPERATIONS:
            raise InferenceError(
                f"{self.n_boot} draws for {units} units would take too long. Give a smaller n_boot, or use wald_test."
            )

    @property
    def n_units(self) -> int:
        return count_independent(self.estimates.record, self.estimates.clusters)

    @property
    def is_enumerated(self) -> bool:
        """Flipping every sign changes no statistic, so G units have 2^(G - 1) patterns."""
        return bool(self.n_units - 1 <= np.log2(self.n_boot + 1))

    @property
    def n_draws(self) -> int:
        return 2 ** (self.n_units - 1) - 1 if self.is_enumerated else self.n_boot

    def test(self, delta: Array, hypothesis: str) -> BootstrapTest:
        observed, drawn = self.statistics(delta)
        larger, at_least = ((drawn > observed * (1 + sign * TIE)).sum() for sign in (1, -1))
        pvalue, smallest = (float(1 + count) / (1 + len(drawn)) for count in (at_least, at_least - larger))
        return BootstrapTest(observed, pvalue, len(self.matrix), hypothesis, len(drawn), self.is_enumerated, smallest)

    def statistics(self, delta: Array) -> tuple[float, Array]:
        """The observed statistic, and those of the draws."""
        terms = self._terms(*fit_under(self.estimates, self.matrix, delta, self.restricted))
        q, step = len(self.matrix), (1 if terms.counts is None else terms.counts) * terms.steps.T
        root = variance_root(outer_sum(terms.steps[:, :q] - terms.feedback @ step.sum(axis=1), terms.counts))
        observed = (np.linalg.solve(root, step[:q].sum(axis=1)) ** 2).sum() / q
        return float(observed), np.concatenate([_wald(terms, signs) for signs in self._signs(terms)])

    def _terms(self, null: Record, directions: Array) -> NullTerms:
        clusters, q = self.estimates.clusters, len(self.matrix)
        # Far from the estimate an observed information need not be positive definite. The fit's own then serves.
        root = inverse_root(directions.T @ null.bread @ directions)
        informed, inverse = (self.estimates.record, np.eye(null.p)) if root is None else (null, root @ root.T)
        steps = np.vstack([block.scores for block in unit_blocks(null, clusters, directions @ inverse, shares=False)])
        shares = unit_blocks(informed, clusters, directions, shares=True)
        feedback = np.concatenate([np.tensordot(inverse[:q], np.asarray(block.shares), (1, 1)) for block in shares], 1)
        order, counts = self._listing
        return NullTerms(steps[order], feedback.transpose(1, 0, 2)[order], counts)

    @cached_property
    def _listing(self) -> tuple[Array, Array | None]:
        """The units in an order that their scores decide, so that no label or order of rows changes a p-value."""
        record, clusters = self.estimates.record, self.estimates.clusters
        tested = self.matrix[0] @ self.estimates.loadings
        keys = [
            np.linalg.norm(block.scores, axis=1) + block.scores @ tested / (1e3 * np.linalg.norm(tested))
            for block in unit_blocks(record, clusters, record.root, shares=False)
        ]
        order = np.argsort(np.concatenate(keys))
        counts = pick(record.counts if clusters is None else clusters.repeats, order)
        if counts is None or self.n_units > _MOST_LISTED:
            return order, counts
        return np.repeat(order, counts.round().astype(int)), None

    def _signs(self, terms: NullTerms) -> Iterator[Array]:
        """Blocks of (draws, G) signs; for identical units, the sum of theirs."""
        rng, (size, q, _) = np.random.default_rng(self.seed), terms.feedback.shape
        # A draw passes over its numbers several times, so blocks of few units are kept small enough for the cache.
        stride = max(_NUMBERS_PER_BLOCK // max(size * q, min(8 * size * q, 30_000)), 1)
        for start in range(0, self.n_draws, stride):
            shape = (min(stride, self.n_draws - start), size)
            if self.is_enumerated:
                yield 1.0 - 2.0 * ((start + 1 + np.arange(shape[0]))[:, None] >> np.arange(size) & 1)
            elif terms.counts is None:
                yield 1.0 - 2.0 * rng.integers(2, size=shape, dtype=bool)
            else:
                yield terms.counts - 2.0 * rng.binomial(terms.counts.round().astype(np.int64), 0.5, shape)


def _wald(terms: NullTerms, signs: Array) -> Array:
    """(draws,) one-step Wald statistics over q."""
    size, q, p = terms.feedback.shape
    tested, step = terms.steps[:, :q], signs @ terms.steps
    mean_signs = signs if terms.counts is None else signs / terms.counts
    centred = (step @ terms.feedback.transpose(2, 1, 0).reshape(p, -1)).reshape(-1, q, size)
    centred -= mean_signs[:, None] * np.ascontiguousarray(tested.T)
    if terms.counts is None:
        variance = centred @ centred.transpose(0, 2, 1)
    else:  # between the groups of identical units, and within them
        within = (terms.counts * (1 - mean_signs**2))[:, None] * tested.T
        variance = (centred * terms.counts) @ centred.transpose(0, 2, 1) + within @ tested
    # A draw with no variance in some direction counts as extreme.
    variance += 1e-15 * (tested**2).sum() * np.eye(q)
    if q == 1:
        return step[:, 0] ** 2 / variance[:, 0, 0]
    return (np.linalg.solve(variance, step[:, :q, None])[..., 0] * step[:, :q]).sum(axis=1) / q
