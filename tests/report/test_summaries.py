"""A summary says what each coefficient is about, and prints the numbers that were estimated."""

import io
import re
import sys
from html import escape

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import as_printed, close
from ..support.data import EYES, MIXED, SYMMETRIC, table

LEVELS = ["none", "mild", "moderate", "severe"]
DATA = table(400).assign(
    pain=lambda d: pd.Categorical.from_codes(d["grade"] - 1, LEVELS, ordered=True),
    fate=lambda d: pd.Categorical.from_codes(d["b1"], ["alive", "dead"]),
)
JOINT = vs.vglm("cbind(b1, b2, b3) ~ x", "loglinb3", DATA, engine="native")


def words(fit):
    return {name: (heading, term) for name, heading, term in fit.tidy(labels=True)[["predictor", "term"]].itertuples()}


def test_labels_are_added_and_nothing_else_changes():
    labelled = JOINT.tidy(labels=True)
    pd.testing.assert_frame_equal(labelled.drop(columns=["predictor", "term"]), JOINT.tidy())
    assert words(JOINT)["x:3"] == ("b3, given the others", "x")
    assert words(JOINT)["(Intercept):5"] == ("log odds ratio: b1, b3", "(Intercept)")


def test_headings_name_what_was_estimated():
    """Without covariates, each intercept can be counted from the data that its heading names."""
    fit = vs.vglm("cbind(b1, b2) ~ 1", "binom2.or", DATA, engine="native")
    cells, means = pd.crosstab(DATA["b1"], DATA["b2"]).to_numpy(), DATA[["b1", "b2"]].mean()
    expected = {
        **np.log(means / (1 - means)),
        "log odds ratio: b1, b2": np.log(cells[0, 0] * cells[1, 1] / cells[0, 1] / cells[1, 0]),
    }
    close(fit.tidy(labels=True).set_index("predictor")["estimate"][list(expected)], list(expected.values()))


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:.*(nominal|half-step)")
@pytest.mark.parametrize(
    ("family", "heading", "event", "otherwise"),
    [
        ("multinomial(refLevel=1)", "severe against none", LEVELS[3:], LEVELS[:1]),
        ("multinomial(refLevel=2)", "none against mild", LEVELS[:1], LEVELS[1:2]),
        ("propodds", "P(pain ≥ moderate)", LEVELS[2:], LEVELS[:2]),
        ("cumulative", "P(pain ≤ mild)", LEVELS[:2], LEVELS[2:]),
        ("acat", "P(pain = moderate)/P(pain = mild)", LEVELS[2:3], LEVELS[1:2]),
        ("cratio", "P(pain > mild | pain ≥ mild)", LEVELS[2:], LEVELS[1:2]),
    ],
)
def test_headings_of_categories(family, heading, event, otherwise):
    estimates = vs.vglm("pain ~ 1", family, DATA).tidy(labels=True).set_index("predictor")["estimate"]
    close(estimates[heading], np.log(DATA["pain"].isin(event).sum() / DATA["pain"].isin(otherwise).sum()), 1e-5)


@pytest.mark.r
def test_other_families_keep_the_names_of_their_predictors():
    found = words(vs.vglm("time ~ x", "gamma2", DATA))
    assert found["x"] == ("loglink(mu)", "x") and found["(Intercept):2"] == ("loglink(shape)", "(Intercept)")
    assert words(vs.vglm("fate ~ x", "binomialff", DATA))["x"] == ("P(fate = dead)", "x")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_number_in_a_name_is_not_taken_for_its_predictor(scale):
    data = DATA.assign(x=scale * (DATA["x"] + 1000))
    found = words(vs.vglm("cbind(b1, b2) ~ x", "binom2.or(exchangeable=TRUE, zero=NULL)", data, engine="native"))
    assert found["x:1"] == ("shared by b1, b2", "x") and found["x:2"] == ("log odds ratio: b1, b2", "x")


def test_components_and_stacks():
    eyes = vs.gee(EYES, "quasibinomial", vs.datasets.sorbinil(), shared=SYMMETRIC)
    assert words(eyes)["sorbinil"] == ("shared by left, right", "sorbinil")
    gee = vs.gee({"a:b": "size ~ x:z"}, "gaussian", DATA)
    assert words(gee)["a:b:x:z"] == ("a:b", "x:z")
    assert words(vs.stack({"j": JOINT, "g": gee}))["j:x:2"] == ("j: b2, given the others", "x")
    copula = words(vs.copula("cbind(size, b1) ~ x", ["gaussian", "binomial"], DATA))
    assert copula["atanh_rho(size,b1):Intercept"] == ("Fisher's z of the correlation: size, b1", "Intercept")


@pytest.mark.parametrize("scale", [1e-7, 1e-3, 1, 1e3, 1e9])
@pytest.mark.parametrize("name", ["x", "systolic_pressure", "a_name_of_a_column_that_goes_on_and_on"])
def test_text_is_narrow_aligned_and_true(scale, name):
    data = DATA.assign(**{name: DATA["x"] * scale})
    fit = vs.gee(f"cbind(size, size2) ~ {name} + group", "gaussian", data, cluster="site", cov_type="KC")
    fit = fit.with_cov(df="satterthwaite")
    text = fit.summary().as_text()
    assert max(map(len, text.splitlines())) <= 88
    points = set()
    for coefficient, row in fit.tidy().iterrows():
        found = re.search(
            rf"^  {re.escape(coefficient)}\s(.*)", text.replace(f"{coefficient}\n", f"{coefficient} "), re.M
        )
        cells = found[1].split()
        close([cells[0], *cells[-2:]], row[["estimate", "lower", "upper"]], rtol=1e-3, atol=0.01 * row["se"])
        as_printed(row["statistic"], cells[-5])
        line = next(line for line in text.splitlines() if line.endswith(found[1].rstrip().lstrip()))
        ends = [match.end() for match in re.finditer(r"(?<=[ <-])(?<!e-)\d+", line)]
        points.add(tuple(ends))
    assert len(points) == 1


def test_every_format_has_each_coefficient_under_its_heading():
    summary = JOINT.summary()
    for shown in (summary.as_text(), summary.as_html(), summary.as_latex()):
        order = [
            "b1, given the others",
            "x:1",
            "b2, given the others",
            "x:2",
            "log odds ratio: b2, b3",
            "(Intercept):6",
        ]
        assert re.search(".*".join(map(re.escape, order)), shown, re.DOTALL)


def test_printing_where_the_signs_cannot_be_encoded(monkeypatch):
    summary = vs.vglm("pain ~ x", "propodds", DATA, engine="native").summary()
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True))
    print(summary)
    assert b"P(pain >= mild)" in stream.buffer.getvalue() and "P(pain ≥ mild)" in summary.as_text()


def test_notebooks_show_html():
    fit, name = vs.gee({"<b>": MIXED[0]["size"]}, "gaussian", DATA), "<b>:x"
    tests = [test(f"{name} = 0.3") for test in (fit.wald_test, fit.score_test, fit.bootstrap_test)]
    for shown in (fit, fit.summary(), vs.compare([fit]), *tests):
        assert "<table" in (html := shown._repr_html_()) and escape("<b>") in html and "<b>" not in html
    assert all(f"<td>{test.pvalue:.4g}</td>" in test._repr_html_() for test in tests)


@pytest.mark.parametrize("engine", ["native", pytest.param("auto", marks=pytest.mark.r)])
def test_a_heading_gives_the_multipliers_of_a_constraint(engine):
    def fitted(column):
        constraints = {"(Intercept)": np.eye(3), "x": np.c_[column]}
        return vs.vglm("pain ~ x", "cumulative", DATA, constraints=constraints, engine=engine)

    plain, turned = fitted([1, 1, 1]), fitted([-1, -1, -1])
    close(turned.params["x"], -plain.params["x"], 1e-5)
    assert words(turned)["x"][0] == words(plain)["x"][0] + "; times -1"
    assert words(fitted([1, 1.25, 1.5]))["x"][0].endswith("; times 1, 1.25, 1.5")


def test_an_ordinal_margin_says_which_way_it_runs():
    fit = vs.copula(["pain ~ x", "fate ~ x"], ["ordinal", "binomial"], DATA)
    assert words(fit)["pain:x"][0] == "pain, towards higher levels" and words(fit)["fate:x"][0] == "P(fate = dead)"
    assert fit.params["pain:x"] * DATA["grade"].corr(DATA["x"]) > 0


@pytest.mark.parametrize("engine", ["native", pytest.param("auto", marks=pytest.mark.r)])
def test_a_slope_of_a_log_odds_ratio_is_a_ratio_of_odds_ratios(engine):
    ratios = vs.vglm("cbind(b1, b2) ~ b3", "loglinb2(zero=NULL)", DATA, engine=engine).ratios(["(Intercept):3", "b3:3"])
    tables = [pd.crosstab(rows["b1"], rows["b2"]).to_numpy() for _, rows in DATA.groupby("b3")]
    without, among = (n[0, 0] * n[1, 1] / n[0, 1] / n[1, 0] for n in tables)
    assert ratios["kind"].tolist() == ["conditional odds ratio", "ratio of conditional odds ratios"]
    close(ratios["ratio"], [without, among / without], 1e-5)


@pytest.mark.r
def test_headings_of_counts_name_their_columns():
    counts = pd.DataFrame({"low": [3, 5, 4], "mid": [2, 2, 6], "high": [1, 7, 2]})
    binary = vs.vglm("cbind(high, low) ~ 1", "binomialff", counts, unit="individual")
    assert words(binary)["(Intercept)"][0] == "P(high)"
    close(binary.params, [np.log(10 / 12)], 1e-6)
    graded = vs.vglm("cbind(low, mid, high) ~ 1", "propodds", counts, unit="individual")
    assert words(graded)["(Intercept):1"][0] == "P(level ≥ mid)"
