"""The 2^K outcomes of K binary responses, in VGAM's order: the first response changes slowest."""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations

import numpy as np

from ..inference.arrays import Array


def unnamed_responses(K: int) -> tuple[str, ...]:
    """For responses that were given as cell counts."""
    return tuple(f"y{k + 1}" for k in range(K))


@cache
def cell_names(K: int) -> tuple[str, ...]:
    return tuple(format(cell, f"0{K}b") for cell in range(2**K))


@cache
def interactions(K: int, order: int = 2) -> tuple[tuple[int, ...], ...]:
    """The sets of up to `order` responses, in the order of VGAM's predictors: u1, u2, ..., u12, ..., u123."""
    return tuple(members for size in range(1, order + 1) for members in combinations(range(K), size))


@cache
def cell_statistics(K: int, order: int = 2) -> Array:
    """(interactions, 2^K) each response, then each product of up to `order`, in every cell."""
    bits = (np.arange(2**K) >> np.arange(K - 1, -1, -1)[:, None]) & 1
    return statistics_of(bits.astype(float), order)


def statistics_of(y: Array, order: int = 2) -> Array:
    return np.array([reduce(np.multiply, (y[k] for k in members)) for members in interactions(len(y), order)])


def loglinear_cells(statistics: Array, eta: Array) -> Array:
    """(2^K, n) probabilities whose logarithms are `statistics.T @ eta`, up to a constant."""
    cells = statistics.T @ eta
    cells -= cells.max(axis=0)
    np.exp(cells, out=cells)
    cells /= cells.sum(axis=0)
    return cells


def loglinear_slopes(statistics: Array, cells: Array) -> Array:
    """(2^K, M, n) derivatives of those probabilities in the predictors."""
    return cells[:, None] * (statistics.T[:, :, None] - statistics @ cells)


def means_and_covariances(probabilities: Array) -> tuple[Array, Array]:
    """(K, n) and (K, K, n), from (2^K, n) joint probabilities."""
    K = len(probabilities).bit_length() - 1
    bits = cell_statistics(K)[:K]
    products = ((bits[:, None] * bits).reshape(K * K, -1) @ probabilities).reshape(K, K, -1)
    means = bits @ probabilities
    return means, products - means[:, None] * means


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What was observed, entry by entry. None stands for all ones, or for one entry a row.

    statistics: (interactions, entries) as in `cell_statistics`, averaged where a row holds several outcomes.
    """

    statistics: Array
    weights: Array | None = None
    counts: Array | None = None
    rows: Array | None = None
    cells: Array | None = None

    @classmethod
    def of(cls, K: int, y: Array, weights: Array | None, individuals: bool, order: int = 2) -> "Outcomes":
        """`y` is (K, n) zeros and ones, or (2^K, n) shares of each row's weight."""
        if weights is not None and (weights == 1).all():
            weights = None
        if len(y) == 2**K and individuals and weights is not None and (y != np.round(y)).any():
            counts = np.round(y * weights).T
            rows, cells = np.nonzero(counts)
            return cls(cell_statistics(K, order)[:, cells], None, counts[rows, cells], rows, cells)
        statistics = cell_statistics(K, order) @ y if len(y) == 2**K else statistics_of(y, order)
        return cls(statistics, None, weights) if individuals else cls(statistics, weights)

    @property
    def multiplier(self) -> Array | None:
        return self.counts if self.weights is None else self.weights

    def per_entry(self, by_row: Array) -> Array:
        return by_row if self.rows is None else by_row[..., self.rows]

    def cell_labels(self, K: int) -> Array | None:
        return None if self.cells is None else np.array(cell_names(K))[self.cells]

    def residuals(self, means: Array, kind: str) -> Array:
        """(K, n) by row, from the (K, n) marginal means."""
        y, weight = self.statistics[: len(means)], self.multiplier
        if self.rows is not None and self.counts is not None:
            weight = np.bincount(self.rows, self.counts)
            y = np.array([np.bincount(self.rows, values * self.counts) for values in y]) / weight
        if kind == "response":
            return y - means
        return (y - means) * np.sqrt((1 if weight is None else weight) / (means * (1 - means)))
