"""Tabulate the scores, the bread and the measures of influence, under the user's labels."""

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice
from ..inference import corrections
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.record import Clusters, unit_scores
from ..models.fitted import Fit
from .covariance import units_named

# A table of this many numbers takes 4 GB.
_MOST_SCORES = 500_000_000


def scores(fit: Fit, estimates: Inference) -> pd.DataFrame:
    """Tabulate each independent unit's score. A row that counts several individuals is repeated for each."""
    record, clusters = fit.record, estimates.clusters
    if clusters is None or clusters.crossed or clusters.are_rows:
        clusters = record.subjects
    values = unit_scores(record, clusters, np.linalg.inv(record.basis))
    table = pd.DataFrame(values, _index(fit, clusters), list(fit.names))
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
    return _labelled(fit, clusters, corrections.leverage(fit.record, clusters)[:, None], ["leverage"])["leverage"]


def dfbeta(fit: Fit, estimates: Inference, by: str) -> pd.DataFrame:
    clusters = _units(estimates, by)
    return _labelled(fit, clusters, _deletion_steps(fit, clusters) @ estimates.loadings.T, list(fit.names))


def cooks_distance(fit: Fit, estimates: Inference, by: str) -> pd.Series:
    """Give the distance of Cook (1977) for each unit, in the form of Preisser and Qaqish (1996)."""
    clusters = _units(estimates, by)
    distances = (_deletion_steps(fit, clusters) ** 2).mean(axis=1) / fit.record.mean_weight
    return _labelled(fit, clusters, distances[:, None], ["cooks_distance"])["cooks_distance"]


def _units(estimates: Inference, by: str) -> Clusters | None:
    """Give the units that `by` names. None means the record's entries."""
    check_choice("by", by, ["row", "cluster"])
    clusters = estimates.clusters
    if by == "row":
        return estimates.record.subjects
    if clusters is None or clusters.are_rows:
        raise InputError("by='cluster' needs results that were given cluster=.")
    if clusters.crossed:
        raise InputError("by='cluster' needs one way of clustering. Choose it with with_cov(cluster=).")
    return clusters


def _deletion_steps(fit: Fit, clusters: Clusters | None) -> Array:
    """Give the whitened (units, p) changes in the estimate that leaving out each unit makes, after one Newton step."""
    with units_named(fit, clusters):
        return np.vstack([block.scores for block in corrections.corrected_blocks(fit.record, clusters, "MD")])


def _index(fit: Fit, clusters: Clusters | None) -> pd.Index:
    if clusters is not None:
        return pd.Index(clusters.labels, name=clusters.noun)
    if fit.record.rows is None:
        return fit.rows.labels
    labels = fit.rows.labels[fit.record.rows]
    if fit.cells is None:
        return labels
    return pd.MultiIndex.from_arrays([labels.to_flat_index(), fit.cells], names=["row", "cell"])


def _labelled(fit: Fit, clusters: Clusters | None, values: Array, columns: list[str]) -> pd.DataFrame:
    """Label values by their units. If the units are rows, those that were left out of the fit get NaN."""
    rows = fit.record.rows
    if clusters is not None or (rows is not None and fit.cells is not None):
        return pd.DataFrame(values, index=_index(fit, clusters), columns=columns)
    if rows is not None:
        padded = np.full((fit.design.n, values.shape[1]), np.nan)
        padded[rows] = values
        values = padded
    return fit.rows.spread(values, columns)
