"""Time and memory as the rows, the components and the number of fits grow."""

import gc
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import psutil

import vglm_sandwich as vs

from ..harness import duration, fresh, print_header, print_row, timed
from ..work import BINARY, EIGHT_TERMS, TERMS, N, one_response, table, with_missing_values

# The table of n rows, and its fit.
MODELS = {
    "GEE, unstructured": (table, lambda data: vs.gee(BINARY, "binomial", data, corr="unstructured").bse),
    "loglinb3, native": (table, lambda data: vs.vglm(BINARY, "loglinb3", data, engine="native").bse),
    "propodds, native": (
        partial(one_response, kind="ordinal"),
        lambda data: vs.vglm(f"y ~ {EIGHT_TERMS}", "propodds", data, engine="native").bse,
    ),
}


def fit_of(model, n):
    make, fit = MODELS[model]
    fit(make(1000))  # imports
    return partial(fit, make(n))


def peak_memory(model, n):
    call = fit_of(model, n)
    tracemalloc.start()
    call()
    return 1 + tracemalloc.get_traced_memory()[1] / call.args[0].memory_usage().sum()


def rows():
    sizes = (10**5, 10**6, 10**7)
    print_header(
        "Work", *(f"{n:,} rows" for n in sizes), "Largest step (target 12)", "Peak memory over the table's (target 3)"
    )
    for model in MODELS:
        times = np.array([timed(partial(fit_of, model, n)).median for n in sizes])
        step, peak = max(times[1:] / times[:-1]), fresh(peak_memory, model, sizes[-1])
        print_row(model, *map(duration, times), f"{step:.1f}", f"{peak:.2f}")


def many_responses(K, gaps):
    gee, rng, names = vs.gee, np.random.default_rng(0), [f"z{k}" for k in range(K)]
    latent = rng.logistic(size=(N, K)) + rng.normal(size=(N, 1))
    data = pd.concat([table(N), pd.DataFrame((latent > 0) * 1, columns=names)], axis=1)
    data = with_missing_values(data, names) if gaps else data
    return lambda: gee(f"cbind({', '.join(names)}) ~ {TERMS}", "binomial", data, corr="unstructured").bse


def components(K=30):
    print_header("Binary components, unstructured", "Rows", "20% of each missing", "Complete")
    print_row(K, f"{N:,}", *(duration(timed(partial(many_responses, K, gaps)).median) for gaps in (True, False)))


def resident_memory():
    data, sizes = table(200), []
    for fits in (100, 1000):
        for _ in range(fits):
            vs.vglm("cbind(y1, y2) ~ x1", "binom2.or", data, engine="rpy2")
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    return sizes


def repeated_fits():
    print_header("Resident memory after 100 vglm fits through rpy2", "After 1,000 more")
    print_row(*(f"{size:.0f} MB" for size in fresh(resident_memory)))


TITLE = "Scale"
TABLES = [rows, components, repeated_fits]
