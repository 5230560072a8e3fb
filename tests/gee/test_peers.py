"""A GEE agrees with statsmodels and geepack, wherever the models coincide."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import table, with_missing_values
from ..support.r import run_r

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
F, L = sm.families, sm.families.links
BINARY = ["b1", "b2", "b3"]


def long(data, names):
    """Give a long table with a line for each observed response, sorted by row."""
    lines = data.reset_index(names="row").melt(["row", "x", "site"], names, "part", "y").dropna()
    return lines.assign(k=lines["part"].map(names.index)).sort_values(["row", "k"], ignore_index=True)


def stacked(lines, K):
    return np.column_stack([(lines["k"] == k) * values for k in range(K) for values in (1.0, lines["x"])])


@pytest.mark.parametrize(
    ("response", "ours", "theirs"),
    [
        ("size", "gaussian", F.Gaussian()),
        ("time", vs.Family("gaussian", link="log"), F.Gaussian(L.Log())),
        ("b1", "binomial", F.Binomial()),
        ("b1", "binomial(link='probit')", F.Binomial(L.Probit())),
        ("b1", vs.Family("quasibinomial", link="cloglog"), F.Binomial(L.CLogLog())),
        ("b1", vs.Family("binomial", link="cauchit"), F.Binomial(L.Cauchy())),
        ("count", "poisson", F.Poisson()),
        ("count", vs.Family("quasipoisson", link="sqrt"), F.Poisson(L.Sqrt())),
        ("time", "Gamma", F.Gamma()),
        ("time", vs.Family("gamma", link="log"), F.Gamma(L.Log())),
        ("time", vs.Family("inverse_gaussian", link="log"), F.InverseGaussian(L.Log())),
        ("count", vs.Family("negative_binomial", theta=2), F.NegativeBinomial(alpha=0.5)),
        ("count", vs.Family("tweedie", power=1.4), F.Tweedie(var_power=1.4)),
        ("time", vs.Family("quasi", link=vs.Link(np.log, np.exp), variance=lambda mu: mu**2), F.Gamma(L.Log())),
        ("b1", vs.Family("binomial", link=vs.Link(special.ndtri, special.ndtr)), F.Binomial(L.Probit())),
    ],
)
def test_each_family(response, ours, theirs):
    data = table()
    fit = vs.gee(f"{response} ~ z + group", ours, data, cluster="site")
    peer = smf.gee(f"{response} ~ group + z", "site", data, family=theirs).fit(ctol=1e-12, maxiter=200)
    order = [f"{response}:{name}" for name in peer.params.index]
    close((fit.params[order] - peer.params.to_numpy()) / fit.bse[order], 0, atol=1e-7)
    same_cov(fit.cov_params().loc[order, order], peer.cov_params())


def test_offsets_trials_and_dispersion():
    data = table().assign(p=lambda d: d["grade"] / 5, good=lambda d: d["grade"], bad=lambda d: 5 - d["grade"], five=5)
    fit = vs.gee("count ~ x + offset(log(w))", "quasipoisson", data)
    peer = smf.glm("count ~ x", data, family=F.Poisson(), offset=np.log(data["w"])).fit(scale="X2", tol=1e-13)
    close(fit.params, peer.params)
    same_cov(fit.with_cov("model"), peer.cov_params(), 1e-6)

    fit = vs.gee("p ~ x", vs.Family("binomial", trials=5), data)
    same_cov(fit.with_cov("model"), smf.glm("good + bad ~ x", data, family=F.Binomial()).fit(tol=1e-13).cov_params())
    same_fit(vs.gee(["cbind(good, bad) ~ x"], "binomial", data), fit)
    same_fit(vs.gee("p ~ x", vs.Family("binomial", trials="five"), data), fit)


def test_estimated_theta_makes_the_pearson_statistic_its_degrees_of_freedom():
    fit = vs.gee("count ~ z", "negative_binomial", table())
    close((fit.residuals("pearson") ** 2).sum(), 238)
    mu = fit.predict()["count"]
    extra = ((fit.W[:, 0, 0] - mu) / mu**2).mean()
    close(fit.params, smf.glm("count ~ z", table(), family=F.NegativeBinomial(alpha=extra)).fit(tol=1e-13).params)


@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("groups", ["row", "site"])
def test_statsmodels_independence(share, groups):
    data = with_missing_values(table(), BINARY, share)
    lines = long(data, BINARY)
    peer = sm.GEE(lines["y"], stacked(lines, 3), lines[groups], family=F.Binomial()).fit(ctol=1e-12)
    fit = vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data, cluster=None if groups == "row" else groups)
    close(fit.params, peer.params)
    same_cov(fit, peer.cov_params())


@pytest.mark.parametrize("share", [0, 0.2])
def test_statsmodels_unstructured_at_its_own_correlation(share):
    data = with_missing_values(table(), BINARY, share)
    lines, structure = long(data, BINARY), sm.cov_struct.Unstructured()
    model = sm.GEE(lines["y"], stacked(lines, 3), lines["row"], lines["k"].to_numpy(), F.Binomial(), structure)
    peer = model.fit(ctol=1e-11, maxiter=200, cov_type="bias_reduced")
    fit = vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data, corr=structure.dep_params)
    close(fit.params, peer.params)
    same_cov(fit, peer.cov_robust)
    same_cov(fit.with_cov("model"), peer.cov_naive)
    same_cov(fit.with_cov("MD"), peer.cov_robust_bc)
    # The two moment estimators differ in their divisors alone.
    close(
        vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data, corr="unstructured").correlation,
        structure.dep_params,
        atol=0.03,
    )


@pytest.mark.r("geepack")
@pytest.mark.parametrize(("share", "structure"), [(0, "unstructured"), (0, "exchangeable"), (0.2, "exchangeable")])
def test_geepack_at_its_own_correlation(share, structure):
    data = with_missing_values(table(), BINARY, share)
    peer = run_r(
        f"""fit <- geepack::geeglm(y ~ 0 + part + part:x, binomial, d, id = row, corstr = "{structure}",
                                   control = geepack::geese.control(epsilon = 1e-12, maxit = 100))
        order <- c(1, 4, 2, 5, 3, 6)
        give(beta = coef(fit)[order], cov = vcov(fit)[order, order], alpha = fit$geese$alpha)""",
        d=long(data, BINARY),
    )
    upper = np.zeros((3, 3))
    upper[np.triu_indices(3, 1)] = peer["alpha"]
    fit = vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data, corr=np.eye(3) + upper + upper.T)
    close(fit.params, peer["beta"])
    same_cov(fit, peer["cov"])


@pytest.mark.r("geepack")
def test_geepack_with_clusters_missing_values_and_weights():
    data = with_missing_values(table(), ["size", "size2"])
    lines = long(data, ["size", "size2"]).merge(data["w"], left_on="row", right_index=True).sort_values("site")
    peer = run_r(
        """fit <- geepack::geeglm(y ~ 0 + part + part:x, gaussian, d, weights = w, id = site)
        give(beta = coef(fit)[c(1, 3, 2, 4)], cov = vcov(fit)[c(1, 3, 2, 4), c(1, 3, 2, 4)])""",
        d=lines,
    )
    fit = vs.gee("cbind(size, size2) ~ x", "gaussian", data, cluster="site", weights="w")
    close(fit.params, peer["beta"])
    same_cov(fit, peer["cov"])


@pytest.mark.r("geepack")
def test_qic_and_cic():
    data = table()
    peer = run_r(
        """fit <- geepack::geeglm(y ~ 0 + part + part:x, binomial, d, id = row, scale.fix = TRUE)
        criteria <- geepack::QIC(fit)
        cic <- criteria[["CIC"]] * fit$geese$gamma  # geepack divides by a scale that the binomial fixes at 1
        give(criteria = c(2 * cic - 2 * criteria[["Quasi Lik"]], cic))""",
        d=long(data, BINARY),
    )
    close(vs.gee("cbind(b1, b2, b3) ~ x", "binomial", data).qic(), peer["criteria"], 1e-6)


def test_qic_under_dependence_from_its_definition():
    data = table()
    fit = vs.gee(["b1 ~ x", "b2 ~ z"], "binomial", data, corr="unstructured")
    mu, y = fit.predict().to_numpy(), data[["b1", "b2"]].to_numpy()
    cic = np.trace(np.einsum("nka,nk,nkb->ab", fit.D, 1 / (mu * (1 - mu)), fit.D) @ fit.cov_params().to_numpy())
    expected = pd.Series({"QIC": -2 * np.log(np.where(y == 1, mu, 1 - mu)).sum() + 2 * cic, "CIC": cic})
    pd.testing.assert_series_equal(fit.qic(), expected, rtol=1e-8)
