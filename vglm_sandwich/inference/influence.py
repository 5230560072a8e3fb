"""How much each unit moves the fit."""

import numpy as np

from .arrays import Array, blocks
from .corrections import corrected_blocks
from .record import Clusters, Record, counts_within


def leverage(record: Record, clusters: Clusters | None) -> Array:
    """The trace of each unit's block of the hat matrix. Over all units they sum to p."""
    inverse = record.root @ record.root.T
    traces = np.concatenate(
        [
            np.einsum("jkn,kjn->n", record.terms.information(rows), record.design.take(rows).spread(inverse))
            for rows in blocks(record.design.n, record.design.width)
        ]
    )
    if clusters is None:
        return traces
    within = counts_within(record, clusters)
    return np.bincount(clusters.codes, traces if within is None else traces * within)


def deletion_steps(record: Record, clusters: Clusters | None) -> Array:
    """(units, p) the estimate less its one-step value without the unit, whitened."""
    return np.vstack([block.scores for block in corrected_blocks(record, clusters, "MD")])
