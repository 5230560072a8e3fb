"""The test of parallel lines, against score tests in the wider model and one written out."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import vglm_sandwich as vs

from ..likelihoods.data import COUNTS, survey
from ..support.checks import close
from ..support.data import TIGHT

DATA = survey(600)


def equalities(*columns):
    return ", ".join(f"{column}:1 = {column}:{m}" for column in columns for m in (2, 3))


@pytest.mark.parametrize(
    ("response", "family", "options"),
    [
        ("grade", "cumulative", {"cluster": "site", "weights": "w"}),
        ("grade", "cratio", {"cluster": "site", "fpc": 0.1}),
        ("grade", "acat", {"cov_type": "model"}),
        (COUNTS, "sratio", {"unit": "individual", "bread": "expected"}),
    ],
)
def test_it_is_the_score_test_of_the_wider_model(response, family, options):
    def fit(parallel):
        return vs.vglm(f"{response} ~ x + group", f"{family}(parallel={parallel})", DATA, engine="native", **options)

    found = fit("TRUE").parallel_test()
    wider = {"x": ("FALSE ~ x", ["x"]), "group": ("FALSE ~ group", ["groupb", "groupc"])}
    for term, (parallel, columns) in {**wider, "all": ("FALSE", ["x", "groupb", "groupc"])}.items():
        test = fit(parallel).score_test(equalities(*columns))
        close(found.loc[term], [test.statistic, test.df_num, test.df_denom, test.pvalue], 1e-6)
    assert list(fit("FALSE ~ x").parallel_test().index) == ["group", "all"]


def test_where_the_wider_model_cannot_be_fitted():
    data = DATA[(DATA["group"] != "c") | (DATA["grade"] != "top")].assign(c=lambda d: 1.0 * (d["group"] == "c"))
    with pytest.raises(vs.FitError, match="Separation"):
        vs.vglm("grade ~ c", "cumulative", data, engine="native")
    fit = vs.vglm("grade ~ c", "propodds", data, engine="native", cluster="site")

    def log_chances(b):
        above = expit(b[:3] + np.outer(data["c"], b[3] + np.append(0, b[4:])))
        return np.log(-np.diff(above, prepend=1, append=0)[np.arange(len(data)), data["grade"].cat.codes])

    def slope(function, b):
        return np.array([function(b + step) - function(b - step) for step in 1e-4 * np.eye(6)]).T / 2e-4

    null = np.append(fit.params, [0, 0])
    scores, hessian = slope(log_chances, null), slope(lambda b: slope(log_chances, b).sum(axis=0), null)
    efficient = scores[:, 4:] - scores[:, :4] @ np.linalg.solve(hessian[:4, :4], hessian[:4, 4:])
    by_site = (np.arange(40)[:, None] == data["site"].to_numpy()) @ efficient
    statistic = by_site.sum(axis=0) @ np.linalg.solve(by_site.T @ by_site, by_site.sum(axis=0))
    close(fit.parallel_test().loc["c", "statistic"], statistic / 2, 1e-5)


def sparse(seed, n=600):
    """Parallel lines hold, and the treated are hardly ever at the two lowest levels."""
    rng, treated = np.random.default_rng(seed), np.arange(n) % 2
    grade = np.searchsorted([-2.5, -1, 0.5, 2], 5 * treated + rng.logistic(size=n))
    return pd.DataFrame({"grade": grade, "treated": treated, "w": rng.uniform(5, 10, n), "site": np.arange(n) % 60})


@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "site"}, {"cov_type": "model"}])
def test_a_strong_effect_is_not_taken_for_lines_that_are_not_parallel(options):
    fits = (vs.vglm("grade ~ treated", "propodds", sparse(seed), engine="native", **options) for seed in range(40))
    assert sum(fit.parallel_test().loc["all", "pvalue"] < 0.05 for fit in fits) <= 5


@pytest.mark.r
@pytest.mark.parametrize("family", ["propodds", "cratio(parallel=TRUE, reverse=TRUE)"])
@pytest.mark.parametrize("options", [{"weights": "w"}, {"cov_type": "model"}])
def test_a_group_that_is_absent_from_two_levels(family, options):
    data = sparse(0).query("treated == 0 or grade > 1")
    ours = vs.vglm("grade ~ treated", family, data, engine="native", **options).parallel_test()
    close(ours, vs.vglm("grade ~ treated", family, data, **options, **TIGHT).parallel_test(), 1e-5)
    assert ours.loc["all", "df_num"] == 3


def test_the_scale_of_the_weights_does_not_matter_in_sparse_data():
    one, other = (
        vs.vglm("grade ~ treated", "propodds", sparse(1), engine="native", weights=weights).parallel_test()
        for weights in ("w", "w / 1000")
    )
    close(one, other, 1e-6)


@pytest.mark.r
def test_the_engines_agree_whatever_the_covariates_origin():
    theirs = vs.vglm("grade ~ x + group", "propodds", DATA, cluster="site", **TIGHT)
    ours = vs.vglm("grade ~ I(x + 1e5) + group", "propodds", DATA, cluster="site", engine="native")
    close(ours.parallel_test(), theirs.parallel_test(), 1e-5)


def test_refusals():
    with pytest.raises(vs.InputError, match="No term of this fit is parallel"):
        vs.vglm("grade ~ x", "multinomial", DATA, engine="native").parallel_test()
    fit = vs.vglm("grade ~ x + z + group", "propodds", DATA, engine="native", cluster=DATA["site"] % 8)
    with pytest.raises(vs.InferenceError, match="8 restrictions needs more than 8 clusters"):
        fit.parallel_test()
