"""Tests, regions and functions of coefficients, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

import vglm_sandwich as vs
from vglm_sandwich.inference.hypotheses import read_hypothesis

from ..support.checks import close
from ..support.data import MIXED, TIGHT, table

DATA = table()
FIT = vs.gee(*MIXED, DATA, corr="unstructured")
B, V = FIT.params.to_numpy(), FIT.cov_params().to_numpy()
NAMES = ["(Intercept):1", "(Intercept):12", "bs(x, df = 3)1:2", "I(a - b)", "g[T.a=b]", "2"]


@pytest.mark.parametrize(
    ("text", "matrix", "delta"),
    [
        ("(Intercept):1 = (Intercept):12", [[1, -1, 0, 0, 0, 0]], [0]),
        ("bs(x, df = 3)1:2", [[0, 0, 1, 0, 0, 0]], [0]),
        (
            "3 * I(a - b) - g[T.a=b] / 4 == 1e-2; bs(x,df=3)1:2 + 1 = 0",
            [[0, 0, 0, 3, -0.25, 0], [0, 0, 1, 0, 0, 0]],
            [0.01, -1],
        ),
        ("I(a - b) = g[T.a=b] = -1.5", [[0, 0, 0, 1, -1, 0], [0, 0, 0, 0, 1, 0]], [0, -1.5]),
    ],
)
def test_names_as_they_are_printed(text, matrix, delta):
    found = read_hypothesis(text, None, NAMES)
    close(found[0], matrix)
    close(found[1], delta)


@pytest.mark.parametrize(
    ("hypothesis", "cause"),
    [
        ("size:xx = 0", "Did you mean 'size:x'"),
        ("size:x * size:z = 0", "linear equations"),
        ("size:x =", "linear equations"),
        ("size:x = 0, 2 * size:x = 0", "follows from the others"),
        ("1 = 1", "empty"),
        ([[1, 0]], "7 coefficients"),
    ],
)
def test_bad_hypotheses(hypothesis, cause):
    with pytest.raises(vs.InputError, match=cause):
        FIT.wald_test(hypothesis)


@pytest.mark.parametrize(("df", "denominator"), [(None, 233), (10, 10), (np.inf, np.inf)])
def test_t_and_f(df, denominator):
    fit, M, delta = FIT.with_cov(df=df), np.random.default_rng(0).normal(size=(2, 7)), np.array([0.1, -0.4])
    statistic = (M @ B - delta) @ np.linalg.solve(M @ V @ M.T, M @ B - delta) / 2
    pvalue = stats.chi2.sf(2 * statistic, 2) if df == np.inf else stats.f.sf(statistic, 2, denominator)
    for test in (fit.wald_test(M, delta), fit.wald_test((M, delta))):
        close([test.statistic, test.pvalue], [statistic, pvalue], 1e-9)
    close(fit.pvalues, 2 * stats.t.sf(np.abs(B) / np.sqrt(V.diagonal()), denominator), 1e-6)
    close(fit.conf_int(0.1).T, stats.t.interval(0.9, denominator, B, np.sqrt(V.diagonal())))


def test_terms_are_tested_across_components():
    fit = vs.gee("cbind(size, b1) ~ x + group", ["gaussian", "binomial"], DATA)
    names = [name for name in fit.params.index if "group" in name]
    b = fit.params[names]
    close(
        fit.term_tests().loc["group", ["statistic", "df_num"]],
        [b @ np.linalg.solve(fit.cov_params().loc[names, names], b) / 4, 4],
    )
    assert list(fit.term_tests().index) == ["x", "group"]


@pytest.mark.parametrize("fit", [FIT, FIT.with_cov("KC", cluster="site", df="satterthwaite")])
def test_a_region_inverts_the_test(fit):
    region = fit.confidence_region(["size:x", "b1:x"], level=0.9)
    for point in region.boundary(7).to_numpy():
        close(fit.wald_test(np.eye(7)[[1, 4]], point).pvalue, 0.1)
        assert region.contains(region.center + 0.999 * (point - region.center))
        assert not region.contains(region.center + 1.001 * (point - region.center))


def test_max_t_against_the_multivariate_t():
    names = ["size:Intercept", "b1:Intercept", "count:Intercept", "b1:x"]
    fit = FIT.with_cov(df=15)
    table, se = fit.simultaneous(names), fit.bse[names]
    law = stats.multivariate_t(shape=np.ascontiguousarray(fit.cov_params().loc[names, names] / np.outer(se, se)), df=15)

    def within(bound):
        return law.cdf([bound] * 4, lower_limit=[-bound] * 4, maxpts=400_000, random_state=0)

    close(within((table["upper"] - table["estimate"]).iloc[0] / se.iloc[0]), 0.95, 0, 2e-4)
    close(table["pvalue"], [1 - within(abs(t)) for t in table["statistic"]], 0, 3e-4)
    close(fit.simultaneous("b1:x"), fit.tidy().loc[["b1:x"]], 1e-6)


def test_the_delta_method_and_ratios():
    gradient = np.zeros(7)
    gradient[[1, 2]] = 1 / B[2], -B[1] / B[2] ** 2
    found = FIT.delta_method(lambda b: {"ratio": b["size:x"] / b["size:z"]})
    close(found.loc["ratio", ["estimate", "se"]], [B[1] / B[2], np.sqrt(gradient @ V @ gradient)], 1e-9)
    ratios = FIT.ratios()
    assert ratios["kind"].to_dict() == {"b1:x": "odds ratio", "count:z": "rate ratio"}
    close(ratios[["lower", "upper"]], np.exp(FIT.conf_int().loc[ratios.index]))
    with pytest.raises(vs.InputError, match="size:x is no odds or rate ratio"):
        FIT.ratios("size:x")


@pytest.mark.parametrize("cluster", [None, "site"])
@pytest.mark.parametrize("function", ["gee", pytest.param("vglm", marks=pytest.mark.r)])
def test_the_score_test_of_a_poisson_regression(function, cluster):
    formula = "count ~ z + x + w"
    fit = vs.gee(formula, "poisson", DATA) if function == "gee" else vs.vglm(formula, "poissonff", DATA, **TIGHT)
    mu = vs.gee("count ~ z + offset(0.1 * w)", "poisson", DATA).predict()["count"].to_numpy()
    free, tested = np.column_stack([np.ones(240), DATA["z"]]), DATA[["x", "w"]].to_numpy()
    adjusted = tested - free @ np.linalg.solve(free.T * mu @ free, free.T * mu @ tested)
    scores = adjusted * (DATA["count"].to_numpy() - mu)[:, None]
    if cluster:
        scores = np.array([scores[DATA["site"] == site].sum(axis=0) for site in range(20)])
    statistic = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    test = fit.with_cov(cluster=cluster).score_test(np.eye(4)[2:], [0, 0.1])
    close([2 * test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 2)], 1e-6)


def test_the_model_based_score_test_of_independence_is_pearsons():
    fit = vs.vglm("cbind(b1, b2) ~ 1", "binom2.or", DATA, engine="native", bread="expected", cov_type="model")
    pearson = stats.chi2_contingency(stats.contingency.crosstab(DATA["b1"], DATA["b2"]).count, correction=False)
    close(fit.score_test("(Intercept):3").statistic, pearson.statistic, 1e-6)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (2_460_000, 30), (1.7e9, 3600), (0, 1e-9)])
def test_the_delta_method_at_any_location_and_scale(origin, unit):
    near, far = (vs.gee("b1 ~ t", "binomial", DATA.assign(t=t)) for t in (DATA["x"], origin + unit * DATA["x"]))
    risk = special.expit(near.params.sum())
    found = far.delta_method(lambda b: special.expit(b.iloc[0] + b.iloc[1] * (origin + unit)))
    close(found["se"], risk * (1 - risk) * np.sqrt(near.cov_params().to_numpy().sum()), 1e-6)


@pytest.mark.parametrize(("function", "slope"), [(math.log, 1e6), (lambda d: 1 / d, 1e12), (abs, 1), (lambda d: 3, 0)])
def test_the_delta_method_next_to_a_singularity(function, slope):
    close(FIT.delta_method(lambda b: function(b["b1:x"] - B[4] + 1e-6))["se"], slope * np.sqrt(V[4, 4]), 1e-5)
