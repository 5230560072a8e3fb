"""A serial correlation beside geepack's, and on a few very long series."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import vglm_sandwich as vs

from ..harness import Comparison, duration, fresh, in_r, print_header, print_row, timed

FORMULA = "y ~ " + " + ".join(f"x{j}" for j in range(8))


def visits(subjects, each, missing=0.0):
    """A binary response whose latent noise is AR(1), and eight covariates."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(each, subjects))
    for t in range(1, each):
        noise[t] = 0.7 * noise[t - 1] + 0.51**0.5 * noise[t]
    data = pd.DataFrame(rng.normal(size=(subjects * each, 8))).add_prefix("x")
    latent = data.to_numpy() @ np.linspace(-0.3, 0.3, 8) + noise.T.ravel()
    data = data.assign(y=1 * (latent > 0.3), id=data.index // each, t=1 + data.index % each)
    return data[rng.random(len(data)) >= missing] if missing else data


def ours(serial, *shape):
    gee, data = vs.gee, visits(*shape)
    return lambda: gee(FORMULA, "binomial", data, subject="id", time="t", serial=serial).bse


def by_geepack(*shape):
    fit = f"geeglm({FORMULA}, binomial, long, id = id, waves = t, corstr = 'ar1')"
    return in_r(f"sqrt(diag(vcov({fit})))", "library(geepack)", long=visits(*shape))


def peak_memory(side):
    call = side()
    tracemalloc.start()
    call()
    return tracemalloc.get_traced_memory()[1] / 2**20


def long_series(lengths=(5_000, 50_000)):
    print_header("20 subjects", *(f"{n:,} rows each" for n in lengths), "Ratio of times", "Ratio of peak memory")
    for serial in ("exchangeable", "ar1"):
        sides = [partial(ours, serial, 20, n) for n in lengths]
        times, peaks = [timed(side).median for side in sides], [fresh(peak_memory, side) for side in sides]
        cells = (f"{duration(time)}, {peak:.0f} MB" for time, peak in zip(times, peaks, strict=True))
        print_row(serial, *cells, f"{times[1] / times[0]:.1f}", f"{peaks[1] / peaks[0]:.1f}")


TITLE = "Long tables"
# fmt: off
COMPARISONS = [
    Comparison(name, work, partial(ours, "ar1", 5000, 6, missing), "geepack", partial(by_geepack, 5000, 6, missing),
               faster=20, tolerance=1e-4)
    for name, work, missing in [("ar1", "binary AR(1), 5,000 subjects of 6 visits", 0),
                                ("ar1_gaps", "the same, 20% of visits missing", 0.2)]
]
# fmt: on
TABLES = [long_series]
