"""A saved fit finds its rows in a table, or refuses it. References are the GEE's, fitted to the right rows."""

import gzip

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_fit
from ..support.data import table
from ..support.r import run_r

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore:.*half-step")]
D = table(120)
D = D.assign(z=D["z"].mask(D.index % 13 == 2), id=[f"p{i * 7 % 120}" for i in range(120)])
MODEL = "count ~ group + log(w) + z + offset(time / 9)"
CUTS = {
    "d[order(d$x), ]": D,
    "subset(d, x > -0.5)": D[D["x"] > -0.5],
    "split(d, d$b1)[['1']]": D[D["b1"] == 1],
    "na.omit(d)": D,
    "d[order(-d$x), ], subset = x < 1": D[D["x"] < 1],
    "subset(`rownames<-`(d, d$id), x < 1)[90:1, ]": D[D["x"] < 1].iloc[:90],
}
RESPONSES = {
    "factor(group, c('c', 'a', 'b')) ~ x, multinomial": {"group": "a"},
    "factor(group) ~ x, binomialff": {"group": np.roll(D["group"], 1)},
    "cbind(b1, b2) ~ x, binom2.or": {"b1": D["b2"], "b2": D["b1"]},
    "cbind(count, n) ~ x, binomialff": {"count": D["count"] * (1 + D["b1"]), "n": D["n"] * (1 + D["b1"])},
    "cbind(size, size2) ~ x, uninormal, weights = w": {"w": np.roll(D["w"], 1)},
    "b1 ~ x, binomialff, x.arg = FALSE": {"x": -D["x"]},
    "b2 ~ x, binomialff, offset = w": {"w": D["w"] + 1},
    "b1 ~ x, binomialff": {"b1": 1 - D["b1"]},
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    calls = {f"cut{j}": f"{MODEL}, poissonff, epsilon = 1e-12, data = {cut}" for j, cut in enumerate(CUTS)}
    calls |= {f"response{j}": f"{call}, data = d" for j, call in enumerate(RESPONSES)}
    code = "".join(f"saveRDS(vglm({call}), '{name}.rds')\n" for name, call in calls.items())
    code += """
    write.csv(d[order(d$w), ], "named.csv")
    a <- vglm(b1 ~ x, binomialff, d); b <- vglm(b2 ~ x, binomialff, d)
    models <- list(crude = a, more = list(3, b)); one <- list(list(fit = b), d)
    survey <- structure(list(coef = coef(a), fit = a), class = "svy_vglm")
    saveRDS(models, "models.rds"); saveRDS(one, "one.rds"); save(models, survey, file = "models.RData")
    saveRDS(survey, "survey.rds"); give(a = coef(a), b = coef(b))

    low <- 0.02; high <- 0.99; shift <- 1.5
    linked <- vglm(b1 ~ x, binomialff(link = extlogitlink(min = low, max = high)), d)
    saveRDS(linked, "linked.rds"); high <- 7; save(linked, low, high, file = "linked.RData")
    saveRDS(vglm(b1 ~ x, binomialff(link = extlogitlink(min = 0.02, max = 0.99)), d), "written.rds")

    mean_of <- function(eta) eta2theta(eta, "loglink", list(theta = NULL))
    own <- new("vglmff", blurb = "own", vfamily = "own", linkinv = function(eta, extra = NULL) mean_of(eta),
      initialize = expression({ predictors.names <- "log(mu)"; etastart <- rep(log(mean(y)), n) }),
      deriv = expression({ library(stats4); c(w) * (y - mu) }), weight = expression(c(w) * mu))
    own <- vglm(count ~ x, own, d, epsilon = 1e-12); save(own, mean_of, file = "own.RData")
    """
    return folder, run_r(code, folder, d=D)


def expected(rows):
    return vs.gee(MODEL, "poisson", rows, cluster="site")


@pytest.mark.parametrize("cut", CUTS)
def test_the_full_table_serves_a_fit_to_any_part_of_it(saved, cut):
    data = D.set_index("id") if "rownames" in cut else D
    fit = vs.read_r(saved[0] / f"cut{list(CUTS).index(cut)}.rds", data=data, cluster="site")
    reference = expected(CUTS[cut])
    same_fit(fit, reference)
    close(fit.predict().dropna(), reference.predict().dropna())


def test_row_names_in_the_first_column_and_five_digits(saved):
    data = pd.read_csv(saved[0] / "named.csv").map(lambda x: float(f"{x:.5g}") if isinstance(x, float) else x)
    same_fit(vs.read_r(saved[0] / "cut0.rds", data=data, cluster="site"), expected(D))


@pytest.mark.parametrize("name", ["count", "group", "w", "z", "time"])
def test_two_swapped_cells_are_noticed(saved, name):
    values = D[name].to_numpy().copy()
    other = next(i for i in range(3, 120) if values[i] != values[0])
    values[[0, other]] = values[[other, 0]]
    with pytest.raises(vs.InputError, match=f"does not reproduce .*{name}"):
        vs.read_r(saved[0] / "cut0.rds", data=D.assign(**{name: values}))


@pytest.mark.parametrize("call", RESPONSES)
def test_responses_weights_and_offsets_are_checked(saved, call):
    path = saved[0] / f"response{list(RESPONSES).index(call)}.rds"
    assert vs.read_r(path, data=D, unit="row").predict().index.equals(D.index)
    with pytest.raises(vs.InputError, match="does not reproduce"):
        vs.read_r(path, data=D.assign(**RESPONSES[call]), unit="row")


def test_a_table_that_cannot_be_checked(saved):
    same_fit(vs.read_r(saved[0] / "cut0.rds", data=D[["site", "w"]], cluster="site"), expected(D))
    with pytest.warns(vs.FitWarning, match="cannot be checked against .*log"):
        same_fit(vs.read_r(saved[0] / "cut1.rds", data=D[["site"]], cluster="site"), expected(D[D["x"] > -0.5]))
    with pytest.raises(vs.InputError, match="in two ways"):
        vs.read_r(saved[0] / "cut0.rds", data=D[["site"]], cluster="site")


def test_ids_as_values_for_a_sorted_fit(saved):
    for ids in (D["site"], D["site"].to_numpy()):
        with pytest.warns(vs.FitWarning, match="R sorted the fit's rows"):
            vs.read_r(saved[0] / "cut0.rds", cluster=ids)
    same_fit(vs.read_r(saved[0] / "cut0.rds", data=D, cluster=D["site"].to_numpy()), expected(D))


@pytest.mark.parametrize(
    ("file", "name", "which"),
    [
        ("models.rds", None, "a"),
        ("models.rds", "more", "b"),
        ("one.rds", None, "b"),
        ("models.RData", "models$more$2", "b"),
        ("models.RData", "models[['crude']]", "a"),
        ("models.RData", "survey$fit", "a"),
        ("survey.rds", "object$fit", "a"),
    ],
)
def test_fits_inside_lists(saved, file, name, which):
    close(vs.read_r(saved[0] / file, name=name).params, saved[1][which])


@pytest.mark.parametrize(
    ("file", "cause"),
    [("models.RData", r"several.*survey, models\$crude, models\$more\$2"), ("survey.rds", r"name='object\$fit'")],
)
def test_the_way_to_a_fit_is_given(saved, file, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.read_r(saved[0] / file)


@pytest.mark.parametrize("file", ["linked.rds", "linked.RData"], ids=["lost", "changed since"])
def test_a_link_that_used_variables(saved, file):
    fit, written = vs.read_r(saved[0] / file), vs.read_r(saved[0] / "written.rds")
    same_fit(fit, written)
    close(fit.predict(D.head(3)), written.predict(D.head(3)))


@pytest.mark.rpy2
def test_a_family_of_the_users_leaves_the_session_as_it_was(saved):
    from rpy2 import robjects

    robjects.r("mean_of <- 'mine'")
    before = list(robjects.r("c(search(), ls(globalenv()))"))
    fit, reference = vs.read_r(saved[0] / "own.RData"), vs.gee("count ~ x", "poisson", D)
    same_fit(fit, reference)
    close(fit.predict(D.head(3)), reference.predict(D.head(3)))
    assert list(robjects.r("c(search(), ls(globalenv()))")) == before
    assert robjects.r("get('mean_of', globalenv())")[0] == "mine"


def test_a_fit_from_a_later_vgam(saved):
    whole = gzip.decompress((saved[0] / "written.rds").read_bytes())
    start = whole.index(b"\0\0\0\4VGAM\0") + 16
    (saved[0] / "later.rds").write_bytes(whole[:start] + b"9" + whole[start + 1 :])
    with pytest.warns(vs.FitWarning, match=r"made by VGAM 9\.\S+, which is newer than the installed"):
        vs.read_r(saved[0] / "later.rds")


def test_a_family_from_a_package_that_expects_to_be_attached(tmp_path, monkeypatch):
    (source := tmp_path / "ownfamily" / "R").mkdir(parents=True)
    (source.parent / "DESCRIPTION").write_text("Package: ownfamily\nVersion: 1.0\nDepends: methods, VGAM\n")
    (source.parent / "NAMESPACE").write_text("export(counts, gap)\n")
    (source / "counts.R").write_text("""gap <- function(y, mu) y - mu
    counts <- function() new("vglmff", blurb = "counts", vfamily = "counts",
      linkinv = function(eta, extra = NULL) eta2theta(eta, "loglink", list(theta = NULL)),
      initialize = expression({ predictors.names <- "log(mu)"; etastart <- rep(log(mean(y)), n) }),
      deriv = expression(c(w) * gap(y, mu)), weight = expression(c(w) * mu))""")
    code = """dir.create("lib"); install.packages("ownfamily", "lib", NULL, INSTALL_opts = "--no-test-load")
    library(ownfamily, lib.loc = "lib"); saveRDS(vglm(count ~ x, counts, d, epsilon = 1e-12), "fit.rds")"""
    run_r(code, tmp_path, d=D)
    with pytest.raises(vs.Error, match="not installed: .ownfamily"):
        vs.read_r(tmp_path / "fit.rds", engine="rscript")
    monkeypatch.setenv("R_LIBS", str(tmp_path / "lib"))
    same_fit(vs.read_r(tmp_path / "fit.rds", engine="rscript"), vs.gee("count ~ x", "poisson", D))


@pytest.mark.parametrize("model", ["size ~ x, uninormal", "count ~ x, poissonff", "w ~ x, gamma2"])
def test_every_family_keeps_the_row_names_of_a_filtered_table(model, tmp_path):
    """Some families count the rows of their predictors again from 1."""
    path, kept = tmp_path / "fit.rds", D[D["x"] > -0.5]
    run_r(f"saveRDS(vglm({model}, d[d$x > -0.5, ]), '{path.as_posix()}'); give(done = 1)", d=D)
    by_row_name = vs.read_r(path, cluster=D["site"].set_axis((D.index + 1).astype(str)))
    same_fit(by_row_name, vs.read_r(path, cluster=kept["site"].to_numpy()))
