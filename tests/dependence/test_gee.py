"""A GEE's dependence() against geepack, closed forms, and the change that each row makes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import repeated, table, with_missing_values
from ..support.r import run_r

DATA = table(200, seed=5).assign(spread=lambda d: d["count"] * d.n)
GAPS = with_missing_values(DATA, ["size", "b1"], 0.15)


def test_a_two_by_two_table_has_woolfs_standard_error():
    fit = vs.gee("cbind(b1, b2) ~ 1", "binomial", DATA, corr="odds_ratio", df=np.inf)
    cells = pd.crosstab(DATA["b1"], DATA["b2"]).to_numpy().ravel()
    estimate, se = np.log(cells) @ [1, -1, -1, 1], (1 / cells).sum() ** 0.5
    found = pickle.loads(pickle.dumps(fit)).dependence(alpha=0.1).loc["log_odds_ratio(b1,b2)"]
    close(found[["estimate", "se", "lower", "upper"]], [estimate, se, *stats.norm(estimate, se).interval(0.9)], 1e-6)


@pytest.mark.filterwarnings("ignore:Few rows stand")
def test_intervals_are_those_of_the_log_and_of_fishers_z():
    data = DATA.head(8).assign(size2=lambda d: d["size"] + 0.4 * d["size2"])
    fit = vs.gee("cbind(size, size2) ~ 1", "gaussian", data, corr="unstructured")
    found, reach = fit.dependence(), stats.t.ppf([0.025, 0.975], fit.df_resid)
    (phi, _, rho), (phi_se, _, rho_se) = found["estimate"], found["se"]
    close(found.iloc[0][["lower", "upper"]], phi * np.exp(reach * phi_se / phi))
    close(found.iloc[2][["lower", "upper"]], np.tanh(np.arctanh(rho) + reach * rho_se / (1 - rho**2)))


@pytest.mark.r("geepack")
def test_against_geese():
    """Its dispersions divide by n, and ours by n - p."""
    names = ["size", "size2", "time"]
    long = DATA.reset_index().melt(["index", "x"], names, value_name="y").sort_values(["index", "variable"])
    r = run_r(
        """
        fit <- geepack::geese(y ~ 0 + variable + variable:x, sformula = ~ 0 + variable, id = index, data = d,
                              corstr = "unstructured", control = geepack::geese.control(epsilon = 1e-12))
        give(estimate = c(fit$gamma, fit$alpha), se = sqrt(c(diag(fit$vgamma), diag(fit$valpha))))
        """,
        d=long,
    )
    found = vs.gee(f"cbind({', '.join(names)}) ~ x", "gaussian", DATA, corr="unstructured").dependence()
    for column in ("estimate", "se"):
        close(found[column] * np.repeat([198 / 200, 1], 3), r[column], 1e-6)


@pytest.mark.r("geepack")
def test_serial_parameters_against_geese():
    rng = np.random.default_rng(0)
    long = DATA.assign(id=np.arange(200) // 4, visit=np.arange(200) % 4 + 1)
    long["y"] = long["size"] + np.repeat(rng.normal(0, 1.5, 50), 4)
    kinds = ["exchangeable", "ar1", "unstructured"]
    r = run_r(
        f"""
        for (kind in c{tuple(kinds)}) {{
          fit <- geepack::geese(y ~ x, id = id, waves = visit, data = d, corstr = kind,
                                control = geepack::geese.control(epsilon = 1e-12, maxit = 200))
          do.call(give, setNames(list(cbind(fit$alpha, sqrt(diag(fit$valpha)))), kind))
        }}
        """,
        d=long,
    )
    for kind in kinds:
        fit = vs.gee("y ~ x", "gaussian", long, subject="id", time="visit", serial=kind)
        found, peer = fit.dependence()[1:], r[kind][:, 1]
        close(found["estimate"], r[kind][:, 0], 1e-6)
        if kind == "ar1":  # geese's bread takes AR(1) to be true, and these data are exchangeable
            peer = fit.with_cov("jackknife", n_jobs=1).dependence()["se"][1:]
        close(found["se"], peer, 0.15 if kind == "ar1" else 0.02)


def test_the_stacked_equations_by_brute_force():
    """Each estimate as a function of the coefficients and of the subjects' weights, differenced in both."""
    long = DATA.assign(id=np.arange(200) // 4, week=np.tile([0, 1, 3, 4], 50))
    long["time"] *= np.exp(np.repeat(np.random.default_rng(0).normal(0, 0.6, 50), 4))
    families, options = ["gamma(link='log')", "negative_binomial"], {"subject": "id", "time": "week", "serial": "ar1"}
    fit = vs.gee(["time ~ x", "spread ~ z"], families, long, corr="unstructured", **options)
    y, x, z = (long[names].to_numpy().T.reshape(-1, 50, 4) for names in (["time", "spread"], ["x"], ["z"]))
    (s, t), lags = np.triu_indices(4, 1), np.array([1, 3, 4, 2, 3, 1])

    def estimates(beta, w):
        mu, df = np.exp([beta[0] + beta[1] * x[0], beta[2] + beta[3] * z[0]]), 198 * w.mean()

        def pearson(theta):
            return (y - mu) / np.sqrt([mu[0] ** 2, mu[1] + mu[1] ** 2 / theta])

        theta = optimize.brentq(lambda theta: w @ (pearson(theta)[1] ** 2).sum(axis=1) - df, 0.1, 50, xtol=1e-14)
        r = pearson(theta)
        sums = np.einsum("jit,kit,i->jk", r, r, w)
        products = np.einsum("kip,i,k->p", r[..., s] * r[..., t], w, 2 / sums.diagonal())
        alpha = optimize.brentq(lambda a: (products - a**lags) @ (lags * a ** (lags - 1)), 0.01, 0.9, xtol=1e-14)
        return np.array([sums[0, 0] / df, theta, sums[0, 1] / np.sqrt(sums[0, 0] * sums[1, 1]), alpha])

    beta, steps = fit.params.to_numpy(), np.linalg.solve(fit.bread, fit.scores.T).T
    influence = [
        (estimates(beta + 1e-4 * step, 1 + 1e-4 * one) - estimates(beta - 1e-4 * step, 1 - 1e-4 * one)) / 2e-4
        for step, one in zip(steps, np.eye(50), strict=True)
    ]
    found = fit.dependence()
    assert list(found.index) == ["dispersion(time)", "theta(spread)", "rho(time,spread)", "serial"]
    close(found["estimate"], estimates(beta, np.ones(50)), 1e-6)
    close(found["se"], np.linalg.norm(influence, axis=0), 1e-6)
    close(fit.with_cov("jackknife", n_jobs=1).dependence()["se"], found["se"], 0.3)


MIXED = ("cbind(size, b1, spread, time) ~ x", ["gaussian", "binomial", "negative_binomial", "gamma(link='log')"])
CASES = {
    "mixed": (*MIXED, GAPS, {"corr": "unstructured"}),
    "odds": ("cbind(b1, b2, count) ~ x", ["binomial", "binomial", "quasipoisson"], GAPS, {"corr": "odds_ratio"}),
    "common": ("cbind(size, size2, time) ~ x", "gaussian", GAPS, {"corr": "exchangeable", "dispersion": "common"}),
    "observed": (MIXED[0], MIXED[1], GAPS, {"corr": "unstructured", "observed": "~ time"}),
}


@pytest.mark.filterwarnings("ignore:The dispersion of")
@pytest.mark.parametrize("case", CASES)
def test_standard_errors_are_the_infinitesimal_jackknifes(case):
    """With every row counted 10,000 times, the jackknife of clusters in which one copy moves is a derivative.

    The sandwich leaves out terms of mean zero, so the two agree only to a few percent.
    """
    *model, data, options = CASES[case]
    fit = vs.gee(*model, data, **options)
    found = fit.dependence()
    for name, value in found["estimate"].items():
        kind, _, of = name[:-1].partition("(")
        if kind in ("dispersion", "rho"):
            close(value, fit.dispersion[of] if kind == "dispersion" else fit.correlation.loc[*of.split(",")])

    def estimates(site):
        counts = 10_000 + (data["site"] % 10 == site)
        return vs.gee(
            *model, data, weights=counts, unit="individual", cluster=data["site"] % 10, **options
        ).dependence()

    centre = estimates(None)
    changes = np.array([(estimates(site) - centre)["estimate"] for site in range(10)]) * 10_000
    close(centre["se"], np.linalg.norm(changes, axis=0), 0.05)


def test_it_follows_the_covariance_type_and_the_design():
    model = ("cbind(size, b2) ~ x", ["gaussian", "binomial"])
    fit = vs.gee(*model, GAPS, corr="unstructured", cluster="site")
    plain = fit.dependence()
    without = [vs.gee(*model, GAPS[GAPS["site"] != site], corr="unstructured") for site in range(20)]
    spread = np.std([[one.dispersion.iloc[0], one.correlation.iloc[0, 1]] for one in without], axis=0) * 19**0.5
    close(fit.with_cov("jackknife", n_jobs=1).dependence()["se"], spread, 1e-6)
    close(fit.with_cov("MD").dependence()["se"], spread, 0.06)
    close(fit.with_cov("bootstrap", n_boot=100, n_jobs=1).dependence()["se"], plain["se"], 0.25)
    assert fit.with_cov("KC", df="satterthwaite").dependence()["df"].between(15, 19).all()
    close(fit.with_cov(strata=np.zeros(200), fpc=40).dependence()["se"], plain["se"] * (0.5 * 20 / 19) ** 0.5)
    with pytest.warns(vs.FitWarning, match="no model-based"):
        close(fit.with_cov("model").dependence(), plain)
    counted = vs.gee(*model, GAPS, corr="unstructured", weights="n", unit="individual")
    close(counted.dependence(), vs.gee(*model, repeated(GAPS), corr="unstructured").dependence(), 1e-6)
    light, heavy = (vs.gee(*model, GAPS, corr="unstructured", weights=c * GAPS["w"]).dependence() for c in (1, 1e3))
    close(light, heavy, 1e-6)


def test_what_has_no_estimate_has_no_interval():
    with pytest.raises(vs.InputError, match="estimates no dispersion"):
        vs.gee("cbind(b1, b2) ~ x", "binomial", DATA).dependence()
    with pytest.warns(vs.FitWarning, match=r"theta\(n\)"):
        found = vs.gee("cbind(n, size) ~ x", ["negative_binomial", "gaussian"], DATA, corr="unstructured").dependence()
    assert found["estimate"].iloc[0] == np.inf and found["upper"].isna().tolist() == [True, False, False]
    with pytest.warns(vs.FitWarning, match="No finite|no interval"):
        found = vs.gee("cbind(b1, b1 * b2) ~ 1", "binomial", DATA, corr="odds_ratio").dependence()
    assert found["estimate"].iloc[0] == np.inf and found["se"].isna().all()


def test_under_sampling_weights_a_dispersion_is_the_weighted_variance():
    """The weights go with the gaps, so a component's own mean weight is not the table's."""
    data = GAPS.assign(w=1000 * GAPS["w"] * (1 + 5 * GAPS["size"].isna()))
    found = vs.gee("cbind(size, size2) ~ 1", "gaussian", data, weights="w", corr="independence").dependence()
    y, w = data.dropna(subset="size")[["size", "w"]].to_numpy().T
    squares = (y - np.average(y, weights=w)) ** 2
    variance = np.average(squares, weights=w)
    expected = np.array([variance, np.linalg.norm(w * (squares - variance)) / w.sum()]) * len(y) / (len(y) - 1)
    close(found.loc["dispersion(size)", ["estimate", "se"]], expected, 1e-8)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize(
    ("other", "corr", "expected"),
    [(DATA["b1"] * DATA["b2"], "odds_ratio", np.inf), (DATA["b2"].where(DATA.index >= 98), "unstructured", np.nan)],
    ids=["an empty cell", "two rows in common"],
)
def test_a_pair_with_no_estimate_has_no_interval(other, corr, expected):
    data = DATA.assign(b1=DATA["b1"].where(DATA.index < 100), other=other)
    fit = vs.gee("cbind(b1, other) ~ x", "binomial", data, corr=corr)
    with pytest.warns(vs.FitWarning, match="no interval"):
        found = fit.dependence()
    np.testing.assert_equal(found[["estimate", "se"]].to_numpy(), [[expected, np.nan]])
