"""Strata, finite populations, subpopulations and two-way clusters, against survey and sandwich."""

import pickle

import numpy as np
import pytest
from statsmodels.stats import multivariate

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import TIGHT, repeated, table, with_missing_values
from ..support.r import run_r

DATA = with_missing_values(table(300, sites=24), ["z"], 0.1).assign(
    stratum=lambda d: d["site"] % 5,
    psu=lambda d: d["site"] // 5,
    N=lambda d: 6 + 3 * d["stratum"],
    rows=lambda d: 100 + 50 * d["stratum"],
    f=lambda d: 0.1 + d["stratum"] / 10,
    year=lambda d: d.index % 14,
    inside=lambda d: 1 * ((d["site"] > 3) & (d["x"] > -1) & (d["stratum"] != 4)),
)
DESIGNS = {
    "ids = ~site, strata = ~stratum": {"cluster": "site", "strata": "stratum"},
    "ids = ~psu, strata = ~stratum, fpc = ~N, nest = TRUE": {"cluster": "stratum:psu", "strata": "stratum", "fpc": "N"},
    "ids = ~site, strata = ~stratum, fpc = ~f": {"cluster": DATA["site"], "strata": list(DATA["stratum"]), "fpc": "f"},
    "ids = ~1, strata = ~stratum, fpc = ~rows": {"strata": "stratum", "fpc": "rows"},
    "ids = ~site, fpc = rep(60, 300)": {"cluster": "site", "fpc": 60},
    "ids = ~site": {"cluster": "site", "fpc": 0},
}
FIT = vs.gee("b1 ~ x + z", "binomial", DATA, weights="w")


@pytest.fixture(scope="module")
def peer():
    code = "".join(
        f"""whole <- svydesign({design}, weights = ~w, data = d)
        give(whole{j} = logit(whole), part{j} = logit(subset(whole, inside == 1)),
             df{j} = c(degf(subset(whole, !is.na(z))), degf(subset(whole, !is.na(z) & inside == 1))))\n"""
        for j, design in enumerate(DESIGNS)
    )
    return run_r(
        f"""library(survey); library(sandwich)
        logit <- function(design) {{
          first <<- unname(coef(svyglm(b1 ~ x + z, design, family = quasibinomial, epsilon = 1e-14)))
          vcov(svyglm(b1 ~ x + z, design, family = quasibinomial, start = first))
        }}
        {code}
        whole <- svydesign(~site, strata = ~stratum, fpc = ~N, weights = ~w, data = d)
        exact <- list(reltol = 1e-16, ndeps = rep(1e-5, 4))
        give(ordinal = vcov(svyolr(factor(grade) ~ x, subset(whole, inside == 1), control = exact)))
        d$stratum[d$site == 7] <- 9; d$N[d$site == 7] <- 1
        give(certain = logit(svydesign(~site, strata = ~stratum, fpc = ~N, weights = ~w, data = d)))
        fit <- lm(size ~ x, d)
        give(HC0 = vcovCL(fit, ~ site + year, "HC0", cadjust = FALSE), HC1 = vcovCL(fit, ~ site + year, "HC1"),
             three = vcovCL(fit, ~ site + year + grade, "HC0", cadjust = FALSE),
             broken = vcovCL(lm(size ~ x + factor(n), d), ~ n + group, "HC0", cadjust = FALSE))""",
        d=DATA,
    )


@pytest.mark.r("survey", "sandwich")
class TestAgainstR:
    @pytest.mark.parametrize(("j", "options"), list(enumerate(DESIGNS.values())))
    def test_svyglm_on_the_sample_and_on_a_subpopulation(self, peer, j, options):
        whole = FIT.with_cov(**options)
        part = vs.gee("b1 ~ x + z", "binomial", DATA, weights=DATA["w"] * DATA["inside"]).with_cov(**options)
        same_cov(whole, peer[f"whole{j}"])
        same_cov(part, peer[f"part{j}"])
        close([whole.df_resid, part.df_resid], peer[f"df{j}"])

    def test_svyolr_on_a_subset(self, peer):
        fit = vs.vglm("ordered(grade) ~ x", "propodds", DATA, weights="w", subset="inside == 1", **TIGHT)
        order, signs = [1, 2, 3, 0], np.array([-1, -1, -1, 1])
        expected = peer["ordinal"][np.ix_(order, order)] * np.outer(signs, signs)
        same_cov(fit.with_cov(cluster="site", strata="stratum", fpc="N"), expected, 1e-5)

    def test_a_stratum_with_one_cluster(self, peer):
        design = {"cluster": "site", "strata": DATA["stratum"].mask(DATA["site"] == 7, 9)}
        with pytest.raises(vs.InferenceError, match="Stratum 9 has only one cluster"):
            FIT.with_cov(**design)
        same_cov(FIT.with_cov(**design, fpc=DATA["N"].mask(DATA["site"] == 7, 1)), peer["certain"])

    @pytest.mark.parametrize("cluster", [["site", "year"], DATA[["year", "site"]], (DATA["site"], DATA["year"].values)])
    def test_two_way_clusters(self, peer, cluster):
        fit = vs.gee("size ~ x", "gaussian", DATA, cluster=cluster)
        same_cov(fit, peer["HC0"])
        same_cov(fit.with_cov("HC1"), peer["HC1"])
        assert fit.df_resid == 13

    def test_three_way_clusters(self, peer):
        same_cov(vs.gee("size ~ x", "gaussian", DATA, cluster=["site", "year", "grade"]), peer["three"])

    def test_the_repair_clips_eigenvalues_relative_to_the_model_based_covariance(self, peer):
        with pytest.warns(vs.FitWarning, match="repaired|leverage 1"):
            fit = vs.gee("size ~ x + factor(n)", "gaussian", DATA, cluster=["n", "group"])
        values, vectors = np.linalg.eig(peer["broken"] @ fit.bread.to_numpy())
        assert values.min() < 0 and "repaired" in str(fit.warnings[0])
        same_cov(fit, (vectors * np.maximum(values, 0)) @ np.linalg.inv(fit.bread.to_numpy() @ vectors))


def test_with_cov_keeps_the_parts_of_a_design_that_are_not_given():
    whole = FIT.with_cov(cluster="site", strata="stratum", fpc="N")
    copied = pickle.loads(pickle.dumps(FIT.with_cov(strata="stratum")))
    same_cov(copied.with_cov(cluster="site").with_cov(fpc="N"), whole)
    same_cov(whole.with_cov(strata=None, fpc=None), FIT.with_cov(cluster="site"))
    assert "24 clusters in 5 strata, with a finite population correction" in " ".join(str(whole.summary()).split())
    assert (whole.n_clusters, copied.n_clusters) == (24, None)


def test_individuals_are_the_sampling_units_of_a_weighted_row():
    with pytest.warns(vs.FitWarning, match="different sampling fractions"):
        short = vs.gee("b1 ~ x", "binomial", DATA, weights="n", unit="individual").with_cov(strata="stratum", fpc=2000)
        long = vs.gee("b1 ~ x", "binomial", repeated(DATA)).with_cov(strata="stratum", fpc=2000)
    close(short.tidy(), long.tidy(), 1e-6)


def test_joined_ids_stay_distinct_where_their_text_would_not():
    pieces = np.array([("a:b", "c"), ("a", "b:c"), ("a", "c"), ("b", "c")])[DATA["site"] % 4]
    fit = vs.gee("size ~ x", "gaussian", DATA.assign(left=pieces[:, 0], right=pieces[:, 1]), cluster="left:right")
    same_cov(fit, fit.with_cov(cluster=DATA["site"] % 4))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cluster": "psu", "strata": "stratum"}, "varies within cluster.*'stratum:id'"),
        ({"cluster": ["site", "year"], "strata": "stratum"}, "Two-way clusters have no theory with strata"),
        ({"cluster": ["site", "year"], "cov_type": "KC"}, "'KC'.*two-way"),
        ({"cluster": ["site", "year"], "df": "satterthwaite"}, "satterthwaite.*two-way"),
        ({"cluster": ["site", "year", "n", "grade"]}, "from 1 to 3 ways"),
        ({"cluster": ["site", "yaer"]}, "Did you mean 'year'"),
        ({"strata": "stratum", "cov_type": "jackknife"}, "'jackknife'.*strata="),
        ({"strata": "stratum", "df": "satterthwaite"}, "satterthwaite.*strata="),
        ({"strata": DATA["stratum"].mask(DATA["x"] > 2)}, "strata is missing in rows"),
        ({"strata": [1, 2]}, "strata has 2"),
        ({"strata": DATA.dropna()["stratum"].to_numpy()}, "all 300 rows"),
        ({"strata": "stratum", "fpc": "w"}, "fpc varies within stratum"),
        ({"strata": "stratum", "fpc": "N"}, "less than the number of clusters sampled"),
        ({"strata": "stratum", "fpc": DATA["f"] * 3}, "all population sizes"),
        ({"fpc": "group"}, "must be numbers"),
        ({"fpc": 1}, "whole population"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(vs.Error, match=cause):
        FIT.with_cov(**options)


def test_a_surveys_score_test_of_means_is_hotellings():
    values = table(12)[["x", "z", "size"]]
    test = vs.gee("cbind(x, z, size) ~ 1", "gaussian", values, fpc=0).score_test(np.eye(3))
    expected = multivariate.test_mvmean(values.to_numpy())
    close([test.statistic, test.pvalue, test.df_denom], [expected.statistic, expected.pvalue, expected.df[1]])


def test_an_average_needs_the_weights_of_the_strata_although_no_coefficient_does():
    data = table(120).assign(population=lambda d: np.where(d["group"] == "a", 100, 1000))
    fit = vs.gee("size ~ group * x", "gaussian", data, strata="group", fpc="population")
    fit.marginal_effects("x", by="group")
    with pytest.warns(vs.FitWarning, match="these averages are unweighted"):
        fit.marginal_effects("x")


def test_a_level_with_tiny_weights_is_not_singular():
    data = table(120)
    light = vs.gee("size ~ group", "gaussian", data, weights=np.where(data["group"] == "a", 1e-10, 1.5))
    same_fit(light, vs.gee("size ~ group", "gaussian", data), 1e-5)
