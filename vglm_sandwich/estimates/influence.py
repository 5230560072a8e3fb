"""Scores, bread and influence measures under the user's labels."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice
from ..inference import influence
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.record import Clusters, unit_blocks
from ..models.fitted import Fit
from .covariance import units_named

_MOST_SCORES = 500_000_000


def scores(fit: Fit, estimates: Inference) -> pd.DataFrame:
    record, clusters = fit.record, estimates.clusters
    if clusters is None or clusters.crossed or clusters.are_rows:
        clusters = record.subjects
    units = unit_blocks(record, clusters, np.linalg.inv(record.basis), shares=False)
    table = pd.DataFrame(np.vstack([block.scores for block in units]), _index(fit, clusters), list(fit.names))
    counts = record.counts if clusters is None else clusters.repeats
    if counts is None:
        return table
    if counts.sum() * record.p > _MOST_SCORES:
        raise InputError(f"The scores of {counts.sum():.0f} individuals are too many to list. Cluster them by row.")
    return table.iloc[np.repeat(np.arange(len(table)), counts.round().astype(int))]


def bread(fit: Fit) -> pd.DataFrame:
    inverse = np.linalg.inv(fit.record.basis)
    return pd.DataFrame(inverse.T @ fit.record.bread @ inverse, list(fit.names), list(fit.names))


def leverage(fit: Fit, estimates: Inference, by: str) -> pd.Series:
    clusters = _units(estimates, by)
    return _labelled(fit, clusters, influence.leverage(fit.record, clusters)[:, None], ["leverage"])["leverage"]


def dfbeta(fit: Fit, estimates: Inference, by: str) -> pd.DataFrame:
    clusters = _units(estimates, by)
    return _labelled(fit, clusters, _steps(fit, clusters) @ estimates.loadings.T, list(fit.names))


def cooks_distance(fit: Fit, estimates: Inference, by: str) -> pd.Series:
    clusters = _units(estimates, by)
    distances = (_steps(fit, clusters) ** 2).mean(axis=1) / fit.record.mean_weight
    return _labelled(fit, clusters, distances[:, None], ["cooks_distance"])["cooks_distance"]


def _units(estimates: Inference, by: str) -> Clusters | None:
    check_choice("by", by, ["row", "cluster"])
    clusters = estimates.clusters
    if by == "row":
        return estimates.record.subjects
    if clusters is None or clusters.are_rows:
        raise InputError("by='cluster' needs results that were given cluster=.")
    if clusters.crossed:
        raise InputError("by='cluster' needs one way of clustering. Choose it with with_cov(cluster=).")
    return clusters


def _steps(fit: Fit, clusters: Clusters | None) -> Array:
    with units_named(fit, clusters):
        return influence.deletion_steps(fit.record, clusters)


def _index(fit: Fit, clusters: Clusters | None) -> pd.Index:
    if clusters is not None:
        return pd.Index(clusters.labels, name=clusters.noun)
    if fit.record.rows is None:
        return fit.rows.labels
    labels = fit.rows.labels[fit.record.rows]
    if fit.cells is None:
        return labels
    return pd.MultiIndex.from_arrays([labels.to_flat_index(), fit.cells], names=["row", "cell"])


def _labelled(fit: Fit, clusters: Clusters | None, values: Array, columns: Any) -> pd.DataFrame:
    rows = fit.record.rows
    if clusters is not None or (rows is not None and fit.cells is not None):
        return pd.DataFrame(values, index=_index(fit, clusters), columns=columns)
    if rows is not None:
        padded = np.full((fit.design.n, values.shape[1]), np.nan)
        padded[rows] = values
        values = padded
    return fit.rows.spread(values, columns)
