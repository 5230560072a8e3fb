"""The wild score bootstrap, beside the one fit that it is for."""

from functools import partial

import numpy as np
import pandas as pd

import vglm_sandwich as vs

from ..harness import Comparison

COVARIATES = [f"x{j}" for j in range(9)]


def plain_fit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1000, 9)), columns=COVARIATES).assign(y=1 * (rng.random(1000) < 0.4))
    return partial(vs.gee, f"y ~ {' + '.join(COVARIATES)}", "binomial", data)


def bootstrap(restrictions):
    fit = plain_fit()(cluster=np.arange(1000) % 50)
    return partial(fit.bootstrap_test, np.eye(10)[-restrictions:], n_boot=9999)


TITLE = "The wild score bootstrap: 9,999 draws on 1,000 rows, 50 clusters and 10 coefficients"
COMPARISONS = [
    Comparison(
        f"wild{q}", f"`bootstrap_test` of {q} of them", partial(bootstrap, q), "a GEE fit", plain_fit, at_most=20
    )
    for q in (1, 10)
]
