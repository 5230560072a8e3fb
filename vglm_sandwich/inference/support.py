"""How much information stands behind a contrast, and what that does to the level of its test.

Under the working model, a unit that holds the part d of a contrast's variance and has leverage h
along it shrinks the plain sandwich by d h. The sandwich has about 1 / sum(d^2) degrees of freedom.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array, blocks, inverse_root, pick
from .clusters import Clusters
from .corrections import has_leverage_one
from .influence import leverage
from .record import Record, Units, unit_blocks

# With no leverage above the first, every test has about 50 degrees of freedom for each restriction.
_SAFE_LEVERAGE = 0.02
_NEGLIGIBLE_LEVERAGE = 0.002
_MOST_OPERATIONS = 2e9


class Moments(NamedTuple):
    """Of the plain sandwich: its mean as a part of the true variance, and its degrees of freedom."""

    mean: Array
    df: Array


@dataclass(frozen=True, eq=False)
class Support:
    """Contrasts are (q, p) and whitened. Only the units that can matter are looked at."""

    record: Record
    clusters: Clusters | None

    @cached_property
    def leverages(self) -> Array:
        return np.abs(leverage(self.record, self.clusters))

    def separately(self, contrasts: Array) -> Moments:
        """(q,) moments, for each contrast alone."""
        directions = self._standardized(contrasts[:, None])[:, 0].T
        shortfall, squares = np.zeros(len(contrasts)), np.zeros(len(contrasts))
        for shares, variances, counts in self._terms():
            parts = ((variances @ directions) * directions).sum(axis=1)
            squares += counts @ parts**2
            shortfall += counts @ ((shares @ directions) * (variances @ directions)).sum(axis=1)
        return _moments(shortfall, squares)

    def jointly(self, contrasts: Array) -> Moments:
        """With the degrees of freedom of a Wishart matrix."""
        q, directions = len(contrasts), self._standardized(contrasts[None])[0].T
        shortfall = squares = 0.0
        for shares, variances, counts in self._terms():
            moved = variances @ directions
            parts = directions.T @ moved
            squares += counts @ ((parts**2).sum(axis=(1, 2)) + np.trace(parts, axis1=1, axis2=2) ** 2)
            shortfall += counts @ ((shares @ directions) * moved).sum(axis=(1, 2))
        return _moments(np.array(shortfall / q), np.array(squares / (q * (q + 1))))

    def events(self, contrasts: Array, discrete: Array) -> Array:
        """(q,) the number of equal Poisson events whose score has the same kurtosis as each contrast's.

        `discrete` is (M,). For a difference of two rates this is about the events in the group with fewer.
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

    def alone(self) -> list[tuple[int, Array]]:
        """The units of leverage 1, each with the (p, k) whitened directions that it alone determines."""
        found = []
        suspects = np.flatnonzero(self.leverages > 0.99)
        for block in self._units(self.record, suspects):
            values, vectors = np.linalg.eigh(np.asarray(block.shares))
            for g in np.flatnonzero(has_leverage_one(values)):
                found.append((int(suspects[block.start + g]), vectors[g][:, has_leverage_one(values[g, :, None])]))
        return found

    @cached_property
    def _variance(self) -> Array:
        """(p, p) of the whitened score under the working model: the identity, unless there are sampling weights."""
        return np.eye(self.record.p) if self.record.weights is None else self.record.weighted_variance

    def _standardized(self, contrasts: Array) -> Array:
        """(k, q, p) sets of contrasts, each set made uncorrelated and of variance 1."""
        frames = np.linalg.qr(contrasts.transpose(0, 2, 1))[0]
        roots = [inverse_root(frame.T @ self._variance @ frame) for frame in frames]
        return np.array([0 * f.T if root is None else (f @ root).T for f, root in zip(frames, roots, strict=True)])

    def _terms(self) -> Iterator[tuple[Array, Array, Array]]:
        """Blocks of the units' shares of the bread and of the variance, and how many units each stands for."""
        record, (chosen, counts) = self.record, self._chosen
        weighted = None if record.weights is None else self._units(record.reweighted(1), chosen)
        for block in self._units(record, chosen):
            shares = np.asarray(block.shares)
            variances = shares if weighted is None else np.asarray(next(weighted).shares)
            yield shares, variances, counts[block.start : block.start + len(shares)]

    @cached_property
    def _chosen(self) -> tuple[Array, Array]:
        """Units and their counts. Of too many, all of the most influential and a systematic sample of the rest."""
        record, leverages = self.record, self.leverages
        repeats = record.counts if self.clusters is None else self.clusters.repeats
        counts = np.ones(len(leverages)) if repeats is None else repeats.astype(float)
        if leverages.max() < _SAFE_LEVERAGE:
            return np.empty(0, dtype=int), np.empty(0)
        chosen = np.flatnonzero(leverages > _NEGLIGIBLE_LEVERAGE)
        most = max(int(_MOST_OPERATIONS / (record.p**2 * (record.p + record.design.M))), 20)
        if len(chosen) > 2 * most:
            ranked, step = chosen[np.argsort(-leverages[chosen])], len(chosen) // most
            counts[ranked[most:]] *= step
            chosen = np.sort(np.concatenate([ranked[:most], ranked[most + step // 2 :: step]]))
        return chosen, counts[chosen]

    def _units(self, record: Record, chosen: Array) -> Iterator[Units]:
        """Blocks of the chosen units alone, which are given in rising order."""
        clusters = self.clusters
        if not len(chosen):
            return iter(())
        if clusters is None:
            return unit_blocks(record.part(chosen), None, record.root, shares=True)
        entries = np.flatnonzero(np.isin(clusters.codes, chosen))
        kept = Clusters(
            np.searchsorted(chosen, clusters.codes[entries]), chosen, repeats=pick(clusters.repeats, chosen)
        )
        return unit_blocks(record.part(entries), kept, record.root, shares=True)


def _moments(shortfall: Array, squares: Array) -> Moments:
    # The estimate itself uses up about one degree of freedom.
    return Moments(np.clip(1 - shortfall, 1e-3, 1), np.maximum(1 / np.maximum(squares, 1e-9) - 1, 1))
