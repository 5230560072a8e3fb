"""Values given row by row follow their rows. The reference is plain R on the rows that are left."""

import re

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import TIGHT, table, with_missing_values
from ..support.r import run_r

pytestmark = pytest.mark.r("survival", "sandwich")
D = table(150).assign(limit=lambda d: d["z"] / 2, seen=lambda d: np.maximum(d["size"], d["limit"]))
D["low"] = D["size"] < D["limit"]
MESSY = with_missing_values(D, ["x"], 0.1).sort_values("w")
SUBSET = "group != 'b'"
CLEAN = MESSY.dropna().query(SUBSET)


@pytest.fixture(scope="module")
def survreg():
    code = """fit <- survival::survreg(survival::Surv(seen, seen > limit + 1e-9, type = "left") ~ x, d,
    dist = "gaussian", rel.tolerance = 1e-13)
    give(slope = coef(fit)[2], se = sqrt(sandwich::sandwich(fit)[2, 2]))"""
    return run_r(code, d=CLEAN)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("cens.normal", {"extra": {"leftcensored": D["low"]}}),
        ("cens.normal", {"extra": {"leftcensored": MESSY["low"].to_numpy()}}),
        ("cens.normal", {"extra": {"leftcensored": D["low"].loc[CLEAN.index].sort_index()}}),
        ("cens.normal", {"extra": {"leftcensored": "low"}}),
        ("cens.normal", {"extra": {"leftcensored": 1 * D["low"]}}),
        pytest.param(f"tobit(Lower=c({', '.join(map(repr, MESSY['limit']))}))", {}, id="written out"),
        ("cens.normal", {"extra": "list(leftcensored = size < limit)", "form2": "~ x"}),
        ("tobit(Lower=limit)", {}),
        ("tobit(z / 2)", {"etastart": "cbind(size, 0)"}),
        ("tobit(Lower=limit)", {"eta": D[["size"]].assign(sd=0.0)}),
    ],
)
def test_censoring_follows_the_rows(family, options, survreg):
    fit = vs.vglm("seen ~ x", family, MESSY, subset=SUBSET, **options, **TIGHT)
    close([fit.params["x"], fit.bse["x"]], [*survreg["slope"], *survreg["se"]], 1e-6)


def test_the_likelihood_and_the_censoring_reach_python():
    fit = vs.vglm("seen ~ x", "tobit(Lower=limit)", D, engine="rpy2")
    code = "fit <- vglm(seen ~ x, tobit(Lower = d$limit), d); give(criteria = c(AIC(fit), BIC(fit)))"
    close([fit.aic, fit.bic], run_r(code, d=D)["criteria"])
    assert re.search(rf"Censored\W+{D['low'].sum():.0f} ", fit.summary().as_text())


def test_a_missing_value_among_them_drops_its_row():
    incomplete = D.assign(limit=D["limit"].mask(D.index == 5), low=D["low"].astype("boolean").mask(D.index == 7))
    assert vs.vglm("seen ~ x", "tobit(Lower=limit)", incomplete).dropped.to_dict() == {5: "missing value"}
    assert vs.vglm(
        "seen ~ x", "cens.normal", incomplete, extra={"leftcensored": incomplete["low"]}
    ).dropped.index.tolist() == [7]
    assert vs.vglm("ordered(grade) ~ x", "cumulative(parallel=T)", D.assign(T=incomplete["limit"])).dropped.empty


def test_values_of_another_length_are_reported():
    with pytest.warns(vs.FitWarning) as heard:
        vs.vglm("seen ~ x", "cens.normal", D, extra={"leftcensored": D["low"], "other": np.zeros(100)})
    assert "has 100 rows, and the data have 150" in str(heard[0].message)
    assert "does not read other from extra=" in str(heard[1].message)


def test_a_saved_fit_whose_values_kept_the_dropped_rows(tmp_path):
    run_r("saveRDS(vglm(seen ~ x, tobit(Lower = d$limit - 9), d), 'fit.rds')", tmp_path, d=MESSY)
    with pytest.warns(vs.FitWarning, match="has 150 rows, and the fit used"):
        vs.read_r(tmp_path / "fit.rds")


def test_a_link_sees_the_columns():
    family = "poissonff(link=logofflink(offset={}))"
    fit = vs.vglm("count ~ x", family.format("max(w)"), MESSY)
    same_fit(fit, vs.vglm("count ~ x", family.format(float(D["w"].max())), MESSY))


def test_a_family_from_a_file_keeps_its_functions(tmp_path):
    (tmp_path / "own.R").write_text("""mean_of <- function(eta) exp(eta)
    own <- function() new("vglmff", vfamily = "own", linkinv = function(eta, extra = NULL) mean_of(eta),
      initialize = expression({ predictors.names <- "log(mu)"; etastart <- rep(log(mean(y)), n) }),
      deriv = expression(c(w) * (y - mu)), weight = expression(c(w) * mu))""")
    family = f"source('{(tmp_path / 'own.R').as_posix()}')$value"
    fit = vs.vglm("count ~ value", family, D.assign(value=D["x"]), engine="rscript", epsilon=1e-12)
    close(fit.predict({"value": [0.5]}), vs.gee("count ~ x", "poisson", D).predict({"x": [0.5]}))


@pytest.mark.parametrize("weights", ["w / mean(w)", "w / stats::weighted.mean(w)"])
def test_weights_as_code(weights):
    expected = vs.vglm("count ~ x", "poissonff", MESSY, weights=D["w"] / D["w"].mean(), cov_type="model")
    same_fit(vs.vglm("count ~ x", "poissonff", MESSY, weights=weights, cov_type="model"), expected)


def test_names_are_matched_by_their_start():
    full = vs.vglm("count ~ x", "poissonff", D, weights="w", subset=SUBSET, offset="z", criterion="coef", epsilon=1e-3)
    same_fit(vs.vglm("count ~ x", "poissonff", D, weight="w", sub=SUBSET, off="z", crit="coef", eps=1e-3), full, 1e-12)
    for options, cause in [({"con": 1}, "Write it out"), ({"crit": "coef", "criterion": "coef"}, "given twice")]:
        with pytest.raises(vs.InputError, match=cause):
            vs.vglm("count ~ x", "poissonff", D, **options)


def test_seemingly_unrelated_regressions():
    constraints = {"(Intercept)": np.eye(2), "x": np.eye(2), "z": [[1], [0]]}
    fit = vs.vglm("cbind(size, size2) ~ x + z", "SURff", D, constraints=constraints, **TIGHT)
    designs = np.array([[[1, 0, x, 0, z], [0, 1, 0, x, 0]] for x, z in zip(D["x"], D["z"], strict=True)])
    residuals = D[["size", "size2"]].to_numpy() - designs @ fit.params.to_numpy()
    weighted = np.linalg.inv(residuals.T @ residuals / len(D)) @ designs
    scores, inverse = (
        np.einsum("nkp,nk->np", weighted, residuals),
        np.linalg.inv(np.einsum("nkp,nkq->pq", weighted, designs)),
    )
    close(scores.sum(axis=0), 0, atol=1e-7)
    same_cov(fit, inverse @ scores.T @ scores @ inverse)
    same_cov(fit.with_cov("model"), inverse)
