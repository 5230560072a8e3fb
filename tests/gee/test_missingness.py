"""Inverse-probability weights allow for components that are missing at random."""

import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import table
from ..support.slow_gee import design


def missing_at_random(n):
    data = table(n, sites=n)
    seen = np.random.default_rng(3).random(n) < expit(0.6 + 0.6 * data["size2"])
    return data, data.assign(size=data["size"].where(seen))


def test_against_the_stacked_estimating_equations():
    data, R = missing_at_random(300)[1], np.array([[1, 0.4], [0.4, 1]])
    fit = vs.gee("cbind(size, size2) ~ x", "gaussian", data, corr=R, observed="~ size2")
    X, Y = design(data, "x", "x"), data[["size", "size2"]].fillna(0).to_numpy()
    Z, seen = design(data, ["size2"])[:, 0], data["size"].notna().to_numpy()
    precision = np.linalg.inv(R * np.sqrt(np.outer(fit.dispersion, fit.dispersion)))

    def scores(theta):
        chance = expit(Z @ theta[4:])
        residuals = (Y - X @ theta[:4]) * np.column_stack([seen / chance, np.ones(300)])
        return np.hstack([np.einsum("nka,kl,nl->na", X, precision, residuals), Z * (seen - chance)[:, None]])

    theta = optimize.root(lambda theta: scores(theta).sum(axis=0), np.zeros(6), tol=1e-13).x
    bread = np.column_stack([(scores(theta + h) - scores(theta - h)).sum(axis=0) / 2e-5 for h in 1e-5 * np.eye(6)])
    influence = np.linalg.solve(bread, scores(theta).T)[:4]
    close(fit.params, theta[:4])
    same_cov(fit, influence @ influence.T)


def test_each_of_two_incomplete_components_has_its_own_weights():
    data, R = table(300), np.array([[1, 0.4], [0.4, 1]])
    seen = np.random.default_rng(3).random((300, 2)) < expit(1 + np.outer(data["z"], [0.6, -0.4]))
    data[["size", "size2"]] = data[["size", "size2"]].where(seen)
    fit = vs.gee("cbind(size, size2) ~ x", "gaussian", data, corr=R, observed="~ z")
    X, Z, Y = design(data, "x", "x"), design(data, "z", "z"), data[["size", "size2"]].fillna(0).to_numpy()
    precision = np.linalg.inv(R * np.sqrt(np.outer(fit.dispersion, fit.dispersion)))

    def scores(theta):
        chances = expit(Z @ theta[4:])
        means = np.einsum("nka,kl,nl->na", X, precision, (Y - X @ theta[:4]) * seen / chances)
        return np.hstack([means, np.einsum("nka,nk->na", Z, seen - chances)])

    theta = optimize.root(lambda theta: scores(theta).sum(axis=0), np.zeros(8), tol=1e-13).x
    bread = np.column_stack([(scores(theta + h) - scores(theta - h)).sum(axis=0) / 2e-5 for h in 1e-5 * np.eye(8)])
    influence = np.linalg.solve(bread, scores(theta).T)[:4]
    close(fit.params, theta[:4])
    same_cov(fit, influence @ influence.T)


@pytest.mark.filterwarnings("ignore:An observed response")
def test_weighting_removes_the_bias_of_using_what_is_there():
    whole, data = missing_at_random(20_000)
    model = ("cbind(size, size2) ~ x", "gaussian")
    truth, plain, weighted = vs.gee(*model, whole), vs.gee(*model, data), vs.gee(*model, data, observed="size2")
    assert abs(plain.params - truth.params).iloc[0] > 8 * plain.bse.iloc[0]
    assert (abs(weighted.params - truth.params) < 2 * weighted.bse).all()


def test_a_group_that_is_always_observed_has_weight_one():
    data = table(300)
    data["size"] = data["size"].mask((data["b1"] == 1) & (data.index % 3 > 0))
    fit = vs.gee("size ~ 1", "gaussian", data, observed="b1")
    groups = data.groupby("b1")["size"]
    means = groups.transform("mean")
    weighted = (data["size"] - means) * groups.transform("size") / groups.transform("count")
    influence = means - means.mean() + weighted.fillna(0)
    close([fit.params.iloc[0], fit.bse.iloc[0]], [means.mean(), np.linalg.norm(influence) / 300], 1e-6)


@pytest.mark.parametrize("observed", ["b1", "z"])
def test_rows_that_are_never_observed_are_refused(observed):
    data = table(300)
    with pytest.raises(vs.FitError, match="being observed: Separation"):
        vs.gee("size ~ 1", "gaussian", data.assign(size=data["size"].mask(data[observed] > 0)), observed=observed)


def test_the_jackknife_refits_the_weights_and_agrees():
    fit = vs.gee("cbind(size, b1) ~ x", ["gaussian", "binomial"], missing_at_random(200)[1], observed="size2")
    close(fit.with_cov("jackknife").bse, fit.with_cov("MD").bse, 0.08)


@pytest.mark.parametrize(
    ("observed", "cause"),
    [("size", "only what is always observed"), ({"size2": "x"}, "No response of size2"), ({"sise": "x"}, "'size'")],
)
def test_refusals(observed, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.gee("cbind(size, size2) ~ x", "gaussian", missing_at_random(100)[1], observed=observed)
