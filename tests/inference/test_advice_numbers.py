"""The numbers in advice about thin information, from the hat matrix of a linear model."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vglm_sandwich as vs

from ..support.data import repeated, table

DATA = table(120, seed=1, sites=12).assign(skewed=lambda d: np.exp(1.2 * d["x"]), stratum=lambda d: d["site"] % 2)
X = np.column_stack([np.ones(len(DATA)), DATA["skewed"], DATA["z"]])


def summary_of(fit):
    return " ".join(fit.summary().as_text().split())


def warnings_of(test, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test(*arguments)
    return " ".join(str(one.message) for one in caught)


def moments(contrasts, units, weights):
    """Return the plain sandwich's mean, as a share of the true variance, and its Wishart degrees of freedom."""
    q, inverse = len(contrasts), np.linalg.inv(X.T * weights @ X)
    loadings = contrasts @ inverse @ X.T * weights
    loadings = np.linalg.solve(np.linalg.cholesky(loadings @ loadings.T), loadings)
    hat, shortfall, squares = X @ inverse @ X.T * weights, 0, 0
    for rows in (units == unit for unit in np.unique(units)):
        own = loadings[:, rows]
        shortfall += np.trace(own @ hat[np.ix_(rows, rows)] @ own.T) / q
        squares += (((own @ own.T) ** 2).sum() + np.trace(own @ own.T) ** 2) / (q * (q + 1))
    return 1 - shortfall, max(1 / squares - 1, 1)


def rejection_rate(mean, df, q, claimed_df):
    """Hotelling's distribution gives how often a 5% test rejects."""
    left = max(df - q + 1, 0.5)
    return stats.f.sf(stats.f.isf(0.05, q, claimed_df) * mean * left / (left + q - 1), q, left)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("options", [{}, {"cluster": "site"}, {"cluster": "site", "weights": "w"}, {"weights": "w"}])
@pytest.mark.parametrize("cov_type", ["HC0", "HC1", "KC", "FG", "MD", "jackknife"])
def test_a_summary_gives_the_degrees_of_freedom_and_the_rejection_rate(cov_type, options):
    fit = vs.gee("size ~ skewed + z", "gaussian", DATA, **options)
    chosen = fit.with_cov(cov_type, **({"n_jobs": 1} if cov_type == "jackknife" else {}))
    units = DATA["site"].to_numpy() if "cluster" in options else np.arange(len(DATA))
    weights = DATA["w"].to_numpy() if "weights" in options else np.ones(len(DATA))
    thin = []
    for name, contrast in zip(fit.params.index, np.eye(3), strict=True):
        mean, df = moments(contrast[None], units, weights)
        factor = (fit.with_cov("HC1").bse / fit.bse).iloc[0] ** 2
        mean = {"HC0": mean, "HC1": mean * factor, "KC": 1, "FG": 1}.get(cov_type, 1 / mean)
        if (rate := rejection_rate(mean, df, 1, chosen.df_resid)) > 0.055 and df < 25:
            thin.append((rate, f"{name} ({df:.0f})"))
    text = summary_of(chosen)
    assert re.findall(r"size:\w+ \(\d+\)", text) == [name for _, name in sorted(thin, reverse=True)]
    assert not thin or f"may reject {max(thin)[0]:.0%} of" in text


@pytest.mark.parametrize("options", [{}, {"cluster": "site"}, {"cluster": "site", "weights": "w"}])
@pytest.mark.parametrize("q", [1, 2, 3])
def test_a_wald_test_warns_once_it_would_reject_a_tenth_of_true_hypotheses(q, options):
    """The claimed degrees of freedom move the test's level across the threshold."""
    fit = vs.gee("size ~ skewed + z", "gaussian", DATA, **options)
    units = DATA["site"].to_numpy() if "cluster" in options else np.arange(len(DATA))
    weights = DATA["w"].to_numpy() if "weights" in options else np.ones(len(DATA))
    contrasts = np.eye(3)[[1, 2, 0][:q]]
    mean, df = moments(contrasts, units, weights)
    claims = np.geomspace(0.3, 1e4, 1000)
    first = np.flatnonzero(rejection_rate(mean, df, q, claims) > 0.1)[0]
    assert "rejects too often" not in warnings_of(fit.with_cov(df=claims[first - 1]).wald_test, contrasts)
    text = warnings_of(fit.with_cov(df=claims[first]).wald_test, contrasts)
    assert f"about {df:.0f} effective degrees of freedom for {q} restriction" in text


def test_counted_rows_get_the_advice_of_repeated_rows():
    counted = vs.gee("size ~ skewed + z", "gaussian", DATA, weights="n", unit="individual")
    advice = [
        re.search(r"freedom\): .*? hypotheses", summary_of(fit))[0]
        for fit in (counted, vs.gee("size ~ skewed + z", "gaussian", repeated(DATA)))
    ]
    assert advice[0] == advice[1]


@pytest.mark.parametrize("weight", [0.3, 4.5])
@pytest.mark.parametrize("others", [2, 7, 8, 30])
def test_a_rate_ratio_needs_the_kurtosis_of_three_events(others, weight):
    """The log of a count a has the variance 1 / a, and a score with the fourth cumulant 1 / a^3."""
    for events in (1, 2, 3):
        rows = np.arange(100)
        data = pd.DataFrame({"y": 1 * np.r_[rows < events, rows < others], "arm": np.repeat([1, 0], 100)})
        weights = np.where(data["arm"], weight, 1.5)
        fit = vs.gee("y ~ arm", "poisson", data, weights=weights)
        equivalent = (1 / events + 1 / others) ** 2 / (1 / events**3 + 1 / others**3)
        assert ("Few events" in warnings_of(fit.wald_test, "y:arm = 0")) == (equivalent < 3)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("rows", [10, 18, 19])
def test_a_summary_says_when_the_coefficients_are_two_thirds_of_the_units(rows):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 7))).add_prefix("v")
    text = summary_of(vs.gee("cbind(v1, v2, v3, v4, v5, v6) ~ v0", "gaussian", data))
    assert ("With 12 coefficients" in text) == (rows <= 18)
    assert (f"at most {min(rows - 1, 12)} restrictions" in text) == (rows <= 18)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_fay_graubard_is_warned_of_once_it_is_a_quarter_above_mancl_derouen():
    def fitted(origin):
        return vs.gee("size ~ z", "gaussian", DATA.assign(z=DATA["z"] + origin), cluster="site", cov_type="FG")

    def inflation(origin):
        fit = fitted(origin)
        return (fit.bse / fit.with_cov("MD").bse).max()

    border = optimize.brentq(lambda origin: inflation(origin) - 1.25, 0, 100, rtol=1e-3)
    assert ["Fay-Graubard" in str(fitted(border * factor).warnings) for factor in (0.98, 1.02)] == [False, True]


def test_the_bootstrap_lists_every_pattern_of_signs_as_soon_as_its_draws_suffice():
    fit = vs.gee("size ~ z", "gaussian", DATA, cluster=DATA["site"] % 8)
    drawn, listed, spare = (fit.bootstrap_test("size:z = -1", n_boot=n_boot) for n_boot in (126, 127, 999))
    assert [(test.n_boot, test.is_enumerated) for test in (drawn, listed)] == [(126, False), (127, True)]
    assert listed == spare


def test_satterthwaites_degrees_of_freedom_alone_do_not_mend_a_sandwich_that_is_too_small():
    fit = vs.gee("size ~ skewed + z", "gaussian", DATA, cluster="site", df="satterthwaite")
    mean, df = moments(np.eye(3)[[1]], DATA["site"].to_numpy(), np.ones(len(DATA)))
    assert f"may reject {rejection_rate(mean, df, 1, df):.0%} of" in summary_of(fit)
    assert "may reject" not in summary_of(fit.with_cov("MD", df="satterthwaite"))


def test_the_rejection_rate_allows_for_the_factor_of_strata():
    fit = vs.gee("size ~ skewed + z", "gaussian", DATA, cluster="site", strata="stratum")
    each = (moments(contrast[None], DATA["site"].to_numpy(), np.ones(len(DATA))) for contrast in np.eye(3))
    rate = max(rejection_rate(min(mean * 12 / 10, 1), df, 1, 10) for mean, df in each)
    assert f"may reject {rate:.0%} of" in summary_of(fit)
