"""What each row of a copula contributes, where it has trials, weights or missing components."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import vglm_sandwich as vs

from ..support import slow_copula
from ..support.checks import close, same_fit
from ..support.data import table, with_missing_values
from .test_copula import check_against_brute_force

DATA = table(150, seed=3).assign(
    share=lambda d: (d.b3 + d.b4 * (d.n > 1) + d.b2 * (d.n > 2)) / d.n,
    share_trials=lambda d: d.n,
    spread=lambda d: d["count"] * d.n,
)


def distributions(params, data):
    """Return scipy's distribution of each response in each row, and the number that its values are divided by."""

    def eta(name):
        return slow_copula.predictor(params, name, data)

    phi, variance, theta = (
        np.exp(eta(name)) for name in ("log_dispersion(time)", "log_dispersion(size)", "log_theta(spread)")
    )
    return {
        "share": (stats.binom(data["n"], special.expit(eta("share"))), data["n"].to_numpy()),
        "time": (stats.gamma(1 / phi, scale=np.exp(eta("time")) * phi), 1),
        "size": (stats.norm(eta("size"), np.sqrt(variance)), 1),
        "spread": (stats.nbinom(theta, theta / (theta + np.exp(eta("spread")))), 1),
        "count": (stats.poisson(np.exp(eta("count"))), 1),
    }


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("fitting_function", [vs.copula, vs.mcee])
@pytest.mark.parametrize("names", [["share", "time", "spread"], ["size", "count"]])
def test_residuals_are_scaled_by_each_margins_standard_deviation(fitting_function, names):
    families = {"share": "binomial(trials='n')", "time": "gamma(link='log')", "spread": "negative_binomial"}
    families |= {"size": "gaussian", "count": "poisson"}
    data = with_missing_values(DATA, names[:1], 0.1)
    fit = fitting_function([f"{name} ~ z" for name in names], [families[name] for name in names], data)
    for name in names:
        law, trials = distributions(dict(fit.params), data)[name]
        difference = data[name] - law.mean() / trials
        close(fit.residuals()[name], difference, atol=1e-10)
        dispersion = np.exp(fit.params.get(f"log_dispersion({name}):Intercept", 0))  # As in glm, this is left out.
        close(fit.residuals("pearson")[name], difference / (law.std() / trials) * dispersion**0.5, atol=1e-10)


def test_an_ordinal_response_has_a_residual_for_each_level():
    fit = vs.copula(["grade ~ x", "size ~ x"], ["ordinal", "gaussian"], DATA)
    cuts = fit.params.filter(like="cutpoint").to_numpy()
    p = np.diff(special.expit(cuts - fit.params["grade:x"] * DATA[["x"]].to_numpy()), prepend=0, append=1)
    close(fit.residuals("pearson").iloc[:, :4], (np.eye(4)[DATA["grade"] - 1] - p) / np.sqrt(p * (1 - p)))


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("names", [["b1", "share", "count"], ["b1", "size", "share", "count"]])
def test_a_pairwise_likelihood_counts_each_response_once_whatever_its_row_lacks(names):
    margins = {"b1": ("binomial", "logit"), "share": ("binomial", "logit"), "count": ("poisson", "log")}
    margins = {name: margins.get(name, ("gaussian", "identity")) for name in names}
    data = with_missing_values(DATA, names, 0.4).dropna(subset=names, how="all")
    assert data[names].count(axis=1).nunique() == len(names)
    families = ["binomial(trials='n')" if name == "share" else margins[name][0] for name in names]
    fit = vs.copula([f"{name} ~ z" for name in names], families, data, weights="w")
    close(fit.llf, data["w"] @ slow_copula.log_likelihoods(dict(fit.params), margins, data), 1e-9)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
@pytest.mark.parametrize(("name", "family"), [("b1", "binomial"), ("share", "binomial"), ("grade", "ordinal")])
def test_each_link_of_each_discrete_margin(name, family, link):
    trials = ", trials='n'" if name == "share" else ""
    fit = vs.copula([f"{name} ~ x", "size ~ 1"], [f"{family}(link='{link}'{trials})", "gaussian"], DATA[:70])
    check_against_brute_force(fit, {name: (family, link), "size": ("gaussian", "identity")}, DATA[:70])


@pytest.mark.parametrize("shape", [0.4, 22, 300])
def test_gamma_and_negative_binomial_margins_of_small_and_large_shapes(shape):
    rng = np.random.default_rng(0)
    z, first, second = rng.normal(size=(3, 80))
    mu = 8 * shape * np.exp(0.3 * z)
    data = pd.DataFrame({"z": z, "time": stats.gamma.ppf(special.ndtr(first), shape) * mu})
    data["spread"] = stats.nbinom.ppf(special.ndtr(0.6 * first + 0.8 * second), shape, shape / (shape + mu))
    fit = vs.copula("cbind(time, spread) ~ z", ["gamma(link='log')", "negative_binomial"], data)
    check_against_brute_force(fit, {"time": ("gamma", "log"), "spread": ("negative_binomial", "log")}, data)


def test_a_known_theta_is_a_restriction_of_the_likelihood():
    """At the estimated theta, the information on the other coefficients is the same whether theta is known or not."""
    model = "cbind(spread, size) ~ z"
    free = vs.copula(model, ["negative_binomial", "gaussian"], DATA)
    theta = np.exp(free.params["log_theta(spread):Intercept"])
    known = vs.copula(model, [vs.Family("negative_binomial", theta=theta), "gaussian"], DATA)
    names = known.params.index
    close([known.llf, *known.params], [free.llf, *free.params[names]], 1e-6)
    close(known.bread, free.bread.loc[names, names], 1e-6, 1e-6)
    close(known.residuals("pearson"), free.residuals("pearson"), atol=1e-6)


@pytest.mark.parametrize("fitting_function", [vs.copula, vs.mcee, partial(vs.mcee, working="common")])
def test_the_scale_of_sampling_weights_changes_nothing(fitting_function):
    model = ("cbind(size, count) ~ z", ["gaussian", "poisson"], with_missing_values(DATA, ["size"]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain, tiny = (fitting_function(*model, weights=DATA["w"] * factor) for factor in (1, 1e-6))
    same_fit(tiny, plain, 1e-6)
    assert list(map(str, tiny.warnings)) == list(map(str, plain.warnings))
