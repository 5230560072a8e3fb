"""Repeated work on joblib, with results that do not depend on the number of workers."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, check_count
from .progress import progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_RUNS_PER_TASK = 25


def run_in_batches(
    work: Callable[[Sequence[Item]], Any], items: Sequence[Item], *, size: int, n_jobs: int | None, label: str
) -> list[Any]:
    """`work` maps a batch of items to one outcome each; the outcomes come back in order."""
    import joblib

    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    try:
        pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a backend that cannot stream its results
        pool = joblib.Parallel(n_jobs=n_jobs)
    done = pool(joblib.delayed(work)(batch) for batch in batches)
    return [outcome for batch in progress(done, label, len(batches)) for outcome in batch]


def seeds(seed: int, count: int) -> list[np.random.SeedSequence]:
    """One independent stream for each run, whichever worker takes it."""
    check_count("seed", seed, 0)
    return np.random.SeedSequence(seed).spawn(count)


def simulate(
    run: Callable[[np.random.Generator], Outcome], runs: int, *, seed: int = 0, n_jobs: int | None = None
) -> list[Outcome]:
    """Call `run(rng)` `runs` times, each with a random generator of its own, and list the outcomes.

    Parameters
    ----------
    run : callable
        One run of a simulation: from a `numpy.random.Generator` to anything.
    runs : int
        How many.
    seed : int
        The outcomes depend on this alone, and not on the number of workers.
    n_jobs : int, optional
        Workers, as for joblib; -1 for all cores.

    Returns
    -------
    list
        The outcome of each run, in order.

    Examples
    --------
    >>> def pvalue(rng):
    ...     return vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(200, seed=rng)).pvalues["death:age"]
    >>> len(vs.simulate(pvalue, 5, seed=1))
    5
    """
    check_count("runs", runs, 1)

    def work(batch: Sequence[np.random.SeedSequence]) -> list[Outcome]:
        return [run(np.random.default_rng(stream)) for stream in batch]

    return run_in_batches(work, seeds(seed, runs), size=_RUNS_PER_TASK, n_jobs=n_jobs, label="simulating")
