"""Fits that R saved agree with references that R computes by another route."""

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import ROOT, close, same_cov, same_fit
from ..support.data import table, with_missing_values
from ..support.r import run_r

pytestmark = pytest.mark.r
DATA = with_missing_values(table(200), ["z"], 0.05)
PAIR = "cbind(b1, b2)"
CALLS = {
    "parallel": "ordered(grade) ~ x + z, cumulative(parallel = TRUE ~ x - 1)",
    "zero": "size ~ x + z, uninormal(zero = NULL)",
    "constraints": f"{PAIR} ~ x + z, loglinb2(zero = NULL), "
    "constraints = list('(Intercept)' = diag(3), x = rbind(1, -1, 0), z = diag(3)[, 1:2])",
    "xij": f"{PAIR} ~ x, binom2.or(exchangeable = TRUE), xij = list(x ~ x + w + time), form2 = ~ x + w + time",
    "offset": "count ~ x, negbinomial, offset = cbind(log(w), 0)",
    "subset": "factor(group) ~ x + z, multinomial, subset = w > 0.8",
    "exclude": "factor(group) ~ x + z, multinomial, na.action = na.exclude",
    "splines": "count ~ bs(x, 4) + sm.ns(w, 2) + poly(time, 2), poissonff",
    "several": "cbind(size, size2) ~ x + group, uninormal",
    "matrix_weights": "cbind(count, grade) ~ x, poissonff, weights = cbind(w, 1 / w)",
    "no_x": f"{PAIR} ~ x + group + z, binom2.or, x.arg = FALSE",
    "no_x_parallel": "ordered(grade) ~ x + z, propodds, x.arg = FALSE",
    "no_x_no_intercept": "count ~ 0 + x + w, poissonff, x.arg = FALSE",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved fits é")
    code = f"""
    for (step in parse("{ROOT / "conformance" / "reference.R"}"))
      if (identical(step[[1]], quote(`<-`))) eval(step)
    keep <- function(name, fit) {{
      saveRDS(fit, paste0(name, ".rds"))
      values <- list(from_rows(fit), coef(fit), predict(fit, d[1:6, ], type = "response"), names(coef(fit)))
      do.call(give, setNames(values, paste0(name, c("_cov", "_beta", "_new", "_names"))))
    }}
    """ + "".join(
        f"keep('{name}', vglm({call}, data = d, epsilon = 1e-12))\n" for name, call in CALLS.items() if name != "offset"
    )
    code += f"""
    fit <- vglm({CALLS["offset"]}, data = d, epsilon = 1e-12)
    saveRDS(fit, "offset.rds")
    give(offset_cov = from_rows(fit), offset_beta = coef(fit), offset_names = names(coef(fit)))
    first <- readRDS("zero.rds"); second <- readRDS("subset.rds")
    save(first, second, d, file = "two.RData"); save(second, d, file = "one.RData"); save(d, file = "none.RData")
    saveRDS(vgam(b1 ~ s(x), binomialff, d), "vgam.rds")
    saveRDS(rrvglm(factor(grade) ~ x + w + time, multinomial, d), "rrvglm.rds")
    saveRDS(glm(b1 ~ x, binomial, d), "glm.rds")
    saveRDS(vglm(b1 ~ x, binomialff, d, y.arg = FALSE), "no_y.rds")
    saveRDS(vglm(b1 ~ x, binomialff, d, x.arg = FALSE, qr.arg = FALSE), "no_design.rds")
    saveRDS(vglm({PAIR} ~ x, binom2.or(exchangeable = TRUE), d, xij = list(x ~ x + w + time)), "xij_ignored.rds")
    saveRDS(vglm(size ~ 1, AR1, d), "series.rds")
    fit <- first; attr(fit, "prior.weights") <- NULL; saveRDS(fit, "slot_gone.rds")
    fit <- first; fit@coefficients[1] <- 5; saveRDS(fit, "edited.rds")
    fit <- readRDS("exclude.rds"); attr(fit, "na.action") <- fit@na.action[[1]]; saveRDS(fit, "bare_na_action.rds")
    """
    reference = run_r(code, folder, d=DATA)
    (folder / "truncated.rds").write_bytes((folder / "zero.rds").read_bytes()[:3000])
    (folder / "truncated.RData").write_bytes((folder / "two.RData").read_bytes()[:3000])
    return folder, reference


@pytest.mark.parametrize("name", CALLS)
def test_against_the_derivatives_of_the_log_likelihood(saved, name):
    folder, reference = saved
    fit = vs.read_r(folder / f"{name}.rds")
    assert list(fit.params.index) == reference[f"{name}_names"]
    close(fit.params, reference[f"{name}_beta"], 1e-9)
    same_cov(fit, reference[f"{name}_cov"], 2e-5)
    if name != "offset":
        close(fit.predict(DATA.iloc[:6]), reference[f"{name}_new"].reshape(6, -1))


@pytest.mark.parametrize(
    ("name", "options"), [("exclude", {}), ("bare_na_action", {}), ("subset", {"subset": "w > 0.8"})]
)
def test_clusters_follow_the_rows(saved, name, options):
    used = DATA.query("w > 0.8" if options else "w > 0").dropna()
    expected = vs.vglm("factor(group) ~ x + z", "multinomial", used, cluster="site", epsilon=1e-12)
    path = saved[0] / f"{name}.rds"
    same_fit(vs.vglm("factor(group) ~ x + z", "multinomial", DATA, cluster="site", epsilon=1e-12, **options), expected)
    same_fit(vs.read_r(path, cluster=used["site"].to_numpy()), expected)
    same_fit(vs.read_r(path, data=used, cluster="site"), expected)
    with_data = vs.read_r(path, data=DATA, cluster="site")
    same_fit(with_data, expected)
    assert with_data.residuals().dropna().index.equals(used.index)
    if options:
        with pytest.warns(vs.FitWarning, match="matched by its row names"):
            same_fit(vs.read_r(path, cluster=DATA["site"].to_numpy()), expected)
        same_fit(vs.read_r(saved[0] / "one.RData", cluster=DATA["site"].to_numpy()), expected)
    else:
        same_fit(vs.read_r(path, cluster=DATA["site"].to_numpy()), expected)


def test_a_workspace(saved):
    same_fit(vs.read_r(saved[0] / "two.RData", name="first", engine="rscript"), vs.read_r(saved[0] / "zero.rds"))


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("two.RData", {}, "several vglm fits: first, second"),
        ("two.RData", {"name": "third"}, "no object 'third'"),
        ("none.RData", {}, "class 'data.frame'"),
        ("truncated.rds", {}, "truncated"),
        ("truncated.RData", {}, "truncated"),
        ("d.csv", {}, "no .rds or .RData"),
        ("absent.rds", {}, "no file"),
        ("vgam.rds", {}, "class 'vgam'"),
        ("rrvglm.rds", {}, "class 'rrvglm'"),
        ("glm.rds", {}, "class 'glm'"),
        ("no_y.rds", {}, "y.arg=FALSE"),
        ("no_design.rds", {}, "design is lost"),
        ("series.rds", {}, "not independent"),
        ("slot_gone.rds", {}, "lacks prior.weights.*version of VGAM"),
        ("edited.rds", {}, "do not give its linear predictors"),
        ("zero.rds", {"cluster": np.arange(17)}, "17 ids"),
        ("zero.rds", {"cluster": "site"}, "data="),
        ("zero.rds", {"data": DATA.iloc[::-1]}, "another order"),
        ("zero.rds", {"data": DATA.iloc[:50]}, "50 rows"),
    ],
)
def test_refusals(saved, file, options, cause):
    with pytest.raises(vs.Error, match=cause):
        vs.read_r(saved[0] / file, **options)


def test_xij_that_vglm_ignored_is_reported(saved):
    with pytest.warns(vs.FitWarning, match="xij without form2"):
        vs.read_r(saved[0] / "xij_ignored.rds")


@pytest.mark.parametrize(
    ("name", "formula", "family", "options"),
    [
        (
            "constraints",
            f"{PAIR} ~ x + z",
            "loglinb2(zero=NULL)",
            {"constraints": {"(Intercept)": np.eye(3), "x": [[1], [-1], [0]], "z": np.eye(3)[:, :2]}},
        ),
        (
            "xij",
            f"{PAIR} ~ x",
            "binom2.or(exchangeable=TRUE)",
            {"xij": ["x ~ x + w + time"], "form2": "~ x + w + time"},
        ),
        ("offset", "count ~ x", "negbinomial", {"offset": np.column_stack([np.log(DATA["w"]), 0 * DATA["w"]])}),
        ("subset", "factor(group) ~ x + z", "multinomial", {"subset": DATA["w"] > 0.8}),
        ("exclude", "factor(group) ~ x + z", "multinomial", {"na_action": "na.exclude"}),
        ("splines", "count ~ bs(x, 4) + sm.ns(w, 2) + poly(time, 2)", "poissonff", {}),
        (
            "matrix_weights",
            "cbind(count, grade) ~ x",
            "poissonff",
            {"weights": np.column_stack([DATA["w"], 1 / DATA["w"]])},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*half-step")  # at so tight an epsilon, by rounding
def test_the_same_call_from_python(saved, name, formula, family, options):
    same_fit(vs.vglm(formula, family, DATA, epsilon=1e-12, **options), vs.read_r(saved[0] / f"{name}.rds"))


@pytest.mark.rpy2
def test_a_live_object(saved):
    from rpy2 import robjects

    path = saved[0] / "exclude.rds"
    same_fit(
        vs.from_r(robjects.r["readRDS"](str(path)), data=DATA, cluster="site"), vs.read_r(path, cluster=DATA["site"])
    )
    with pytest.raises(vs.InputError, match="class 'lm'"):
        vs.from_r(robjects.r("lm(dist ~ speed, cars)"))
    with pytest.raises(vs.InputError, match="rpy2 object"):
        vs.from_r(str(path))
