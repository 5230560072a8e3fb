"""Jackknife and bootstrap covariances, from refits in which units count more or less than once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InferenceError, check_count
from ..parallel import run_in_batches, seeds
from .arrays import Array
from .record import Clusters, Record, counts_within, outer_sum, unit_counts

# A refit takes (refits, entries) counts of each entry, and gives (refits, p) estimates of theta, or NaN if it fails.
Refit = Callable[[Array], Array]

# A task holds several refits, so that sending it takes little of its time, but its counts must fit in memory.
_REFITS_PER_TASK, _NUMBERS_PER_TASK = 50, 5_000_000


@dataclass(frozen=True)
class Resampling:
    """The options of the jackknife and the bootstrap."""

    n_boot: int = 999
    seed: int = 0
    n_jobs: int | None = None


class RefitError(InferenceError):
    """The model cannot be fitted without some unit. The argument is that unit's position."""


def jackknife(record: Record, clusters: Clusters | None, refit: Refit, options: Resampling) -> tuple[Array, int]:
    """Estimate the covariance of theta by leaving out each unit. No refit may fail, so the count of failures is 0."""
    codes, repeats, within = _layout(record, clusters)

    def work(left_out: Sequence[int]) -> Array:
        return refit(within * (repeats[codes] - (codes == np.array(left_out)[:, None])))

    estimates = _run(work, range(len(repeats)), record, options, "jackknife")
    failed = np.flatnonzero(np.isnan(estimates).any(axis=1))
    if len(failed):
        raise RefitError(int(failed[0]))
    centred = estimates - np.average(estimates, axis=0, weights=repeats)
    return outer_sum(centred, repeats) * (1 - 1 / repeats.sum()), 0


def bootstrap(record: Record, clusters: Clusters | None, refit: Refit, options: Resampling) -> tuple[Array, int]:
    """Estimate the covariance of theta over resamples of the independent units, and count the refits that failed."""
    check_count("n_boot", options.n_boot, record.p + 1)  # Fewer would give a singular covariance.
    codes, repeats, within = _layout(record, clusters)
    total = round(repeats.sum())

    def work(streams: Sequence[np.random.SeedSequence]) -> Array:
        draws = np.array([np.random.default_rng(s).multinomial(total, repeats / total) for s in streams])
        return refit(within * draws[:, codes])

    estimates = _run(work, seeds(options.seed, options.n_boot), record, options, "bootstrap")
    estimates = estimates[~np.isnan(estimates).any(axis=1)]
    failed = options.n_boot - len(estimates)
    if len(estimates) < max(2, options.n_boot / 2):
        raise InferenceError(
            f"{failed} of {options.n_boot} bootstrap refits failed: too few units inform some "
            "coefficient. Use cov_type='MD', or a simpler model."
        )
    return np.atleast_2d(np.cov(estimates, rowvar=False)), failed


def _layout(record: Record, clusters: Clusters | None) -> tuple[Array, Array, Array]:
    """Give each entry's unit, the number of copies of each unit, and how often each entry counts in one copy."""
    codes = np.arange(record.design.n) if clusters is None else clusters.codes
    within = None if clusters is None else counts_within(record, clusters)
    return codes, unit_counts(record, clusters), np.ones(len(codes)) if within is None else within


def _run(work: Callable, items: Sequence, record: Record, options: Resampling, label: str) -> Array:
    size = int(np.clip(_NUMBERS_PER_TASK // record.design.n, 1, _REFITS_PER_TASK))
    return np.array(run_in_batches(work, items, size=size, n_jobs=options.n_jobs, label=label))
