"""Small pieces of linear algebra, and the blocks in which rows are worked through."""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Selection = slice | Array

# Larger temporaries leave the cache, and are handed back to the system and faulted in again at every block.
_NUMBERS_PER_BLOCK = 200_000
# Wide rows are taken this many at a time all the same, as far as memory allows, or Python's overhead would rule.
_FEWEST_ROWS, _MOST_NUMBERS = 256, 4_000_000
_LARGEST_SWEPT, _FEWEST_SWEPT = 12, 32

_thread = threading.local()


def blocks(n: int, width: int) -> Iterator[slice]:
    """Slices of `n` rows, short enough that `width` numbers a row stay in the cache."""
    width = max(width, 1)
    size = max(_NUMBERS_PER_BLOCK // width, min(_FEWEST_ROWS, _MOST_NUMBERS // width), 1)
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def scratch(*shape: int) -> Array:
    """An array that the next call overwrites. A new one at every step would be faulted in again each time."""
    size = math.prod(shape)
    if size > 2 * _NUMBERS_PER_BLOCK:
        return np.empty(shape)
    if len(getattr(_thread, "buffer", ())) < max(size, 1):
        _thread.buffer = np.empty(2 * _NUMBERS_PER_BLOCK)
    return _thread.buffer[:size].reshape(shape)


def own_products(rows: Array) -> Array:
    """rows @ rows.T. With few rows, BLAS's general product, in pieces, takes half the time of its symmetric one."""
    q, n = rows.shape
    if not 2 < q <= 32 or n < 1000 or rows.strides[1] != rows.itemsize:
        return rows @ rows.T
    products = np.empty((q, q))
    # Without its first row, the left factor is not recognised as the right one's transpose.
    products[1:] = np.sum([rows[1:, span] @ rows[:, span].T for span in blocks(n, q * q // 4)], axis=0)
    products[0, 0] = np.einsum("n,n", rows[0], rows[0])
    return np.where(np.tri(q, dtype=bool), products, products.T)


def pick(values: Array | None, rows: Selection) -> Any:
    """The chosen rows of an optional array whose last axis runs over rows."""
    return None if values is None else values[..., rows]


def inverse_root(matrix: Array) -> Array | None:
    """F with F F' the inverse of a symmetric matrix; None unless it is safely positive definite."""
    diagonal = matrix.diagonal()
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return None
    scale = diagonal**-0.5
    try:
        lower = np.linalg.cholesky(matrix * scale * scale[:, None])
    except np.linalg.LinAlgError:
        return None
    if lower.size and lower.diagonal().min() < 1e-7:
        return None
    return np.linalg.inv(lower).T * scale[:, None]


def invert_each(matrices: Array) -> tuple[Array, Array]:
    """Inverses of (K, K, n) correlation matrices, and (n,) which of them are positive definite."""
    size = len(matrices)
    if size > _LARGEST_SWEPT or matrices.shape[2] < _FEWEST_SWEPT:
        stacked = matrices.transpose(2, 0, 1)
        try:
            fine = np.linalg.cholesky(stacked).diagonal(axis1=1, axis2=2).min(axis=1) > 1e-5
        except np.linalg.LinAlgError:
            fine = np.zeros(1, dtype=bool)
        if fine.all():
            return np.linalg.inv(stacked).transpose(1, 2, 0), fine
    # Gauss-Jordan on all matrices at once is many times faster than LAPACK on each small one, and says which fail.
    inverse = matrices.astype(float)
    fine = np.ones(matrices.shape[-1], dtype=bool)
    with np.errstate(all="ignore"):
        for k in range(size):
            fine &= inverse[k, k] > 1e-10
            reciprocal = 1 / inverse[k, k]
            inverse[k, k] = 1
            inverse[k] *= reciprocal
            for other in range(size):
                if other != k:
                    factor = inverse[other, k].copy()
                    inverse[other, k] = 0
                    inverse[other] -= factor * inverse[k]
    return inverse, fine


def solve_each(matrices: Array, vectors: Array) -> Array:
    """(K, n) vectors over symmetric (K, K, n) matrices; NaN where `invert_each` finds one not positive definite."""
    size = len(matrices)
    if size > 2 * _LARGEST_SWEPT:
        inverses, fine = invert_each(matrices)
        return np.where(fine, multiply_each(inverses, vectors), np.nan)
    # Elimination in the upper triangle alone is a sixth of the work of an inverse.
    upper, solved = [matrices[k, k:].copy() for k in range(size)], vectors.copy()
    for k, row in enumerate(upper):
        reciprocal = 1 / np.where(row[0] > 1e-10, row[0], np.nan)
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
    """(M, K, n) or (M, K) matrices times (K, n) vectors."""
    return matrices @ vectors if matrices.ndim == 2 else np.einsum("jkn,kn->jn", matrices, vectors)


def over_root(vectors: Array, matrices: Array) -> Array:
    """(M, n) vectors over the symmetric roots of (M, M, n) matrices; NaN where one is not positive definite."""
    values, axes = np.linalg.eigh(matrices.transpose(2, 0, 1))
    along = np.einsum("njk,jn->nk", axes, vectors) / np.sqrt(np.where(values > 0, values, np.nan))
    return np.einsum("njk,nk->jn", axes, along)


def is_whole(values: Array) -> bool:
    return bool((np.abs(values - np.round(values)) <= 1e-8 * min(1, np.abs(values).max(initial=0))).all())
