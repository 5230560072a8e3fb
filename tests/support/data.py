"""Seeded tables, and the models that several tests share."""

import numpy as np
import pandas as pd
from scipy.special import expit

HUNUA = "cbind(cyadea, beitaw, kniexc) ~ altitude"
EYES = {"left": "I(itch_left / 4) ~ sorbinil_left", "right": "I(itch_right / 4) ~ sorbinil_right"}
SYMMETRIC = {
    "Intercept": ["left:Intercept", "right:Intercept"],
    "sorbinil": ["left:sorbinil_left", "right:sorbinil_right"],
}
MIXED = ({"size": "size ~ x + z", "b1": "b1 ~ x", "count": "count ~ z"}, ["gaussian", "binomial", "poisson"])
# vglm's options for a fit that is converged to rounding error.
TIGHT = {"epsilon": 1e-11, "maxit": 200, "criterion": "coefficients"}


def table(n=240, seed=0, sites=20):
    """Responses of many types, dependent within rows and within unsorted, unequal sites."""
    rng = np.random.default_rng(seed)
    x, z, site = rng.normal(size=n), rng.uniform(-1, 1, n), rng.integers(sites, size=n)
    shared = rng.normal(0, 0.8, n) + rng.normal(0, 0.4, sites)[site]
    columns = {"x": x, "z": z, "site": site, "group": rng.choice(["a", "b", "c"], n)}
    for k in range(1, 5):
        columns[f"b{k}"] = rng.binomial(1, expit(0.2 * k - 0.5 + 0.5 * (-1) ** k * x + 0.3 * z + shared))
    columns["size"] = 1 + 0.5 * x - z + shared + rng.normal(size=n) * (1 + 0.5 * np.abs(x))
    columns["size2"] = -x + shared + rng.normal(size=n)
    columns["count"] = rng.poisson(np.exp(0.6 + 0.4 * z + 0.5 * shared))
    columns["time"] = rng.gamma(3, np.exp(0.3 * x + 0.3 * shared) / 3)
    columns["grade"] = np.digitize(0.8 * x + shared + rng.logistic(size=n), [-1, 0.3, 1.5]) + 1
    columns["w"] = rng.uniform(0.5, 2, n)
    columns["n"] = rng.integers(1, 4, n)
    return pd.DataFrame(columns)


def with_missing_values(data, columns, share=0.2, seed=1):
    rng = np.random.default_rng(seed)
    return data.assign(**{name: data[name].mask(rng.random(len(data)) < share) for name in columns})


def repeated(data, counts="n"):
    return data.loc[data.index.repeat(data[counts])].reset_index(drop=True)
