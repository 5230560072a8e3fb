"""Every public member of a result is right on every way, or is refused."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, xlogy

import vglm_sandwich as vs

from . import reference
from .cells import agrees, crossed, same
from .data import DATA
from .reference import RESPONSES
from .ways import MARGINS, in_r, r_function

# These are the places of the slopes among a way's names.
X_OF_A, Z_OF_A, X_OF_B, Z_OF_B = 1, 2, 4, 5
SITES = DATA["site"].nunique()


def t_table(estimates, errors, df=SITES - 1, alpha=0.05):
    margin, t = stats.t.ppf(1 - alpha / 2, df) * errors, estimates / errors
    tests = {"statistic": t, "df": df, "pvalue": 2 * stats.t.sf(np.abs(t), df)}
    return pd.DataFrame({"estimate": estimates, "se": errors, **tests, "lower": estimates - margin}).assign(
        upper=estimates + margin
    )


def same_table(actual, expected):
    for column in expected:
        same(actual[column], expected[column], 2e-4)


def delta_errors(way, function):
    """Return the standard errors, by site, of a function of the coefficients."""
    gradient = reference.slope(function, way.expected.theta)
    return np.sqrt(np.einsum("...a,ab,...b->...", gradient, way.expected.cov("site"), gradient))


def wald_statistic(way, places):
    values = way.expected.theta[places]
    return values @ np.linalg.solve(way.expected.cov("site").iloc[places, places], values) / len(places)


def by_response(values, data=DATA):
    return pd.DataFrame(values, data.index, RESPONSES)


def mean_scale(way):
    return "marginal" if way.is_vgam else "response"


# Estimates and covariances


@crossed("params bse cov_params", is_free=True)
def test_estimates(way):
    agrees(way.plain, way.expected)
    same(way.plain.bse, way.expected.se())


@crossed("nobs n_clusters df_resid converged cov_type failed_refits warnings dropped", is_free=True)
def test_the_facts_of_a_sound_fit(way):
    fit, subjects = way.plain, DATA["id"].nunique() if way.expected.unit else None
    assert (fit.nobs, fit.n_clusters) == (len(DATA), subjects)
    assert fit.df_resid == (subjects - 1 if subjects else len(DATA) - len(way.names))
    assert (way.clustered.n_clusters, way.clustered.df_resid) == (SITES, SITES - 1)
    assert (fit.converged, fit.cov_type, fit.failed_refits, fit.warnings, len(fit.dropped)) == (True, "HC0", 0, (), 0)


@crossed("engine", is_free=True)
def test_the_engine_is_named(way):
    assert way.plain.engine == way.options.get("engine", "rpy2" if way.is_saved else "native")


@crossed("scores bread", is_free=True)
def test_scores_and_bread(way):
    same(way.plain.scores, way.expected.scores())
    same(way.clustered.scores, way.expected.scores("site"))
    same(way.plain.bread, way.expected.square(way.expected.bread))


@crossed("tidy tvalues pvalues conf_int", is_free=True)
def test_the_table_of_coefficients(way):
    fit, expected = way.clustered, t_table(way.expected.params, way.expected.se("site"), alpha=0.1)
    same_table(fit.tidy(alpha=0.1), expected)
    same(fit.tvalues, expected["statistic"])
    same(fit.pvalues, expected["pvalue"])
    same(fit.conf_int(0.1), expected[["lower", "upper"]])


@crossed("summary", is_free=True)
def test_the_summary_prints_the_estimates_and_robust_errors(way):
    printed = np.array(re.findall(r"-?\d+\.\d+", way.clustered.summary().as_text()), float)
    for value in [*way.expected.params, *way.expected.se("site")]:
        assert np.abs(printed - value).min() < 6e-4


@crossed("with_cov", is_free=True)
def test_small_sample_corrections(way):
    expected, n = way.expected, len(DATA)
    leverages = np.einsum("gjj->gj", expected.shares("site") @ expected.inverse)
    covariances = {
        "model": expected.square(expected.inverse),
        "HC1": expected.cov("site") * SITES / (SITES - 1) * (n - 1) / (n - expected.p),
        "KC": expected.sandwich(expected.corrected_scores(0.5, "site")),
        "MD": expected.sandwich(expected.corrected_scores(1, "site")),
        "FG": expected.sandwich(expected.scores("site") / np.sqrt(1 - np.minimum(0.75, leverages))),
    }
    for cov_type, covariance in covariances.items():
        same(way.clustered.with_cov(cov_type).cov_params(), covariance)
    agrees(way.clustered.with_cov("MD").with_cov("HC0", cluster=None), expected)


@crossed("with_cov", is_free=True)
def test_satterthwaite_degrees_of_freedom(way):
    """They match two moments of the sandwich when each score has its share of the bread as its variance."""
    shares, inverse, found = way.expected.shares("site"), way.expected.inverse, way.clustered
    for name, contrast in zip(way.names, inverse, strict=True):
        moved = shares @ contrast
        covariance = np.diag(moved @ contrast) - moved @ inverse @ moved.T
        df = found.with_cov(df="satterthwaite").tidy().loc[name, "df"]
        same(df, np.trace(covariance) ** 2 / (covariance**2).sum())


@crossed("with_cov")
def test_jackknife(way):
    found = way.plain.with_cov("jackknife", cluster="district")
    same(found.cov_params(), way.expected.square(reference.jackknife(way.refits or way.equations, len(way.names))))


@crossed("with_cov failed_refits")
def test_the_bootstrap_is_near_the_sandwich(way):
    found = way.clustered.with_cov("bootstrap", n_boot=30, seed=1)
    # Thirty draws give a standard error to about 13%.
    assert found.failed_refits == 0 and (found.bse / way.expected.se("site")).between(0.6, 1.6).all()


@crossed(is_free=True)
def test_results_survive_pickling(way):
    copy = pickle.loads(pickle.dumps(way.clustered))
    agrees(copy, way.expected, "site")
    agrees(copy.with_cov(cluster="id"), way.expected, "id")
    assert copy.summary().as_text() == way.clustered.summary().as_text()


@crossed()
def test_a_pickled_result_can_refit(way):
    copy, hypothesis = pickle.loads(pickle.dumps(way.clustered)), f"{way.names[Z_OF_A]} = 0"
    same(copy.score_test(hypothesis).statistic, way.clustered.score_test(hypothesis).statistic)


@crossed(is_free=True)
def test_a_result_can_be_stacked(way):
    both = vs.stack({"it": way.clustered, "mean": vs.gee("u ~ 1", "gaussian", DATA, cluster="site")})
    influence = (DATA["u"] - DATA["u"].mean()).groupby(DATA["site"]).sum() / len(DATA)
    expected = way.expected.inverse @ (way.expected.scores("site").T @ influence)
    same(both.cov_params().loc[[f"it:{name}" for name in way.names], "mean:u:Intercept"], expected)


# Tests and intervals


@crossed("wald_test", is_free=True)
def test_wald_test(way):
    test = way.clustered.wald_test(f"{way.names[Z_OF_A]} = 0, {way.names[X_OF_B]} = 0")
    statistic = wald_statistic(way, [Z_OF_A, X_OF_B])
    same(test.statistic, statistic)
    same(test.pvalue, stats.f.sf(statistic, 2, SITES - 1), 2e-4)


@crossed("term_tests", is_free=True)
def test_term_tests(way):
    expected = {"x": wald_statistic(way, [X_OF_A, X_OF_B]), "z": wald_statistic(way, [Z_OF_A, Z_OF_B])}
    same(way.clustered.term_tests()["statistic"], pd.Series(expected))


@crossed("confidence_region", is_free=True)
def test_confidence_region(way):
    names = [way.names[X_OF_A], way.names[X_OF_B]]
    offsets = way.clustered.confidence_region(names, 0.9).boundary(7) - way.expected.params[names]
    statistics = (offsets * np.linalg.solve(way.expected.cov("site").loc[names, names], offsets.T).T).sum(axis=1) / 2
    same(statistics, np.full(7, stats.f.ppf(0.9, 2, SITES - 1)))


@crossed("simultaneous", is_free=True)
def test_simultaneous(way):
    names = [way.names[X_OF_A], way.names[X_OF_B]]
    errors, table = way.expected.se("site")[names], way.clustered.simultaneous(names)
    critical = ((table["upper"] - way.expected.params[names]) / errors).to_numpy()
    correlation = way.expected.cov("site").loc[names, names].to_numpy() / np.outer(errors, errors)
    joint = stats.multivariate_t(shape=np.ascontiguousarray(correlation), df=SITES - 1)
    same(joint.cdf(critical, lower_limit=-critical, maxpts=20_000, random_state=0), 0.95, 1e-3)


@crossed("score_test")
def test_score_test(way):
    null = way.expected.restricted(Z_OF_B)
    influence = null.scores("site") @ null.inverse[Z_OF_B]
    statistic = influence.sum() ** 2 / (influence**2).sum()
    test = way.clustered.score_test(f"{way.names[Z_OF_B]} = 0")
    same(test.statistic, statistic)
    same(test.pvalue, stats.chi2.sf(statistic, 1), 2e-4)


def wild_pvalue(way, place, value):
    """Try every pattern of signs on the ten districts' scores (Kline and Santos 2012)."""
    null = way.expected.restricted(place, value)
    flipped = np.array(list(itertools.product([1, -1], repeat=10)))[:, :, None] * null.scores("district").to_numpy()
    steps = flipped.sum(axis=1) @ null.inverse
    residuals = (flipped - np.einsum("gab,sb->sga", null.shares("district"), steps)) @ null.inverse[place]
    statistics = steps[:, place] ** 2 / (residuals**2).sum(axis=1)
    return np.mean(statistics >= statistics[0] * (1 - 1e-9))


@crossed("bootstrap_test")
def test_bootstrap_test(way):
    test = way.plain.with_cov(cluster="district").bootstrap_test(f"{way.names[X_OF_B]} = 0.1")
    same(test.pvalue, wild_pvalue(way, X_OF_B, 0.1))


@crossed("bootstrap_interval")
def test_bootstrap_interval(way):
    lower, upper = way.plain.with_cov(cluster="district").bootstrap_interval(way.names[X_OF_B], alpha=0.1)
    for end, outwards in ((lower, -0.005), (upper, 0.005)):
        assert wild_pvalue(way, X_OF_B, end + outwards) <= 0.1 < wild_pvalue(way, X_OF_B, end - outwards)


# What is derived from the coefficients


@crossed("delta_method", is_free=True)
def test_delta_method(way):
    found = way.clustered.delta_method(lambda b: {"ratio": b[way.names[X_OF_B]] / b[way.names[X_OF_A]]})
    estimate = pd.Series({"ratio": way.expected.theta[X_OF_B] / way.expected.theta[X_OF_A]})
    same_table(found, t_table(estimate, delta_errors(way, lambda theta: theta[X_OF_B] / theta[X_OF_A])))


@crossed("ratios", is_free=True)
def test_ratios(way):
    table = t_table(way.expected.params, way.expected.se("site")).iloc[[X_OF_A, Z_OF_A, X_OF_B, Z_OF_B]]
    found = way.clustered.ratios()
    same_table(found, np.exp(table[["estimate", "lower", "upper"]]).rename(columns={"estimate": "ratio"}))
    assert set(found["kind"]) == {"odds ratio"}


@crossed("predict")
def test_predict(way):
    expected = reference.means(DATA, way.expected.theta)
    same(way.plain.predict(scale=mean_scale(way)), by_response(expected))
    same(expit(way.plain.predict(scale="link").iloc[:, :2]), expected)


@crossed("predict")
def test_predict_new_rows(way):
    new = pd.DataFrame({"x": [-1, 0.5, np.nan], "z": [0.3, 2, 0]}, index=[7, 3, 5])
    found = way.clustered.predict(new, scale=mean_scale(way), interval=True)
    same(found["estimate"], by_response(reference.means(new, way.expected.theta), new))
    same(found["se"], by_response(delta_errors(way, lambda theta: reference.means(new, theta)), new))


@crossed("marginal_effects")
def test_marginal_effects(way):
    def mean_slopes(theta):
        mu = reference.means(DATA, theta)
        return (mu * (1 - mu)).mean(axis=0) * theta[[X_OF_A, X_OF_B]]

    estimates = pd.Series(mean_slopes(way.expected.theta), RESPONSES)
    same_table(way.clustered.marginal_effects("x").loc["x"], t_table(estimates, delta_errors(way, mean_slopes)))


# Residuals and influence


@crossed("residuals")
def test_residuals(way):
    same(way.plain.residuals(), DATA[RESPONSES] - reference.means(DATA, way.expected.theta))
    same(way.plain.residuals("pearson"), by_response(reference.pearson(DATA, way.expected.theta)))


@crossed("residuals", "weights unit")
@pytest.mark.parametrize(("weights", "unit"), [("w", "row"), ("n", "individual")])
def test_pearson_residuals_with_weights(way, weights, unit):
    fit = way.fit(weights=weights, unit=unit)
    expected = reference.pearson(DATA, fit.params[way.names]) * np.sqrt(DATA[[weights]].to_numpy())
    same(fit.residuals("pearson"), by_response(expected))


def pearson_and_mean(fit):
    """Return the Pearson residuals and the fitted means of the first response."""
    return fit.residuals("pearson").iloc[:, 0], fit.predict().iloc[:, 0]


@crossed("residuals")
def test_pearson_residuals_of_counts(way):
    found, mu = pearson_and_mean(way.fit(model="poisson", weights="w"))
    same(found, (DATA["count"] - mu) * np.sqrt(DATA["w"] / mu))


@crossed("residuals")
def test_pearson_residuals_of_trials(way):
    found, mu = pearson_and_mean(way.fit(model="trials", weights="w", unit="row"))
    trials = DATA["hits"] + DATA["misses"]
    same(found, (DATA["hits"] / trials - mu) * np.sqrt(DATA["w"] * trials / (mu * (1 - mu))))


@crossed("residuals", where=lambda way: not way.is_vgam)
def test_pearson_residuals_leave_out_a_dispersion_and_keep_theta(way):
    fit = way.fit(model="spread", weights="w")
    found, mu = fit.residuals("pearson"), fit.predict()
    theta = fit.dependence().loc["theta(spread)", "estimate"]
    variances = mu.assign(spread=mu["spread"] + mu["spread"] ** 2 / theta, u=1)
    same(found, (DATA[["spread", "u"]] - mu) * np.sqrt(DATA[["w"]].to_numpy() / variances))


@pytest.mark.rpy2
@crossed("residuals", where=lambda way: way.is_vgam)
def test_pearson_residuals_of_other_families_are_vgams(way):
    expected = r_function("VGAM::residuals")(in_r(DATA, "ordinal", "x + z", weights="w"), type="pearson")
    same(way.fit(model="ordinal", weights="w").residuals("pearson"), np.asarray(expected))


@crossed("leverage dfbeta cooks_distance", is_free=True)
@pytest.mark.parametrize(("by", "cluster"), [("row", None), ("cluster", "site")])
def test_influence(way, by, cluster):
    fit, expected, units = way.clustered, way.expected, way.expected.scores(cluster).index
    steps = pd.DataFrame(expected.corrected_scores(1, cluster) @ expected.inverse, units, way.names)
    same(fit.leverage(by=by), pd.Series(np.einsum("gab,ba->g", expected.shares(cluster), expected.inverse), units))
    same(fit.dfbeta(by=by), steps)
    same(fit.cooks_distance(by=by), (steps * (steps.to_numpy() @ expected.bread)).mean(axis=1))


# Likelihoods and joint binary fits


def fitted_cells(way):
    return reference.cells(way.equations.args[0], reference.design(DATA, 7) @ way.expected.theta)


@crossed("llf aic bic", is_free=True)
def test_likelihood(way):
    llf = np.log(fitted_cells(way)[np.arange(len(DATA)), 2 * DATA["a"] + DATA["b"]]).sum()
    same([way.plain.llf, way.plain.aic, way.plain.bic], [llf, 14 - 2 * llf, 7 * np.log(len(DATA)) - 2 * llf], 1e-8)


@crossed("joint_probabilities", is_free=True)
def test_joint_probabilities(way):
    found = way.plain.joint_probabilities.rename(columns=lambda label: re.sub(r"\D", "", label))
    same(found, pd.DataFrame(fitted_cells(way), DATA.index, ["00", "01", "10", "11"]))


@crossed("marginal plugin", is_free=True)
def test_the_marginal_model(way):
    """Under an odds ratio the joint fit solves the marginal equations, so the plug-in has their sandwich too."""
    expected = reference.Reference(reference.marginal_gee, MARGINS)
    agrees(way.clustered.marginal(), expected, "site")
    same(way.clustered.plugin().cov, expected.cov("site"))


@crossed("crosscheck")
def test_crosscheck(way):
    assert way.clustered.crosscheck().ok


@crossed("parallel_test")
def test_parallel_test(way):
    """The expected value is the score test that x has one slope at both cutpoints."""

    def log_likelihoods(theta):
        above = expit(theta[:2] + np.outer(DATA["x"], theta[2] + theta[3] * np.arange(2)))
        return np.log(-np.diff(above, prepend=1, append=0)[np.arange(len(DATA)), DATA["grade"] - 1])

    fit = way.fit(model="ordinal", terms="x", cluster="site")
    theta = np.append(fit.params, 0)
    bread = reference.slope(lambda theta: reference.slope(log_likelihoods, theta).sum(axis=0), theta)
    scores = pd.DataFrame(reference.slope(log_likelihoods, theta), DATA.index).groupby(DATA["site"]).sum()
    influence = scores @ np.linalg.inv(bread)[3]
    same(fit.parallel_test().loc["x", "statistic"], influence.sum() ** 2 / (influence**2).sum(), 1e-3)


# The working model of a GEE, and the dependence


def working_correlations(way):
    return way.equations.args[0](DATA, way.expected.theta) * np.ones(len(DATA))


@crossed("D W S dispersion correlation")
def test_the_working_model(way):
    fit, mu, rho = way.plain, reference.means(DATA, way.expected.theta), working_correlations(way)
    sd = np.sqrt(mu * (1 - mu))
    same(fit.D, reference.design(DATA, 6) * sd[:, :, None] ** 2)
    same(fit.W, sd[:, :, None] * sd[:, None] * (np.eye(2) + rho[:, None, None] * (1 - np.eye(2))))
    same(fit.S, DATA[RESPONSES].to_numpy() - mu)
    same(fit.dispersion, pd.Series(1, RESPONSES))
    same(fit.correlation.loc["a", "b"], rho.mean())


@crossed("serial_correlation")
def test_serial_correlation(way):
    found = way.plain.serial_correlation
    same(found, reference.autocorrelation(DATA, way.expected.theta) ** np.abs(np.arange(3)[:, None] - np.arange(3)))


@crossed("odds_ratios")
def test_odds_ratios(way):
    """With no covariates the estimate is the cross-product ratio of the two-way table."""
    fit, table = way.fit(terms="1", corr="odds_ratio") if "corr" in way.keywords else way.plain, DATA.groupby(RESPONSES)
    (neither, only_b, only_a, both) = table.size()
    same(fit.odds_ratios.loc["a", "b"], neither * both / (only_a * only_b))


@crossed("qic")
def test_qic(way):
    mu, y = reference.means(DATA, way.expected.theta), DATA[RESPONSES].to_numpy()
    cic = np.trace(reference.independent_gee(DATA, way.expected.theta)[1].sum(axis=0) @ way.expected.cov("site"))
    deviance = -2 * (xlogy(y, mu) + xlogy(1 - y, 1 - mu)).sum()
    same(way.clustered.qic(), pd.Series({"QIC": deviance + 2 * cic, "CIC": cic}), 1e-7)


@crossed("dependence")
def test_dependence(way):
    found, theta = way.clustered.dependence().loc["rho(a,b)"], way.expected.theta
    if len(theta) == 7:
        same(found["estimate"], np.tanh(theta[6]))
        same(found["se"], delta_errors(way, lambda theta: np.tanh(theta[6])))
    else:
        # A moment estimate's sandwich is near its jackknife, which is a little the larger.
        steps = way.expected.corrected_scores(1, "site") @ way.expected.inverse
        refits = [reference.residual_correlation(DATA[DATA["site"] != g], theta - steps[g]) for g in range(SITES)]
        same(found["estimate"], reference.residual_correlation(DATA, theta))
        same(found["se"], np.sqrt((SITES - 1) * np.var(refits)), 0.06)


def test_the_reference_is_a_logistic_regression_under_independence():
    expected = reference.Reference(reference.independent_gee, MARGINS)
    model = sm.GLM(DATA["a"], reference.covariates(DATA), sm.families.Binomial()).fit(cov_type="HC0")
    same(expected.theta[:3], model.params.to_numpy())
    same(expected.cov().iloc[:3, :3], model.cov_params().to_numpy())
