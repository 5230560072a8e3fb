"""The data and models that the benchmarks share."""

import numpy as np
import pandas as pd

N = 20_000
TERMS = "x1 + x2 + x3 + x4"
EIGHT_TERMS = " + ".join(f"x{j}" for j in range(1, 9))
BINARY = f"cbind(y1, y2, y3) ~ {TERMS}"


def table(n, seed=0):
    """Three correlated binary responses and four covariates. Built column by column, to need little else."""
    rng = np.random.default_rng(seed)
    columns = {f"x{j}": rng.normal(size=n) for j in range(1, 5)}
    shared = rng.normal(size=n)
    for k in (1, 2, 3):
        latent = rng.logistic(size=n) + shared
        for j in range(1, 5):
            latent += 0.15 * (j - k) * columns[f"x{j}"]
        columns[f"y{k}"] = (latent > 0.3 * (k - 2)).astype("int64")
    return pd.DataFrame(columns, copy=False)


def with_missing_values(data, names, share=0.2):
    rng = np.random.default_rng(1)
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < share) for name in names})


def one_response(n, kind, levels=5):
    """Eight covariates and y, which is "ordinal" or "nominal" with so many levels, or "censored" below at zero."""
    rng = np.random.default_rng(0)
    columns = {f"x{j}": rng.normal(size=n) for j in range(1, 9)}

    def effect(turn=0):
        return sum(0.4 * np.cos(j + turn) * values for j, values in enumerate(columns.values()))

    if kind == "ordinal":
        latent = effect() + rng.logistic(size=n)
        y = np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent)
    elif kind == "nominal":
        y = np.argmax([effect(turn) + rng.gumbel(size=n) for turn in range(levels)], axis=0)
    else:
        y = np.maximum(0.5 + effect() + rng.normal(size=n), 0)
    return pd.DataFrame({**columns, "y": y}, copy=False)
