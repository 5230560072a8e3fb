"""Fits to a long table agree with dense matrices, and so does what is derived from them."""

import pickle
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit

import vglm_sandwich as vs
from vglm_sandwich.models.gee.serial import autoregressive

from ..support.checks import close, same_cov, same_fit
from ..support.data import table

TIMES = np.array([0, 1, 2.5, 3, 6])
FIXED = 0.3 + 0.7 * 0.4 ** np.abs(TIMES - TIMES[:, None])
MODEL = ("cbind(size, event, count) ~ x", ["gaussian", "binomial", "poisson"])
SERIALS = pytest.mark.parametrize("serial", ["independence", "exchangeable", "ar1", "unstructured", FIXED], ids=str)


def visits(subjects=60, missing_share=0.15):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(np.arange(subjects), 5), "t": np.tile(TIMES, subjects)})
    x = rng.normal(size=len(data))
    level = 0.3 * x + (rng.normal(size=(subjects, 5)) @ np.linalg.cholesky(FIXED).T).ravel()
    responses = {
        "size": level + rng.normal(size=len(x)),
        "event": rng.binomial(1, expit(level)),
        "count": rng.poisson(np.exp(0.5 * level)),
    }
    data = data.assign(x=x, site=data["id"] % 15, w=rng.uniform(0.5, 2, subjects)[data["id"]], n=1 + data["id"] % 3)
    data = data.assign(
        **{name: np.where(rng.random(len(x)) < missing_share, np.nan, y) for name, y in responses.items()}
    )
    return data.dropna(how="all", subset=list(responses)).sample(frac=0.85, random_state=1)


D = visits()


def fitted(serial, data=D, **options):
    return vs.gee(*MODEL, data, **{"corr": "unstructured", "subject": "id", "time": "t", "serial": serial, **options})


def dense(fit, data, beta, mapping):
    """Give each subject's score and share of the bread at `beta`, under the fit's working correlations."""
    sd = np.sqrt(fit.dispersion.to_numpy())
    working = np.kron(fit.serial_correlation, fit.correlation * np.outer(sd, sd))
    scores, shares, residuals = [], [], []
    for _, rows in data.sort_values("t").groupby("id"):
        X = np.vstack([np.kron(np.eye(3), [1, x]) for x in rows["x"]]) @ mapping
        eta, y = (X @ beta).reshape(-1, 3), rows[["size", "event", "count"]].to_numpy().ravel()
        mu = np.column_stack([eta[:, 0], expit(eta[:, 1]), np.exp(eta[:, 2])])
        variance = np.column_stack([mu[:, 0] ** 0, mu[:, 1] * (1 - mu[:, 1]), mu[:, 2]]).ravel()
        cells, kept = (3 * np.searchsorted(TIMES, rows["t"])[:, None] + np.arange(3)).ravel(), ~np.isnan(y)
        W = (working[np.ix_(cells, cells)] * np.sqrt(np.outer(variance, variance)))[np.ix_(kept, kept)]
        derivative, weight = (X * variance[:, None])[kept], rows["w"].iloc[0] / data["w"].mean()
        scores.append(weight * derivative.T @ np.linalg.solve(W, (y - mu.ravel())[kept]))
        shares.append(weight * derivative.T @ np.linalg.solve(W, derivative))
        residuals.append(np.full(15, np.nan))
        residuals[-1][cells] = (y - mu.ravel()) / np.sqrt(variance)
    return SimpleNamespace(scores=np.array(scores), shares=np.array(shares), r=np.reshape(residuals, (-1, 5, 3)))


def least_squares(serial, r, weights):
    """Give the serial correlation that fits the products of residuals at every pair of times."""
    weights = weights[:, None, None] * ~np.isnan(r)
    z = np.nan_to_num(r / np.sqrt(np.nansum(weights * r**2, axis=(0, 1)) / weights.sum(axis=(0, 1))))
    pairs = list(combinations(range(5), 2))
    sizes = np.array([np.sqrt(weights[:, s] * weights[:, t]).sum() for s, t in pairs])
    means = np.array([(weights[:, s] * z[:, s] * z[:, t]).sum() for s, t in pairs]) / sizes
    lags = np.array([TIMES[t] - TIMES[s] for s, t in pairs])
    if serial == "ar1":
        return brentq(lambda a: sizes @ ((means - a**lags) * lags * a**lags), 0.01, 0.99, xtol=1e-14) ** lags
    return means if serial == "unstructured" else np.average(means, weights=sizes) * (serial == "exchangeable")


@SERIALS
@pytest.mark.parametrize(("missing_share", "is_shared"), [(0, False), (0.15, True)])
def test_against_dense_matrices(serial, missing_share, is_shared, monkeypatch):
    monkeypatch.setattr("vglm_sandwich.inference.arrays._NUMBERS_PER_BLOCK", 3000)
    data, mapping = visits(missing_share=missing_share), np.eye(5)[[0, 1, 2, 3, 4, 3]] if is_shared else np.eye(6)
    fit = fitted(serial, data, weights="w", shared={"x": ["event:x", "count:x"]} if is_shared else None)
    slow = dense(fit, data, fit.params.to_numpy(), mapping)
    bread = slow.shares.sum(axis=0)
    steps = np.linalg.solve(bread, slow.scores.T).T
    close(steps.sum(axis=0), 0, atol=1e-8)
    same_cov(fit, steps.T @ steps, 1e-8)
    same_cov(fit.with_cov("model"), np.linalg.inv(bread), 1e-8)
    deleted = np.linalg.solve(bread - slow.shares, slow.scores[:, :, None])[:, :, 0]
    close(fit.dfbeta().sort_index(), deleted, atol=1e-9)
    same_cov(fit.with_cov("MD"), deleted.T @ deleted, 1e-8)
    close(fit.leverage().sort_index(), np.trace(np.linalg.solve(bread, slow.shares), axis1=1, axis2=2))
    by_site = pd.DataFrame(steps).groupby(np.unique(data["id"]) % 15).sum().to_numpy()
    same_cov(fit.with_cov(cluster="site"), by_site.T @ by_site, 1e-8)
    if isinstance(serial, str):
        expected = least_squares(serial, slow.r, data.groupby("id")["w"].first().to_numpy())
        close(fit.serial_correlation.to_numpy()[np.triu_indices(5, 1)], expected, 1e-7)
    close(fit.residuals().loc[data.index], data[["size", "event", "count"]] - fit.predict(data).to_numpy(), atol=1e-12)


@pytest.mark.parametrize("serial", ["exchangeable", "ar1", "unstructured"])
def test_weights_that_vary_within_subjects_are_precisions(serial):
    """The fit equals an unweighted one in which each row is multiplied by the root of its weight."""
    data = visits(120).assign(
        w=lambda d: (1 + d["t"]) * d["w"], root=lambda d: d["w"] ** 0.5, y=lambda d: d["size"] / d["root"]
    )
    options = {"subject": "id", "time": "t", "serial": serial}
    weighted = vs.gee("y ~ x", "gaussian", data, weights="w", **options)
    scaled = vs.gee("size ~ 0 + root + I(root * x)", "gaussian", data, **options)
    close(weighted.params, scaled.params, 1e-7)
    close(weighted.bse, scaled.bse, 1e-7)
    close(weighted.dependence()[["estimate", "se"]], scaled.dependence()[["estimate", "se"]], 1e-6)


def test_weights_that_count_trials_give_the_serial_correlation_of_trials():
    rng = np.random.default_rng(0)
    data = D.assign(m=rng.integers(2, 20, len(D)), share=lambda d: rng.binomial(d["m"], expit(d["w"] - 1)) / d["m"])
    options = {"subject": "id", "serial": "exchangeable"}
    weighted = vs.gee("share ~ x", "quasibinomial", data, weights="m", unit="row", **options)
    counted = vs.gee("share ~ x", vs.Family("quasibinomial", trials="m"), data, **options)
    same_fit(weighted, counted)
    close(weighted.dependence(), counted.dependence(), 1e-6)


def following(fit):
    hypothesis, satterthwaite = "size:x = 0.3, event:x = 0.3", fit.with_cov("KC", df="satterthwaite")
    tests = [satterthwaite.wald_test(hypothesis), fit.score_test(hypothesis), fit.bootstrap_test(hypothesis, n_boot=99)]
    tables = [satterthwaite.tidy(), fit.with_cov("FG").bse, fit.qic(scale=1), fit.marginal_effects()]
    return np.concatenate([*(np.ravel(table) for table in tables), [test.statistic for test in tests]])


def test_an_identity_matrix_is_clustering_by_subject():
    close(
        following(fitted(np.eye(5), weights="w")),
        following(vs.gee(*MODEL, D, corr="unstructured", cluster="id", weights="w")),
        1e-6,
    )


@pytest.mark.parametrize("serial", ["exchangeable", "ar1", "unstructured"])
def test_counts_are_copies_of_subjects(serial):
    copies = pd.concat([D[D["n"] > k].assign(id=lambda d, k=k: d["id"] + 100 * k) for k in range(3)], ignore_index=True)
    counted = pickle.loads(pickle.dumps(fitted(serial, weights="n", unit="individual")))
    close(following(counted), following(fitted(serial, copies)), 1e-6)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_the_jackknife_leaves_out_subjects():
    data = visits(12)
    estimates = [fitted("ar1", data[data["id"] != one]).params for one in range(12)]
    same_cov(fitted("ar1", data, cov_type="jackknife"), np.cov(estimates, rowvar=False) * 11**2 / 12, 1e-6)


def test_the_recursion_of_ar1_equals_its_table(monkeypatch):
    fit = fitted("ar1", weights="w")
    monkeypatch.setattr(autoregressive, "_MOST_TABULATED", 0)
    close(fitted("ar1", weights="w").serial_correlation, fit.serial_correlation, 1e-9)


def test_times_of_any_kind_and_unit():
    steps, fit = (2 * D["t"]).astype(int), fitted("ar1")
    dates = pd.Timestamp("2020-03-01") + pd.to_timedelta(7 * steps, "D")
    labels = pd.Categorical("v" + steps.astype(str), [f"v{step}" for step in range(13)], ordered=True)
    for time in (1e9 + 3600 * D["t"], D["t"] / 10, dates, dates.dt.date, dates.dt.tz_localize("Europe/Paris"), labels):
        other = fitted("ar1", time=time)
        same_fit(other, fit)
        close(other.serial_correlation, fit.serial_correlation, 1e-6)
    assert "at a distance of 7 in days" in " ".join(str(fitted("ar1", time=dates).summary()).split())


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.97])
def test_long_series(rho):
    noise = np.random.default_rng(0).normal(size=(3000, 4))
    for t in range(1, len(noise)):
        noise[t] += rho * noise[t - 1]
    data = pd.DataFrame(noise).reset_index(names="t").melt("t", var_name="id")
    fit = vs.gee("value ~ 1", "gaussian", data, subject="id", time="t", serial="ar1")
    close(fit.serial_correlation.iloc[0, 1], rho, atol=0.02)


@pytest.mark.parametrize("serial", ["ar1", "unstructured"])
def test_times_that_differ_by_rounding_are_one(serial):
    tenths = np.where(D["id"] % 2, D["t"] * 0.1 + 0.3, (D["t"] + 3) / 10) - 0.3
    assert len(set(tenths)) > len(TIMES)
    same_fit(fitted(serial, time=tenths), fitted(serial))


def test_months_as_periods_are_evenly_spaced():
    months = pd.Series([pd.Period("2020-11") + int(2 * t) for t in D["t"]], D.index)
    fit = fitted("ar1", time=months)
    same_fit(fit, fitted("ar1"))
    assert "at a distance of 1 in periods (M)" in " ".join(str(fit.summary()).split())


def test_subjects_are_the_sampling_units_of_a_design_with_rows_left_out():
    data = D.assign(x=D["x"].where((D["id"] > 2) & (D["x"] < 1.5)))
    same_cov(fitted("ar1", data, strata="site"), fitted("ar1", data, strata="site", cluster="id"))


def test_the_wide_form_with_shared_coefficients_is_the_long_one():
    long = visits(missing_share=0).groupby("id").filter(lambda rows: len(rows) == 5)
    wide = long.pivot(index="id", columns="t", values="size").set_axis(list("abcde"), axis=1)
    options = {"shared": {"mean": [f"{name}:Intercept" for name in wide]}, "dispersion": "common"}
    fit = vs.gee("cbind(a, b, c, d, e) ~ 1", "gaussian", wide, corr="exchangeable", **options)
    other = vs.gee("size ~ 1", "gaussian", long, corr="exchangeable", cluster="id")
    close(fit.correlation, other.serial_correlation)


def test_observed_with_independent_visits():
    same_fit(
        fitted("independence", observed="~ x"), vs.gee(*MODEL, D, corr="unstructured", cluster="id", observed="~ x")
    )


ONE = {"formulas": "size ~ x", "family": "gaussian", "corr": "independence"}
USUAL = {"formulas": MODEL[0], "family": MODEL[1], "data": D, "subject": "id", "time": "t", "serial": "ar1"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": D["t"].clip(upper=3)}, "has the time 3.0 more than once, in rows"),
        ({"time": D["t"].where(D["t"] > 0)}, "time is missing"),
        ({"subject": D["id"].where(D["t"] > 0)}, "subject id is missing"),
        ({"time": None}, "ar1 structure needs time="),
        ({"time": None, "serial": "unstructured"}, "needs time="),
        ({"subject": None, "cluster": "id"}, "need subject="),
        ({"time": D["t"].astype(str) + " weeks"}, "without an order"),
        ({"time": "x", "serial": "unstructured"}, "at most 100 distinct times"),
        ({"serial": np.eye(4)}, "5 x 5 matrix"),
        ({"serial": np.ones((5, 5))}, "not positive definite"),
        ({"serial": "ar2"}, "serial cannot be"),
        ({"serial": None}, "serial cannot be"),
        ({"subject": ["site", "id"]}, "subject='centre:id'"),
        ({"corr": "ar1"}, "give serial='ar1'"),
        ({"corr": lambda mu: np.eye(3)}, "moves with the means"),
        ({"cluster": "t"}, "not split one"),
        ({"observed": "~ x"}, "observed= is not available"),
        ({"weights": 1 + (D["t"] > 0), "unit": "individual"}, "vary within"),
        ({**ONE, "corr": "exchangeable"}, "mean the same"),
        ({"id": "id", "corstr": "ar1", "waves": "t"}, "Use subject=.*Use serial=.*Use time="),
        ({"subjects": "id"}, "Did you mean 'subject'"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.gee(**USUAL | options)


PAIRED = D.assign(size=D["size"] - D.groupby("id")["size"].transform("mean"))
FANNED = D.assign(size=np.sin(D["id"]) * (1 + D["t"]) + 0.1 * D["size"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"corr": "exchangeable", "serial": "independence", "subject": None, "time": None}, "no effect"),
        ({"subject": np.arange(len(D))}, "No subject has more than one row"),
        ({"data": PAIRED, "serial": "exchangeable"}, "held at -0.2475"),
        ({"data": PAIRED.assign(t=D["t"] + np.sin(D["t"]) / 50), "serial": "ar1"}, "held at 0"),
        ({"data": FANNED, "serial": "unstructured"}, "not (safely )?positive definite"),
    ],
)
def test_warnings(options, cause):
    with pytest.warns(vs.FitWarning, match=cause):
        fit = vs.gee(**USUAL | ONE | options)
    assert np.isfinite(fit.bse).all()


@pytest.mark.parametrize("serial", ["ar1", "exchangeable"])
def test_a_light_visit_stays_with_the_other_visits_of_its_subject(serial):
    data = table(240).assign(id=np.arange(240) // 6, visit=np.arange(240) % 6)
    weights = np.where((data["visit"] > 3) | (data["id"] < 5), 1e-8, 1.5)
    fit = vs.gee("size ~ x", "gaussian", data, subject="id", time="visit", serial=serial, weights=weights)
    assert fit.dropped.to_dict() == dict.fromkeys(range(30), "negligible weight")
