"""Every covariance type, from the record."""

from dataclasses import dataclass

import numpy as np

from ..errors import FitWarning, InferenceError, check_choice
from .arrays import Array
from .corrections import corrected_blocks
from .record import Clusters, Record, count_independent, leading_terms, meat, outer_sum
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
    """whitened: (p, p), in the coordinates where the model-based covariance is the identity."""

    cov_type: str
    whitened: Array
    failed_refits: int = 0


def covariance(
    record: Record, clusters: Clusters | None, cov_type: str, refit: Refit, options: Resampling
) -> Covariance:
    check_choice("cov_type", cov_type, list(COV_TYPES))
    n, groups = record.n_units, count_independent(record, clusters)
    if cov_type == "model":
        return Covariance(cov_type, np.eye(record.p))
    if groups < 2:
        raise InferenceError("Every row is in the same cluster, and a sandwich needs at least two.")

    failed = 0
    if cov_type == "HC0":
        matrix = meat(record, clusters, record.root)
    elif cov_type == "HC1":
        matrix = meat(record, clusters, record.root) * groups / (groups - 1) * (n - 1) / (n - record.p)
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
    return Covariance(cov_type, (matrix + matrix.T) / 2, failed)


def covariance_warnings(
    record: Record, clusters: Clusters | None, cov: Covariance, names: tuple[str, ...]
) -> list[FitWarning]:
    """What makes this covariance too small in some direction."""
    found = []
    if cov.failed_refits:
        found.append(
            f"{cov.failed_refits} bootstrap refits failed and are left out. Those are the extreme "
            "resamples, so the standard errors may be too small."
        )
    groups = count_independent(record, clusters)
    values, vectors = np.linalg.eigh(cov.whitened)
    if cov.cov_type != "model" and groups <= record.p:
        found.append(
            f"{groups} clusters are too few for {record.p} coefficients: the covariance is singular, "
            f"and at most {groups - 1} restrictions can be tested together."
        )
    elif values[0] < 1e-9 * values[-1]:
        terms = leading_terms(record.root @ vectors[:, 0], record.basis, names)
        found.append(
            f"The robust covariance is singular in {terms}. Either a unit or cluster has leverage 1 and "
            "alone determines them, or responses repeat each other. Their standard errors may be far too small."
        )
    return [FitWarning(message) for message in found]
