"""The native joint models, against a fully converged VGAM and a brute-force likelihood."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import vglm_sandwich as vs

from ..support.checks import close, run_python, same_cov, same_fit
from ..support.data import TIGHT, table, with_missing_values

DATA = with_missing_values(table(400), ["x", "b1"], 0.03).assign(
    flag=lambda d: d["size"] > 1, **{"my z": lambda d: d["z"]}
)


@pytest.mark.r
@pytest.mark.parametrize(
    ("family", "terms", "options"),
    [
        ("binom2.or", "x + group", {}),
        ("binom2.or(zero=NULL)", "x * z", {"cluster": "site"}),
        ("binom2.or(exchangeable=TRUE, zero=NULL)", "x + I(x^2)", {"weights": "w"}),
        ("binom2.or(lmu='probitlink')", "flag + `my z`", {"bread": "expected"}),
        ("binom2.or(lmu1='clogloglink', lmu2='cauchitlink', zero=c(2, 3))", "z:x + x + z", {}),
        ("loglinb2", "factor(n) * x", {"weights": "n", "unit": "individual"}),
        ("loglinb2(exchangeable=TRUE)", "poly(z, 2) + log(time)", {}),
        ("loglinb2(zero=NULL)", "scale(z) + I(time > 1)", {"weights": "n", "unit": "row"}),
        ("loglinb2(zero=NULL)", "0 + group + x", {}),
        ("loglinb3", "x + group", {"cluster": "site", "cov_type": "KC"}),
        ("loglinb3(zero=NULL)", "x", {}),
        ("loglinb3(zero=5:6)", "1", {}),
        ("loglinb3(exchangeable=TRUE)", "x + z", {}),
        ("loglinb3(zero=c('u12', 'u23'))", "z", {}),
    ],
)
def test_against_vgam(family, terms, options):
    formula = f"cbind(b1, b2{', b3' * ('b3' in family)}) ~ {terms}"
    theirs, ours = (
        vs.vglm(formula, family, DATA, **options, **TIGHT),
        vs.vglm(formula, family, DATA, engine="native", **options),
    )
    assert list(ours.params.index) == list(theirs.params.index)
    close(ours.params, theirs.params, 0, 1e-6)
    same_cov(ours, theirs, 1e-6)
    same_fit(ours.marginal(), theirs.marginal(), 1e-6)
    pd.testing.assert_series_equal(ours.dropped, theirs.dropped)
    for scale in ("link", "response", "marginal"):
        predicted = (fit.predict(DATA.iloc[:40], scale=scale, interval=True) for fit in (ours, theirs))
        pd.testing.assert_frame_equal(*predicted, rtol=1e-5, atol=1e-6)


def test_four_responses_against_the_likelihood_written_out():
    data = table(300)
    with pytest.warns(vs.FitWarning, match="VGAM's default has all up to the fourth order"):
        fit = vs.vglm("cbind(b1, b2, b3, b4) ~ x", "loglinb4", data)

    def statistics(y, x):
        return [*y, *(y[j] * y[k] for j, k in combinations(range(4), 2)), *(x * value for value in y)]

    scores, information = [], 0
    for x, *y in data[["x", "b1", "b2", "b3", "b4"]].to_numpy():
        cells = np.array([statistics(outcome, x) for outcome in product((0, 1), repeat=4)])
        chances = softmax(cells @ fit.params)
        scores.append(statistics(y, x) - chances @ cells)
        information += np.cov(cells.T, aweights=chances, ddof=0)
    influence = np.linalg.solve(information, np.transpose(scores))
    close(influence.sum(axis=1), 0, atol=1e-8)
    same_cov(fit, influence @ influence.T)
    close(fit.joint_probabilities.iloc[-1], chances)
    assert fit.engine == "native" and fit.plugin().D.shape == (300, 4, 8)


def test_ten_responses_reproduce_their_pairwise_margins():
    rng, names = np.random.default_rng(0), [f"y{k}" for k in range(10)]
    y = (rng.normal(size=(600, 10)) + 0.5 * rng.normal(size=(600, 1)) > 0) * 1.0
    fit = vs.vglm(f"cbind({', '.join(names)}) ~ 1", "loglinb10", pd.DataFrame(y, columns=names))
    bits = np.array(list(product((0, 1), repeat=10)))
    close((bits.T * fit.joint_probabilities.iloc[0].to_numpy()) @ bits, y.T @ y / 600)


@pytest.mark.parametrize(
    ("formula", "family", "options", "cause"),
    [
        ("cbind(b1, b2) ~ x", "binom2.rho", {}, "covers loglinb2 to loglinb10, binom2.or"),
        ("cbind(b1, b2) ~ x", "binom2.or(loratio='identitylink')", {}, "does not cover loratio"),
        ("cbind(b1, b2) ~ x", "binom2.or(lmu='loglink')", {}, "covers the links"),
        ("cbind(b1, b2) ~ x", "loglinb2", {"etastart": "x"}, "does not cover etastart"),
        ("cbind(b1, b2) ~ x", "loglinb2(zero=7)", {}, "Cannot read zero"),
        ("cbind(b1, b2) ~ 0 + x", "loglinb2", {}, "the formula has none"),
        ("cbind(b1, b2) ~ x", "loglinb11", {}, "limit is 10"),
        ("cbind(b1, b2) ~ x", "loglinb3", {}, "3 binary responses"),
        ("cbind(b1, count) ~ x", "loglinb2", {}, "'count' must be 0 or 1"),
        ("cbind(b1, flag) ~ size", "binom2.or", {}, "Separation: .*size:2"),
        ("cbind(b2, b2 * b3) ~ z", "loglinb2", {}, "Separation"),
        ("cbind(b2, b2 * b3) ~ 1", "binom2.or", {}, "Separation"),
    ],
)
def test_refusals(formula, family, options, cause):
    with pytest.raises(vs.Error, match=cause):
        vs.vglm(formula, family, DATA, engine="native", **options)


def test_without_r_auto_turns_to_native_and_says_so():
    code = """
import sys, warnings
sys.modules["rpy2"] = None
import vglm_sandwich as vs
from tests.support.data import table
fit = vs.vglm("cbind(b1, b2) ~ x", "binom2.or", table())
print(fit.engine, fit.warnings[0])
for family, options in (("binom2.rho", {}), ("binom2.or", {"etastart": "x"})):
    try:
        vs.vglm("cbind(b1, b2) ~ x", family, table(), **options)
    except vs.RNotFoundError as error:
        print(error)
"""
    fitted, no_family, no_option = run_python("-c", code, env={"PATH": ""}).splitlines()
    assert fitted.startswith("native R was not found")
    assert "install R from" in no_family
    assert "does not cover etastart" in no_option and "install R from" in no_option


@pytest.mark.r
def test_auto_fits_a_triple_interaction_whatever_vgams_version():
    fits = (
        vs.vglm("cbind(b1, b2, b3) ~ x", "loglinb3(u123.arg=TRUE)", DATA, engine=engine)
        for engine in ("auto", "native")
    )
    same_fit(*fits, 1e-3)
