"""Small pieces of linear algebra, and the blocks in which the rows are processed."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..thresholds import SOLVED_ROUNDING_ERROR

Array = NDArray[Any]
Selection = slice | Array

# A larger temporary array does not fit in the cache, and its memory must be fetched from the system at every block.
_NUMBERS_PER_BLOCK = 200_000
# A block of wide rows still has this many rows, as far as memory allows, because each block costs time in Python.
_FEWEST_ROWS, _MOST_NUMBERS = 256, 4_000_000
# Elimination on all matrices at once beats LAPACK for matrices up to this size, if there are at least this many.
_LARGEST_SWEPT, _FEWEST_SWEPT = 12, 32
# A correlation matrix with a smaller pivot is taken to be singular, since its inverse would have few correct digits.
_SMALLEST_PIVOT = 1e-10

_thread = threading.local()
# A count that was worked out as a share times a total is this near to a whole number.
_WHOLE = 1e-8


def blocks(n: int, width: int) -> Iterator[slice]:
    """Cut `n` rows into slices that are short enough to stay in the cache, if each row takes `width` numbers."""
    width = max(width, 1)
    size = max(_NUMBERS_PER_BLOCK // width, min(_FEWEST_ROWS, _MOST_NUMBERS // width), 1)
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def spans(sizes: Iterable[int]) -> list[slice]:
    """Give the slices of pieces of these sizes, laid end to end."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def scratch(*shape: int) -> Array:
    """Give an array that the next call in this thread overwrites. This saves fetching new memory at every step."""
    size = math.prod(shape)
    if size > 2 * _NUMBERS_PER_BLOCK:
        return np.empty(shape)
    if len(getattr(_thread, "buffer", ())) < max(size, 1):
        _thread.buffer = np.empty(2 * _NUMBERS_PER_BLOCK)
    return _thread.buffer[:size].reshape(shape)


def own_products(rows: Array) -> Array:
    """Compute rows @ rows.T. With few rows, BLAS's general product takes half the time of its symmetric one."""
    q, n = rows.shape
    if not 2 < q <= 32 or n < 1000 or rows.strides[1] != rows.itemsize:
        return rows @ rows.T
    products = np.empty((q, q))
    # Without its first row, the left factor is not recognised as the right one's transpose.
    products[1:] = np.sum([rows[1:, span] @ rows[:, span].T for span in blocks(n, q * q // 4)], axis=0)
    products[0, 0] = np.einsum("n,n", rows[0], rows[0])
    return np.where(np.tri(q, dtype=bool), products, products.T)


def pick(values: Array | None, rows: Selection) -> Any:
    """Select rows from an array whose last axis runs over rows. None stays None."""
    return None if values is None else values[..., rows]


def inverse_root(matrix: Array) -> Array | None:
    """Find F such that F F' is the inverse of a symmetric matrix, or None unless it is safely positive definite."""
    lower = _scaled_cholesky(matrix)
    return None if lower is None else np.linalg.inv(lower).T * matrix.diagonal()[:, None] ** -0.5


def is_positive_definite(matrix: Array) -> bool:
    return _scaled_cholesky(matrix) is not None


def _scaled_cholesky(matrix: Array) -> Array | None:
    """Factor the matrix after scaling its diagonal to 1, so that the units of the coefficients do not matter."""
    diagonal = matrix.diagonal()
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return None
    scale = diagonal**-0.5
    try:
        lower = np.linalg.cholesky(matrix * scale * scale[:, None])
    except np.linalg.LinAlgError:
        return None
    return None if lower.size and lower.diagonal().min() < SOLVED_ROUNDING_ERROR else lower


def invert_each(matrices: Array) -> tuple[Array, Array]:
    """Invert (K, K, n) correlation matrices, and mark which of the n are positive definite."""
    size = len(matrices)
    if size > _LARGEST_SWEPT or matrices.shape[2] < _FEWEST_SWEPT:
        stacked = matrices.transpose(2, 0, 1)
        with suppress(np.linalg.LinAlgError):
            is_definite = np.linalg.cholesky(stacked).diagonal(axis1=1, axis2=2).min(axis=1) ** 2 > _SMALLEST_PIVOT
            if is_definite.all():
                return np.linalg.inv(stacked).transpose(1, 2, 0), is_definite
    # Gauss-Jordan on all matrices at once is many times faster than LAPACK on each small one, and says which fail.
    inverse = matrices.astype(float)
    is_definite = np.ones(matrices.shape[-1], dtype=bool)
    with np.errstate(all="ignore"):
        for k in range(size):
            is_definite &= inverse[k, k] > _SMALLEST_PIVOT
            reciprocal = 1 / inverse[k, k]
            inverse[k, k] = 1
            inverse[k] *= reciprocal
            for other in (*range(k), *range(k + 1, size)):
                factor = inverse[other, k].copy()
                inverse[other, k] = 0
                inverse[other] -= factor * inverse[k]
    return inverse, is_definite


def solve_each(matrices: Array, vectors: Array) -> Array:
    """Solve A x = b for (K, K, n) symmetric A and (K, n) b. The answer is NaN where A is not positive definite."""
    size = len(matrices)
    if size > 2 * _LARGEST_SWEPT:
        inverses, is_definite = invert_each(matrices)
        return np.where(is_definite, multiply_each(inverses, vectors), np.nan)
    # Elimination in the upper triangle alone is a sixth of the work of an inverse.
    upper, solved = [matrices[k, k:].copy() for k in range(size)], vectors.copy()
    for k, row in enumerate(upper):
        reciprocal = 1 / np.where(row[0] > _SMALLEST_PIVOT, row[0], np.nan)
        factors = row[1:] * reciprocal
        for j in range(1, len(row)):
            upper[k + j] -= row[j] * factors[j - 1 :]
        solved[k + 1 :] -= factors * solved[k]
        solved[k] *= reciprocal
        upper[k] = factors
    for k in reversed(range(size - 1)):
        solved[k] -= np.einsum("jn,jn->n", upper[k], solved[k + 1 :])
    return solved


def multiply_each(matrices: Array, vectors: Array) -> Array:
    """Multiply (K, n) vectors by (M, K, n) matrices, or all of them by one (M, K) matrix."""
    return matrices @ vectors if matrices.ndim == 2 else np.einsum("jkn,kn->jn", matrices, vectors)


def over_root(vectors: Array, matrices: Array) -> Array:
    """Compute A^(-1/2) b for (M, n) b and (M, M, n) symmetric A. It is NaN where A is not positive definite."""
    values, axes = np.linalg.eigh(matrices.transpose(2, 0, 1))
    along = np.einsum("njk,jn->nk", axes, vectors) / np.sqrt(np.where(values > 0, values, np.nan))
    return np.einsum("njk,nk->jn", axes, along)


def is_whole(values: Array) -> bool:
    """Whether all the values are whole numbers, but for rounding. Values that are all tiny do not count as zeros."""
    return bool((np.abs(values - np.round(values)) <= _WHOLE * min(1, np.abs(values).max(initial=0))).all())
