"""Degrees of freedom that match the first two moments of a sandwich under the working model.

For one contrast these are Bell and McCaffrey's; for several, those of the approximate Hotelling
test of Pustejovsky and Tipton. A sandwich is a sum of squares of the units' corrected scores. For
contrasts, those of units g and h have the covariance y_g' J y_h, plus v_g' w_g where g is h, and
that is all that the moments need. With A_g a unit's correction, B_g its whitened share and c the
contrasts, v_g = A_g' c, w_g = y_g = B_g v_g and J = -I. Sampling weights change these: see `_weighted`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InferenceError
from .arrays import Array, blocks, inverse_root
from .corrections import inflation
from .record import Clusters, Record, unit_blocks

_CORRECTION = {"HC0": None, "HC1": None, "KC": "KC", "MD": "MD", "FG": "FG", "jackknife": "MD"}
_MOST_OPERATIONS = 1e11
_MOST_PAIRS = 6000
_MOST_KEPT = 5_000_000


class _Terms(NamedTuple):
    """A block of units: v, w and y are (g, k, q), `signs` is the (k,) diagonal of J, and counts are (g,)."""

    v: Array
    w: Array
    y: Array
    signs: Array
    counts: Array


def check_available(cov_type: str) -> None:
    if cov_type not in _CORRECTION:
        raise InferenceError(
            f"Satterthwaite degrees of freedom describe a sandwich, and cov_type is {cov_type!r}. "
            "Give df=None or a number."
        )


def separate_df(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> Array:
    """(q,) degrees of freedom for each of (q, p) whitened contrasts."""
    units, k = _sizes(record, clusters)
    if units * len(contrasts) * k**2 > _MOST_OPERATIONS:
        raise InferenceError(
            f"Satterthwaite degrees of freedom for {len(contrasts)} values from {units} units would "
            "take too long, and matter little with so many units. Use with_cov(df=None)."
        )
    result = np.empty(len(contrasts))
    for some in blocks(len(contrasts), k**2 // 10):
        q = some.stop - some.start
        mean, variance, cross = np.zeros(q), np.zeros(q), np.zeros((q, k, k))
        for v, w, y, signs, counts in _terms(record, clusters, cov_type, contrasts[some]):
            d, own = (v * w).sum(axis=1), signs @ y**2
            mean += counts @ (d + own)
            variance += counts @ (d * (d + 2 * own))
            cross += (y.T * counts) @ y.transpose(2, 0, 1)
        with np.errstate(invalid="ignore"):
            result[some] = mean**2 / (variance + cross**2 @ signs @ signs)
    return result


def joint_df(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> float:
    """The degrees of freedom of the Wishart that is closest to the contrasts' estimated covariance."""
    (units, k), q = _sizes(record, clusters), len(contrasts)
    if k * q > _MOST_PAIRS:
        raise InferenceError(
            f"Satterthwaite degrees of freedom for {q} restrictions among {record.p} coefficients would take too "
            "much memory. Use bootstrap_test, or test fewer at a time."
        )
    kept = list(_terms(record, clusters, cov_type, contrasts)) if units * k * q < _MOST_KEPT else None

    def products(terms: _Terms) -> tuple[Array, Array]:
        return terms.v.transpose(0, 2, 1) @ terms.w, (terms.y.transpose(0, 2, 1) * terms.signs) @ terms.y

    def spread(matrices: Array) -> Array:
        return (matrices**2).sum(axis=(1, 2)) + np.trace(matrices, axis1=1, axis2=2) ** 2

    mean = np.zeros((q, q))
    for terms in kept or _terms(record, clusters, cov_type, contrasts):
        mean += np.tensordot(terms.counts, np.add(*products(terms)), 1)
    root = inverse_root(mean)
    if root is None:
        return 0.0

    variance, cross = 0.0, np.zeros((k * q, k * q))
    for terms in kept or _terms(record, clusters, cov_type, contrasts):
        d, own = (root.T @ product @ root for product in products(terms))
        variance += terms.counts @ (spread(d + own) - spread(own))
        flat = (terms.y @ root).reshape(len(d), -1) * np.sqrt(terms.counts)[:, None]
        cross += flat.T @ flat
    pairs = cross.reshape(k, q, k, q)
    squares = np.einsum("asbt,asbt->ab", pairs, pairs) + np.einsum("asbt,atbs->ab", pairs, pairs)
    return float(q * (q + 1) / (variance + terms.signs @ squares @ terms.signs))


def _sizes(record: Record, clusters: Clusters | None) -> tuple[int, int]:
    """The number of distinct units, and k."""
    return record.design.n if clusters is None else len(clusters.labels), record.p * (1 + (record.weights is not None))


def _terms(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> Iterator[_Terms]:
    correction = _CORRECTION[cov_type]
    records = [record] if record.weights is None else [record, record.reweighted(-1), record.reweighted(1)]
    for block, *others in zip(*(unit_blocks(one, clusters, record.root, shares=True) for one in records), strict=True):
        shares, size = np.asarray(block.shares), len(block.scores)
        counts = np.ones(size) if block.counts is None else block.counts
        matrices = np.broadcast_to(np.eye(record.p), shares.shape)
        if correction is not None and not (others and correction == "KC"):
            matrices = inflation(record, shares, correction, block.start + np.arange(size))
        for some in blocks(size, contrasts.size):
            v = matrices[some].transpose(0, 2, 1) @ contrasts.T
            if others:
                lower, upper = (np.asarray(other.shares)[some] for other in others)
                gram = np.block([[lower, shares[some]], [shares[some], upper]])
                yield _Terms(*_weighted(gram, record.weighted_variance, v, correction == "KC"), counts[some])
            else:
                w = shares[some] @ v
                yield _Terms(v, w, w, -np.ones(record.p), counts[some])


def _weighted(gram: Array, variance: Array, v: Array, is_unbiased: bool) -> tuple[Array, Array, Array, Array]:
    """Where the working model holds for the unweighted entries, as clubSandwich has it for a weighted `lm`.

    With X a unit's whitened design, W its weights and Z = [X, W X], its residuals have the covariance
    I + Z J Z', where J = [[variance, -I], [-I, 0]]. `gram` is Z' Z. The unbiased correction (CR2) is the
    inverse root of that covariance.
    """
    p = len(variance)
    middle = np.block([[variance, -np.eye(p)], [-np.eye(p), np.zeros((p, p))]])
    values, vectors = np.linalg.eigh(gram)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    loadings = root[:, p:].transpose(0, 2, 1) @ v
    if is_unbiased:
        values, vectors = np.linalg.eigh(np.eye(2 * p) + root.transpose(0, 2, 1) @ middle @ root)
        loadings = (vectors / np.sqrt(np.maximum(values, 1e-12))[:, None]) @ (vectors.transpose(0, 2, 1) @ loadings)
    values, vectors = np.linalg.eigh(middle)
    return loadings, loadings, (vectors * np.sqrt(np.abs(values))).T @ root @ loadings, np.sign(values)
