"""A table with a response for every native family."""

import numpy as np
import pandas as pd
from scipy.special import expit

LEVELS = ["none", "low", "mid", "top"]
COUNTS = f"cbind({', '.join(LEVELS)})"


def survey(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(-1.5, 1.5, size=(2, n))
    effect, cuts = 0.6 * x - 0.4 * z, np.array([-1.2, 0, 1.2])
    chances = np.diff(expit(cuts - effect[:, None]), prepend=0, append=1)
    count = rng.negative_binomial(3, 3 / (3 + np.exp(1.5 + effect / 2)), size=(30, n))
    columns = {
        "x": x,
        "z": z,
        "group": rng.choice(list("abc"), n),
        "time": rng.uniform(0.5, 2, n),
        "site": np.arange(n) % 40,
        "w": rng.uniform(0.5, 2, n),
        "n": rng.integers(1, 4, n),
        "grade": pd.Categorical.from_codes(np.searchsorted(cuts, effect + rng.logistic(size=n)), LEVELS, ordered=True),
        **dict(zip(LEVELS, rng.multinomial(rng.integers(1, 6, n), chances).T, strict=True)),
        "count": count[0],
        "positive": count[(count > 0).argmax(axis=0), np.arange(n)],
        "inflated": rng.poisson(np.exp(1 + effect / 2)) * (rng.random(n) < expit(0.7 + x / 2)),
        "floor": rng.choice([0, 0.3], n),
        "amount": np.maximum(0.8 + effect + rng.normal(size=n), 0),
    }
    return pd.DataFrame(columns)
