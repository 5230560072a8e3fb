"""The wild score bootstrap, against wildboottest and against loops over the signs."""

from itertools import product

import numpy as np
import pytest

import vglm_sandwich as vs
from vglm_sandwich.inference import wild_bootstrap

from ..support.checks import close
from ..support.data import MIXED, TIGHT, table

DATA = table(120, sites=10)
FIT = vs.gee(*MIXED, DATA, corr="unstructured", cluster="site")


@pytest.mark.parametrize("name", ["z", "w"])
def test_a_linear_model_against_wildboottest(name, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling takes longer than the work
    import statsmodels.formula.api as smf
    from wildboottest.wildboottest import wildboottest

    formula = "size2 ~ x + z + w"
    options = {"B": 9999, "cluster": DATA["site"], "param": name, "show": False, "parallel": False}
    peer = wildboottest(smf.ols(formula, DATA), adj=False, cluster_adj=False, **options).iloc[0]
    test = vs.gee(formula, "gaussian", DATA, cluster="site").bootstrap_test(f"size2:{name} = 0")
    close(test.statistic, peer["statistic"] ** 2, 1e-8)
    # There, rounding decides whether the two draws that reproduce the data count.
    assert round(1024 * (test.pvalue - peer["p-value"]), 6) in (0, 1, 2)
    assert test.is_enumerated and test.smallest_pvalue == 2 / 1024 and "below 0.00195" in str(test)


@pytest.mark.parametrize("function", ["gee", pytest.param("vglm", marks=pytest.mark.r)])
def test_a_joint_hypothesis_against_a_loop_over_the_signs(function):
    formula, options = "count ~ z + x + w", {"cluster": "site"}
    fit = vs.gee(formula, "poisson", DATA) if function == "gee" else vs.vglm(formula, "poissonff", DATA, **TIGHT)
    mu = vs.gee("count ~ z + offset(0.1 * w)", "poisson", DATA).predict()["count"].to_numpy()
    X, sites = np.column_stack([np.ones(120), DATA[["z", "x", "w"]]]), [DATA["site"] == g for g in range(10)]
    scores = np.array([X[rows].T @ (DATA["count"] - mu)[rows] for rows in sites])
    shares = np.array([X[rows].T * mu[rows] @ X[rows] for rows in sites])
    inverse, statistics = np.linalg.inv(shares.sum(axis=0)), []
    for signs in product([1, -1], repeat=10):
        step = inverse @ (signs @ scores)
        influence = ((scores.T * signs).T - shares @ step) @ inverse[:, 2:]
        statistics.append(step[2:] @ np.linalg.solve(influence.T @ influence, step[2:]) / 2)
    test = fit.with_cov(**options).bootstrap_test(np.eye(4)[2:], [0, 0.1])
    close([test.statistic, test.pvalue], [statistics[0], np.mean(statistics >= statistics[0] * (1 - 1e-9))], 1e-6)


def test_random_signs_estimate_the_enumerated_pvalue():
    fit = FIT.with_cov(cluster=DATA.index % 15)
    exact, drawn, other = (
        fit.bootstrap_test("size:z = -1, b1:x = -0.3", n_boot=n_boot, seed=seed)
        for n_boot, seed in [(2**14, 0), (9999, 0), (9999, 1)]
    )
    assert exact.is_enumerated and not drawn.is_enumerated and drawn.pvalue != other.pvalue
    close([drawn.pvalue, other.pvalue], exact.pvalue, 0, 0.015)


def test_signs_summed_over_identical_individuals(monkeypatch):
    fit = vs.gee("b1 ~ x + z", "binomial", DATA.iloc[:15], weights="n", unit="individual")
    listed = fit.bootstrap_test("b1:x = 0, b1:z = 0", n_boot=40_000)
    monkeypatch.setattr(wild_bootstrap, "_MOST_LISTED", 0)
    summed = fit.bootstrap_test("b1:x = 0, b1:z = 0", n_boot=40_000)
    close(summed.statistic, listed.statistic)
    close(summed.pvalue, listed.pvalue, 0, 4 * np.sqrt(2 * listed.pvalue / 40_000))


@pytest.mark.parametrize(("cluster", "contrast"), [("site", "b1:x"), (None, "size:z - 2 * count:z")])
def test_the_interval_inverts_the_test(cluster, contrast):
    fit, draws = FIT.with_cov(cluster=cluster), {"n_boot": 599, "seed": 3}
    lower, upper = fit.bootstrap_interval(contrast, alpha=0.1, **draws)
    for end, outward in [(lower, -1e-5), (upper, 1e-5)]:
        inside, outside = (fit.bootstrap_test(f"{contrast} = {end + s * outward}", **draws).pvalue for s in (-1, 1))
        assert outside <= 0.1 < inside
    close(fit.bootstrap_interval([contrast], alpha=0.1, **draws).loc[contrast], [lower, upper])


def test_few_clusters_bound_the_pvalue():
    fit = vs.gee("size ~ x", "gaussian", DATA, cluster=DATA["site"] % 5)
    with pytest.warns(vs.FitWarning, match="5 clusters .* cannot be below 0.0625"):
        assert fit.bootstrap_test("size:Intercept = 0").pvalue >= 1 / 16
    with pytest.warns(vs.FitWarning, match="no p-value is below 0.0625"):
        assert list(fit.bootstrap_interval("size:x")) == [-np.inf, np.inf]


def test_one_treated_cluster():
    with pytest.warns(vs.FitWarning, match="leverage 1"):
        fit = vs.gee("size ~ I(site == 0)", "gaussian", DATA, cluster="site")
    with pytest.warns(vs.FitWarning, match="rests on one of the clusters alone"):
        fit.bootstrap_test([0, 1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FIT.bootstrap_test("b1:x", n_boot=0), "n_boot must be"),
        (lambda: FIT.bootstrap_test("b1:x", seed=-1), "seed must be"),
        (lambda: FIT.with_cov(cluster=None).bootstrap_test("b1:x", n_boot=10**12), "take too long"),
        (lambda: FIT.with_cov(strata=DATA["site"] % 2).bootstrap_test("b1:x"), "no theory here for strata="),
        (lambda: FIT.bootstrap_interval("b1:x = 1"), "one coefficient or one combination"),
        (lambda: FIT.bootstrap_interval("b1:x", n_boot=9), "at least 19"),
        (lambda: FIT.bootstrap_interval(3), "Name a coefficient"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(vs.Error, match=cause):
        call()
