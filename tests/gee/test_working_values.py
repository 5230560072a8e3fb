"""A GEE's working correlations at their bounds, and the numbers that its summary and warnings quote."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import table, with_missing_values

pytestmark = pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")

DATA = table(150)


def summary_of(fit):
    return " ".join(fit.summary().as_text().split())


def warnings_of(fit):
    return " ".join(map(str, fit.warnings))


def series(times, rho, subjects=40):
    """Return a long table of stationary AR(1) series, from which a fifth of the visits are missing."""
    rng = np.random.default_rng(0)
    y = rng.multivariate_normal(0 * times, rho ** np.abs(times - times[:, None]), subjects)
    data = pd.DataFrame({"id": np.arange(subjects).repeat(len(times)), "t": np.tile(times, subjects), "y": y.ravel()})
    return data[rng.random(len(data)) < 0.8]


def ar1(data, **options):
    return vs.gee("y ~ 1", "gaussian", data, **{"subject": "id", "time": "t", "serial": "ar1", **options})


@pytest.mark.parametrize(
    ("times", "rho"),
    [(np.array([0, 1, 2, 4, 7]), -0.6), (np.arange(35), -0.5), (np.cumsum(1 + np.arange(35) % 3 / 4), 0.8)],
    ids=["negative", "negative and long", "uneven and long"],
)
def test_an_ar1_fit_is_generalized_least_squares_at_the_best_fitting_correlation(times, rho):
    data = series(times, rho)
    fit = ar1(data)
    r = data["y"].to_numpy() - fit.params.iloc[0]
    subjects = [np.flatnonzero(data["id"] == one) for one in data["id"].unique()]
    lags = [np.abs(data["t"].to_numpy()[rows] - data["t"].to_numpy()[rows, None]) for rows in subjects]
    products = np.concatenate([np.outer(r[rows], r[rows]).ravel() for rows in subjects]) / np.mean(r**2)
    d = np.concatenate([lag.ravel() for lag in lags])
    alpha = optimize.brentq(lambda a: (products - a**d) @ (d * a**d), 0.3 * rho, np.sign(rho) * 0.99, xtol=1e-14)
    close(fit.serial_correlation, alpha ** np.abs(times - times[:, None]), 1e-6, 1e-9)
    weights = [np.linalg.inv(alpha**lag).sum(axis=0) for lag in lags]
    scores = np.array([own @ r[rows] for own, rows in zip(weights, subjects, strict=True)])
    close(scores.sum(), 0, atol=1e-6)
    close(fit.bse, np.linalg.norm(scores) / sum(map(sum, weights)), 1e-6)


@pytest.mark.parametrize(
    ("times", "rho"),
    [([0, 1, 2], 0.5), ([0, 3, 6], 0.8), ([0, 2, 4], -0.5), ([0, 2, 5], 0.8), ([0, 2, 60, 90], 0.98)],
)
def test_a_summary_gives_an_ar1_correlation_with_its_distance(times, rho):
    fit = ar1(series(np.array(times), 0.0).assign(y=series(np.array(times) // (2 if rho < 0 else 1), rho)["y"]))
    text, at_step = summary_of(fit), fit.serial_correlation.iloc[0, 1]
    value, distance = map(float, re.search(r"correlation (\S+) at a distance of ([\d.]+)", text).groups())
    typical = series(np.array(times), 0.0).groupby("id")["t"].diff().mean()
    assert distance == (times[1] if times[-1] == 2 * times[1] else float(f"{typical:.2g}"))
    close(value, at_step ** (distance / times[1]), 1e-3)
    at_one = [float(found) for found in re.findall(r"and (\S+) at 1\b", text)]
    close(at_one, [at_step ** (1 / times[1])] if distance != 1 and rho > 0 else [], 1e-5)


@pytest.mark.parametrize("serial", ["exchangeable", "ar1"])
def test_a_serial_correlation_above_one_is_held_just_below_it(serial):
    """Subjects with one visit and small residuals lower the dispersion, and so raise the standardized products."""
    y = np.r_[np.tile([3.0, -3.0], 10).repeat(2), np.zeros(40)] + np.random.default_rng(0).normal(0, 0.1, 80)
    data = {"y": y, "id": np.r_[np.arange(40) // 2, 20 + np.arange(40)], "t": 2 * (np.arange(80) % 2)}
    fit = ar1(data, serial=serial)
    bound = 0.999 if serial == "exchangeable" else 0.999**0.01
    close(1 - fit.serial_correlation.iloc[0, 1], 1 - bound)
    assert f"held at {bound:.7g}" in warnings_of(fit) and np.isnan(fit.dependence().loc["serial", "se"])


def test_pairs_that_contradict_each_other_are_shrunk_to_an_eigenvalue_of_a_hundredth():
    rng = np.random.default_rng(0)
    a, noise, third = rng.normal(size=90), rng.normal(0, 0.4, 90), np.arange(90) // 30
    data = pd.DataFrame({"a": a, "b": a + noise, "c": np.where(third == 0, a, -a) + noise[::-1]})
    data = data.mask(third[:, None] == np.arange(3))
    fit = vs.gee("cbind(a, b, c) ~ 1", "gaussian", data, corr="unstructured")
    r = (data - fit.params.to_numpy()).fillna(0).to_numpy()
    squares = (r**2).T @ data.notna().to_numpy()
    pairwise = r.T @ r / np.sqrt(squares * squares.T)
    kept = 0.99 / (1 - np.linalg.eigvalsh(pairwise)[0])
    close(fit.correlation, kept * pairwise + (1 - kept) * np.eye(3), 1e-6)
    assert f"shrunk by {1 - kept:.1%}" in warnings_of(fit)
    close(fit.dependence()["estimate"][3:], pairwise[np.triu_indices(3, 1)], 1e-6)


def test_serial_correlations_of_several_components_are_shrunk_to_an_eigenvalue_of_a_twentieth():
    rng, t = np.random.default_rng(0), np.tile(np.arange(4), 40)
    y = rng.normal(size=(2, 40)).repeat(4, axis=1) * (1 + t) + rng.normal(0, 0.3, (2, 160))
    data = {"a": y[0], "b": y[1], "id": np.arange(160) // 4, "t": t}
    fit = vs.gee("cbind(a, b) ~ 1", "gaussian", data, subject="id", time="t", serial="unstructured")
    r = y - fit.params.to_numpy()[:, None]
    z = (r / np.sqrt((r**2).mean(axis=1, keepdims=True))).reshape(80, 4)
    products = z.T @ z / 80 * (1 - np.eye(4))
    close(fit.serial_correlation, np.eye(4) - 0.95 * products / np.linalg.eigvalsh(products)[0], 1e-6)
    assert "were shrunk" in warnings_of(fit)


@pytest.mark.parametrize("rows", [39, 41])
def test_an_inverse_probability_weight_above_twenty_is_warned_of(rows):
    data = DATA.assign(rare=DATA.index < rows, size=DATA["size"].mask((DATA.index > 1) & (DATA.index < rows)))
    fit = vs.gee("cbind(size, size2) ~ 1", "gaussian", data, observed="~ rare")
    assert f"largest {rows / 2}" in summary_of(fit)
    assert ("inverse-probability weight of" in warnings_of(fit)) == (rows / 2 > 20)


def test_a_summary_quotes_the_working_values():
    data = with_missing_values(DATA, ["size"]).assign(spread=DATA["count"] * DATA["n"])
    families = ["gaussian", "binomial", "binomial", "negative_binomial"]
    fit = vs.gee("cbind(size, b1, b2, spread) ~ x", families, data, corr="odds_ratio")
    text, found = summary_of(fit), fit.dependence()["estimate"]
    assert f"dispersion {found['dispersion(size)']:.4g}; {data['size'].count()} rows used" in text
    assert f"used, {data['size'].isna().sum()} not" in text and text.count(" not ") == 1
    assert f"theta {found['theta(spread)']:.4g};" in text
    assert re.findall(r"(\w+)-(\w+) (?:odds ratio|correlation) ([-\d.]*\d)", text) == [
        (*name[name.index("(") + 1 : -1].split(","), f"{np.exp(value) if 'odds' in name else value:.4g}")
        for name, value in found[2:].items()
    ]
    pooled = vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data, corr="exchangeable")
    assert f"exchangeable, correlation {pooled.correlation.iloc[0, 1]:.4g}" in summary_of(pooled)


def test_the_inverse_gaussians_own_link_against_statsmodels():
    fit = vs.gee("time ~ z", "inverse_gaussian", DATA)
    peer = sm.GLM(DATA["time"], sm.add_constant(DATA["z"]), sm.families.InverseGaussian()).fit(tol=1e-14)
    close(fit.params, peer.params, 1e-6)
    same_cov(fit.with_cov("model"), peer.cov_params(), 1e-6)
    close(fit.predict()["time"], peer.fittedvalues, 1e-6)
    slope = -peer.params["z"] * peer.fittedvalues**3 / 2
    close(fit.marginal_effects()["estimate"], slope.mean(), 1e-6)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("var(w)", np.var(DATA["w"], ddof=1)),
        ("sd(w)", np.std(DATA["w"], ddof=1)),
        ("IQR(w)", stats.iqr(DATA["w"])),
        ("mad(w)", 1.4826 * stats.median_abs_deviation(DATA["w"])),
        ("sum(range(w) * c(1, 10))", DATA["w"].min() + 10 * DATA["w"].max()),
        ("sum(quantile(w))", np.quantile(DATA["w"], [0, 0.25, 0.5, 0.75, 1]).sum()),
        ("quantile(w, 0) + quantile(w, 1)", DATA["w"].min() + DATA["w"].max()),
    ],
)
def test_a_summary_of_a_column_in_a_formula(code, expected):
    close(vs.gee(f"I(size + {code}) ~ 1", "gaussian", DATA).params, DATA["size"].mean() + expected)


def test_successes_and_failures_may_be_zero_but_not_negative():
    data = {"good": [0, 1, 0, 3, 2], "bad": [1, 0, 4, 0, 2]}
    close(vs.gee(["cbind(good, bad) ~ 1"], "binomial", data).params, np.log(6 / 7))
    for change in ({"good": [-1, 1, 0, 3, 2], "bad": [3, 0, 4, 0, 2]}, {"bad": [1, 0, 4, -1, 2]}, {"bad": [0] * 5}):
        with pytest.raises(vs.InputError, match="negative"):
            vs.gee(["cbind(good, bad) ~ 1"], "binomial", data | change)


def test_one_components_serial_correlations_are_used_though_they_are_not_positive_definite():
    rng, t = np.random.default_rng(0), np.arange(4)
    y = rng.normal(size=(40, 1)) * (1 + t) + rng.normal(0, 0.3, (40, 4))
    data = {"y": y.ravel(), "id": np.arange(160) // 4, "t": np.tile(t, 40)}
    fit = ar1(data, serial="unstructured")
    r = y - fit.params.iloc[0]
    working = np.where(np.eye(4), 1, r.T @ r / 40 / np.mean(r**2))
    assert np.linalg.eigvalsh(working)[0] < 0 and "used as they are" in warnings_of(fit)
    close(fit.serial_correlation, working, 1e-6)
    weights = np.linalg.inv(working).sum(axis=0)
    close(fit.bse, np.linalg.norm(r @ weights) / abs(40 * weights.sum()), 1e-5)


def test_a_summary_counts_the_subjects_and_their_rows():
    data = series(np.arange(4), 0.5)
    sizes = data.groupby("id").size()
    assert f"{len(sizes)}, with {sizes.min()} to {sizes.max()} rows each" in summary_of(ar1(data))
