"""QIC for every family, against the integral that defines a quasi-deviance (Wedderburn, 1974; Pan, 2001)."""

import numpy as np
import pytest
from scipy import special

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import repeated, table, with_missing_values

pytestmark = pytest.mark.filterwarnings("ignore:The (dispersion|theta) of")

DATA = table(80, seed=2).assign(
    share=lambda d: (d.b3 + d.b4 * (d.n > 1) + d.b2 * (d.n > 2)) / d.n,
    amount=lambda d: d["time"] * d["b1"],
    spread=lambda d: d["count"] * d.n,
)
# A response, its family, and the variance at a mean.
FAMILIES = {
    "gaussian": ("size", "gaussian", lambda mu: mu**0),
    "binomial": ("b1", "binomial(link='cloglog')", lambda mu: mu * (1 - mu)),
    "trials": ("share", "quasibinomial(trials='n')", lambda mu: mu * (1 - mu)),
    "poisson": ("count", "poisson(link='sqrt')", lambda mu: mu),
    "gamma": ("time", "gamma(link='log')", lambda mu: mu**2),
    "inverse gaussian": ("time", "inverse_gaussian(link='log')", lambda mu: mu**3),
    "tweedie": ("amount", "tweedie(power=1.3)", lambda mu: mu**1.3),
    "negative binomial": ("spread", "negative_binomial(theta=2.5)", lambda mu: mu + mu**2 / 2.5),
    "underdispersed": ("n", "negative_binomial", lambda mu: mu),
    "quasi": ("count", vs.Family("quasi", link="log", variance=lambda mu: mu + mu**3), lambda mu: mu + mu**3),
}


def deviances(y, mu, variance):
    """Integrate 2 (y - t) / V(t) from mu to y, with nodes that crowd towards y, where V may be zero."""
    nodes, weights = special.roots_sh_legendre(200)
    distances = (mu - y) * nodes[:, None] ** 3
    return 2 * (mu - y) * ((3 * weights * nodes**2) @ (distances / variance(y + distances * (1 + 1e-12) + 1e-300)))


def expected_criteria(fit, data, components, scales, weights=1.0):
    deviance, information = 0, 0
    for k, ((name, _, variance), scale) in enumerate(zip(components, scales, strict=True)):
        seen = data[name].notna().to_numpy()
        y, mu, D = data[name].to_numpy()[seen], fit.predict()[name].to_numpy()[seen], fit.D[seen, k]
        precisions = np.broadcast_to(weights * (data["n"] if name == "share" else 1) / scale, len(data))[seen]
        deviance += precisions @ deviances(y, mu, variance)
        information += D.T * (precisions / variance(mu)) @ D
    cic = np.trace(information @ fit.cov_params().to_numpy())
    return deviance + 2 * cic, cic


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_beside_a_gaussian_component(family):
    components = [FAMILIES[family], ("size2", *FAMILIES["gaussian"][1:])]
    names, families, _ = zip(*components, strict=True)
    data = with_missing_values(DATA, names, 0.1).dropna(subset=names, how="all")
    fit = vs.gee([f"{name} ~ z" for name in names], families, data, corr="unstructured", cluster="site")
    close(fit.qic(scale=[1.7, 0.6]), expected_criteria(fit, data, components, [1.7, 0.6]), 1e-6)


def test_without_a_scale_the_dispersions_are_those_of_the_independence_fit():
    components = [FAMILIES["gamma"], FAMILIES["poisson"]]
    model = (["time ~ x", "count ~ z"], [family for _, family, _ in components], DATA)
    fit, independent = vs.gee(*model, corr="unstructured"), vs.gee(*model)
    phi = ((DATA["time"] / independent.predict()["time"] - 1) ** 2).sum() / (len(DATA) - 2)
    close(fit.qic(), expected_criteria(fit, DATA, components, [phi, 1]), 1e-6)
    close(fit.qic(scale=3), expected_criteria(fit, DATA, components, [3, 1]), 1e-6)


def test_sampling_weights_have_a_mean_of_one_and_counts_repeat_rows():
    model = ("count ~ z", FAMILIES["poisson"][1])
    fit = vs.gee(*model, DATA, weights=7 * DATA["w"])
    close(fit.qic(), expected_criteria(fit, DATA, [FAMILIES["poisson"]], [1], DATA["w"] / DATA["w"].mean()), 1e-6)
    close(vs.gee(*model, DATA, weights="n", unit="individual").qic(), vs.gee(*model, repeated(DATA)).qic())


def test_qic_with_a_scale_is_the_residual_sum_of_squares_over_it():
    data = table(200)
    fit = vs.gee("size ~ x", "gaussian", data)
    X = np.column_stack([np.ones(len(data)), data["x"]])
    cic = np.trace(X.T @ X @ fit.cov_params().to_numpy()) / 2.5
    close(fit.qic(scale=2.5), [np.linalg.lstsq(X, data["size"])[1][0] / 2.5 + 2 * cic, cic])
    close(fit.qic(scale={"size": 2.5}), fit.qic(scale=2.5))
    with pytest.warns(vs.FitWarning, match="not mean models"):
        fit.qic()
    for bad in (0, [1, 2], {"other": 1}, "large"):
        with pytest.raises(vs.InputError, match="scale must be"):
            fit.qic(scale=bad)


def test_an_infinite_deviance_keeps_its_differences_between_models():
    """Under the variance mu^2 a count of zero has the quasi-likelihood -log(mu), and no saturated one."""
    data, family = table(200), vs.Family("quasi", link="log", variance=lambda mu: mu**2)
    fits = [vs.gee(f"count ~ {terms}", family, data) for terms in ("1", "x")]
    deviances = [found["QIC"] - 2 * found["CIC"] for found in (fit.qic(scale=1) for fit in fits)]
    exact = [2 * (data["count"] / mu + np.log(mu)).sum() for mu in (fit.predict()["count"] for fit in fits)]
    assert (data["count"] == 0).any()
    close(np.diff(deviances), np.diff(exact))
