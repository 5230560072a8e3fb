"""What predictors and design columns stand for is found from a family's behaviour, whatever they are called."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs
from vglm_sandwich.bridge.arguments import vglm_request
from vglm_sandwich.bridge.engine import call
from vglm_sandwich.bridge.meaning import design_columns, predictors_of, response_categories
from vglm_sandwich.bridge.shape import joint_shape
from vglm_sandwich.families.predictors import Event
from vglm_sandwich.frame.categories import Categories
from vglm_sandwich.frame.design_columns import ColumnPart, DesignColumn

from ..support.data import table
from ..support.r import run_r

pytestmark = pytest.mark.r
LEVELS = ("low", "mid", "top")
D = table(200).assign(
    code=lambda d: np.minimum(d["grade"], 3),
    other=lambda d: np.roll(d["code"], 1),
    o=lambda d: pd.Categorical(np.array(LEVELS)[d["code"] - 1], LEVELS, ordered=True),
    two=lambda d: pd.Categorical(np.where(d["b1"], "yes", "no"), ordered=True),
    b3=lambda d: np.roll(d["b1"], 1),
    flag=lambda d: d["b2"] == 1,
    floor=lambda d: np.maximum(d["x"], -0.5),
)


def renamed(family):
    """Write R code for the family with predictors whose names say nothing."""
    naming = "expression(predictors.names <- paste0('p', seq_along(predictors.names)))"
    return f"{{f <- {family}; f@initialize <- c(f@initialize, {naming}); f}}"


def reply_of(formula, family, data=D, **options):
    request = vglm_request(formula, family, data, None, options)
    return call("auto", "fit", unit="row", most_columns=100, most_categories=np.inf, **request).value


def described(left, family, right="z"):
    reply = reply_of(f"{left} ~ {right}", renamed(family))
    joint = joint_shape(reply)
    return predictors_of(reply, joint), response_categories(reply, joint)


@pytest.mark.parametrize(
    ("family", "link", "events"),
    [
        ("propodds()", "logit", [Event(">=", 1), Event(">=", 2)]),
        ("cumulative('probitlink', whitespace=TRUE)", "probit", [Event("<=", 0), Event("<=", 1)]),
        ("sratio('clogloglink')", "cloglog", [Event("=", 0, ">="), Event("=", 1, ">=")]),
        ("sratio(reverse=TRUE)", "logit", [Event("=", 1, "<="), Event("=", 2, "<=")]),
        ("cratio()", "logit", [Event(">", 0, ">="), Event(">", 1, ">=")]),
        ("cratio(reverse=TRUE)", "logit", [Event("<", 1, "<="), Event("<", 2, "<=")]),
        ("acat()", "log", [Event("=", 1, against=0), Event("=", 2, against=1)]),
        ("acat(reverse=TRUE)", "log", [Event("=", 0, against=1), Event("=", 1, against=2)]),
        ("acat('negloglink')", "log", [Event("=", 0, against=1), Event("=", 1, against=2)]),
        ("acat('identitylink')", "identity", [Event("=", 1, against=0), Event("=", 2, against=1)]),
        ("cumulative('negloglink')", "", [Event(">=", 1), Event(">=", 2)]),
    ],
)
def test_the_events_of_an_ordinal_family(family, link, events):
    predictors, categories = described("o", family, "1")
    assert [one.event for one in predictors] == events
    ratio = "odds ratio" if link in ("log", "logit") else None
    assert {(one.role, one.responses, one.link, one.ratio) for one in predictors} == {("event", ("o",), link, ratio)}
    assert categories == (Categories("o", LEVELS, is_ordinal=True),)


@pytest.mark.parametrize("reference", range(3))
def test_odds_against_a_reference(reference):
    predictors, categories = described("o", f"multinomial(refLevel={reference + 1})")
    expected = [(Event("=", j, against=reference), "log", "odds ratio") for j in range(3) if j != reference]
    assert [(one.event, one.link, one.ratio) for one in predictors] == expected
    assert categories == (Categories("o", LEVELS, reference=LEVELS[reference]),)


@pytest.mark.parametrize(
    ("family", "event", "reference"),
    [
        ("cumulative()", Event("<=", 0), None),
        ("sratio()", Event("=", 0, ">="), None),
        ("cratio()", Event(">", 0, ">="), None),
        ("acat()", Event("=", 1, against=0), None),
        ("multinomial()", Event("=", 0, against=1), "yes"),
    ],
)
def test_two_levels_follow_the_class_of_the_family(family, event, reference):
    (predictor,), (categories,) = described("two", family)
    assert (predictor.event, categories.reference, categories.is_ordinal) == (event, reference, reference is None)


def test_several_ordinal_responses():
    predictors, categories = described("cbind(code, other)", "cumulative(multiple.responses=TRUE, parallel=TRUE)")
    expected = [((name,), Event("<=", j)) for name in ("code", "other") for j in range(2)]
    assert [(one.responses, one.event) for one in predictors] == expected
    assert categories == tuple(Categories(name, ("1", "2", "3"), is_ordinal=True) for name in ("code", "other"))


def test_an_ordinal_family_that_declares_no_class():
    family = "{g <- propodds(); g@vfamily <- 'own'; g}"
    with pytest.warns(vs.FitWarning, match="a < b < c"):
        vs.vglm("group ~ x", renamed(family), D)


B1, B2, PAIR = ("b1",), ("b2",), ("b1", "b2")
MARGINS = [("mean", B1, "logit", "odds ratio"), ("mean", B2, "logit", "odds ratio")]


@pytest.mark.parametrize(
    ("left", "family", "expected"),
    [
        ("cbind(b1, b2)", "binom2.or()", [*MARGINS, ("association", PAIR, "log", "ratio of oratio")]),
        ("cbind(b1, b2)", "binom2.or(loratio='identitylink')", [*MARGINS, ("association", PAIR, "identity", None)]),
        (
            "cbind(b1, b2)",
            "binom2.rho()",
            [("mean", B1, "probit", None), ("mean", B2, "probit", None), ("association", PAIR, "rhobit", None)],
        ),
        ("cbind(b1, b2)", "binomialff(multiple.responses=TRUE)", MARGINS),
        ("b1", "binomialff('loglink')", [("mean", B1, "log", "ratio of prob")]),
        ("cbind(code, other)", "binomialff()", [("mean", ("code, other",), "logit", "odds ratio")]),
        ("cbind(count, n)", "poissonff()", [("mean", (name,), "log", "rate ratio") for name in ("count", "n")]),
        (
            "size",
            "uninormal()",
            [("parameter", ("size",), "identity", None), ("parameter", ("size",), "log", "ratio of sd")],
        ),
        ("exp(x)", "gamma2()", [("parameter", ("exp(x)",), "log", f"ratio of {name}") for name in ("mu", "shape")]),
    ],
)
def test_means_associations_and_parameters(left, family, expected):
    predictors, _ = described(left, family, "1")
    assert [(one.role, one.responses, one.link, one.ratio) for one in predictors] == expected


def test_loglinear_terms():
    predictors, _ = described("cbind(b1, b2, b3)", "loglinb3()")
    assert [one.responses for one in predictors] == [B1, B2, ("b3",), PAIR, ("b1", "b3"), ("b2", "b3")]
    assert {(one.role, one.link) for one in predictors} == {("loglinear", "")}


ABC = ("a", "b", "c")
X = ColumnPart("x", ("x",), "number")


def indicator(level, reference=("a",), variable="group"):
    return ColumnPart(variable, ("group",), "indicator", level, ABC, reference)


@pytest.mark.parametrize(
    ("terms", "name", "parts"),
    [
        ("x * group", "x:groupc", [X, indicator("c")]),
        ("x:group", "x:groupa", [X, indicator("a", ())]),
        ("0 + x + group", "groupa", [indicator("a", ())]),
        (
            "C(factor(group), base = 2)",
            "C(factor(group), base = 2)3",
            [indicator("c", ("b",), "C(factor(group), base = 2)")],
        ),
        (
            "flag * group",
            "flagTRUE:groupc",
            [ColumnPart("flag", ("flag",), "indicator", "TRUE", ("FALSE", "TRUE"), ("FALSE",)), indicator("c")],
        ),
        ("o", "o.Q", [ColumnPart("o", ("o",), "contrast", ".Q", LEVELS)]),
        ("I(x / size)", "I(x/size)", [ColumnPart("I(x/size)", ("x", "size"), "number")]),
        ("cbind(x, z)", "cbind(x, z)z", [ColumnPart("cbind(x, z)", ("x", "z"), "basis", "z")]),
        (
            "group / poly(x, 2)",
            "groupb:poly(x, 2)2",
            [indicator("b", ()), ColumnPart("poly(x, 2)", ("x",), "basis", "2")],
        ),
        ("`a:b`", "`a:b`", [ColumnPart("`a:b`", ("a:b",), "number")]),
    ],
)
def test_the_parts_of_a_design_column(terms, name, parts):
    columns = design_columns(reply_of(f"count ~ {terms}", "poissonff", D.assign(**{"a:b": D["z"]})))
    assert {column.name: list(column.parts) for column in columns}[name] == parts


def test_a_term_that_xij_replaces_has_one_part():
    options = {"xij": ["x ~ x + z"], "form2": "~ x + z + size"}
    reply = reply_of("cbind(b1, b2) ~ x + size", "binomialff(multiple.responses=TRUE, parallel=TRUE)", **options)
    assert design_columns(reply) == (
        DesignColumn("(Intercept)", None),
        DesignColumn("x", "x", (ColumnPart("x", ("x", "z"), "basis", "x"),)),
        DesignColumn("size", "size", (ColumnPart("size", ("size",), "number"),)),
    )


def test_the_columns_of_a_fit_that_was_saved_without_its_data(tmp_path):
    fit = "vglm(count ~ x * group, poissonff, d, contrasts = list(group = 'contr.SAS'), x.arg = FALSE)"
    run_r(f"saveRDS({fit}, 'fit.rds')", tmp_path, d=D)
    columns = design_columns(call("auto", "load", path=str(tmp_path / "fit.rds")).value)
    assert columns[-1] == DesignColumn("x:groupb", "x:group", (X, indicator("b", ("c",))))


def test_censoring_limits():
    assert reply_of("floor ~ z", "tobit(Lower=-0.5)")["limits"].tolist() == [[-0.5, np.inf]] * len(D)
    assert reply_of("floor ~ z", "uninormal")["limits"] is None
