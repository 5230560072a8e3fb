"""Measure how much information stands behind a contrast, which decides the true level of its test.

Suppose that the working model holds. A unit that has the part d of a contrast's variance, and the leverage h along
the contrast, shrinks the plain sandwich by d h. The sandwich has about 1 / sum(d^2) degrees of freedom.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..thresholds import ROUNDING_ERROR
from .arrays import Array, blocks, inverse_root, pick
from .clusters import Clusters
from .corrections import has_leverage_one, leverage
from .record import Record, UnitBlock, unit_blocks, unit_counts

# If no leverage is above the first value, every test has about 50 degrees of freedom for each restriction. A unit
# below the second adds too little to matter, and only a unit above the third can alone determine a coefficient.
_SAFE_LEVERAGE, _NEGLIGIBLE_LEVERAGE, _NEARLY_ONE = 0.02, 0.002, 0.99
# Advice should take about a second at most. If it would take more operations than this, the units are sampled.
_MOST_OPERATIONS = 2e9
# The sandwich's expectation counts as at least this share of the truth, which keeps the F distribution defined.
_LEAST_SHARE = 1e-3


class SandwichMoments(NamedTuple):
    """The mean of the plain sandwich, as a share of the true variance, and its Wishart degrees of freedom."""

    mean: Array
    df: Array


@dataclass(frozen=True, eq=False)
class Support:
    """The information that a record's units give about whitened contrasts. Units too small to matter are skipped."""

    record: Record
    clusters: Clusters | None

    @cached_property
    def leverages(self) -> Array:
        return np.abs(leverage(self.record, self.clusters))

    def moments(self, sets: Array) -> SandwichMoments:
        """Give the (k,) moments for k joint tests, each of which has q of the (k, q, p) contrasts."""
        k, q, p = sets.shape
        directions = self._standardized(sets)
        columns, shortfall, squares = directions.reshape(k * q, p).T, np.zeros(k), np.zeros(k)
        for shares, variances, counts in self._shares():
            by_share, by_variance = ((matrices @ columns).reshape(-1, p, k, q) for matrices in (shares, variances))
            parts = directions @ by_variance.swapaxes(1, 2)
            squares += counts @ ((parts**2).sum(axis=(2, 3)) + np.trace(parts, axis1=2, axis2=3) ** 2) / (q * (q + 1))
            shortfall += counts @ (by_share * by_variance).sum(axis=(1, 3)) / q
        # The estimate itself uses up about one degree of freedom.
        df = np.maximum(1 / np.maximum(squares, ROUNDING_ERROR) - 1, 1)
        return SandwichMoments(np.clip(1 - shortfall, _LEAST_SHARE, 1), df)

    def events(self, contrasts: Array, discrete: Array) -> Array:
        """Give, for each of (q, p) contrasts, the number of Poisson events whose score has the same kurtosis.

        `discrete` marks the (M,) predictors that have events. For a difference of two rates, the answer is about the
        number of events in the group that has fewer.
        """
        record, directions = self.record, self.record.root @ contrasts.T
        variance, cumulant = np.zeros(len(contrasts)), np.zeros(len(contrasts))
        for rows in blocks(record.design.n, record.design.width + len(contrasts)):
            design = record.design.take(rows).rebased(directions)
            information = np.maximum(record.terms.information(rows).diagonal().T, 0)
            information *= 1 if record.counts is None else record.counts[rows]
            weights = np.broadcast_to(1 if record.weights is None else record.weights[..., rows], information.shape)
            for m, (part, span) in enumerate(design.pieces):
                squares = (design.mapping[span].T @ part) ** 2
                variance += squares @ (information[m] * weights[m])
                cumulant += squares**2 @ (information[m] * weights[m] ** 3) if discrete[m] else 0
        return np.divide(variance**2, cumulant, out=np.full(len(contrasts), np.inf), where=cumulant > 0)

    def units_of_leverage_one(self) -> list[tuple[int, Array]]:
        """List the units of leverage 1, each with the (p, k) whitened directions that it alone determines."""
        found = []
        suspects = np.flatnonzero(self.leverages > _NEARLY_ONE)
        for block in self._units(self.record, suspects):
            values, vectors = np.linalg.eigh(block.shares)
            for g in np.flatnonzero(has_leverage_one(values)):
                found.append((int(suspects[block.start + g]), vectors[g][:, has_leverage_one(values[g, :, None])]))
        return found

    def _standardized(self, contrasts: Array) -> Array:
        """Make each of (k, q, p) sets of contrasts uncorrelated and of variance 1, under the working model."""
        frames = np.linalg.qr(contrasts.transpose(0, 2, 1))[0]
        variance = np.eye(self.record.p) if self.record.weights is None else self.record.weighted_variance
        roots = [inverse_root(frame.T @ variance @ frame) for frame in frames]
        return np.array([0 * f.T if root is None else (f @ root).T for f, root in zip(frames, roots, strict=True)])

    def _shares(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield blocks of the units' shares of the bread and of the variance, with how many units each stands for."""
        record, (chosen, counts) = self.record, self._chosen
        weighted = None if record.weights is None else self._units(record.reweighted(1), chosen)
        for block in self._units(record, chosen):
            variances = block.shares if weighted is None else next(weighted).shares
            yield block.shares, variances, counts[block.start : block.start + len(variances)]

    @cached_property
    def _chosen(self) -> tuple[Array, Array]:
        """The units that matter, and how many units each stands for.

        If there are too many, the most influential are all kept, with a systematic sample of the others.
        """
        record, leverages = self.record, self.leverages
        counts = unit_counts(record, self.clusters).astype(float)
        if leverages.max() < _SAFE_LEVERAGE:
            return np.empty(0, dtype=int), np.empty(0)
        chosen = np.flatnonzero(leverages > _NEGLIGIBLE_LEVERAGE)
        most = max(int(_MOST_OPERATIONS / (record.p**2 * (record.p + record.design.M))), 20)
        if len(chosen) > 2 * most:
            ranked, step = chosen[np.argsort(-leverages[chosen])], len(chosen) // most
            counts[ranked[most:]] *= step
            chosen = np.sort(np.concatenate([ranked[:most], ranked[most + step // 2 :: step]]))
        return chosen, counts[chosen]

    def _units(self, record: Record, chosen: Array) -> Iterator[UnitBlock]:
        """Yield blocks of the chosen units only. Their positions must be in rising order."""
        clusters = self.clusters
        if not len(chosen):
            return iter(())
        if clusters is None:
            return unit_blocks(record.part(chosen), None, record.root, shares=True)
        entries = np.flatnonzero(np.isin(clusters.codes, chosen))
        codes = np.searchsorted(chosen, clusters.codes[entries])
        kept = Clusters(codes, chosen, repeats=pick(clusters.repeats, chosen))
        return unit_blocks(record.part(entries), kept, record.root, shares=True)
