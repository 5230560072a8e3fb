"""The library says what vglm ignores in silence, or says obscurely."""

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_fit
from ..support.data import TIGHT, table

pytestmark = pytest.mark.r
D = table(150)


@pytest.mark.parametrize(
    ("formula", "family", "options", "cause"),
    [
        ("I(x > 0) ~ x", "binomialff", {}, "Separation"),
        ("I(b1 * (group != 'c')) ~ group", "binomialff", {}, "Separation.*groupc"),
        ("cbind(b1, b1 * b2) ~ x", "loglinb2", {}, "not realized"),
        ("ordered(grade) ~ bs(x, 6) + group * z", "cumulative", {}, "cross"),
        ("count ~ size + z", "negbinomial", {"maxit": 2, "coefstart": [3, 3, 0, 0]}, "reached maxit = 2"),
        ("cbind(b1, b2) ~ x", "binom2.or", {"xij": ["x ~ x + z + w"]}, "ignores xij without form2"),
        ("ordered(grade) ~ x", "cumulative", {"parallel": True}, "would ignore the argument parallel"),
        ("b1 ~ x + I(2 * x)", "binomialff", {}, r"Collinear.*I\(2 \* x\).*R says: .*full-rank"),
        ("cbind(b1, group) ~ x", "binom2.or", {}, "'group' holds labels"),
        ("cbind(b1, b2 * (0.5 + 0.5 * b3)) ~ x", "loglinb2", {}, "0 and 1"),
        ("b1 ~ x", "binomialf", {}, "Did you mean binomialff"),
        ("b1 ~ x", "binomial", {}, "not a VGAM family"),
        ("b1 ~ x +", "binomialff", {}, "cannot read the formula"),
        ("b1 ~ log(n - 1)", "binomialff", {}, "infinite"),
        ("b1 ~ factor(x)", "binomialff", {}, "belongs in cluster="),
        ("size ~ x + z", "uninormal", {"subset": np.arange(150) < 4}, "Too few rows"),
        ("b1 ~ x", "binomialff", {"engine": "julia"}, "engine cannot be"),
    ],
)
def test_refused(formula, family, options, cause):
    with pytest.raises(vs.Error, match=cause):
        vs.vglm(formula, family, D, **options)


def test_a_zero_weight_drops_its_row():
    data = D.assign(w=D["w"].mask(D.index < 3, 0))
    fit = vs.vglm("factor(grade) ~ x", "multinomial", data, weights="w", cluster="site")
    assert fit.dropped.to_dict() == dict.fromkeys(range(3), "zero weight")
    same_fit(fit, vs.vglm("factor(grade) ~ x", "multinomial", data.iloc[3:], weights="w", cluster="site"))


def test_an_all_zero_count_column_is_named():
    with pytest.warns(vs.FitWarning) as heard:
        vs.vglm("cbind(n, none, grade, count) ~ x", "multinomial", D.assign(none=0), unit="row")
    assert any("all-zero response column none" in str(warning.message) for warning in heard)


def test_an_offset_on_every_predictor_is_reported():
    with pytest.warns(vs.FitWarning, match="added to every linear predictor"):
        vs.vglm("count ~ x + offset(log(w))", "negbinomial", D)


def test_maxit_close_to_the_root_is_not_converged():
    with pytest.warns(vs.FitWarning) as heard:
        fit = vs.vglm("b1 ~ x", "binomialff", D, maxit=3, epsilon=1e-14)
    assert any("maxit" in str(warning.message) for warning in heard)
    assert not fit.converged and "NOT CONVERGED" in str(fit.summary())


@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
def test_where_only_the_observed_bread_fails_vgams_is_used():
    with pytest.warns(vs.FitWarning) as heard:
        fit = vs.vglm("time ~ 1", "paralogistic", D)
    assert any("not symmetric" in str(w.message) and "VGAM's is used" in str(w.message) for w in heard)
    close(fit.with_cov("model").bse, fit.crosscheck().table["VGAM SE"], 1e-3)


@pytest.mark.parametrize("engine", [pytest.param("rpy2", marks=pytest.mark.rpy2), "rscript"])
def test_what_r_says_is_kept_and_the_console_is_silent(engine, capfd):
    with pytest.warns(vs.RWarning, match="should be nominal"):
        fit = vs.vglm("ordered(grade) ~ x", "multinomial", D, engine=engine, trace=True)
    assert "should be nominal" in str(fit.warnings[0]) and "should be nominal" in str(fit.summary())
    with pytest.raises(vs.RError, match='could not find function "nothing"'):
        vs.vglm("b1 ~ nothing(x)", "binomialff", D, engine=engine)
    assert capfd.readouterr() == ("", "")


def test_the_units_of_a_covariate_do_not_matter():
    fit = vs.vglm("size ~ x", "uninormal(zero=NULL)", D, **TIGHT)
    for factor in (1e-6, 1e6):
        scaled = vs.vglm(
            "size ~ x", "uninormal(zero=NULL)", D.assign(x=D["x"] * factor, size=D["size"] * 1e3), epsilon=1e-14
        )
        close(scaled.bse * [1e-3, 1, 1e-3 * factor, factor], fit.bse, 1e-5)
