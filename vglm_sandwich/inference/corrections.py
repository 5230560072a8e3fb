"""Leverage, and the small-sample corrections that inflate each unit's score for it.

In whitened coordinates, the eigenvalues of a unit's share B of the bread are its leverages. The correction of
Kauermann and Carroll (2001) is (I - B)^(-1/2), and that of Mancl and DeRouen (2001) is (I - B)^(-1). That of Fay and
Graubard (2001) uses only the diagonal of B.
"""

from collections.abc import Iterator

import numpy as np

from ..errors import InferenceError
from ..thresholds import SOLVED_ROUNDING_ERROR
from .arrays import Array, blocks, multiply_each, pick
from .record import Clusters, Record, UnitBlock, counts_within, entry_shares, unit_blocks

POWERS = {"KC": 0.5, "MD": 1.0}

# Fay and Graubard (2001) bound the leverage here, so that no score is more than doubled.
_FAY_GRAUBARD_CAP = 0.75
# Below this leverage the binomial series reaches the machine's precision within 16 terms.
_SMALL_LEVERAGE, _PRECISION = 0.1, 1e-16


class LeverageError(InferenceError):
    """A unit's leverage is 1 or more. The arguments are its position, and whether the leverage is exactly 1.

    It is exactly 1 if the unit alone determines a coefficient. It is larger only if the observed information of the
    other units is not positive definite.
    """


def has_leverage_one(values: Array) -> Array:
    """Mark which of g units have leverage 1, given the (g, p) eigenvalues of their whitened shares."""
    return (np.abs(values - 1) <= SOLVED_ROUNDING_ERROR).any(axis=1)


def inflation(record: Record, shares: Array, cov_type: str, positions: Array) -> Array:
    """Give the (g, p, p) matrices A that correct the units' whitened scores u to A u."""
    if cov_type == "FG":
        # This correction depends on the coordinates, and it is defined for the coefficients that users see.
        forward = record.basis @ record.root
        backward = np.linalg.inv(forward)
        leverage = np.einsum("ja,gaj->gj", forward, shares @ backward)
        factors = (1 - np.minimum(leverage, _FAY_GRAUBARD_CAP)) ** -0.5
        return (forward.T * factors[:, None, :]) @ backward.T
    values, vectors = np.linalg.eigh(shares)
    too_large = np.flatnonzero(values[:, -1] > 1 - SOLVED_ROUNDING_ERROR)
    if len(too_large):
        raise LeverageError(int(positions[too_large[0]]), bool(has_leverage_one(values)[too_large[0]]))
    return (vectors * (1 - values[:, None, :]) ** -POWERS[cov_type]) @ vectors.transpose(0, 2, 1)


def corrected_blocks(record: Record, clusters: Clusters | None, cov_type: str) -> Iterator[UnitBlock]:
    """Yield the units' corrected, whitened scores, block by block."""
    if clusters is None and cov_type in POWERS:
        for rows in blocks(record.design.n, record.design.width):
            yield UnitBlock(rows.start, _corrected_entries(record, rows, cov_type), None, pick(record.counts, rows))
        return
    for block in unit_blocks(record, clusters, record.root, shares=True):
        matrices = inflation(record, block.shares, cov_type, block.start + np.arange(len(block.scores)))
        yield block._replace(scores=np.einsum("gab,gb->ga", matrices, block.scores))


def _corrected_entries(record: Record, rows: slice, cov_type: str) -> Array:
    """Correct the scores of single entries by the binomial series, which needs only M x M matrices.

    The leverages add up to p, so only a few entries are too large for the series. Those are corrected exactly.
    """
    design = record.design.take(rows).rebased(record.root)
    scores = record.terms.scores(rows) @ record.root
    information = record.terms.information(rows)
    hat = np.einsum("jkn,kln->jln", information, design.spread(np.eye(record.p)))
    size = np.sqrt(np.abs(np.einsum("jkn,kjn->n", hat, hat)))
    small = size < _SMALL_LEVERAGE
    power, largest = POWERS[cov_type], max(size[small].max(initial=0), _PRECISION)

    term = multiply_each(information, design.apply(scores)) * (power * small)
    series = term.copy()
    for order in range(2, int(np.log(_PRECISION) / np.log(largest)) + 2):
        term = multiply_each(hat, term) * ((power + order - 1) / order)
        series += term
    corrected = scores + design.scores(series)

    large = np.flatnonzero(~small)
    for some in blocks(len(large), record.p**2):
        entries = rows.start + large[some]
        matrices = inflation(record, entry_shares(record, entries, record.root), cov_type, entries)
        corrected[large[some]] = np.einsum("gab,gb->ga", matrices, scores[large[some]])
    return corrected


def leverage(record: Record, clusters: Clusters | None) -> Array:
    """Give the trace of each unit's block of the hat matrix. Over all the units, the traces add up to p."""
    inverse, traces = record.root @ record.root.T, np.empty(record.design.n)
    for rows in blocks(record.design.n, record.design.width):
        traces[rows] = np.einsum("jkn,kjn->n", record.terms.information(rows), record.design.take(rows).spread(inverse))
    if clusters is None:
        return traces
    within = counts_within(record, clusters)
    return np.bincount(clusters.codes, traces if within is None else traces * within)
