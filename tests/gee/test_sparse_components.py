"""Components with few rows, no events or an empty cell are fitted, with a warning where one is due."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_fit
from ..support.data import table

D = table(200)


def shared(components, *terms):
    return {term: [f"{name}:{term}" for name in components] for term in ("Intercept", *terms)}


@pytest.mark.parametrize(
    ("other", "bound"),
    [(D["b1"] * D["b2"], 1000), ((1 - D["b1"]) * D["b2"], 0.001), (np.maximum(D["b1"], D["b2"]), 1000)],
)
@pytest.mark.parametrize("terms", ["1", "x", "x + z"])
def test_an_odds_ratio_with_an_empty_cell_is_bounded(other, bound, terms):
    model = (f"cbind(b1, u) ~ {terms}", "binomial", D.assign(u=other))
    with pytest.warns(vs.FitWarning, match="No finite odds ratio"):
        fit = vs.gee(*model, corr="odds_ratio")
    if terms == "1":
        close(fit.odds_ratios.iloc[0, 1], bound)
    close((fit.params - vs.gee(*model).params) / fit.bse, 0, atol=1e-6 if terms == "1" else 1)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_more_coefficients_than_rows():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 21))).add_prefix("v")
    fit = vs.gee(f"cbind({', '.join(data.columns[1:])}) ~ v0", "gaussian", data)
    close(fit.bse.iloc[:2], vs.gee("v1 ~ v0", "gaussian", data).bse)


@pytest.mark.parametrize("labels", [(0, 1), ("no", "yes")])
def test_shared_coefficients_carry_a_component_with_two_rows_and_no_events(labels):
    data = D.assign(a=np.take(labels, D["b1"].astype(int)), b=pd.Series([labels[0]] * 2))
    fit = vs.gee("cbind(a, b) ~ x + z", "binomial", data, shared=shared("ab", "x", "z"))
    long = data.reset_index().melt(["index", "x", "z"], ["a", "b"]).dropna()
    same_fit(fit, vs.gee("value ~ x + z", "binomial", long.infer_objects(), cluster="index"))


@pytest.mark.parametrize("corr", ["unstructured", "odds_ratio"])
@pytest.mark.parametrize("rows", [1, 2])
def test_a_component_too_small_for_a_correlation(corr, rows):
    model = ("cbind(b1, b2, few) ~ x", "binomial", D.assign(few=D["b1"].iloc[:rows]))
    with pytest.warns(vs.FitWarning, match="dependence of b1-few, b2-few, so independence"):
        fit = vs.gee(*model, corr=corr, shared=shared(["b1", "b2", "few"], "x"))
    close(fit.correlation["few"], [0, 0, 1], atol=1e-9)
    without = vs.gee("cbind(b1, b2) ~ x", "binomial", D, corr=corr, shared=shared(["b1", "b2"], "x"))
    close(fit.bse / without.bse, 1, atol=0.02)


def test_a_component_too_small_for_its_own_dispersion():
    model = ("cbind(size, size2) ~ x", "gaussian", D.assign(size2=D["size2"].iloc[:2]))
    with pytest.warns(vs.FitWarning, match="size2 for a separate dispersion"):
        fit = vs.gee(*model, shared=shared(["size", "size2"], "x"))
    close(fit.dispersion["size2"], np.nansum(fit.S**2) / (202 - 2))
