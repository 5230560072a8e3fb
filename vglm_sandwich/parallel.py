"""Run repeated work on joblib, with results that do not depend on the number of workers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, check_count
from .progress import progress

Outcome = TypeVar("Outcome")

# A task holds several runs, so that sending it to a worker takes little of its time.
_RUNS_PER_TASK = 25


def run_in_batches(work: Callable, items: Sequence, *, size: int, n_jobs: int | None, label: str) -> list[Any]:
    """Call `work` on batches of `size` items, and list the outcomes in order. It must return one for each item."""
    import joblib

    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    try:
        pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:
        # The multiprocessing backend cannot stream its results, and cannot pickle a lambda or a closure. So the work
        # and its outcomes are both wrapped for cloudpickle. Other backends would lose their shared memory by that.
        wrapped = partial(joblib.wrap_non_picklable_objects, keep_wrapper=False)
        task = joblib.delayed(wrapped(lambda batch: wrapped(_deferred(work, batch))))
        done = [outcomes() for outcomes in joblib.Parallel(n_jobs=n_jobs)(map(task, batches))]
    else:
        done = pool(map(joblib.delayed(work), batches))
    return [outcome for batch in progress(done, label, len(batches)) for outcome in batch]


def _deferred(work: Callable, batch: Sequence) -> Callable[[], list]:
    """Do the work now, and give a function that returns its outcomes or raises its error.

    An error that is raised inside a worker stops a multiprocessing pool at once, and the pool can then hang.
    """
    try:
        return partial(list, work(batch))
    except Exception as error:
        return partial(_raise, error)


def _raise(error: Exception) -> list:
    raise error


def seeds(seed: int, count: int) -> list[np.random.SeedSequence]:
    """Make an independent random stream for each run, so that it does not matter which worker takes the run."""
    check_count("seed", seed, 0)
    return np.random.SeedSequence(seed).spawn(count)


def simulate(
    run: Callable[[np.random.Generator], Outcome], runs: int, *, seed: int = 0, n_jobs: int | None = None
) -> list[Outcome]:
    """Call `run(rng)` `runs` times, each with a random generator of its own, and list the outcomes.

    Parameters
    ----------
    run : callable
        One run of the simulation. It takes a `numpy.random.Generator`, and may return anything.
    runs : int
        The number of runs.
    seed : int
        The outcomes depend on this alone, and not on the number of workers.
    n_jobs : int, optional
        The number of workers, as for joblib. Give -1 for all cores.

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
