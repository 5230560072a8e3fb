"""With unit="individual", a grouped fit equals its individuals one to a row, or is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import vglm_sandwich as vs
from vglm_sandwich.frame.averages import are_averages

from ..support.checks import close, same_fit
from ..support.data import TIGHT, repeated, table
from ..support.r_families import RAW_COUNTS

pytestmark = pytest.mark.r
X = np.linspace(-1, 1, 10)


def layouts(width):
    """Counts a, b, ... in rows with frequencies n, and the individuals."""
    rng, names = np.random.default_rng(width), list("abcdef"[:width])
    chances = np.exp(np.outer(X, np.arange(width) / width)) * [4, 1, 1, 1][:width]
    counts = np.array([rng.multinomial(rng.integers(15, 30), p / p.sum()) for p in chances])
    grouped = pd.DataFrame(counts, columns=names).assign(x=X, n=np.resize([1, 2], len(X)))
    rows, cells = (
        np.repeat(index.ravel(), (counts.T * grouped["n"].values).T.ravel()) for index in np.indices(counts.shape)
    )
    return (
        f"cbind({', '.join(names)}) ~ x",
        grouped,
        pd.DataFrame(np.eye(width)[cells], columns=names).assign(x=X[rows]),
    )


@pytest.mark.parametrize(
    ("family", "width"),
    [("AA.Aa.aa", 3), ("ABO", 4), ("AB.Ab.aB.ab", 4), ("binomialff", 2), pytest.param(RAW_COUNTS, 3, id="raw")],
)
def test_counts(family, width):
    formula, grouped, people = layouts(width)
    fit, long = (
        vs.vglm(formula, family, grouped, weights="n", unit="individual", **TIGHT),
        vs.vglm(formula, family, people, **TIGHT),
    )
    assert fit.nobs == len(people)
    same_fit(fit, long, 1e-6)
    same_fit(fit.with_cov(cluster="x"), long.with_cov(cluster="x"), 1e-6)


def test_counts_that_a_family_leaves_as_they_are_need_no_weights():
    formula, grouped, people = layouts(3)
    same_fit(
        vs.vglm(formula, RAW_COUNTS, repeated(grouped), unit="individual", **TIGHT),
        vs.vglm(formula, RAW_COUNTS, people, **TIGHT),
        1e-6,
    )


def test_a_row_without_counts_is_dropped_whatever_the_family():
    formula, grouped, _ = layouts(3)
    grouped.loc[4, list("abc")] = 0
    fit = vs.vglm(formula, "AA.Aa.aa", grouped, unit="individual")
    assert fit.dropped.to_dict() == {4: "no counts"}
    assert vs.vglm(formula, "poissonff", grouped).dropped.empty


@pytest.fixture(scope="module")
def stages():
    """Shares that pass a first stage, and of those a second; and the individuals."""
    rng = np.random.default_rng(0)
    n = rng.integers(20, 40, len(X))
    first = rng.binomial(n, expit(X))
    second = rng.binomial(first, 0.4)
    cells = [(0, 0, n - first), (1, 0, first - second), (1, 1, second)]
    people = pd.concat([pd.DataFrame({"p": p, "q": q, "n": count, "x": X}) for p, q, count in cells], ignore_index=True)
    return pd.DataFrame({"p": first / n, "q": second / first, "n": n, "x": X}), repeated(people)


def test_proportions_of_proportions(stages):
    grouped, people = stages
    fit = vs.vglm("cbind(p, q) ~ x", "seq2binomial", grouped, weights="n", unit="individual", **TIGHT)
    same_fit(fit, vs.vglm("cbind(p, q) ~ x", "seq2binomial", people, **TIGHT), 1e-6)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
@pytest.mark.parametrize("response", ["p", "round(p, 3)"])
@pytest.mark.parametrize("family", ["betaff", "uninormal", "poissonff", "exponential"])
def test_proportions_are_never_identical_individuals(stages, response, family):
    with pytest.raises(vs.InputError, match="average of its individuals.*unit='row'"):
        vs.vglm(f"{response} ~ x", family, stages[0], weights="n", unit="individual")


@pytest.mark.parametrize("family", ["betaff", "exponential", "amlexponential"])
def test_a_measurement_between_0_and_1_can_have_frequencies(family):
    data = table(60).assign(y=lambda d: expit(d["size"] / 2).round(2))
    same_fit(
        vs.vglm("y ~ x", family, data, weights="n", unit="individual", **TIGHT),
        vs.vglm("y ~ x", family, repeated(data), **TIGHT),
        1e-6,
    )


@pytest.mark.parametrize(
    ("y", "counts", "expected"),
    [
        ([0.25, 0.5, 1], [4, 2, 7], True),
        ([7 / 3, 11 / 4], [3, 4], True),
        ([2.3, 1.7], [10, 20], False),
        ([1e-8, 3e-8], [2, 3], False),
        ([0, 1, 1], [3, 4, 5], False),
        ([0.25, 0.5], [4, 1], False),
    ],
)
def test_averages(y, counts, expected):
    assert are_averages(np.array(y), np.array(counts)) is expected


def test_individuals_that_the_family_ties_together_are_refused():
    data = table(80).assign(s=lambda d: d["count"].clip(upper=8))
    with pytest.raises(vs.InputError, match="not independent"):
        vs.vglm("cbind(s, 8 - s) ~ x", "betabinomial", data, unit="individual")
    close(vs.vglm("cbind(s, 8 - s) ~ x", "betabinomial", data, unit="row").nobs, 80)
