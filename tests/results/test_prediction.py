"""Predictions, marginal effects and influence."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import MIXED, TIGHT, table, with_missing_values
from ..support.r import run_r

DATA = table()
NEW = pd.DataFrame({"x": [0.3, -1.0, np.nan], "z": 0.2, "w": [1.0, 2, 1], "group": "c"}, index=list("pqr"))
FITTERS = ["gee", pytest.param("vglm", marks=pytest.mark.r)]


def single(fitter, formula, family, data=DATA):
    if fitter == "gee":
        return vs.gee(formula, family, data, df=np.inf)
    return vs.vglm(formula, f"{family}ff", data, df=np.inf, **TIGHT)


@pytest.mark.parametrize("fitter", FITTERS)
def test_intervals_against_statsmodels(fitter):
    fit = single(fitter, "count ~ x + group + offset(log(w))", "poisson")
    peer = smf.glm("count ~ x + group", DATA, family=sm.families.Poisson(), offset=np.log(DATA["w"])).fit(
        cov_type="HC0", tol=1e-13
    )
    expected = peer.get_prediction(NEW.iloc[:2], offset=np.log(NEW["w"].iloc[:2])).summary_frame(alpha=0.1)
    found = fit.predict(NEW, interval=True, alpha=0.1)
    close(found.iloc[:2], expected, 1e-6)
    close(fit.predict(NEW, scale="link"), np.log(found["estimate"]))
    assert found.loc["r"].isna().all()


@pytest.mark.parametrize("fitter", FITTERS)
def test_marginal_effects_against_statsmodels(fitter):
    fit = single(fitter, "b1 ~ x + z + factor(b2)", "binomial")
    peer = smf.logit("b1 ~ x + z + b2", DATA).fit(cov_type="HC0", disp=0).get_margeff(dummy=True)
    close(fit.marginal_effects()["estimate"], peer.margeff, 1e-6)
    close(fit.marginal_effects()["se"], peer.margeff_se, 1e-6)


@pytest.mark.r
def test_category_probabilities_against_vgam_and_its_delta_method():
    fit = vs.vglm("factor(grade) ~ ns(z, 2) + x + group", "multinomial", DATA, **TIGHT)
    peer = run_r(
        """fit <- vglm(factor(grade) ~ ns(z, 2) + x + group, multinomial, d, epsilon = 1e-12)
        at <- function(beta) { fit@coefficients <- beta; c(predict(fit, new, type = "response")) }
        give(p = at(coef(fit)), slope = sapply(seq_along(coef(fit)), function(j) {
          step <- 1e-5 * (seq_along(coef(fit)) == j); (at(coef(fit) + step) - at(coef(fit) - step)) / 2e-5 }))""",
        d=DATA,
        new=NEW.iloc[:2],
    )
    found = fit.predict(NEW.iloc[:2], interval=True)
    close(found["estimate"].to_numpy().ravel("F"), peer["p"], 1e-6)
    close(
        found["se"].to_numpy().ravel("F"),
        np.sqrt((peer["slope"] @ fit.cov_params().to_numpy() @ peer["slope"].T).diagonal()),
        1e-6,
    )


def test_marginal_probabilities_are_sums_of_cells():
    fit = vs.vglm("cbind(b1, b2) ~ x", "binom2.or", DATA, engine="native")
    cells, margins = fit.predict(NEW.iloc[:2]), fit.predict(NEW.iloc[:2], scale="marginal", interval=True)
    close(margins["estimate", "b1"], cells["10"] + cells["11"])
    expected = fit.delta_method(lambda b: 1 / (1 + np.exp(-b["(Intercept):2"] - 0.3 * b["x:2"])))
    close(margins.loc["p", ("se", "b2")], expected["se"].iloc[0])


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize(
    ("terms", "new", "cause"),
    [
        ("x + group", NEW.assign(group="d"), "level.? d"),
        ("x + group", NEW.drop(columns="x"), "no column 'x'"),
        ("x + group", NEW.assign(x="low"), "numbers in the fit|fitted with type"),
        ("x + group", NEW.assign(x=np.inf), "infinite.* in rows p"),
    ],
)
def test_new_data_that_do_not_fit(fitter, terms, new, cause):
    with pytest.raises(vs.Error, match=cause):
        single(fitter, f"count ~ {terms}", "poisson").predict(new)


@pytest.mark.parametrize("by", ["row", "cluster"])
def test_dfbeta_is_exact_for_a_linear_model(by):
    data = with_missing_values(DATA, ["size"]).set_axis([f"r{i}" for i in range(240)])
    fit = vs.gee("size ~ x + z", "gaussian", data, cluster="site")
    label, kept = ("r0", data.index != "r0") if by == "row" else (3, data["site"] != 3)
    close(fit.dfbeta(by=by).loc[label], fit.params - vs.gee("size ~ x + z", "gaussian", data[kept]).params)
    assert fit.leverage().isna().equals(data["size"].isna().rename("leverage"))
    close(fit.leverage(by=by).sum(), 3)


def test_the_summary_recommends_a_correction_for_few_units():
    advice = 'with_cov("KC", df="satterthwaite")'
    assert advice in " ".join(str(vs.gee(*MIXED, DATA, cluster="site").summary()).split())
    assert "with_cov" not in str(vs.gee(*MIXED, DATA).summary())


def test_a_copulas_categories_get_the_intervals_of_the_ordinal_model():
    data, new = DATA.iloc[:60], {"x": np.linspace(-12, 12, 9)}
    copula = vs.copula(["grade ~ x", "size2 ~ x"], ["ordinal", "gaussian"], data, dependence="~ 0", df=50)
    ordinal = vs.vglm("ordered(grade) ~ x", "propodds", data, engine="native", df=50)
    found, expected = (fit.predict(new, interval=True) for fit in (copula, ordinal))
    close(found.drop(columns="size2", level=1), expected, 1e-5)
