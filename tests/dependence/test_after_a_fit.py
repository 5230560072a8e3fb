"""What follows a copula or an mcee fit, and what either refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import vglm_sandwich as vs
from vglm_sandwich.models import rowwise
from vglm_sandwich.plot.profiles import observed_along

from ..support.checks import close, same_cov, same_fit
from ..support.data import repeated, table, with_missing_values

DATA = with_missing_values(table(150, seed=4, sites=12), ["size", "b1"], 0.1)
MODEL = (["size ~ x", "b1 ~ x", "count ~ z"], ["gaussian", "binomial", "poisson"])
GB = ["gaussian", "binomial"]
RHO = "atanh_rho(size,b1):Intercept"


def common(*model, **options):
    return vs.mcee(*model, working="common", **options)


functions = pytest.mark.parametrize("function", [vs.copula, vs.mcee])


@pytest.mark.parametrize("function", [vs.copula, vs.mcee, common])
def test_counts_units_and_refits(function):
    fit = function(*MODEL, DATA, cluster="site")
    same_fit(function(*MODEL, DATA, weights="n", unit="individual"), function(*MODEL, repeated(DATA)))
    rescaled = function(*MODEL, DATA.assign(size=1e8 * DATA["size"], z=DATA["z"] + 1e4)[::-1], cluster="site")
    close(rescaled.dependence()[1:], fit.dependence()[1:], 1e-6)
    without = np.array([function(*MODEL, DATA[DATA["site"] != site]).params for site in range(12)])
    same_cov(fit.with_cov("jackknife", n_jobs=1), 11 * np.cov(without.T, ddof=0), 1e-6)


@functions
def test_inference_and_prediction(function):
    fit = pickle.loads(pickle.dumps(function(*MODEL, DATA, dependence="~ z")))
    near = f"{RHO} = {fit.params[RHO] + 0.02 * fit.bse[RHO]:.12f}"
    for test in (fit.score_test(near), fit.bootstrap_test(near, n_boot=19)):
        close(test.statistic, 0.02**2, 0.3)
    assert fit.score_test(np.eye(len(fit.params)), fit.params.to_numpy()).statistic < 1e-12
    close(fit.with_cov("KC", df="satterthwaite").bse, fit.bse, 0.15)
    both = vs.stack({"a": fit, "b": vs.gee("time ~ x", "gamma", DATA)})
    close(both.bse[: len(fit.bse)], fit.bse)
    close(fit.residuals(), DATA[["size", "b1", "count"]] - fit.predict(), atol=1e-12)
    assert list(fit.with_cov("model").term_tests().index) == ["x", "z", "z (dependence)"]

    def rho(b):
        return np.tanh(b[RHO] + b["atanh_rho(size,b1):z"] * DATA["z"])

    found, mean = fit.dependence().loc["rho(size,b1)"], fit.delta_method(lambda b: rho(b).mean()).iloc[0]
    close(found[["estimate", "se"]], mean[["estimate", "se"]])
    reach = stats.t.ppf(0.975, fit.df_resid) * mean["se"] / (1 - mean["estimate"] ** 2)
    close(found[["lower", "upper"]], np.tanh(np.arctanh(mean["estimate"]) + np.array([-reach, reach])))
    close(fit.predict(DATA, scale="dependence")["rho(size,b1)"], rho(fit.params))
    slope = fit.delta_method(lambda b: ((1 - rho(b) ** 2) * b["atanh_rho(size,b1):z"]).mean())
    close(fit.marginal_effects("z", scale="dependence").loc[("z", "rho(size,b1)")], slope.iloc[0], 1e-5)
    close(fit.marginal_effects("x").loc[("x", "size")], fit.tidy().loc["size:x"], 1e-5)


@functions
def test_blocks_change_nothing(function, monkeypatch):
    whole = function(*MODEL, DATA, weights="w", cluster="site", cov_type="MD")
    monkeypatch.setattr(rowwise, "_MOST_KEPT", 0)
    monkeypatch.setattr("vglm_sandwich.inference.arrays._NUMBERS_PER_BLOCK", 4000)
    same_fit(function(*MODEL, DATA, weights="w", cluster="site", cov_type="MD"), whole)


@functions
def test_a_shared_correlation_serves_a_pair_that_is_never_seen(function):
    data = DATA.assign(b1=DATA["b1"].mask(DATA["z"] > 0), size=DATA["size"].mask(DATA["z"] <= 0))
    with pytest.raises(vs.FitError, match="never observed together"):
        function(*MODEL, data)
    tied = {"z": [RHO, "atanh_rho(size,count):Intercept", "atanh_rho(b1,count):Intercept"]}
    fit = function(*MODEL, data, shared=tied)
    close(fit.dependence()["estimate"][1:], np.tanh(fit.params["z"]))


def test_a_pairwise_likelihood_says_so_and_refuses_what_needs_a_whole_one():
    fit = vs.copula("cbind(b1, b2, b3) ~ x", "binomial", DATA)
    assert "pairwise" in str(fit.summary()) and "model SE" not in str(fit.summary())
    for ask in (lambda: fit.aic, lambda: fit.bic, lambda: fit.with_cov("model")):
        with pytest.raises(vs.InferenceError, match="pairwise"):
            ask()
    cells = fit.joint_probabilities
    close(cells["b2=1,b3=0"] + cells["b2=1,b3=1"], fit.predict()["b2"])
    independent = vs.copula("cbind(b1, b2, b3) ~ x", "binomial", DATA, dependence="~ 0", cov_type="model")
    same_fit(independent, vs.gee("cbind(b1, b2, b3) ~ x", "binomial", DATA, cov_type="model"))


def test_criteria_warn_of_sampling_weights():
    fit = vs.copula(*MODEL, DATA, weights="w")
    with pytest.warns(vs.FitWarning, match="depend on their scale"):
        close(fit.aic, 2 * (len(fit.params) - fit.llf))


def test_responses_in_other_forms():
    data = DATA.assign(s=DATA.b2 + DATA.b3, word=np.array(["low", "mid", "high", "top"])[DATA["grade"] - 1])
    numbers = vs.copula(["I(s / 2) ~ x", "grade ~ x"], ["binomial(trials=2)", "ordinal"], data)
    model = (["cbind(s, 2 - s) ~ x", "word ~ x"], ["binomial", "ordinal"])
    with pytest.warns(vs.FitWarning, match="no order of its own"):
        vs.copula(*model, data)
    data["word"] = pd.Categorical(data["word"], ["none", "low", "mid", "high", "top"], ordered=True)
    same_fit(vs.copula(*model, data), numbers)


@functions
@pytest.mark.parametrize(
    ("formulas", "family", "options", "phrase"),
    [
        ("size ~ x", "gaussian", {}, "2 to 20 components"),
        ("cbind(size, b1) ~ x", GB, {"dependence": "rho ~ x"}, "no left side"),
        ("cbind(size, b1) ~ x", GB, {"dependence": None}, "no left side"),
        ("cbind(size, b1) ~ x", GB, {"dependence": "~ b1"}, "only covariates"),
        ("cbind(size, b1) ~ x", GB, {"weights": "n"}, "what a row stands for"),
        ("cbind(size, b1) ~ x", GB, {"maxit": 1}, "did not converge"),
        ("cbind(size, x > 0) ~ x", GB, {}, "Separation"),
        ("cbind(size, b2 * (group != 'c')) ~ group", GB, {}, "Separation"),
        ("cbind(size, 2 * size) ~ x", "gaussian", {}, "determine"),
        ("cbind(size, 2 * x) ~ I(x + 0)", "gaussian", {}, "exactly"),
        ("cbind(size, n) ~ x", ["gaussian", "negative_binomial"], {}, "Use the poisson"),
        ("cbind(size, count) ~ x", GB, {}, "between 0 and 1"),
    ],
)
def test_refusals(function, formulas, family, options, phrase):
    with pytest.raises((vs.InputError, vs.FitError), match=phrase):
        function(formulas, family, DATA, **options)


@pytest.mark.parametrize(
    ("ask", "phrase"),
    [
        (lambda: vs.copula("cbind(b2, b2 * b3) ~ 1", "binomial", DATA), "runs to 1 or -1"),
        (lambda: vs.copula("cbind(b2, count) ~ 1", "quasipoisson", DATA), "whole distribution"),
        (lambda: vs.copula("cbind(b2, grade) ~ 1", "ordnal", DATA), "Did you mean 'ordinal'"),
        (lambda: vs.copula("cbind(b2, grade) ~ 1", "ordinal(log)", DATA), "ordinal link"),
        (lambda: vs.copula("cbind(b2, size) ~ 1", "ordinal", DATA), "too many"),
        (lambda: vs.copula("cbind(b2, time) ~ 1", "poisson", DATA), "whole number"),
        (lambda: vs.copula("cbind(b2, grade / 4) ~ 1", "binomial(trials=3)", DATA), "whole number"),
        (lambda: vs.copula("cbind(b2, count + 900 * (x > 2)) ~ 1", "poisson", DATA), "too far"),
        (lambda: vs.copula("cbind(size, b1) ~ x", GB, DATA).joint_probabilities, "two discrete"),
        (
            lambda: vs.copula("cbind(b1 / n, b2 / n) ~ x", "binomial(trials='n')", DATA).joint_probabilities,
            "differ",
        ),
        (lambda: vs.mcee("cbind(size, b1) ~ x", GB, DATA, working="structural"), "for binomial"),
        (lambda: vs.mcee("cbind(size, b1) ~ x", GB, DATA, working="normal"), "Choose from"),
        (lambda: vs.mcee("cbind(b1, b2) ~ x", "quasibinomial", DATA), "fixes its variance"),
    ],
)
def test_refusals_of_one_function(ask, phrase):
    with pytest.raises((vs.InputError, vs.FitError), match=phrase):
        ask()


@functions
def test_theta_is_refused_just_when_counts_are_not_overdispersed(function):
    """At the Poisson fit the slope in 1 / theta has the sign of the variance less the mean."""
    generator, outcomes = np.random.default_rng(0), set()
    for mean in (1, 3, 8, 20) * 3:
        counts = generator.poisson(mean, len(DATA))
        model = ("cbind(size2, count) ~ 1", ["gaussian", "negative_binomial"], DATA.assign(count=counts))
        outcomes.add(is_finite := counts.var() > counts.mean())
        if is_finite:
            assert function(*model, dependence="~ 0").dependence().loc["theta(count)", "estimate"] < 1e4
        else:
            with pytest.raises(vs.FitError, match="theta.count. has no finite estimate"):
                function(*model, dependence="~ 0")
    assert outcomes == {True, False}


@functions
def test_overdispersed_counts_are_warned_of(function):
    counts = np.random.default_rng(1).negative_binomial(2, 0.3, len(DATA))
    model = ("cbind(size2, count) ~ 1", ["gaussian", "poisson"], DATA.assign(count=counts))
    with pytest.warns(vs.FitWarning, match=rf"'count' has {str(counts.var() / counts.mean())[0]}\.\d+ times"):
        function(*model)
    assert not function(*model, dependence="~ 0").warnings
    assert not function(model[0], ["gaussian", "negative_binomial"], model[2]).warnings


@pytest.mark.parametrize("seed", [3, 8])
def test_a_copula_with_no_maximum_blames_the_correlation(seed):
    """The burn model's profile likelihood, written out, rises all the way."""
    burns = vs.datasets.simulate_burns(200, seed=seed)
    age, severity, sign = (burns["age"].to_numpy() - 30) / 20, burns["severity"].to_numpy(), 2 * burns["death"] - 1

    def loss(b, z):
        e, threshold = (severity - b[0] - b[1] * age) / np.exp(b[4]), special.ndtri(special.expit(b[2] + b[3] * age))
        return np.sum(e**2 / 2 + b[4] - special.log_ndtr(sign.to_numpy() * (threshold * np.cosh(z) + e * np.sinh(z))))

    profile = [optimize.minimize(loss, [6.8, 0, -2.5, 1, 0.7], (z,)).fun for z in (1, 1.5, 2, 2.5, 3, 3.5)]
    assert (np.diff(profile) < 0).all()
    with pytest.raises(vs.FitError, match=r"rho\(severity,death\) runs to 1 or -1.*no maximum"):
        vs.copula("cbind(severity, death) ~ age", GB, burns)


def test_equations_with_no_root_blame_the_covariance_model():
    with pytest.raises(vs.FitError, match="no root.*far from the data"):
        vs.mcee("cbind(severity, death) ~ age", GB, vs.datasets.simulate_burns(200, seed=15))


def test_an_ordinal_margin_has_its_cutpoints_with_or_without_an_intercept():
    with_one, without = (
        vs.copula([f"grade ~ {start} + group", "size ~ x"], ["ordinal", "gaussian"], DATA) for start in (1, 0)
    )
    same_fit(without, with_one)


def test_an_ordinal_margins_separation_is_not_blamed_on_rho():
    with pytest.raises(vs.FitError, match="Separation.*grade"):
        vs.copula(["grade ~ s", "size ~ 1"], ["ordinal", "gaussian"], DATA.assign(s=DATA["grade"] + DATA["z"] / 50))


@pytest.mark.parametrize("ordinal", ["ordinal", "ordinal(link=probit)"])
@pytest.mark.parametrize(("other", "family"), [("size", "gaussian"), ("b1", "binomial")])
def test_levels_that_are_cut_from_a_covariate_are_named_as_separated(ordinal, other, family):
    data = DATA.assign(band=np.digitize(DATA["x"], DATA["x"].quantile([0.3, 0.7])))
    with pytest.raises(vs.FitError, match="Separation.*band:x"):
        vs.copula(["band ~ x", f"{other} ~ x"], [ordinal, family], data)


@functions
def test_a_covariate_of_the_dependence_alone_has_its_effect_there(function):
    fit = function("cbind(size, b1) ~ x", GB, DATA, dependence="~ z")
    assert not fit.marginal_effects("z")["estimate"].any()
    rho = fit.predict(scale="dependence")["rho(size,b1)"]
    found = fit.marginal_effects(scale="dependence")["estimate"]["z", "rho(size,b1)"]
    close(found, (1 - rho**2).mean() * fit.params["atanh_rho(size,b1):z"], 1e-7)


@functions
@pytest.mark.parametrize(("means", "dependence"), [("x", "group"), ("group", "poly(z, 2) + I(z > 0)")])
def test_new_rows_need_only_the_covariates_of_their_scale(function, means, dependence):
    fit = function(f"cbind(size, b1) ~ {means}", GB, DATA, dependence=f"~ {dependence}")
    for scale, own in (
        ("response", DATA[[means]]),
        ("dependence", DATA[["group", "z"]].drop(columns=means, errors="ignore")),
    ):
        close(fit.predict(own, scale=scale, interval=True), fit.predict(DATA, scale=scale, interval=True), 1e-12)
    with pytest.raises(vs.InputError, match=means):
        fit.predict(DATA.drop(columns=means))


@pytest.mark.parametrize("function", [vs.mcee, vs.copula])
def test_marginal_effects_count_trials(function):
    rng, data = np.random.default_rng(0), table(300)
    data["m"] = np.where(data["x"] > 0.5, 30, 2)
    data["share"] = rng.binomial(data["m"], 1 / (1 + np.exp(-1 - 2 * data["x"]))) / data["m"]
    families = ["ordinal" if function is vs.copula else "gaussian", vs.Family("binomial", trials="m")]
    fit = function("cbind(grade, share) ~ x", families, data, weights="w", dependence="~ x")
    found, p = fit.marginal_effects()["estimate"]["x"], fit.predict()["share"]
    close(found["share"], np.average(p * (1 - p), weights=data["w"] * data["m"]) * fit.params["share:x"], 1e-7)
    close(found[:-1], fit.marginal_effects(weights="w")["estimate"][:-1])
    close(fit.marginal_effects(scale="dependence"), fit.marginal_effects(scale="dependence", weights="w"))
    close(fit.marginal_effects(scale="link")["estimate"]["x", "share"], fit.params["share:x"], 1e-7)
    people = data["w"] * data["m"]
    curved = function("cbind(grade, share) ~ I(x^2)", families, data, weights="w", dependence="~ 0")
    slope = curved.marginal_effects(scale="link")["estimate"]["x", "share"]
    close(slope, 2 * np.average(data["x"], weights=people) * curved.params.filter(like="share:I(").iloc[0], 1e-6)
    halves = function("cbind(grade, share) ~ b1", families, data, weights="w", dependence="~ 0")
    means = (people * data["share"]).groupby(data["b1"]).sum() / people.groupby(data["b1"]).sum()
    close(observed_along(halves, "b1", {}, "response")[1]["share"][1], means)


def test_cutpoints_on_different_links_are_not_compared_in_one_row():
    families = [[f"ordinal(link='{link}')", "binomial"] for link in ("logit", "probit")]
    text = str(vs.compare([vs.copula("cbind(grade, b1) ~ x", family, table()) for family in families]))
    assert "cutpoint: grade, 1|2 (logit link)" in text
    assert "cutpoint: grade, 1|2 (probit link)" in text
