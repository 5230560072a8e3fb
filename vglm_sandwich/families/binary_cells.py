"""The 2^K joint outcomes, or cells, of K binary responses. They are in VGAM's order: the first changes slowest."""

from dataclasses import replace
from functools import cache, reduce
from itertools import combinations

import numpy as np

from ..frame.weights import Weights
from ..inference.arrays import Array
from .outcomes import Outcomes


def unnamed_responses(K: int) -> tuple[str, ...]:
    """Name the responses of data that were given as counts of the cells."""
    return tuple(f"y{k + 1}" for k in range(K))


@cache
def cell_names(K: int) -> tuple[str, ...]:
    return tuple(format(cell, f"0{K}b") for cell in range(2**K))


@cache
def interactions(K: int, order: int = 2) -> tuple[tuple[int, ...], ...]:
    """List the sets of up to `order` responses, in the order of VGAM's predictors: u1, u2, ..., u12, ..., u123."""
    return tuple(members for size in range(1, order + 1) for members in combinations(range(K), size))


@cache
def cell_statistics(K: int, order: int = 2) -> Array:
    """Give the (interactions, 2^K) values of `statistics_of` in every cell."""
    bits = (np.arange(2**K) >> np.arange(K - 1, -1, -1)[:, None]) & 1
    return statistics_of(bits.astype(float), order)


def statistics_of(y: Array, order: int = 2) -> Array:
    """Give the product of the (K, n) responses y in each of the `interactions`. The first K are y itself."""
    return np.array([reduce(np.multiply, (y[k] for k in members)) for members in interactions(len(y), order)])


def loglinear_cells(statistics: Array, eta: Array) -> Array:
    """Give the (2^K, n) probabilities whose logarithms are `statistics.T @ eta`, up to a constant."""
    cells = statistics.T @ eta
    cells -= cells.max(axis=0)
    np.exp(cells, out=cells)
    cells /= cells.sum(axis=0)
    return cells


def loglinear_slopes(statistics: Array, cells: Array) -> Array:
    """Give the (2^K, M, n) derivatives of the probabilities of `loglinear_cells` in the predictors."""
    return cells[:, None] * (statistics.T[:, :, None] - statistics @ cells)


def means_and_covariances(probabilities: Array) -> tuple[Array, Array]:
    """Give the (K, n) means and the (K, K, n) covariances, from (2^K, n) joint probabilities."""
    K = len(probabilities).bit_length() - 1
    bits = cell_statistics(K)[:K]
    products = ((bits[:, None] * bits).reshape(K * K, -1) @ probabilities).reshape(K, K, -1)
    means = bits @ probabilities
    return means, products - means[:, None] * means


def binary_outcomes(K: int, y: Array, weights: Weights, order: int = 2) -> Outcomes:
    """Give the statistics of each entry, from (K, n) zeros and ones or from (2^K, n) shares of each row."""
    if len(y) < 2**K:
        return Outcomes(statistics_of(y, order), weights)
    if weights.counts is None or (y == np.round(y)).all():
        return Outcomes(cell_statistics(K, order) @ y, weights)
    split = Outcomes.of_individuals(y, weights.counts)
    return replace(split, statistics=cell_statistics(K, order)[:, split.statistics[0]])


def margin_residuals(outcomes: Outcomes, probabilities: Array, weights: Weights, kind: str) -> Array:
    """Give the (K, n) residuals of each response alone, from the (2^K, n) joint probabilities of the rows."""
    means = cell_statistics(len(probabilities).bit_length() - 1, 1) @ probabilities
    residuals = outcomes.by_row(outcomes.statistics[: len(means)]) - means
    return residuals if kind == "response" else weights.weigh(residuals / np.sqrt(means * (1 - means)), power=0.5)
