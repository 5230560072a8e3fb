"""Degrees of freedom that match the first two moments of a sandwich under the working model (Satterthwaite 1946).

For one contrast they are those of Bell and McCaffrey (2002). For several, they are those of the approximate Hotelling
test of Pustejovsky and Tipton (2018).

A sandwich is a sum of squares of the units' corrected scores. Along the contrasts, the scores of units g and h have
the covariance y_g' J y_h, plus v_g' w_g if g is h. The moments need nothing else. If A_g is a unit's correction, B_g
its whitened share and c the contrasts, then v_g = A_g' c, w_g = y_g = B_g v_g and J = -I. Sampling weights change
these factors, as `_weighted` describes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InferenceError
from ..thresholds import EXACT_FIT
from .arrays import Array, blocks, inverse_root
from .corrections import inflation
from .record import Clusters, Record, unit_blocks

# Each type has the degrees of freedom of this correction. The jackknife is close to Mancl-DeRouen.
CORRECTION_OF = {"HC0": None, "HC1": None, "KC": "KC", "MD": "MD", "FG": "FG", "jackknife": "MD"}
# More operations would take minutes, and a square matrix with more rows would take over 300 MB.
_MOST_OPERATIONS, _MOST_PAIRS = 1e11, 6000
# Up to this many numbers are kept between the two passes of a joint test. More are computed twice.
_MOST_KEPT = 5_000_000


class _Factors(NamedTuple):
    """The (g, k, q) factors v, w and y of a block of g units, the (k,) diagonal of J, and the units' (g,) counts."""

    v: Array
    w: Array
    y: Array
    signs: Array
    counts: Array


def separate_df(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> Array:
    """Give the (q,) degrees of freedom of (q, p) whitened contrasts, each taken alone."""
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
        for v, w, y, signs, counts in _factors(record, clusters, cov_type, contrasts[some]):
            d, own = (v * w).sum(axis=1), signs @ y**2
            mean += counts @ (d + own)
            variance += counts @ (d * (d + 2 * own))
            cross += (y.T * counts) @ y.transpose(2, 0, 1)
        with np.errstate(invalid="ignore"):
            result[some] = mean**2 / (variance + cross**2 @ signs @ signs)
    return result


def joint_df(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> float:
    """Give the degrees of freedom of the Wishart that is closest to the estimated covariance of the contrasts."""
    (units, k), q = _sizes(record, clusters), len(contrasts)
    if k * q > _MOST_PAIRS:
        raise InferenceError(
            f"Satterthwaite degrees of freedom for {q} restrictions among {record.p} coefficients would take too "
            "much memory. Use bootstrap_test, or test fewer at a time."
        )
    kept = list(_factors(record, clusters, cov_type, contrasts)) if units * k * q < _MOST_KEPT else None

    def products(block: _Factors) -> tuple[Array, Array]:
        return block.v.transpose(0, 2, 1) @ block.w, (block.y.transpose(0, 2, 1) * block.signs) @ block.y

    def spread(matrices: Array) -> Array:
        return (matrices**2).sum(axis=(1, 2)) + np.trace(matrices, axis1=1, axis2=2) ** 2

    mean = np.zeros((q, q))
    for block in kept or _factors(record, clusters, cov_type, contrasts):
        mean += np.tensordot(block.counts, np.add(*products(block)), 1)
    root = inverse_root(mean)
    if root is None:
        return 0.0

    variance, cross = 0.0, np.zeros((k * q, k * q))
    for block in kept or _factors(record, clusters, cov_type, contrasts):
        d, own = (root.T @ product @ root for product in products(block))
        variance += block.counts @ (spread(d + own) - spread(own))
        flat = (block.y @ root).reshape(len(d), -1) * np.sqrt(block.counts)[:, None]
        cross += flat.T @ flat
    pairs = cross.reshape(k, q, k, q)
    squares = np.einsum("asbt,asbt->ab", pairs, pairs) + np.einsum("asbt,atbs->ab", pairs, pairs)
    return float(q * (q + 1) / (variance + block.signs @ squares @ block.signs))


def _sizes(record: Record, clusters: Clusters | None) -> tuple[int, int]:
    """Give the number of distinct units, and the length k of their factors, which sampling weights double."""
    return record.design.n if clusters is None else len(clusters.labels), record.p * (1 + (record.weights is not None))


def _factors(record: Record, clusters: Clusters | None, cov_type: str, contrasts: Array) -> Iterator[_Factors]:
    correction = CORRECTION_OF[cov_type]
    records = [record] if record.weights is None else [record, record.reweighted(-1), record.reweighted(1)]
    for block, *others in zip(*(unit_blocks(one, clusters, record.root, shares=True) for one in records), strict=True):
        shares, size = block.shares, len(block.scores)
        counts = np.ones(size) if block.counts is None else block.counts
        matrices = np.broadcast_to(np.eye(record.p), shares.shape)
        if correction is not None and not (others and correction == "KC"):
            matrices = inflation(record, shares, correction, block.start + np.arange(size))
        for some in blocks(size, contrasts.size):
            v = matrices[some].transpose(0, 2, 1) @ contrasts.T
            if others:
                lower, upper = (other.shares[some] for other in others)
                gram = np.block([[lower, shares[some]], [shares[some], upper]])
                yield _Factors(*_weighted(gram, record.weighted_variance, v, correction == "KC"), counts[some])
            else:
                w = shares[some] @ v
                yield _Factors(v, w, w, -np.ones(record.p), counts[some])


def _weighted(gram: Array, variance: Array, v: Array, is_unbiased: bool) -> tuple[Array, Array, Array, Array]:
    """Give v, w, y and J when the working model holds without the weights, as clubSandwich does for a weighted `lm`.

    Let X be a unit's whitened design, W its weights and Z = [X, W X], so that `gram` is Z' Z. The unit's residuals have
    the covariance I + Z J Z', where J = [[variance, -I], [-I, 0]]. The unbiased correction (CR2) is the inverse root of
    that covariance.
    """
    p = len(variance)
    middle = np.block([[variance, -np.eye(p)], [-np.eye(p), np.zeros((p, p))]])
    values, vectors = np.linalg.eigh(gram)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    loadings = root[:, p:].transpose(0, 2, 1) @ v
    if is_unbiased:
        values, vectors = np.linalg.eigh(np.eye(2 * p) + root.transpose(0, 2, 1) @ middle @ root)
        loadings = (vectors / np.sqrt(np.maximum(values, EXACT_FIT))[:, None]) @ (vectors.transpose(0, 2, 1) @ loadings)
    values, vectors = np.linalg.eigh(middle)
    return loadings, loadings, (vectors * np.sqrt(np.abs(values))).T @ root @ loadings, np.sign(values)
