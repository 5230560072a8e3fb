"""Whether two sums over the units differ by more than chance: t tests of the units' own differences."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .coefficients import t_pvalue
from .record import Clusters, Record, StoredTerms, count_independent, unit_blocks

# Relative to the information: a smaller difference does not matter, however certain it is.
_NEGLIGIBLE = 5e-3


class InformationGap(NamedTuple):
    """is_systematic: the mean difference exceeds its spread, so it hardly depends on the responses."""

    pvalue: float
    predictors: tuple[int, int]
    is_systematic: bool


def information_gap(
    record: Record, clusters: Clusters | None, observed: Array, expected: Array
) -> InformationGap | None:
    """None where the two (M, M, entries) informations give the same bread."""
    difference = observed - expected
    gaps = replace(record, terms=StoredTerms(record.design, np.zeros(difference.shape[1:]), difference))
    # Unwhitened, since whitening would mix one predictor's exact difference with the others' noise.
    scale = np.diag(record.bread.diagonal() ** -0.5)

    def sums(clusters: Clusters | None) -> Array:
        total = np.zeros((2, record.p, record.p))
        for block in unit_blocks(gaps, clusters, scale, shares=True):
            assert block.shares is not None
            total += _sums(block.shares, block.counts)
        return total

    by_unit = sums(None)
    material = np.abs(by_unit[0]) > _NEGLIGIBLE
    if not material.any():
        return None
    groups = count_independent(record, clusters)
    by_cluster = by_unit if clusters is None else sums(clusters)
    t = _t(by_cluster[0], by_cluster[1], groups) * material
    counts = 1 if record.counts is None else record.counts
    total, squares = (difference * counts).sum(axis=2), (difference**2 * counts).sum(axis=2)
    size = np.sqrt(np.abs((expected.diagonal().T * counts).sum(axis=1)))
    by_predictor = _t(total, squares, record.n_units) * (np.abs(total) > 1e-3 * size * size[:, None])
    j, k = sorted(np.unravel_index(by_predictor.argmax(), by_predictor.shape))
    is_systematic = (_t(by_unit[0], by_unit[1], record.n_units) * material).max() > np.sqrt(record.n_units)
    pvalue = _bonferroni(t.max(), record.p * (record.p + 1) // 2, groups)
    return InformationGap(pvalue, (int(j), int(k)), bool(is_systematic))


def variance_gap(record: Record, clusters: Clusters | None) -> float:
    """The p-value for robust and model-based variances being equal, over all coefficients."""
    loadings = record.root @ (record.basis @ record.root).T
    total = np.zeros((2, record.p))
    for block in unit_blocks(record, clusters, loadings, shares=True):
        assert block.shares is not None
        total += _sums(block.scores**2 - block.shares.diagonal(axis1=1, axis2=2), block.counts)
    groups = count_independent(record, clusters)
    # Squared scores are skewed: where they fall short, so does their spread. The normal-theory spread is a floor.
    model = ((record.basis @ record.root) ** 2).sum(axis=1)
    squares = np.maximum(total[1], (total[0] ** 2 + 2 * model**2) / groups)
    return _bonferroni(_t(total[0], squares, groups).max(), record.p, groups)


def _sums(values: Array, counts: Array | None) -> Array:
    weights = np.ones(len(values)) if counts is None else counts
    return np.array([np.tensordot(weights, values, 1), np.tensordot(weights, values**2, 1)])


def _t(total: Array, squares: Array, n: int) -> Array:
    spread = np.maximum(squares - total**2 / n, 1e-16 * squares) * n / max(n - 1, 1)
    return np.divide(np.abs(total), np.sqrt(spread), out=np.zeros_like(total), where=spread > 0)


def _bonferroni(t: float, tests: int, n: int) -> float:
    return min(1.0, tests * float(t_pvalue(np.array(t), np.array(max(n - 1, 1)))))
