"""The restricted wild score bootstrap of Kline and Santos (2012).

Fit under the hypothesis. Give each unit's score a random sign, take one Newton step, recentre the
scores by their shares of the bread, and form the Wald statistic. The observed statistic is the one
with every sign positive. In a linear model this is the restricted wild cluster bootstrap-t.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..errors import FitError, InferenceError, check_count
from ..thresholds import ROUNDING_ERROR, SOLVED_ROUNDING_ERROR
from .arrays import Array, inverse_root, pick
from .coefficients import Inference
from .joint_tests import Restricted, as_html, fit_under, variance_root
from .record import Record, count_independent, outer_sum, unit_blocks, unit_counts, unit_scores

# Statistics closer than this are equal but for rounding.
_TIE = 1e-8

# The draws are made in blocks of about this many numbers, which stay in the cache.
_NUMBERS_PER_BLOCK = 500_000
# Up to this many identical units each get their own sign, as they would in a table with a row for each.
_MOST_LISTED = 10_000
# More operations than this would take minutes.
_MOST_OPERATIONS = 5e11
# The search for an interval's end gives up after this many strides, which reach about 900 standard errors.
_MOST_STRIDES = 16
# This share of the scores' squares is added to a draw's variance, so that it can always be inverted.
_RIDGE = 1e-15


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
    """The terms of G units under the hypothesis, in coordinates of which the first q are tested.

    steps: (G, p) the Newton step that each unit's score gives.
    feedback: (G, q, p) how much of a step in the coefficients comes back in the unit's own tested step.
    counts: (G,) the number of identical units that each stands for, or None for one each.
    """

    steps: Array
    feedback: Array
    counts: Array | None


@dataclass(frozen=True, eq=False)
class WildBootstrap:
    """Tests of M beta = delta for one (q, p) matrix M. Every delta is tested with the same signs."""

    estimates: Inference
    restricted: Restricted
    matrix: Array
    n_boot: int
    seed: int

    def __post_init__(self) -> None:
        check_count("n_boot", self.n_boot, 1)
        check_count("seed", self.seed, 0)
        if design := self.estimates.complication:
            raise InferenceError(f"The wild bootstrap has no theory here for {design}. Use wald_test or score_test.")
        self.estimates.check_testable(len(self.matrix))
        units = len(unit_counts(self.estimates.record, self.estimates.clusters))
        if self.n_draws * units * self.matrix.size > _MOST_OPERATIONS:
            raise InferenceError(
                f"{self.n_boot} draws for {units} units would take too long. Give a smaller n_boot, or use wald_test."
            )

    @property
    def n_units(self) -> int:
        return count_independent(self.estimates.record, self.estimates.clusters)

    @property
    def is_enumerated(self) -> bool:
        """Whether every pattern of signs is used. G units have 2^(G - 1), since flipping all changes nothing."""
        return bool(self.n_units - 1 <= np.log2(self.n_boot + 1))

    @property
    def n_draws(self) -> int:
        return 2 ** (self.n_units - 1) - 1 if self.is_enumerated else self.n_boot

    def test(self, delta: Array, hypothesis: str) -> BootstrapTest:
        observed, drawn = self._statistics(delta)
        larger, at_least = ((drawn > observed * (1 + sign * _TIE)).sum() for sign in (1, -1))
        pvalue, smallest = (float(1 + count) / (1 + len(drawn)) for count in (at_least, at_least - larger))
        return BootstrapTest(observed, pvalue, len(self.matrix), hypothesis, len(drawn), self.is_enumerated, smallest)

    def accepted_range(self, alpha: float) -> tuple[float, float]:
        """Invert the test of one contrast, from the estimate out to the first rejection on each side.

        An end is infinite if no value is rejected on its side.
        """
        centre, se = float((self.matrix @ self.estimates.params)[0]), float(self.estimates.se(self.matrix)[0])
        rank = int(alpha * (self.n_draws + 1) + ROUNDING_ERROR)
        if rank == 0:
            return -np.inf, np.inf

        @cache
        def excess(distance: float) -> float:
            """This is positive where the p-value is at most alpha. Unlike the p-value, it is continuous."""
            observed, drawn = self._statistics(np.array([centre + distance * se]))
            return np.sqrt(observed * (1 - _TIE)) - np.sqrt(np.partition(drawn, -rank)[-rank])

        return centre + se * _first_root(excess, -2.0), centre + se * _first_root(excess, 2.0)

    def _statistics(self, delta: Array) -> tuple[float, Array]:
        """Compute the observed statistic, and those of the draws."""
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
        steps = unit_scores(null, clusters, directions @ inverse)
        shares = unit_blocks(informed, clusters, directions, shares=True)
        feedback = np.concatenate([np.tensordot(inverse[:q], block.shares, (1, 1)) for block in shares], 1)
        order, counts = self._listing
        return NullTerms(steps[order], feedback.transpose(1, 0, 2)[order], counts)

    @cached_property
    def _listing(self) -> tuple[Array, Array | None]:
        """The units' order and counts. The scores decide the order, so labels and row order change no p-value."""
        record, clusters = self.estimates.record, self.estimates.clusters
        tested = self.matrix[0] @ self.estimates.loadings
        scores = unit_scores(record, clusters, record.root)
        # The small second term separates scores of equal length and opposite sign.
        order = np.argsort(np.linalg.norm(scores, axis=1) + scores @ tested / (1e3 * np.linalg.norm(tested)))
        counts = pick(record.counts if clusters is None else clusters.repeats, order)
        if counts is None or self.n_units > _MOST_LISTED:
            return order, counts
        return np.repeat(order, counts.round().astype(int)), None

    def _signs(self, terms: NullTerms) -> Iterator[Array]:
        """Yield blocks of (draws, G) signs. A group of identical units gets the sum of their signs."""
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
    """Compute the one-step Wald statistic of each draw, divided by q."""
    size, q, p = terms.feedback.shape
    tested, step = terms.steps[:, :q], signs @ terms.steps
    mean_signs = signs if terms.counts is None else signs / terms.counts
    centred = (step @ terms.feedback.transpose(2, 1, 0).reshape(p, -1)).reshape(-1, q, size)
    centred -= mean_signs[:, None] * np.ascontiguousarray(tested.T)
    if terms.counts is None:
        variance = centred @ centred.transpose(0, 2, 1)
    else:  # The variance has a part between the groups of identical units, and a part within them.
        within = (terms.counts * (1 - mean_signs**2))[:, None] * tested.T
        variance = (centred * terms.counts) @ centred.transpose(0, 2, 1) + within @ tested
    # A draw with no variance in some direction counts as extreme.
    variance += _RIDGE * (tested**2).sum() * np.eye(q)
    if q == 1:
        return step[:, 0] ** 2 / variance[:, 0, 0]
    return (np.linalg.solve(variance, step[:, :q, None])[..., 0] * step[:, :q]).sum(axis=1) / q


def _first_root(excess: Callable[[float], float], stride: float) -> float:
    """Walk away from 0 in growing strides until `excess` is positive, and find where it became so."""
    from scipy.optimize import brentq

    inside = 0.0
    for _ in range(_MOST_STRIDES):
        try:
            if excess(inside + stride) > 0:
                return brentq(excess, inside, inside + stride, xtol=SOLVED_ROUNDING_ERROR)
            inside += stride
            stride = inside / 2
        except (FitError, InferenceError):  # The model cannot be fitted so far out.
            stride /= 2
    return np.copysign(np.inf, stride)
