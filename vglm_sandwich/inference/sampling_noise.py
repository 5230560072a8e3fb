"""Test whether two sums over the units differ by more than chance, by t tests of the units' own differences."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .coefficients import t_pvalue
from .record import Clusters, Record, StoredTerms, count_independent, unit_blocks

# A difference below this share of the information does not matter, however certain it is. The second, smaller share
# serves only to name the pair of predictors that differs most.
_NEGLIGIBLE, _NAMED = 5e-3, 1e-3


class InformationDifference(NamedTuple):
    """A test of the observed against the expected information.

    predictors: the pair of predictors in which the two differ most clearly.
    is_systematic: whether the mean difference exceeds its spread, so that it hardly depends on the responses.
    """

    pvalue: float
    predictors: tuple[int, int]
    is_systematic: bool


def information_difference(
    record: Record, clusters: Clusters | None, observed: Array, expected: Array
) -> InformationDifference | None:
    """Compare two (M, M, entries) arrays of information. Return None if they give the same bread."""
    difference = observed - expected
    differences = replace(record, terms=StoredTerms(record.design, np.zeros(difference.shape[1:]), difference))
    # The shares are only scaled, since whitening would mix one predictor's exact difference with the others' noise.
    scale = np.diag(record.bread.diagonal() ** -0.5)

    def sums(units: Clusters | None) -> Array:
        return _sums((block.shares, block.counts) for block in unit_blocks(differences, units, scale, shares=True))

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
    by_predictor = _t(total, squares, record.n_units) * (np.abs(total) > _NAMED * size * size[:, None])
    j, k = sorted(np.unravel_index(by_predictor.argmax(), by_predictor.shape))
    is_systematic = (_t(by_unit[0], by_unit[1], record.n_units) * material).max() > np.sqrt(record.n_units)
    pvalue = _bonferroni(t.max(), record.p * (record.p + 1) // 2, groups)
    return InformationDifference(pvalue, (int(j), int(k)), bool(is_systematic))


def variance_difference(record: Record, clusters: Clusters | None) -> float:
    """Give the p-value for the hypothesis that every robust variance equals the model-based one (White 1982)."""
    loadings = record.root @ (record.basis @ record.root).T
    units = unit_blocks(record, clusters, loadings, shares=True)
    total = _sums((block.scores**2 - block.shares.diagonal(axis1=1, axis2=2), block.counts) for block in units)
    groups = count_independent(record, clusters)
    # Squared scores are skewed, so their spread is too small when their mean is. It is kept above the normal one.
    model = ((record.basis @ record.root) ** 2).sum(axis=1)
    squares = np.maximum(total[1], (total[0] ** 2 + 2 * model**2) / groups)
    return _bonferroni(_t(total[0], squares, groups).max(), record.p, groups)


def _sums(blocks: Iterable[tuple[Array, Array | None]]) -> Array:
    """Add up values, and their squares, over blocks of units that each come with their counts."""
    weighted = ((values, np.ones(len(values)) if counts is None else counts) for values, counts in blocks)
    return np.asarray(sum(np.tensordot([values, values**2], counts, (1, 0)) for values, counts in weighted))


def _t(total: Array, squares: Array, n: int) -> Array:
    """Compute |t| for a mean of zero, from the sum and the sum of squares of n values."""
    spread = np.maximum(squares - total**2 / n, np.finfo(float).eps * squares) * n / max(n - 1, 1)
    return np.divide(np.abs(total), np.sqrt(spread), out=np.zeros_like(total), where=spread > 0)


def _bonferroni(t: float, tests: int, n: int) -> float:
    return min(1.0, tests * float(t_pvalue(np.array(t), np.array(max(n - 1, 1)))))
