"""Every option of a fitting function is right on every way that takes it, or is refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import vglm_sandwich as vs

from ..support.r import run_r
from . import reference
from .cells import agrees, crossed, left_out, recorded, refusal, same, same_inference
from .data import DATA, INSIDE, REPEATED, SUBSET
from .reference import RESPONSES, Reference
from .ways import MARGINS, WAYS

SURVEY = {"cluster": "site", "strata": "stratum", "fpc": "population"}


def independent_logits(data=DATA):
    return Reference(reference.independent_gee, MARGINS, data=data)


# The covariance


@crossed(options="cluster cov_type df")
def test_clusters_with_a_correction_and_given_degrees_of_freedom(way):
    fit = way.fit(cluster="site", cov_type="MD", df=7)
    same(fit.cov_params(), way.expected.sandwich(way.expected.corrected_scores(1, "site")))
    same(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 7))


@crossed(options="cluster")
def test_two_way_clusters(way):
    """The two sums are added, and that over their intersections is subtracted (Cameron, Gelbach and Miller 2011)."""
    data = DATA.assign(wave=DATA["id"] // 3)
    expected = way.expected_in(data)
    covariance = expected.cov("site") + expected.cov("wave") - expected.cov("id")
    same(way.fit(data, cluster=["site", "wave"]).cov_params(), covariance)


@crossed(options="strata fpc")
def test_a_survey(way):
    fit = way.fit(**SURVEY)
    same(fit.cov_params(), way.expected.survey_cov())
    assert fit.df_resid == 30 - 5


@crossed(options="strata fpc", is_free=True)
def test_unequal_sampling_fractions_with_no_weights_warn(way):
    with recorded() as found:
        fit = way.clustered.with_cov(strata="stratum", fpc="unequal_population")
    same(fit.cov_params(), way.expected.survey_cov("unequal_population"))
    assert len(found) == len(fit.warnings) == 1 and "fpc" in found[0].cause


# The rows


@crossed(options="subset", where=lambda way: not way.is_saved)
@pytest.mark.parametrize("form", ["code", "column", "booleans"])
def test_a_subset_is_the_fit_to_its_rows(way, form):
    """In each form, some of the rows outside the subset have a missing value in place of False."""
    unknown = DATA["site"] == 0
    data = DATA.assign(site=DATA["site"].mask(unknown), inside=INSIDE.astype("boolean").mask(unknown))
    fit = way.fit(data, subset={"code": SUBSET, "column": "inside", "booleans": data["inside"]}[form])
    agrees(fit, way.expected_in(DATA[INSIDE]))
    left_out(way, fit, ~INSIDE, "outside the subset")
    assert fit.nobs == INSIDE.sum()


@crossed(options="subset strata fpc")
def test_a_subset_keeps_the_design(way):
    fit, expected = way.fit(subset=SUBSET, **SURVEY), way.expected_in(DATA[INSIDE])
    same(fit.params, expected.params)
    same(fit.cov_params(), expected.survey_cov())
    assert fit.df_resid == 27 - 5


@pytest.mark.r("survey")
def test_the_reference_for_a_subset_is_that_of_the_survey_package():
    code = f"""whole <- survey::svydesign(~site, strata = ~stratum, fpc = ~population, weights = ~one, data = d)
    part <- subset(whole, {SUBSET})
    fit <- survey::svyglm(a ~ x + z, part, family = quasibinomial, epsilon = 1e-12)
    give(cov = vcov(fit), df = survey::degf(part))"""
    found = run_r(code, d=DATA.assign(one=1))
    same(independent_logits(DATA[INSIDE]).survey_cov().iloc[:3, :3], found["cov"])
    assert found["df"] == 27 - 5


@crossed(options="weights unit")
def test_counts_of_individuals_are_repeated_rows(way):
    fit = way.fit(weights="n", unit="individual")
    agrees(fit, way.expected_in(REPEATED))
    assert fit.nobs == len(REPEATED)
    assert fit.df_resid == (REPEATED["id"].nunique() - 1 if way.expected.unit else len(REPEATED) - len(way.names))


@crossed(options="weights unit")
@pytest.mark.parametrize("scale", [1, 0.0137])
def test_sampling_weights_of_any_scale_are_copies_that_form_one_unit(way, scale):
    fit = way.fit(DATA.assign(n=DATA["n"] * scale), weights="n", unit="row")
    agrees(fit, way.expected_in(REPEATED), "source_id" if way.expected.unit else "source")
    assert (fit.nobs, fit.df_resid) == (len(DATA), way.plain.df_resid)


@crossed(options="weights unit", where=lambda way: not way.marks and not way.then)
def test_weights_where_a_dispersion_and_a_theta_are_estimated(way):
    counted, repeated = way.fit(model="spread", weights="n", unit="individual"), way.fit(REPEATED, "spread")
    same_inference(counted, repeated)
    same_inference(counted.with_cov("KC", cluster="site"), repeated.with_cov("KC", cluster="site"))
    same_inference(*(way.fit(DATA.assign(w=DATA["w"] * scale), "spread", weights="w") for scale in (1, 137)))


# How the model is solved


@crossed(options="bread")
def test_the_expected_information_as_the_bread(way):
    """The bread of a marginal model is the expected information in any case."""
    shares = way.equations(DATA, way.expected.theta, **{"expected": True} if way.is_vgam else {})[1]
    inverse = np.linalg.inv(shares.sum(axis=0))
    influence = way.expected.scores().to_numpy() @ inverse
    same(way.fit(bread="expected").cov_params(), way.expected.square(influence.T @ influence))


@crossed(options="maxit")
def test_one_iteration_is_never_taken_for_convergence(way):
    try:
        with recorded() as found:
            fit = way.fit(maxit=1)
    except vs.Error as error:
        assert "converge" in str(error) or "maxit" in str(error)
    else:
        if fit.converged:  # The starting values may be so good that one iteration is enough.
            same(fit.params, way.expected.params)
        else:
            assert "converge" in " ".join(map(str, found))


@crossed(options="engine")
def test_an_unknown_engine(way):
    with refusal("engine"):
        way.fit(engine="stata")


@crossed(options="name")
def test_a_saved_fit_is_chosen_by_name(way):
    agrees(way.fit(name="wanted"), way.expected)
    with refusal("wanted"):
        way.fit(name="other")


@crossed(options="data")
def test_the_table_of_a_saved_fit_is_matched_and_checked(way):
    agrees(way.fit(table=DATA.sort_index(), cluster="site"), way.expected, "site")
    with refusal("reproduce"):
        way.fit(table=DATA.assign(x=DATA["u"]))


@crossed(where=lambda way: way.function not in (vs.stack, vs.read_r, vs.from_r))
def test_the_options_of_other_functions_are_not_ignored(way):
    for option in sorted(set().union(*(other.keywords for other in WAYS)) - way.keywords - {"data", *SURVEY}):
        with pytest.raises((vs.Error, TypeError), match=option):
            way.fit(**{option: "1"})


# The model


@crossed(options="shared")
def test_shared_coefficients(way):
    directions = np.delete(np.eye(len(way.names)), 4, axis=1)
    directions[4, 1] = 1
    theta = reference.solve(way.equations, DATA, np.zeros(len(way.names)), directions)
    names = ["x" if name == "a:x" else name for name in way.names if name != "b:x"]
    free = Reference(way.equations, way.names, way.expected.unit, theta=theta)
    influence = free.scores().to_numpy() @ directions @ np.linalg.inv(directions.T @ free.bread @ directions)
    fit = way.fit(shared={"x": ["a:x", "b:x"]})
    same(fit.params, pd.Series(np.delete(theta, 4), names))
    same(fit.cov_params(), pd.DataFrame(influence.T @ influence, names, names))


@crossed(options="corr serial")
def test_working_independence_is_separate_regressions(way):
    agrees(way.fit(corr="independence", serial="independence"), independent_logits(), way.expected.unit)


@crossed(options="corr subject time serial")
def test_given_working_correlations(way):
    def equations(data, theta):
        return reference.gee(lambda *_: 0.3, data, theta, serial=lambda *_: 0.5)

    serial = 0.5 ** np.abs(np.arange(3)[:, None] - np.arange(3))
    fit = way.fit(corr=[[1, 0.3], [0.3, 1]], subject="id", time="visit", serial=serial)
    agrees(fit, Reference(equations, MARGINS, "id"))


@crossed(options="dispersion")
@pytest.mark.parametrize("dispersion", ["separate", "common"])
def test_dispersions(way, dispersion):
    fit = way.fit(model="gaussian", dispersion=dispersion)
    fitted = [reference.covariates(DATA) @ fit.params.filter(like=f"{name}:") for name in "uv"]
    variances = ((DATA[["u", "v"]] - np.column_stack(fitted)) ** 2).sum() / (len(DATA) - 3)
    same(fit.dispersion, variances if dispersion == "separate" else [variances.mean()] * 2)


@crossed(options="observed")
def test_observed(way):
    """Under working independence, each row is weighted by one over its fitted chance of being observed."""
    seen = DATA["u"] + DATA["v"] / 2 > -1
    fit = way.fit(DATA.assign(b=DATA["b"].where(seen)), corr="independence", observed="~ u")
    chance = sm.Logit(seen, sm.add_constant(DATA["u"])).fit(disp=False).predict()[seen]
    model = sm.GLM(DATA["b"][seen], reference.covariates(DATA[seen]), sm.families.Binomial(), var_weights=1 / chance)
    same(fit.params[MARGINS[3:]], model.fit().params.to_numpy())


@crossed(options="dependence")
def test_no_dependence_is_separate_regressions(way):
    agrees(way.fit(dependence="~ 0"), independent_logits())


@crossed(options="dependence")
def test_a_saturated_dependence_is_that_of_each_group(way):
    data = DATA.assign(group=DATA["id"] % 2)
    found = way.fit(data, terms="group", dependence="~ group").predict({"group": [0, 1]}, scale="link")
    for group, rows in data.groupby("group"):
        first, second = rows[RESPONSES].mean()
        both = way.equations.args[0] if way.function is vs.copula else reference.both_by_correlation
        same(both(first, second, found["atanh_rho(a,b)"][group]), (rows["a"] * rows["b"]).mean())


@crossed(options="working")
def test_structural_moments_of_a_binary_pair_give_the_likelihood(way):
    def equations(data, theta):
        return reference.likelihood(reference.both_by_correlation, data, theta, expected=True)

    agrees(way.fit(working="structural"), Reference(equations, way.names))
