"""The table that every way fits: 80 subjects with three visits each, in 30 sites, 10 districts and 5 strata."""

import numpy as np
import pandas as pd
from scipy.special import expit


def _visits():
    rng = np.random.default_rng(3)
    subject = np.repeat(np.arange(80), 3)
    n, site = len(subject), subject % 30
    x, z = rng.uniform(-1.5, 1.5, (2, n))
    shared = rng.normal(0, 0.8, n) + rng.normal(0, 0.8, 80)[subject]
    design = {"id": subject, "visit": np.arange(n) % 3, "site": site, "district": site % 10, "stratum": site % 5}
    hits = rng.binomial(trials := rng.integers(4, 9, n), expit(0.4 * x + 0.2 * shared))
    columns = {
        "x": x,
        "z": z,
        "a": rng.binomial(1, expit(0.2 + 0.7 * x + 0.2 * z + shared)),
        "b": rng.binomial(1, expit(-0.3 + 0.3 * x - 0.5 * z + shared)),
        "u": 1 + 0.5 * x + shared + rng.normal(0, 2, n),
        "v": z + shared + rng.normal(0, 3, n),
        "count": rng.poisson(np.exp(0.8 + 0.3 * x + 0.1 * shared)),
        "spread": rng.negative_binomial(2, 2 / (2 + np.exp(1.2 + 0.3 * x + 0.2 * shared))),
        "hits": hits,
        "misses": trials - hits,
        "grade": np.digitize(0.8 * x + shared + rng.logistic(size=n), [-0.8, 0.8]) + 1,
        "population": 15,
        "unequal_population": 10 + 4 * design["stratum"],
        # A subject's rows share their weights, since weights that vary within a subject are precisions.
        "w": rng.uniform(0.5, 3, 80)[subject],
        "n": rng.integers(1, 4, 80)[subject],
    }
    # The rows are shuffled and labelled, so that a result which confuses labels with positions is wrong.
    return pd.DataFrame(design | columns, index=[f"row{i}" for i in range(n)]).sample(frac=1, random_state=0)


DATA = _visits()

# This subset loses three whole sites, and some rows of the others.
SUBSET = "site > 2 & z < 1.2"
INSIDE = (DATA["site"] > 2) & (DATA["z"] < 1.2)

# Each row is repeated n times. A copy of a subject is a new subject, and "source" names the row that was copied.
REPEATED = DATA.loc[DATA.index.repeat(DATA["n"])].rename_axis("source").reset_index()
REPEATED = REPEATED.assign(source_id=REPEATED["id"], id=10 * REPEATED["id"] + REPEATED.groupby("source").cumcount())
