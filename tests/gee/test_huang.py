"""Huang's two data analyses are reproduced. The references come from separate numpy code, and round to Huang's."""

import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import as_printed
from ..support.data import EYES, SYMMETRIC


def eyes(formulas=EYES, **options):
    return vs.gee(
        formulas, "quasibinomial", vs.datasets.sorbinil(), corr="unstructured", dispersion="common", **options
    )


def test_symmetric_model():
    fit = eyes(shared=SYMMETRIC)
    assert list(fit.params.index) == ["Intercept", "sorbinil"]
    as_printed(fit.params, "0.303023 -0.444048")
    as_printed(fit.with_cov("model").bse, "0.129497 0.143874")
    as_printed(fit.bse, "0.102917 0.129926")
    as_printed([*fit.dispersion, fit.correlation.loc["left", "right"]], "0.159754 0.159754 0.479836")
    as_printed(fit.tvalues["sorbinil"], "-3.42")
    assert "sorbinil & $-0.44405$ & $0.14387$ & $0.12993$ & $-3.42$" in fit.summary().as_latex()
    assert (fit.nobs, fit.df_resid, fit.engine, fit.converged) == (41, 39, "native", True)


def test_interference():
    both = {side: f"I(itch_{side} / 4) ~ sorbinil_left + sorbinil_right" for side in EYES}
    fit = eyes(both, shared=SYMMETRIC | {"other": ["left:sorbinil_right", "right:sorbinil_left"]})
    as_printed(fit.params, "0.287783 -0.430987 0.018157")
    as_printed(fit.with_cov("model").bse, "0.218616 0.208630 0.208678")
    as_printed(fit.bse, "0.166127 0.163786 0.161831")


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
