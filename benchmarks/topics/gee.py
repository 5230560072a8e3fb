"""The GEE beside statsmodels and geepack, which get their long tables for free, and its options beside itself."""

from functools import partial

import numpy as np
import pandas as pd

import vglm_sandwich as vs

from ..harness import Comparison, in_r
from ..work import BINARY, TERMS, N, table, with_missing_values

SIDES = ("left", "right")


def unstructured(**options):
    gee, wide = vs.gee, table(N)
    return lambda: gee(BINARY, "binomial", wide, **{"corr": "unstructured", **options}).bse


def long_table():
    long = table(N).reset_index(names="row").melt(["row", *TERMS.split(" + ")], var_name="part", value_name="y")
    return long.sort_values(["row", "part"], ignore_index=True).assign(k=np.tile([0, 1, 2], N))


def by_statsmodels():
    import statsmodels.api as sm

    long = long_table()

    def call():
        options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Unstructured(), "time": long["k"]}
        fit = sm.GEE.from_formula(f"y ~ 0 + part + part:({TERMS})", "row", long, **options).fit()
        return fit.bse.to_numpy().reshape(5, 3).T.ravel()

    return call


def by_geepack():
    fit = f"geeglm(y ~ 0 + part + part:({TERMS}), binomial, long, id = row, corstr = 'unstructured')"
    return in_r(f"c(t(matrix(sqrt(diag(vcov({fit}))), 3)))", "library(geepack)", long=long_table())


def mixed(gaps):
    gee, wide, rng, names = vs.gee, table(N), np.random.default_rng(2), ["size", "y1", "count"]
    data = wide.assign(
        size=wide["x1"] + wide["y1"] + rng.normal(size=N),
        count=rng.poisson(np.exp(0.3 * wide["x2"] + 0.4 * wide["y1"])),
    )
    data, families = with_missing_values(data, names) if gaps else data, ["gaussian", "binomial", "poisson"]
    return lambda: gee(f"cbind({', '.join(names)}) ~ {TERMS}", families, data, corr="unstructured").bse


def sorbinil():
    gee, eyes = vs.gee, vs.datasets.sorbinil()
    formulas = {side: f"I(itch_{side} / 4) ~ sorbinil_{side}" for side in SIDES}
    return lambda: gee(formulas, "quasibinomial", eyes, corr="unstructured", dispersion="common").bse


def sorbinil_by_statsmodels():
    import statsmodels.api as sm

    eyes = vs.datasets.sorbinil()
    parts = [
        pd.DataFrame({"side": side, "y": eyes[f"itch_{side}"], "treated": eyes[f"sorbinil_{side}"]}) for side in SIDES
    ]
    long = pd.concat(parts).rename_axis("subject").reset_index().sort_values("subject")

    def call():
        options = {"family": sm.families.Binomial(), "cov_struct": sm.cov_struct.Exchangeable()}
        fit = sm.GEE.from_formula("I(y / 4) ~ 0 + side + side:treated", "subject", long, **options).fit()
        return fit.bse.iloc[[0, 2, 1, 3]]

    return call


TITLE = "The GEE"
# fmt: off
COMPARISONS = [
    Comparison("statsmodels", "unstructured", unstructured, "statsmodels", by_statsmodels, faster=400, tolerance=1e-4),
    Comparison("geepack", "unstructured", unstructured, "geepack", by_geepack, faster=60, tolerance=1e-4),
    # The two estimate the correlation with different divisors.
    Comparison("sorbinil", "sorbinil, n = 41", sorbinil, "statsmodels", sorbinil_by_statsmodels,
               faster=3, tolerance=0.01),
    Comparison("gaps", "mixed types, 20% missing", partial(mixed, True), "ours, complete", partial(mixed, False),
               at_most=2),
    Comparison("odds_ratio", "odds-ratio dependence", partial(unstructured, corr="odds_ratio"),
               "ours, unstructured", unstructured, at_most=4, tolerance=0.01),
    Comparison("md", "MD covariance", partial(unstructured, cov_type="MD"), "ours, HC0", unstructured,
               at_most=4, tolerance=0.01),
]
# fmt: on
