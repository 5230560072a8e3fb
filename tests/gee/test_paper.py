"""The paper's two data analyses. The references come from separate numpy code, and round to the paper's."""

import re

import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import as_printed, close
from ..support.data import EYES, SYMMETRIC
from ..support.r import run_r


def eyes(formulas=EYES, **options):
    return vs.gee(
        formulas, "quasibinomial", vs.datasets.sorbinil(), corr="unstructured", dispersion="common", **options
    )


def test_symmetric_model():
    fit = eyes(shared=SYMMETRIC)
    assert list(fit.params.index) == ["Intercept", "sorbinil"]
    as_printed(fit.params, "0.303 -0.444")
    as_printed(fit.bse, "0.103 0.130")
    as_printed(fit.tvalues["sorbinil"], "-3.42")
    assert re.search(r"sorbinil & \$-0.44\d+\$ & \$0.14\d+\$ & \$0.1\d+\$ & \$-3.42\$", fit.summary().as_latex())
    assert (fit.nobs, fit.df_resid, fit.engine, fit.converged) == (41, 39, "native", True)


def test_interference():
    both = {side: f"I(itch_{side} / 4) ~ sorbinil_left + sorbinil_right" for side in EYES}
    fit = eyes(both, shared=SYMMETRIC | {"other": ["left:sorbinil_right", "right:sorbinil_left"]})
    as_printed([fit.params["other"], fit.bse["other"]], "0.018 0.162")


@pytest.mark.r("geepack")
def test_the_symmetric_model_is_geepacks_on_the_long_table():
    code = """
    long <- with(d, data.frame(id = seq_along(itch_left), y = c(itch_left, itch_right) / 4,
                               x = c(sorbinil_left, sorbinil_right)))
    fit <- geepack::geeglm(y ~ x, binomial, long[order(long$id), ], id = id, corstr = "exchangeable",
                           control = geepack::geese.control(epsilon = 1e-10))
    give(values = c(coef(fit), sqrt(diag(vcov(fit))), fit$geese$alpha), model = diag(fit$geese$vbeta.naiv))"""
    fit, peer = eyes(shared=SYMMETRIC), run_r(code, d=vs.datasets.sorbinil())
    close([*fit.params, *fit.bse, fit.correlation.iloc[0, 1]], peer["values"], 1e-6)
    close(fit.with_cov("model").bse ** 2, peer["model"] * 82 / 80, 1e-6)  # its dispersion has no degrees of freedom


def test_free_model_and_symmetry():
    fit = eyes()
    as_printed(fit.params, "0.202806 -0.215089 0.404726 -0.675559")
    as_printed(fit.with_cov("model").bse, "0.167251 0.225487 0.169813 0.228236")
    as_printed(fit.bse, "0.138833 0.230973 0.151763 0.229711")
    test = fit.wald_test("left:Intercept = right:Intercept, left:sorbinil_left = right:sorbinil_right")
    as_printed([test.statistic, test.pvalue], "0.731955 0.4878")
    assert (test.df_num, test.df_denom) == (2, 37)
    as_printed(fit.with_cov("model").wald_test([[1, 0, -1, 0], [0, 1, 0, -1]], [0, 0]).statistic, "0.897193")


@pytest.mark.parametrize(
    ("corr", "params", "bse", "rho"),
    [
        ("independence", "6.711794 0.003516 -3.689130 0.050860", "0.064016 0.001671 0.264293 0.005068", "0.000000"),
        ("unstructured", "6.675846 0.004354 -3.650605 0.050112", "0.062124 0.001640 0.248770 0.004766", "0.460493"),
    ],
)
def test_burns(outside_data, corr, params, bse, rho):
    formulas = {"severity": "log(area + 1) ~ age", "death": "death ~ age"}
    fit = vs.gee(formulas, ["gaussian", "binomial"], pd.read_csv(outside_data / "burns.csv"), corr=corr)
    as_printed(fit.params, params)
    as_printed(fit.bse, bse)
    as_printed(fit.correlation.iloc[0, 1], rho)
    if corr == "independence":
        slopes = ["severity:age", "death:age"]
        as_printed(fit.cov_params().loc[*slopes] / fit.bse[slopes].prod(), "0.482886")
