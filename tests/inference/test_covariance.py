"""Covariance types on vector responses, against their definitions written out."""

import tracemalloc

import joblib
import numpy as np
import pytest
from scipy import linalg

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import MIXED, TIGHT, repeated, table, with_missing_values
from ..support.slow_gee import design, slow_gee

DATA = with_missing_values(table(90, sites=15), ["size"])
PAIR = ("cbind(b1, b2) ~ x", "binom2.or")


@pytest.mark.parametrize("cluster", [None, "site"])
@pytest.mark.parametrize("cov_type", ["KC", "MD", "FG"])
def test_corrections_in_the_space_of_the_responses(cov_type, cluster):
    slow = slow_gee(design(DATA, "xz", "x", "z"), DATA[list(MIXED[0])], MIXED[1], "unstructured")
    ids, meat = DATA.index if cluster is None else DATA[cluster], 0
    for rows in (np.flatnonzero(ids == label) for label in np.unique(ids)):
        D, S = np.vstack([slow.D[i] for i in rows]), np.concatenate([slow.S[i] for i in rows])
        weighted = D.T @ np.linalg.inv(linalg.block_diag(*(slow.W[i] for i in rows)))
        if cov_type == "FG":
            score = weighted @ S / np.sqrt(1 - np.minimum(0.75, (weighted @ D @ slow.model).diagonal()))
        else:
            power = {"KC": -0.5, "MD": -1}[cov_type]
            score = (
                weighted @ linalg.fractional_matrix_power(np.eye(len(S)) - D @ slow.model @ weighted, power).real @ S
            )
        meat += np.outer(score, score)
    same_cov(
        vs.gee(*MIXED, DATA, corr="unstructured", cluster=cluster, cov_type=cov_type), slow.model @ meat @ slow.model
    )


FITTERS = {
    "gee": lambda data, **options: vs.gee(*MIXED, data, corr="unstructured", **options),
    "native": lambda data, **options: vs.vglm(*PAIR, data, engine="native", **options),
    "vglm": lambda data, **options: vs.vglm("ordered(grade) ~ x", "propodds", data, **TIGHT, **options),
}
FITTING_FUNCTIONS = ["gee", "native", pytest.param("vglm", marks=pytest.mark.r)]


@pytest.mark.parametrize("function", FITTING_FUNCTIONS)
def test_the_jackknife_against_fits_without_each_cluster(function):
    estimates = np.array([FITTERS[function](DATA[DATA["site"] != site]).params for site in range(15)])
    same_cov(FITTERS[function](DATA, cluster="site", cov_type="jackknife"), np.cov(estimates.T, ddof=0) * 14, 1e-6)


@pytest.mark.parametrize("function", FITTING_FUNCTIONS)
def test_the_jackknife_over_individuals(function):
    data = DATA.iloc[:40]
    short = FITTERS[function](data, weights="n", unit="individual", cov_type="jackknife")
    same_cov(short, FITTERS[function](repeated(data), cov_type="jackknife"), 1e-6)


@pytest.mark.parametrize("function", FITTING_FUNCTIONS)
def test_the_bootstrap_against_fits_to_the_same_resamples(function):
    sites, estimates = DATA["site"].unique(), []
    for stream in np.random.SeedSequence(5).spawn(12):
        times = dict(zip(sites, np.random.default_rng(stream).multinomial(15, [1 / 15] * 15), strict=True))
        estimates.append(FITTERS[function](repeated(DATA.assign(n=DATA["site"].map(times)))).params)
    same_cov(
        FITTERS[function](DATA, cluster="site").with_cov("bootstrap", n_boot=12, seed=5),
        np.cov(np.transpose(estimates)),
        1e-6,
    )


def test_marginal_results_take_every_covariance():
    marginal = vs.vglm("cbind(b1, b2, b3) ~ x", "loglinb3", table(400), engine="native").marginal()
    for cov_type in ("HC1", "KC", "MD", "FG", "jackknife"):
        close(marginal.with_cov(cov_type).bse, marginal.bse, 0.03)
    close(marginal.with_cov("bootstrap", n_boot=300).bse, marginal.bse, 0.15)


def test_failed_refits_are_counted():
    data = DATA.assign(rare=DATA["site"].isin([0, 1]))
    with pytest.warns(vs.FitWarning, match="bootstrap refits failed"):
        fit = vs.gee("size2 ~ rare", "gaussian", data, cluster="site").with_cov("bootstrap", n_boot=100)
    rare = np.isin(data["site"].unique(), [0, 1])
    draws = [np.random.default_rng(s).multinomial(15, [1 / 15] * 15) for s in np.random.SeedSequence(0).spawn(100)]
    assert fit.failed_refits == sum(not draw[rare].any() for draw in draws) > 0
    assert f"{fit.failed_refits} refits failed" in " ".join(str(fit.summary()).split())


def mean_of_five(rng):
    return rng.normal(size=5).mean()


@pytest.mark.parametrize("function", FITTING_FUNCTIONS)
def test_any_number_of_workers_gives_the_same_numbers(function):
    fit = FITTERS[function](table(200))
    one, two = (fit.with_cov("bootstrap", n_boot=60, seed=3, n_jobs=n_jobs) for n_jobs in (1, 2))
    same_cov(one, two, 1e-12)
    assert (
        vs.simulate(mean_of_five, 60, n_jobs=2)
        == vs.simulate(mean_of_five, 60)
        != vs.simulate(mean_of_five, 60, seed=1)
    )


def test_the_dask_backend():
    from distributed import Client

    fit = FITTERS["gee"](DATA)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(**options), joblib.parallel_config(backend="dask"):
        boot, means = fit.with_cov("bootstrap", n_boot=110, n_jobs=2), vs.simulate(mean_of_five, 60, n_jobs=2)
    same_cov(boot, fit.with_cov("bootstrap", n_boot=110), 1e-12)
    assert means == vs.simulate(mean_of_five, 60)


def test_a_large_cluster_makes_no_large_matrix():
    data = table(40_000).assign(site=np.arange(40_000) // 10_000)
    fit = vs.gee("size ~ x", "gaussian", data)
    tracemalloc.start()
    df = fit.with_cov("KC", cluster="site", df="satterthwaite").tidy()["df"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10_000**2 / 20
    close(df, 3, 1e-3)


@pytest.mark.parametrize("cov_type", ["KC", "MD", "jackknife"])
@pytest.mark.parametrize(("cluster", "unit"), [(None, "row 4"), ("site", f"cluster {DATA['site'][4]}")])
def test_leverage_one_is_named(cov_type, cluster, unit):
    with pytest.raises(vs.InferenceError, match=f"{unit}.* leverage 1"):
        vs.gee("size2 ~ x + alone", "gaussian", DATA.assign(alone=DATA.index == 4), cluster=cluster, cov_type=cov_type)


def test_leverage_one_is_a_warning_for_the_plain_sandwich():
    with pytest.warns(vs.FitWarning, match="singular in size2:alone"):
        vs.gee("size2 ~ x + alone", "gaussian", DATA.assign(alone=DATA.index == 4))


def test_too_few_clusters():
    with pytest.warns(vs.FitWarning, match="3 clusters are too few"):
        fit = vs.gee(*MIXED, DATA, cluster=DATA["site"] % 3)
    with pytest.raises(vs.InferenceError, match="3 restrictions needs more than 3 clusters"):
        fit.wald_test(np.eye(7)[:3])
    with pytest.raises(vs.InferenceError, match="same cluster"):
        fit.with_cov(cluster=[1] * 90)
