"""Where a correlation is biased, or its standard error far too small, the fit says so."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import vglm_sandwich as vs
from vglm_sandwich.models.dependence.diagnostics import _excess_kurtosis

from ..support.checks import close
from ..support.data import table

BURN = ("cbind(severity, death) ~ age", ["gaussian", "binomial"])


def gee(*model, **options):
    return vs.gee(*model, corr="unstructured", **options)


def said(function, *model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*model, **options).dependence()
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("function", [gee, vs.mcee, vs.copula])
def test_a_thin_cell_or_few_rows_in_common_are_named(function):
    for both in (4, 5):
        cells = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "n": [150, 20, 25, both]})
        rows = cells.loc[cells.index.repeat(cells["n"])].reset_index(drop=True)
        for options in ({"data": rows}, {"data": cells, "weights": "n", "unit": "individual"}):
            text = said(function, "cbind(a, 1 - b) ~ 1", "binomial", **options)
            assert "rarest outcome: 4)" in text if both == 4 else not text
    for both in (19, 20):
        data = table(120).assign(size=lambda d: d["size"][:60], size2=lambda d, both=both: d["size2"][60 - both :])
        assert ("rows with both: 19)" in said(function, "cbind(size, size2) ~ 1", "gaussian", data)) == (both == 19)


def test_a_pooled_correlation_needs_one_pair_that_is_not_thin():
    data = table(120).assign(size=lambda d: d["size"][:60], size2=lambda d: d["size2"][50:])
    assert not said(vs.gee, "cbind(size, size2, time) ~ 1", "gaussian", data, corr="exchangeable")


def test_outcomes_that_never_meet_give_no_copula_correlation_in_silence():
    """Two rare events, independent. The likelihood is flat from a moderate negative correlation to -1."""
    outcomes = set()
    for seed in range(16):
        rng = np.random.default_rng(seed)
        a, b = rng.random((2, 200)) < 0.05
        data = {"a": a, "b": b & ~a, "x": rng.normal(size=200)}
        try:
            outcomes.add(
                "hardly determine atanh_rho(a,b):Intercept:" in said(vs.copula, "cbind(a, b) ~ x", "binomial", data)
            )
        except vs.FitError as error:
            outcomes.add(str(error)[:55])
    assert outcomes == {True, "The estimate is on a boundary: rho(a,b) runs to 1 or -1"}


@pytest.mark.parametrize("n", [1500, 7000])
def test_the_factor_for_a_wrong_covariance_model_is_that_of_refits(n):
    """The sandwich with the true slope is the infinitesimal jackknife, which small changes of weight give."""
    burns = vs.datasets.simulate_burns(n, seed=2)
    with pytest.warns(vs.FitWarning, match="do not assume it") as caught:
        fit = vs.mcee(*BURN, burns)
    factor = float(re.search(r"death:age \((.*?)\)", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scores = fit.scores.to_numpy()
        moves = 1e-4 * np.linalg.qr(scores)[0].T  # weights move the estimate only through these directions
        changes = [vs.mcee(*BURN, burns, weights=1 + move).params - fit.params for move in moves]
    close(factor, np.linalg.norm([change["death:age"] for change in changes]) / 1e-4 / fit.bse["death:age"], atol=0.051)


def test_common_moments_need_rows_or_a_covariance_that_refits():
    model = ("cbind(size, size2) ~ x", "gaussian")
    with pytest.warns(vs.FitWarning, match="needs about 60 rows here, and has 59"):
        fit = vs.mcee(*model, table(59), working="common")
    assert not fit.with_cov("jackknife", n_jobs=1).warnings
    assert not vs.mcee(*model, table(60), working="common").warnings


def test_counts_are_accurate_up_to_their_limit():
    """Counts this large are gamma variables but for rounding."""
    rng = np.random.default_rng(0)
    x, z, e = rng.normal(size=(3, 100))
    y = np.exp(0.3 * x) * special.gammaincinv(5, special.ndtr(z))
    data = pd.DataFrame({"x": x, "y": np.round(1e6 * y / y.max()), "g": z + e})
    counts, gamma = (vs.copula("cbind(y, g) ~ x", [f, "gaussian"], data) for f in ("negative_binomial", "gamma(log)"))
    close(counts.bse, gamma.bse, 1e-4)
    with pytest.raises(vs.InputError, match="limit of 1,000,000"):
        vs.copula("cbind(y + 1, g) ~ x", ["negative_binomial", "gaussian"], data)


@pytest.mark.parametrize("function", [vs.mcee, vs.copula])
def test_a_count_with_too_little_variance_is_named(function):
    rng = np.random.default_rng(0)
    data = table(300).assign(steady=rng.binomial(8, 0.7, 300), rare=lambda d: rng.poisson(np.exp(2 * d["x"] - 3)))
    model = (["gaussian", "poisson"], data)
    ratio = float(re.search(r"'steady' has (\S+) times", said(function, "cbind(size, steady) ~ 1", *model))[1])
    close(ratio, data["steady"].var(ddof=0) / data["steady"].mean(), 0.02)
    assert "times the variance" not in said(function, "cbind(size, rare) ~ x", *model)


def test_the_kurtosis_that_a_low_variance_is_judged_by():
    mu = np.array([0.02, 0.5, 0.9])
    close(_excess_kurtosis(vs.Family("poisson")._implementation(), mu), stats.poisson(mu).stats("k"), 1e-8)
    close(_excess_kurtosis(vs.Family("binomial")._implementation(), mu) / 8, stats.binom(8, mu).stats("k"), 1e-8)
    close(
        _excess_kurtosis(vs.Family("negative_binomial", theta=2)._implementation(), mu),
        stats.nbinom(2, 2 / (2 + mu)).stats("k"),
        1e-8,
    )


def test_a_bread_that_is_no_covariance_raises_no_false_doubt():
    """The pairwise likelihood's, and that of working independence, overstate a correlation's variance."""
    rng = np.random.default_rng(0)
    latent = pd.DataFrame(rng.normal(size=(400, 8)) + 0.7 * rng.normal(size=(400, 1))).add_prefix("y")
    assert not said(vs.copula, [f"{name} ~ 1" for name in latent], "binomial", latent > 0)
    assert not said(vs.mcee, "cbind(y0, y0 + y1 / 4) ~ 1", "gaussian", latent, working="independence")


@pytest.mark.parametrize("corr", ["unstructured", "odds_ratio"])
def test_gaps_that_coincide_are_named_where_the_weights_differ(corr):
    data, rng = table(1000), np.random.default_rng(0)
    first, second = rng.random((2, 1000)) < special.expit(1 + data["z"].to_numpy())

    def text(seen, observed):
        gaps = data.assign(b1=data["b1"].where(first), b2=data["b2"].where(seen))
        return said(vs.gee, "cbind(b1, b2, b3) ~ x", "binomial", gaps, corr=corr, observed=observed)

    assert "The missing values of b1 and b2 do not fall independently" in text(first, "~ z")
    assert "The missing values of b1 and b2 do not fall independently" in text(first & second, "~ z")
    assert not text(second, "~ z")
    assert not text(first, "~ 1")


def test_a_common_dispersion_that_is_not_common_is_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 2)) + rng.normal(size=(300, 1)), columns=["a", "b"])
    assert not said(gee, "cbind(a, b) ~ 1", "gaussian", data, dispersion="common")
    assert "is not the common one" in said(gee, "cbind(a, 2 * b) ~ 1", "gaussian", data, dispersion="common")


def test_weights_that_vary_within_subjects_and_are_no_precisions_are_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(800) // 4, "w": rng.uniform(1, 8, 800)})
    data["y"] = rng.normal(size=200)[data["id"]] + rng.normal(size=800)
    options = {"subject": "id", "serial": "exchangeable", "weights": "w"}
    assert "not inversely proportional" in said(vs.gee, "y ~ 1", "gaussian", data, **options)
    assert not said(vs.gee, "I(y / sqrt(w)) ~ 1", "gaussian", data, **options)


@pytest.mark.parametrize("serial", ["exchangeable", "ar1", "unstructured"])
def test_a_serial_correlation_of_rare_events_is_named(serial):
    rng = np.random.default_rng(0)
    y, n = rng.random((300, 3)) < 0.05, rng.integers(1, 3, 300)
    data = pd.DataFrame({"id": np.arange(900) // 3, "t": np.arange(900) % 3, "y": y.ravel(), "n": np.repeat(n, 3)})
    pairs = {"exchangeable": [(0, 1), (0, 2), (1, 2)], "ar1": [(0, 1), (1, 2)], "unstructured": [(0, 1)]}[serial]
    options = {"subject": "id", "time": "t", "serial": serial}
    for counts, more in ((n**0, {}), (n, {"weights": "n", "unit": "individual"})):
        both = sum(counts @ (y[:, s] & y[:, t]) for s, t in pairs)
        assert f"rarest outcome: {both})" in said(vs.gee, "y ~ 1", "binomial", data, **options, **more)
    assert not said(vs.gee, "y ~ 1", "binomial", data.assign(y=rng.random(900) < 0.3), **options)


def test_a_binary_pairs_sandwich_far_below_its_information_is_named():
    outcomes = set()
    for seed in range(8):
        x, shared, own = np.random.default_rng(seed).normal(size=(3, 1500))
        data = {"x": x, "a": x + shared > 0.5, "b": 0.9 * shared + 0.44 * own > x / 2}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = vs.copula("cbind(a, b) ~ x", "binomial(link=probit)", data, dependence="~ x")
            ratio = (fit.bse / fit.with_cov("model").bse).iloc[-1]
        outcomes.add(is_named := "hardly determine" in str(fit.warnings))
        assert is_named == (ratio < 2 / 3) or 2 / 3 < ratio < 0.75  # another contrast may be the flattest
    assert outcomes == {True, False}
