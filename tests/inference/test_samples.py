"""Unequal sampling fractions with no weights, and stacks whose designs come from different columns."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import table

DATA = table(240).assign(
    region=lambda d: d.index % 3,
    band=lambda d: d.index // 2 % 3,
    school=lambda d: d.index // 3 % 20,
    y=lambda d: d["size"] + 3 * d["region"],
    N=lambda d: 200 * 2 ** d["region"],
    M=1000,
    K=1000,
)
SURVEY = {"strata": "region", "fpc": "N"}
FIRST, SECOND = DATA[:120], DATA[120:]


def mean(data=DATA, **options):
    return vs.gee("y ~ 1", "gaussian", data, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: mean(**SURVEY),
        lambda: mean().with_cov("model", **SURVEY),
        lambda: mean(strata="region").with_cov(fpc=80 / DATA["N"]),
        lambda: vs.vglm("count ~ z", "negbinomial", DATA, engine="native", **SURVEY),
        lambda: vs.mcee("cbind(y, size2) ~ x", "gaussian", DATA, **SURVEY),
        lambda: vs.stack({"a": mean(), "b": mean(DATA[DATA["x"] > 0])}, **SURVEY),
        lambda: mean(weights=1 * (DATA["x"] > 0), **SURVEY),
    ],
)
def test_unequal_fractions_with_no_weights_are_warned_of(make):
    with pytest.warns(vs.FitWarning, match="(?=.*2.5 in stratum 0)(?=.* 5 in stratum 1)(?=.*10 in stratum 2)"):
        fit = make()
    assert [warning.code for warning in fit.warnings] == ["unequal_sampling_fractions"]
    assert not fit.with_cov(fpc=None).warnings


def test_the_named_weights_give_the_stratified_mean():
    fit = mean(weights=DATA["N"] / 80, unit="row", **SURVEY)
    close(fit.params, np.average(DATA.groupby("region")["y"].mean(), weights=[200, 400, 800]))


def test_a_stack_names_the_coefficients_of_its_unweighted_fits():
    inner = vs.stack({"a": mean(weights="w"), "b": mean()})
    with pytest.warns(vs.FitWarning, match="unweighted"):
        both = vs.stack({"inner": inner, "c": mean(weights=1 / DATA["w"])}, **SURVEY)
    assert both.warnings[0].coefficients == ("inner:b:y:Intercept",)


def test_no_warning_where_weights_would_change_nothing():
    assert not mean(strata="region").warnings
    assert not mean(strata="region", fpc=np.array([795, 800, 809])[DATA["region"]]).warnings
    assert not mean(weights=1 * (DATA["region"] == 1), **SURVEY).warnings
    assert not vs.gee("y ~ factor(region)", "gaussian", DATA, **SURVEY).warnings
    assert not vs.gee("b1 ~ factor(region) * x", "binomial", DATA, **SURVEY).warnings


def test_two_clusters_from_each_of_two_unequal_strata_are_no_proportional_allocation():
    data = DATA.assign(psu=DATA.index % 4, half=DATA.index % 2)
    with pytest.warns(vs.FitWarning, match="5 in stratum 0, 10 in stratum 1"):
        mean(data, cluster="psu", strata="half", fpc=10 + 10 * data["half"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"strata": "region"}, {"strata": "band"}),
        ({"strata": FIRST["region"].to_numpy()}, {"strata": list(SECOND["band"])}),
        ({"strata": FIRST["region"] // 2}, {"strata": SECOND["band"] // 2}),
        ({"cluster": "site"}, {"cluster": "school"}),
        ({"cluster": "site", "fpc": 50}, {"cluster": "school", "fpc": 50}),
        ({"cluster": "region:school", "strata": "region"}, {"cluster": "band:school", "strata": "band"}),
        ({"fpc": "M"}, {"fpc": "K"}),
        ({"strata": "region", "fpc": "M"}, {"strata": "region", "fpc": "K"}),
        ({"strata": "region", "fpc": 0.1}, {"strata": "band", "fpc": 0.5}),
    ],
)
def test_different_columns_on_different_rows_are_independent_samples(first, second):
    a, b = mean(FIRST, **first), mean(SECOND.assign(y=SECOND["y"].mask(SECOND["x"] > 1)), **second)
    expected = linalg.block_diag(a.cov_params(), b.cov_params())
    same_cov(vs.stack({"a": a, "b": b}), expected)
    same_cov(vs.stack({"a": a, "b": b}).with_cov("model").with_cov("HC0"), expected)


@pytest.mark.parametrize("option", ["cluster", "strata"])
@pytest.mark.parametrize("second", ["school", "copy", SECOND["school"].to_numpy()])
def test_the_same_column_on_different_rows_is_one_design(option, second):
    fits = {"a": mean(FIRST), "b": mean(SECOND.assign(copy=SECOND["school"]))}
    expected = vs.gee("y ~ 0 + factor(half)", "gaussian", DATA.assign(half=DATA.index // 120), **{option: "school"})
    design = {"a": "school", "b": second}
    data = {name: fit.with_cov(**{option: design[name]}) for name, fit in fits.items()}
    same_cov(vs.stack(data), expected)


def test_two_fits_of_one_column_stay_together_beside_a_third():
    a, b, c = mean(DATA[:80], cluster="site"), mean(DATA[80:160], cluster="school"), mean(DATA[160:], cluster="site")
    expected = linalg.block_diag(vs.stack({"a": a, "c": c}).cov_params(), b.cov_params())
    same_cov(vs.stack({"a": a, "b": b, "c": c}), expected[np.ix_([0, 2, 1], [0, 2, 1])])


def test_columns_of_different_names_in_different_tables():
    renamed = DATA.rename(columns={"site": "centre"})
    whole, other = mean(cluster="site"), vs.gee("size2 ~ 1", "gaussian", renamed, cluster="centre")
    same_cov(vs.stack({"a": whole, "b": other}), vs.stack({"a": whole, "b": other}, cluster="site"))
    with pytest.warns(vs.FitWarning, match="taken to share no cluster"):
        vs.stack({"a": mean(FIRST, cluster="site"), "b": mean(renamed[120:], cluster="centre")})
    with pytest.raises(vs.InputError, match="by 'site' and by 'centre', whose ids may be equal only by chance"):
        vs.stack({"a": whole, "b": mean(renamed[120:].reset_index(drop=True), cluster="centre")})


def test_strata_of_different_columns_under_a_match_by_id():
    first = FIRST.assign(id=FIRST.index % 30, region=FIRST.index % 3)
    second = SECOND.assign(id=100 + SECOND.index % 30, band=SECOND.index % 30 // 10).reset_index(drop=True)
    a, b = mean(first, cluster="id", strata="region"), mean(second, cluster="id", strata="band")
    same_cov(vs.stack({"a": a, "b": b}), linalg.block_diag(a.cov_params(), b.cov_params()))


@pytest.mark.parametrize(
    ("rows", "first", "second", "cause"),
    [
        (pd.concat([DATA[:1], SECOND]), {"strata": "region"}, {"strata": "band"}, r"columns \(region, band\)"),
        (SECOND, {"cluster": ["site", "school"]}, {"cluster": ["school", "site"]}, "two-way"),
        (SECOND, {"strata": "region:band"}, {"strata": "band : region"}, "'region:band' and by 'band:region'"),
    ],
)
def test_different_columns_that_cannot_be_kept_apart_are_refused(rows, first, second, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.stack({"a": mean(FIRST, **first), "b": mean(rows, **second)})
