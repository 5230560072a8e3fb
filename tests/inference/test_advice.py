"""Advice follows the information behind a coefficient, and a well-supported fit gets none."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import MIXED, table, with_missing_values

DATA = table(600).assign(site=lambda d: d.index % 60, treated=lambda d: 1 * (d["site"] < 4))


def said(fit):
    return " ".join(fit.summary().as_text().split())


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "site"}, {"weights": DATA["w"] * 1e3}, {"weights": DATA["w"] / 1e3}]
)
def test_a_well_supported_fit_stays_quiet(options):
    fit = vs.gee(*MIXED, DATA, **options)
    fit.term_tests()
    assert "Few" not in said(fit) and not fit.warnings


def test_few_treated_clusters_among_many():
    fit = vs.gee("size ~ x + treated", "gaussian", DATA, cluster="site")
    assert "freedom): size:treated (4)." in said(fit) and "bootstrap_test()" in said(fit)
    fit.wald_test("size:x = 0")
    with pytest.warns(vs.FitWarning, match="few clusters carry size:treated.*satterthwaite"):
        fit.term_tests()
    corrected = fit.with_cov("KC", df="satterthwaite")
    corrected.term_tests()
    assert "Few" not in said(corrected)


@pytest.mark.parametrize("cluster", [None, "site"])
def test_the_quick_degrees_of_freedom_are_close_to_satterthwaites(cluster):
    fit = vs.gee("size ~ I(exp(x)) + I(site < 2 + 6 * (z > 0))", "gaussian", DATA.iloc[:180], cluster=cluster)
    estimates = fit._estimates
    exact = fit.with_cov(df="satterthwaite").tidy()["df"]
    close(estimates.support.moments(estimates.loadings[:, None]).df, exact, 0.25, 3)


def test_many_restrictions_against_the_units():
    columns = ["x", *(f"v{j}" for j in range(25))]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(250, 26)), columns=columns)
    fit = vs.gee(f"cbind({', '.join(columns[1:])}) ~ x", "gaussian", data)
    fit.wald_test("v0:x = 0, v1:x = 0")
    with pytest.warns(vs.FitWarning, match="for 25 restrictions. Use bootstrap_test"):
        fit.term_tests()


FITTERS = {
    "gee": lambda data: vs.gee("cbind(event, b2) ~ x + arm", "binomial", data, cov_type="KC", df="satterthwaite"),
    "native": lambda data: vs.vglm("cbind(event, b2) ~ x + arm", "binom2.or", data, engine="native"),
    "vglm": lambda data: vs.vglm("event ~ x + arm", "poissonff", data, engine="rscript"),
}


@pytest.mark.parametrize("function", ["gee", "native", pytest.param("vglm", marks=pytest.mark.r)])
@pytest.mark.parametrize("is_flipped", [False, True])
def test_an_arm_with_two_events_in_a_large_sample(function, is_flipped):
    arm = DATA.index < 300
    event = np.where(arm, DATA.index < 2, DATA["b1"])
    fit = FITTERS[function](DATA.assign(arm=1 * arm, event=1 - event if is_flipped and function != "vglm" else event))
    name = fit.params.index[fit.params.index.str.contains("arm")][0]
    assert f"Few events (or non-events) stand behind {name}." in said(fit)
    with pytest.warns(vs.FitWarning, match="Few events"):
        fit.wald_test(name)


@pytest.mark.parametrize("options", [{}, {"observed": "~ b1"}, {"corr": "unstructured", "cov_type": "FG"}])
def test_a_cluster_that_alone_determines_a_coefficient(options):
    data = with_missing_values(DATA, ["size"]).assign(solo=lambda d: 1 * (d["site"] == 7))
    with pytest.warns(vs.FitWarning, match="singular in size:solo.*cluster 7 has leverage 1"):
        vs.gee(["size ~ x + solo", "b1 ~ x"], ["gaussian", "binomial"], data, cluster="site", **options)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
def test_an_outlier_is_not_said_to_have_leverage_one():
    data = table(20, seed=1)
    with pytest.raises(vs.InferenceError, match="not positive definite.*bread='expected'"):
        vs.vglm("time ~ x", "uninormal(zero = NULL)", data, maxit=200, cov_type="KC")
    assert (
        vs.vglm("time ~ x", "uninormal(zero = NULL)", data, maxit=200, cov_type="KC", bread="expected").bse > 0
    ).all()


def test_a_survey_is_advised_only_what_it_can_do_and_has_not_done():
    data = DATA.assign(event=np.where(DATA["treated"], DATA.index == 0, DATA["b1"]))
    fit = vs.gee("event ~ treated", "binomial", data, cluster="site", fpc=0)
    assert "Few events" in said(fit) and "bootstrap" not in said(fit) and "with_cov(df=3)" in said(fit)
    assert "with_cov" not in said(fit.with_cov(df=3))


def test_fay_graubard_far_from_zero():
    centred = vs.gee("size ~ x", "gaussian", DATA, cluster="site", cov_type="FG")
    with pytest.warns(vs.FitWarning, match="Fay-Graubard standard errors of .*size:x.*centre"):
        by_year = vs.gee("size ~ x", "gaussian", DATA.assign(x=DATA["x"] + 2000), cluster="site", cov_type="FG")
    assert by_year.bse["size:x"] > 10 * centred.bse["size:x"] and not centred.warnings
