"""Each way to go wrong has a named cause."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import MIXED, table

D = table(120)
FIRST = np.arange(120) < 60


def cell(name, value, row=7):
    values = D[name].astype(object if isinstance(value, str) else float)
    values[row] = value
    return {name: values}


@pytest.mark.parametrize(
    ("formula", "family", "changes", "options", "cause"),
    [
        (
            "size ~ x + z + u",
            "gaussian",
            {"u": D["x"] - 2 * D["z"]},
            {},
            "size:u is a linear combination of size:x, size:z",
        ),
        ("size ~ x + u", "gaussian", {"u": 5.0}, {}, "size:u is a linear combination of size:Intercept"),
        ("cbind(size, size2) ~ u", "gaussian", {"u": FIRST, "size": D["size"].where(FIRST)}, {}, "Collinear.*size:u"),
        ("cbind(b1, u) ~ x", "binomial", {"u": D["x"] > 0}, {"corr": "unstructured"}, "Separation: u:x"),
        ("u ~ x + group", "binomial", {"u": D["b1"] * (D["group"] != "c")}, {}, r"Separation: u:group\[T.c\]"),
        ("u ~ group", "poisson", {"u": D["count"] * (D["group"] != "c")}, {}, r"Separation: u:group\[T.c\]"),
        ("cbind(b1, u) ~ x", "binomial", {"u": 1}, {}, "'u' is constant"),
        ("u ~ x", "gaussian", {"u": 2 * D["x"]}, {}, "give 'u' exactly"),
        ("b1 ~ x", "binomial", cell("b1", 2), {}, "between 0 and 1.*rows 7"),
        ("b1 ~ x", "binomial", cell("b1", 0.5), {}, "proportion.*rows 7"),
        ("count ~ x", "poisson", cell("count", -1), {}, "zero or more.*rows 7"),
        ("time ~ x", "gamma", cell("time", 0), {}, "above zero.*rows 7"),
        ("group ~ x", "binomial", {}, {}, "3 labels"),
        ("size ~ x", "gaussian", cell("x", np.inf), {}, "x is infinite or undefined in rows 7"),
        ("size ~ x", "gaussian", cell("size", -np.inf), {}, "'size' is infinite or undefined in rows 7"),
        ("size ~ log(time)", "gaussian", cell("time", -1), {}, r"log\(time\) is infinite or undefined in rows 7"),
        ("size ~ x", "gaussian", cell("x", "none"), {}, "'x' holds numbers as text, and also 'none' in row 7"),
        ("size ~ x", "gaussian", {"x": D["x"].astype(str)}, {}, "'x' holds numbers as text"),
        ("size ~ x + z", "gaussian", {"size": D["size"].iloc[:3]}, {}, "Too few rows"),
        ("cbind(size, size2) ~ x", "gaussian", {"size": D["size"].iloc[:2]}, {}, "Too few rows: 'size' has 2"),
        (
            "cbind(size, size2) ~ x",
            "gaussian",
            {"size": D["size"][FIRST], "size2": D["size2"][~FIRST]},
            {"corr": "unstructured"},
            "'size' and 'size2' are never observed together",
        ),
        ("cbind(size, size2) ~ x", "gaussian", {}, {"corr": [[1, 1.2], [1.2, 1]]}, "not positive definite"),
        (
            "cbind(size, u) ~ x",
            "gaussian",
            {"u": 2 * D["size"]},
            {"corr": "unstructured"},
            "not positive definite.*size, u",
        ),
        (
            "cbind(size, size2) ~ x",
            "gaussian",
            {},
            {"corr": lambda mu: np.ones((len(mu), 2, 2))},
            "not positive definite",
        ),
        ("u ~ x", "quasibinomial", {"u": 1 / D["n"]}, {"weights": "n", "unit": "individual"}, "average of its indiv"),
        ("cbind(b1, size) ~ x", ["binomial", "gaussian"], {}, {"corr": "odds_ratio"}, "two binomial components"),
        ("cbind(b1, count) ~ x", ["binomial", "poisson"], {}, {"maxit": 1}, "did not converge"),
        (
            "size ~ x + id",
            "gaussian",
            {"id": [f"p{i}" for i in range(120)]},
            {},
            "term id would make about 120.*cluster=",
        ),
        ("size ~ gruop", "gaussian", {}, {}, "no column 'gruop'. Did you mean 'group'"),
        ("size ~ x", "gausian", {}, {}, "Did you mean 'gaussian'"),
        ("size ~ x", ["gaussian"] * 2, {}, {}, "2 families for 1 components"),
        ("size ~ x + (1 | site)", "gaussian", {}, {}, "Cannot read the terms"),
        ("size", "gaussian", {}, {}, "response ~ terms"),
        ("size ~ sqrt(w, z)", "gaussian", {}, {}, "Cannot evaluate"),
        ("b1 ~ x", "binomial(lnk=probit)", {}, {}, "not lnk"),
        ("size ~ x", "gaussian", {}, {"weights": "n"}, "unit='individual'.*unit='row'"),
        ("size ~ x", "gaussian", {}, {"weights": "w", "unit": "individual"}, "whole numbers"),
        ("size ~ x", "gaussian", cell("w", -1), {"weights": "w"}, "negative or infinite in rows 7"),
        ("size ~ x", "gaussian", cell("site", np.nan), {"cluster": "site"}, "cluster id is missing in rows 7"),
        ("size ~ x", "gaussian", {}, {"cluster": [1, 2]}, "2 ids"),
        ("size ~ x", "gaussian", {}, {"shared": {"a": ["size:xx"]}}, "Did you mean 'size:x'"),
        ("size ~ x", "gaussian", {}, {"cov_type": "HC9"}, "cov_type cannot be"),
        ("size ~ x", "gaussian", {}, {"df": -1}, "df must be"),
    ],
)
def test_cause(formula, family, changes, options, cause):
    with pytest.raises(vs.Error, match=cause):
        vs.gee(formula, family, D.assign(**changes), **options)


def test_dropped_rows_are_listed_with_their_reasons():
    data = D.assign(**cell("w", 0, 3), **cell("size", np.nan, 5)).set_axis([f"r{i}" for i in range(120)])
    fit = vs.gee("size ~ x", "gaussian", data, weights="w")
    assert fit.dropped.to_dict() == {"r3": "zero weight", "r5": "missing value"}
    assert "118 used, 2 dropped" in str(fit.summary())


def test_pairwise_correlations_that_do_not_fit_together_are_shrunk_with_a_warning():
    rng, third = np.random.default_rng(0), np.arange(300) % 3
    u, noise = rng.normal(size=300), 0.4 * rng.normal(size=(3, 300))
    data = pd.DataFrame({"a": u + noise[0], "b": u + noise[1], "c": np.where(third == 0, -u, u) + noise[2]})
    data = data.mask(third[:, None] == np.arange(3))
    with pytest.warns(vs.FitWarning, match="shrunk"):
        fit = vs.gee("cbind(a, b, c) ~ 1", "gaussian", data, corr="unstructured")
    close(np.linalg.eigvalsh(fit.correlation)[0], 0.01)


def test_routing():
    assert vs.fit(*MIXED, D).params.equals(vs.gee(*MIXED, D).params)
    assert list(vs.fit("cbind(b1, b2) ~ x", "binomial", D).params.index[:2]) == ["b1:Intercept", "b1:x"]
    assert vs.fit("cbind(b1, b2) ~ x", "loglinb2", D, engine="native").params.index[0] == "(Intercept):1"
    with pytest.raises(vs.InputError, match="bread does not apply to a GEE"):
        vs.fit(*MIXED, D, bread="expected")
    with pytest.raises(vs.InputError, match="corr belongs to a GEE"):
        vs.fit("cbind(b1, b2) ~ x", "loglinb2", D, corr="unstructured")


def test_tiny_sampling_weights_are_not_whole_numbers():
    tiny, plain = (vs.gee("size ~ x", "gaussian", D, weights=D["w"] * scale) for scale in (1e-10, 1))
    close(tiny.bse, plain.bse)


def test_a_working_correlation_that_runs_away_is_not_called_separation():
    data = pd.DataFrame({
        "id": np.repeat(range(12), [2, 2, 3, 2, 3, 3, 2, 3, 3, 3, 3, 2]),
        "t": list(map(int, "1212012120120120201201201201202")),
        "y": list(map(int, "1111111001110111100000000011101")),
        "x": [2, -2, 1, 12, -4, -3, -6, 4, 16, 12, -5, -15, 2, 10, 5, -5, -17, 11, 3, 9, -3, -8, -18, 25, 2, 5, 5, 12,
              6, 3, 5],
    })  # fmt: skip
    model = ("y ~ x + arm + t", "binomial", data.assign(arm=data["id"] % 2))
    vs.gee(*model)
    with pytest.raises(vs.FitError, match="runs away"):
        vs.gee(*model, subject="id", serial="exchangeable")
