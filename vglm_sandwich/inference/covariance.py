"""Compute every type of covariance from the record."""

from dataclasses import dataclass

import numpy as np

from ..errors import InferenceError, check_choice
from ..thresholds import ROUNDING_ERROR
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
    """A covariance of the coefficients.

    whitened: the (p, p) matrix, in the coordinates in which the model-based covariance is the identity.
    is_repaired: whether a two-way matrix had negative eigenvalues, which were set to zero.
    """

    cov_type: str
    whitened: Array
    failed_refits: int = 0
    is_repaired: bool = False


def covariance(
    record: Record, clusters: Clusters | None, cov_type: str, refit: Refit, options: Resampling
) -> Covariance:
    """Compute one of `COV_TYPES`. "HC0" is the sandwich of Huber (1967), White (1980) and Liang and Zeger (1986)."""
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
        parts = [(1, None)] if clusters is None else clusters.signed_parts()
        matrix = np.sum([sign * hc1_factor(record, part) * meat(record, part, record.root) for sign, part in parts], 0)
    elif cov_type in ("KC", "MD", "FG"):
        units = corrected_blocks(record, clusters, cov_type)
        matrix = sum((outer_sum(block.scores, block.counts) for block in units), np.zeros((record.p, record.p)))
    else:
        of_theta, failed = (jackknife if cov_type == "jackknife" else bootstrap)(record, clusters, refit, options)
        whiten = record.root.T @ record.bread
        matrix = whiten @ of_theta @ whiten.T
    matrix = (matrix + matrix.T) / 2
    return _repaired(cov_type, matrix) if clusters and clusters.crossed else Covariance(cov_type, matrix, failed)


def hc1_factor(record: Record, clusters: Clusters | None) -> float:
    """Give G / (G - 1) times (n - 1) / (n - p). With no clusters it is n / (n - p) (MacKinnon and White 1985)."""
    groups = count_independent(record, clusters)
    return groups / (groups - 1) * (record.n_units - 1) / record.df_resid


def _check_design(clusters: Clusters, cov_type: str) -> None:
    if clusters.count < 2:
        raise InferenceError(f"Every row is in the same {clusters.noun}, and a sandwich needs at least two.")
    if clusters.df < 1:
        raise InferenceError(f"No stratum has two {clusters.noun}s in the fit, so there are no degrees of freedom.")
    allowed = ("HC0", "HC1") if clusters.crossed else ("HC0",)
    if clusters.complication and cov_type not in allowed:
        raise InferenceError(
            f"cov_type={cov_type!r} is defined for a simple sample of clusters, and not with {clusters.complication}. "
            f"Use {' or '.join(map(repr, allowed))}."
        )


def _repaired(cov_type: str, matrix: Array) -> Covariance:
    """Set negative eigenvalues to zero, as Cameron, Gelbach and Miller (2011) advise.

    The matrix is whitened, so the repair does not depend on the units of the covariates.
    """
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -ROUNDING_ERROR * values[-1]:
        return Covariance(cov_type, matrix)
    return Covariance(cov_type, (vectors * np.maximum(values, 0)) @ vectors.T, is_repaired=True)
