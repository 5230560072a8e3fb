"""Stacked fits, against the independence GEE and against stacked scores from R."""

import pickle

import numpy as np
import pytest
from scipy import linalg

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import MIXED, TIGHT, repeated, table, with_missing_values
from ..support.r import run_r

DATA = with_missing_values(table(200, sites=40), ["size", "b1"]).assign(stratum=lambda d: d["site"] % 3)
FORMULAS, FAMILIES = MIXED


def apart(tables=(DATA,) * 3, **options):
    pieces = zip(FORMULAS.items(), FAMILIES, tables, strict=True)
    return {name: vs.gee({"y": formula}, family, data, **options) for (name, formula), family, data in pieces}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cov_type": "MD"},
        {"cluster": "site", "cov_type": "HC1"},
        {"cluster": "site", "cov_type": "KC", "df": "satterthwaite"},
        {"cluster": "site", "cov_type": "jackknife"},
        {"cluster": "site", "strata": "stratum", "fpc": 50, "weights": DATA["w"] / DATA["w"].mean()},
        {"weights": "n", "unit": "individual", "cov_type": "FG"},
    ],
    ids=lambda options: " ".join(options),
)
def test_the_independence_gee(options):
    shuffled = DATA.sample(frac=1, random_state=0)
    stacked, gee = vs.stack(apart((DATA, shuffled, DATA), **options)), vs.gee(*MIXED, DATA, **options)
    same_fit(stacked, gee)
    close(stacked.tidy(), gee.tidy(), 1e-6)
    close(stacked.term_tests(), gee.term_tests(), 1e-6)
    assert list(stacked.params.index[2:4]) == ["size:y:z", "b1:y:Intercept"]


@pytest.mark.parametrize("matrix", [np.eye(7)[[1, 4]], np.eye(7)[[4]], np.eye(7)[[1]] + np.eye(7)[[4]], np.eye(7)[3:5]])
def test_refits_under_restrictions_within_and_across_fits(matrix):
    stacked = pickle.loads(pickle.dumps(vs.stack(apart(), cluster="site")))
    gee = vs.gee(*MIXED, DATA, cluster="site")
    for test in ("score_test", "bootstrap_test"):
        found, expected = (getattr(fit, test)(matrix) for fit in (stacked, gee))
        close([found.statistic, found.pvalue], [expected.statistic, expected.pvalue], 1e-5)


def from_scores(fits, cluster=None):
    scores = [fit.with_cov(cluster=cluster).scores for fit in fits.values()]
    units = scores[0].index.union(scores[1].index)
    influence = np.hstack([one.reindex(units, fill_value=0) for one in scores])
    influence = influence @ np.linalg.inv(linalg.block_diag(*(fit.bread for fit in fits.values())))
    return influence.T @ influence


def test_overlapping_and_disjoint_rows():
    for rows in (slice(80, None), slice(120, None)):
        fits = {
            "a": vs.gee("size2 ~ x", "gaussian", DATA.iloc[:120]),
            "b": vs.gee("b2 ~ x", "binomial", DATA.iloc[rows]),
        }
        same_cov(vs.stack(fits), from_scores(fits))
        same_cov(vs.stack(fits).with_cov(cluster="site"), from_scores(fits, "site"))


def test_tables_at_different_levels_are_matched_by_cluster_id():
    sites = DATA.groupby("site", as_index=False).mean(numeric_only=True).iloc[::-1].iloc[3:].reset_index(drop=True)
    counted = vs.gee("b2 ~ x", "binomial", DATA, weights="n", unit="individual")
    fits = {"rows": counted, "sites": vs.gee("size2 ~ x", "gaussian", sites)}
    stacked = vs.stack(fits, cluster="site")
    same_cov(stacked, from_scores(fits, "site"))
    same_cov(vs.stack({name: fit.with_cov(cluster="site") for name, fit in fits.items()}), stacked)
    expanded = vs.stack(fits | {"rows": vs.gee("b2 ~ x", "binomial", repeated(DATA))}, cluster="site")
    for cov_type in ("KC", "jackknife"):
        same_cov(stacked.with_cov(cov_type), expanded.with_cov(cov_type), 1e-6)
        close(stacked.with_cov(cov_type).bse.iloc[:2], counted.with_cov(cov_type, cluster="site").bse, 1e-6)
    assert f"{len(sites)} are in every fit" in " ".join(str(stacked.summary()).split())
    assert stacked.n_clusters == len(sites) + 3


@pytest.mark.r("sandwich", "MASS", "survival")
def test_an_ordinal_and_a_saved_censored_fit_against_estfun(tmp_path):
    data = DATA.assign(cost=np.maximum(DATA["size2"], 0))
    peer = run_r(
        """library(sandwich); library(survival)
        pain <- MASS::polr(factor(grade) ~ x, d, Hess = TRUE, control = list(reltol = 1e-16, ndeps = rep(1e-5, 4)))
        cost <- survreg(Surv(cost, cost > 0, type = "left") ~ x, d, dist = "gaussian", rel.tolerance = 1e-13)
        influence <- cbind(estfun(pain) %*% vcov(pain), estfun(cost) %*% vcov(cost))[, c(1, 6)]
        give(rows = crossprod(influence), sites = crossprod(rowsum(influence, d$site)))
        give(slopes = c(coef(pain), coef(cost)[2]))
        saveRDS(vglm(cost ~ x, tobit, d, epsilon = 1e-12, maxit = 200, criterion = "coefficients"), "cost.rds")""",
        folder=tmp_path,
        d=data,
    )
    pain, names = vs.vglm("ordered(grade) ~ x", "propodds", data, **TIGHT), ["pain:x", "cost:x"]
    stacked = vs.stack({"pain": pain, "cost": vs.read_r(tmp_path / "cost.rds", data=data)})
    with pytest.warns(vs.FitWarning, match="matched by R's row numbers"):
        unchecked = vs.stack({"pain": pain, "cost": vs.read_r(tmp_path / "cost.rds")}, cluster="site")
    same_cov(stacked.cov_params().loc[names, names], peer["rows"], 1e-5)
    same_cov(unchecked.cov_params().loc[names, names], peer["sites"], 1e-5)
    difference = np.diff(peer["slopes"])[0] / np.sqrt([1, -1] @ peer["rows"] @ [1, -1])
    close(stacked.wald_test("pain:x = cost:x").statistic, difference**2, 1e-5)
    close(stacked.delta_method(lambda b: b["cost:x"] - b["pain:x"])["statistic"], difference, 1e-5)
    assert (
        stacked.bootstrap_test("pain:x = -cost:x", n_boot=99).pvalue
        > stacked.bootstrap_test("pain:x", n_boot=99).pvalue
    )


@pytest.mark.parametrize(
    ("other", "options", "cause"),
    [
        (DATA.sort_values("x", ignore_index=True), {}, "differ in x, z"),
        (DATA.iloc[5:].reset_index(drop=True), {}, "differ in x, z"),
        (DATA.set_index("site"), {}, "index of 'b' repeats"),
        (DATA.rename(str), {}, "text"),
        ({"b2": DATA["b2"].values[:150]}, {}, "not numbered alike"),
        (DATA, {"cluster": "site"}, "do not agree on cluster"),
        (DATA, {"weights": "n", "unit": "individual"}, "different numbers of individuals"),
    ],
)
def test_an_ambiguous_match_is_refused(other, options, cause):
    first = vs.gee("size2 ~ x", "gaussian", DATA.drop(columns="b2"))
    with pytest.raises(vs.InputError, match=cause):
        vs.stack({"a": first, "b": vs.gee("b2 ~ 1", "binomial", other, **options)})


def test_other_refusals_and_doubts():
    fits = apart(cluster="site")
    with pytest.raises(vs.InputError, match="do not agree on cluster"):
        vs.stack(fits | {"b1": fits["b1"].with_cov(cluster=DATA.index % 40)})
    elsewhere = vs.gee("b2 ~ x", "binomial", repeated(DATA).assign(ward=lambda d: d.index % 40), cluster="ward")
    with pytest.raises(vs.InputError, match="clustered by 'site', and 'b2' has that column but other units"):
        vs.stack(fits | {"b2": elsewhere})
    with pytest.warns(vs.FitWarning, match="differ in z"):
        vs.stack(apart((DATA, DATA, DATA.assign(z=DATA["z"] + 1))))
    for wrong in (list(fits.values()), {"a": fits["b1"]}, fits | {"a": 1}):
        with pytest.raises(vs.InputError):
            vs.stack(wrong)
    for member in ("predict", "marginal_effects", "residuals"):
        with pytest.raises(vs.InputError, match="belong to each fit"):
            getattr(vs.stack(fits), member)()


def test_ids_and_indexes_that_only_look_alike():
    data = DATA.assign(a=DATA.index // 14, b=DATA.index % 14)

    def stacked(first, second, clusters=(None, None)):
        one = vs.gee("size2 ~ 1", "gaussian", first, cluster=clusters[0])
        return vs.stack({"one": one, "two": vs.gee("b2 ~ 1", "binomial", second, cluster=clusters[1])})

    same_cov(stacked(data.set_index(["a", "b"]), data.set_index(["b", "a"])), stacked(data, data))
    same_cov(stacked(data.rename_axis("id"), data.rename_axis("ID")), stacked(data, data))
    renumbered = data.sort_values("x", ignore_index=True)
    with pytest.raises(vs.InputError, match="differ in x"):
        stacked(data.rename_axis("patient"), renumbered.rename_axis("row"))
    with pytest.warns(vs.FitWarning, match="indexes patient, row"):
        stacked(data[["size2"]].rename_axis("patient"), renumbered[["b2"]].rename_axis("row"))
    with pytest.raises(vs.InputError, match="by 'a:b' and by 'b:a'"):
        stacked(data, renumbered, ("a:b", "b:a"))
