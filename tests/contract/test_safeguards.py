"""Every safeguard holds on every way, and every warning is a complete value that stays with its result."""

import pickle

import numpy as np
import pytest

import vglm_sandwich as vs

from .cells import agrees, codes, crossed, left_out, recorded, refusal
from .data import DATA, INSIDE

# Whole subjects and sites are left out, so that the weights of a subject's rows stay equal.
KEPT = DATA["site"] >= 6


# Models that have no estimate


@crossed()
def test_separation(way):
    with refusal("separat|perfectly"):
        way.fit(DATA.assign(a=1 * (DATA["x"] > 0)))


@crossed()
def test_a_group_with_no_events(way):
    group = 1 * (DATA["id"] % 4 == 0)
    with refusal("separat|perfectly"):
        way.fit(DATA.assign(group=group, a=DATA["a"] * (1 - group)), terms="x + group")


@crossed()
def test_collinear_terms(way):
    with refusal("(collinear|linear combination).*twice|twice.*(collinear|linear combination)"):
        way.fit(DATA.assign(twice=2 * DATA["x"]), terms="x + twice")


@crossed()
def test_a_constant_response(way):
    with refusal("constant|always|every row|never|one value|not vary"):
        way.fit(DATA.assign(a=1))


@crossed()
def test_too_few_rows(way):
    with refusal("too few|rows? .*coefficients|coefficients .*rows?"):
        way.fit(DATA.iloc[:3].assign(a=[0, 1, 1], b=[1, 0, 1]))


@crossed()
def test_a_bar_between_numeric_terms(way):
    """R reads the bar as a logical or, which is seldom what was meant."""
    with pytest.warns(vs.FitWarning, match="logical OR") if way.is_saved else refusal(r"\|"):
        way.fit(DATA.assign(p=1 * (DATA["x"] > 0), q=DATA["visit"] // 2), terms="p | q")


@crossed()
def test_an_infinite_covariate(way):
    with refusal(r"\bx\b.*finite|finite.*\bx\b"):
        way.fit(DATA.assign(x=DATA["x"].where(INSIDE, np.inf)))


# Missing values and weights


@crossed()
def test_a_missing_covariate_drops_its_row(way):
    fit = way.fit(DATA.assign(x=DATA["x"].where(INSIDE)), cluster="site")
    agrees(fit, way.expected_in(DATA[INSIDE]), "site")
    left_out(way, fit, ~INSIDE, "missing")


@crossed()
def test_a_missing_cluster(way):
    with refusal("missing"):
        way.fit(DATA.assign(site=DATA["site"].where(KEPT)), cluster="site")


@crossed()
def test_whole_weights_need_a_unit(way):
    with refusal("unit="):
        way.fit(weights="n")


@crossed()
def test_individuals_need_whole_weights(way):
    with refusal("whole"):
        way.fit(weights="w", unit="individual")


@crossed()
def test_group_averages_are_not_individuals(way):
    sizes = 5 + DATA["id"] % 7
    averages = DATA.assign(n=sizes, **{name: (DATA[name] * sizes).round() / sizes for name in "uv"})
    with refusal("average"):
        way.fit(averages, "gaussian", weights="n", unit="individual")


@crossed()
def test_negative_weights(way):
    with refusal("negative"):
        way.fit(DATA.assign(w=DATA["w"].where(KEPT, -1)), weights="w")


def leaves_out_rows(way, weight, reason):
    fit = way.fit(DATA.assign(w=np.where(KEPT, 1, weight)), weights="w", unit="row", cluster="site")
    agrees(fit, way.expected_in(DATA[KEPT]), "site")
    assert (fit.nobs, fit.n_clusters, fit.df_resid) == (KEPT.sum(), 24, 23)
    left_out(way, fit, ~KEPT, reason)


@crossed()
def test_zero_weights_drop_rows(way):
    leaves_out_rows(way, 0, "weight")


@crossed()
def test_missing_weights_drop_rows(way):
    leaves_out_rows(way, np.nan, "missing")


@crossed()
def test_negligible_weights(way):
    """VGAM takes no weight of zero, so its users delete rows with 1e-8. A saved fit cannot be fitted again."""
    if way.is_saved:
        with recorded() as found:
            fit = way.fit(DATA.assign(w=np.where(KEPT, 1, 1e-8)), weights="w", unit="row", cluster="site")
        assert codes(found) == codes(fit.warnings) == ["negligible_weights"]
    else:
        leaves_out_rows(way, 1e-8, "negligible weight")


# Warnings


@crossed()
def test_an_ordinal_response_as_text_warns(way):
    with recorded() as found:
        fit = way.fit(DATA.assign(grade=DATA["grade"].map({1: "none", 2: "mild", 3: "severe"})), "ordinal")
    assert codes(found).count("unordered_levels") == codes(fit.warnings).count("unordered_levels") == 1


@crossed(is_free=True)
def test_the_warning_of_few_clusters_goes_with_them(way):
    with recorded() as found:
        few = way.plain.with_cov(cluster="stratum")
    assert found and codes(few.warnings) == codes(found)
    assert not few.with_cov(cluster="site").warnings


@crossed()
def test_the_warnings_of_a_fit_stay_with_it(way):
    """A saved fit warns of its weights. Every other way warns that the formula names a value that never occurs."""
    data = DATA.assign(w=np.where(KEPT, 1, 1e-8), arm=np.where(DATA["z"] > 0, "drug", "placebo"))
    options = {"weights": "w", "unit": "row"} if way.is_saved else {"terms": "x + I(arm %in% c('drug', 'durg'))"}
    with recorded() as found:
        fit = way.fit(data, cluster="site", **options)
    (warning,) = fit.warnings
    assert set(codes(found)) == {warning.code} and warning.cause in " ".join(fit.summary().as_text().split())

    with recorded():
        kept = [fit.with_cov("HC1"), fit.with_cov(cluster="id"), pickle.loads(pickle.dumps(fit))]
        stacked = vs.stack({"it": fit, "mean": vs.gee("u ~ 1", "gaussian", data, cluster="site")})
    name = "it:first, it:second: " if way.function is vs.stack else "it: "
    for other, prefix in [*((one, "") for one in kept), (stacked, name), (stacked.with_cov("HC1"), name)]:
        assert [(one.code, one.cause, one.remedy) for one in other.warnings] == [
            (warning.code, warning.cause, warning.remedy)
        ]
        assert str(other.warnings[0]).startswith(prefix) and str(other.warnings[0]).endswith(warning.remedy)


def overfitted(fit):
    return [warning for warning in fit.warnings if "overfitted" in warning.cause]


@pytest.fixture(scope="module")
def small():
    """This table has too few rows for the common moments of three components."""
    return DATA[DATA["id"] < 25]


@pytest.mark.parametrize("first", ["HC0", "jackknife"])
def test_a_warning_holds_under_its_covariance_types(small, first):
    with recorded():
        fit = vs.mcee("cbind(u, v, z) ~ x", "gaussian", small, working="common", cluster="id", cov_type=first)
        assert len(overfitted(fit)) == (first == "HC0")
        for cov_type in ["HC0", "model", "HC1", "KC", "MD", "FG"]:
            assert len(overfitted(fit.with_cov(cov_type))) == 1, cov_type
        assert not overfitted(fit.with_cov("jackknife")) and not overfitted(fit.with_cov("bootstrap", n_boot=20))


def test_a_warning_comes_back_in_a_stack_that_falls_back_to_hc0(small):
    with recorded():
        fit = vs.mcee("cbind(u, v, z) ~ x", "gaussian", small, working="common", cluster="id", cov_type="jackknife")
    with recorded() as found:
        stacked = vs.stack({"moments": fit, "mean": vs.gee("count ~ 1", "poisson", small, cluster="id")})
    (warning,) = overfitted(stacked)
    assert stacked.cov_type == "HC0" and str(warning).startswith("moments: ") and warning.code in codes(found)
    with recorded():
        assert not overfitted(stacked.with_cov("jackknife"))


def test_the_warnings_of_several_responses_merge():
    words = {1: "none", 2: "mild", 3: "severe"}
    data = DATA.assign(pain=DATA["grade"].map(words), nausea=DATA["count"].clip(1, 3).map(words))
    with recorded() as found:
        fit = vs.copula(["pain ~ x", "nausea ~ x"], "ordinal", data)
    assert codes(found) == codes(fit.warnings) == ["unordered_levels"]
    assert "pain" in found[0].cause and "nausea" in found[0].cause


@pytest.mark.parametrize("function", [vs.mcee, vs.copula])
def test_the_warnings_of_several_pairs_merge(function):
    """Each of u and v has only 16 rows in common with z."""
    place = np.arange(len(DATA))
    data = DATA.assign(u=DATA["u"].where(place < 128), v=DATA["v"].where(place < 128), z=DATA["z"].where(place >= 112))
    with recorded() as found:
        fit = function("cbind(u, v, z) ~ x", "gaussian", data)
    assert codes(found) == codes(fit.warnings) and len(set(codes(found))) == len(found)
    assert any("u and z" in warning.cause and "v and z" in warning.cause for warning in found)


def test_the_same_warning_of_several_fits_merges():
    data = DATA.assign(grade=DATA["grade"].map({1: "none", 2: "mild", 3: "severe"}))
    with recorded():
        fits = {term: vs.vglm(f"grade ~ {term}", "propodds", data, engine="native") for term in "xz"}
    with recorded() as found:
        stacked = vs.stack(fits)
    assert codes(found) == codes(stacked.warnings) == ["unordered_levels"] and str(found[0]).startswith("x, z: ")
