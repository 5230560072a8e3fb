"""Every covariance type, from the record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InferenceError, check_choice
from .arrays import Array
from .corrections import corrected_blocks
from .record import Clusters, Record, count_independent, meat, outer_sum
from .resampling import Refit, Resampling, bootstrap, jackknife

COV_TYPES = {
    "HC0": "sandwich",
    "model": "model-based",
    "HC1": "sandwich with a degrees-of-freedom factor",
    "KC": "Kauermann-Carroll sandwich",
    "MD": "Mancl-DeRouen sandwich",
    "FG": "Fay-Graubard sandwich",
    "jackknife": "leave-one-out refits",
    "bootstrap": "refits to resampled units",
}


@dataclass(frozen=True, eq=False)
class Covariance:
    """whitened: (p, p), in the coordinates where the model-based covariance is the identity.

    is_repaired: a two-way matrix had negative eigenvalues, which were set to zero.
    """

    cov_type: str
    whitened: Array
    failed_refits: int = 0
    is_repaired: bool = False


def covariance(
    record: Record, clusters: Clusters | None, cov_type: str, refit: Refit, options: Resampling
) -> Covariance:
    check_choice("cov_type", cov_type, list(COV_TYPES))
    if cov_type == "model":
        if record.no_model_covariance:
            raise InferenceError(record.no_model_covariance)
        return Covariance(cov_type, np.eye(record.p))
    if clusters is not None:
        _check_design(clusters, cov_type)

    failed = 0
    if cov_type == "HC0":
        matrix = record.plain_meat if clusters is None else meat(record, clusters, record.root)
    elif cov_type == "HC1":
        parts: Sequence[tuple[int, Clusters | None]] = [(1, None)] if clusters is None else clusters.signed_parts()
        matrix = np.sum([sign * hc1_factor(record, part) * meat(record, part, record.root) for sign, part in parts], 0)
    elif cov_type in ("KC", "MD", "FG"):
        matrix = np.zeros((record.p, record.p))
        for block in corrected_blocks(record, clusters, cov_type):
            matrix += outer_sum(block.scores, block.counts)
    else:
        if cov_type == "jackknife":
            of_theta = jackknife(record, clusters, refit, options)
        else:
            of_theta, failed = bootstrap(record, clusters, refit, options)
        whiten = record.root.T @ record.bread
        matrix = whiten @ of_theta @ whiten.T
    matrix = (matrix + matrix.T) / 2
    return _repaired(cov_type, matrix) if clusters and clusters.crossed else Covariance(cov_type, matrix, failed)


def hc1_factor(record: Record, clusters: Clusters | None) -> float:
    groups = count_independent(record, clusters)
    return groups / (groups - 1) * (record.n_units - 1) / record.df_resid


def _check_design(clusters: Clusters, cov_type: str) -> None:
    if clusters.count < 2:
        raise InferenceError(f"Every row is in the same {clusters.noun}, and a sandwich needs at least two.")
    if clusters.df < 1:
        raise InferenceError(
            f"No stratum has two {clusters.noun}s in the fit, so the design has no degrees of freedom."
        )
    allowed = ("HC0", "HC1") if clusters.crossed else ("HC0",)
    if clusters.complication and cov_type not in allowed:
        raise InferenceError(
            f"cov_type={cov_type!r} is defined for a simple sample of clusters, and not with {clusters.complication}. "
            f"Use {' or '.join(map(repr, allowed))}."
        )


def _repaired(cov_type: str, matrix: Array) -> Covariance:
    """In whitened coordinates, so that the repair does not depend on the covariates' units."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -1e-9 * values[-1]:
        return Covariance(cov_type, matrix)
    return Covariance(cov_type, (vectors * np.maximum(values, 0)) @ vectors.T, is_repaired=True)
