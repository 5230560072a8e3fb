"""A fit says what it models, and what of its call vglm passed over."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs
from vglm_sandwich.bridge import fresh

from ..support.checks import close
from ..support.data import table
from ..support.r import run_r

pytestmark = pytest.mark.r
LEVELS = ["none", "mild", "moderate", "severe"]
D = table(150).assign(
    text=lambda d: np.array(LEVELS)[d["grade"] - 1],
    pain=lambda d: pd.Categorical(d["text"], LEVELS, ordered=True),
    letter=lambda d: pd.Categorical(d["group"], ordered=True),
    fate=lambda d: pd.Categorical(np.where(d["b1"], "dead", "alive"), ["dead", "alive"]),
)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("text", "propodds"),
        ("factor(text)", "acat"),
        ("ordered(text)", "sratio"),
        ("factor(text, ordered=TRUE)", "cratio"),
    ],
)
def test_unordered_text_under_an_ordinal_family(response, family):
    with pytest.warns(vs.FitWarning, match=r"mild < moderate < none < severe.*ordered\(column, levels="):
        vs.vglm(f"{response} ~ x", family, D)


@pytest.mark.parametrize(
    ("response", "family", "facts"),
    [
        ("pain", "propodds", {"Levels": "none < mild < moderate < severe", "Events": "1 P[Y >= mild], 2"}),
        ("letter", "cumulative(parallel=TRUE)", {"Levels": "a < b < c", "Events": "1 P[Y <= a]"}),
        ("ordered(group, c('a', 'b', 'c'))", "acat", {"Events": "1 P[Y = b]/P[Y = a]"}),
        ("grade", "propodds", {"Levels": "1 < 2 < 3 < 4"}),
        ("cbind(grade, n + b1)", "cumulative(multiple.responses=TRUE, parallel=TRUE)", {"Levels": "1 < 2 < 3 < 4"}),
        ("text", "multinomial", {"Reference": "severe", "Events": "1 mild against severe"}),
        ("text", "multinomial(refLevel='none')", {"Reference": "none", "Events": "1 mild against none"}),
        ("fate", "binomialff", {"Levels": "dead, alive", "Reference": "dead", "Event": "alive"}),
        ("I(size > 1)", "binomialff", {"Event": "TRUE"}),
        ("cbind(yes = grade, no = 5 - grade)", "binomialff", {"Reference": "no", "Event": "yes"}),
        ("cbind(b1, b2)", "binom2.or", {"Levels": "0, 1", "Event": "1"}),
    ],
)
def test_the_summary_has_levels_reference_and_event(response, family, facts):
    shown = " ".join(vs.vglm(f"{response} ~ x", family, D, unit="row").summary().as_text().split()).replace(":", "")
    for label, value in facts.items():
        assert f"{label} {value}" in shown


IGNORED = {
    ("count ~ s(z, df = 4)", "poissonff"): r"does not smooth s\(z, df = 4\)",
    ("ordered(grade) ~ x + factor(n)", "cumulative(parallel = FALSE ~ n)"): r"names n, .*factor\(n\)",
    ("ordered(grade) ~ x * z", "acat(parallel = TRUE ~ z:x - 1)"): "names z:x",
    ("size ~ x", "uninormal(zero = c('sd', 'x'))"): "zero= names x, ",
    ("cbind(n, grade, n + b1) ~ x", "AA.Aa.aa(zero = 1)"): r"ignores it, so logitlink\(pA\) has covariates",
}


@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
def test_what_vglm_passes_over(tmp_path):
    run_r(
        "\n".join(f"saveRDS(vglm({f}, {family}, d), '{j}.rds')" for j, (f, family) in enumerate(IGNORED)),
        tmp_path,
        d=D,
    )
    for j, (call, message) in enumerate(IGNORED.items()):
        with pytest.warns(vs.FitWarning, match=message):
            vs.vglm(*call, D, unit="row")
        with pytest.warns(vs.FitWarning, match=message):
            vs.read_r(tmp_path / f"{j}.rds", unit="row")


@pytest.mark.parametrize(
    ("formula", "family", "rows"),
    [
        ("size ~ x", "multinomial", 150),
        ("ordered(size) ~ x", "own", 150),
        ("I(2 * size) ~ x", "cumulative(parallel=TRUE)", 40),
    ],
)
def test_too_many_categories_are_refused_without_r(formula, family, rows, monkeypatch):
    monkeypatch.delattr(fresh, "call")
    with pytest.raises(vs.InputError, match=f"has {rows} different values.*limit is 100"):
        vs.vglm(formula, family, D.head(rows))


def test_an_option_that_control_overrules():
    with pytest.warns(vs.FitWarning, match="Beside control=, vglm ignores maxit"):
        (warning,) = vs.vglm("b1 ~ x", "binomialff", D, control="vglm.control(epsilon=1e-9)", maxit=2).warnings
    assert (warning.code, warning.remedy) == ("ignored_control", "Put it inside vglm.control().")


def test_a_contrast_by_its_short_name():
    short, full = (vs.vglm(f"b1 ~ C(letter, {name})", "binomialff", D) for name in ("helmert", "contr.helmert"))
    close(short.params, full.params)
    close(short.predict(D.head()), full.predict(D.head()))


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize(
    ("family", "lower", "upper"),
    [("binomialff(link='identitylink')", 0, 1), ("poissonff(link='identitylink')", 0, None), ("uninormal", None, None)],
)
def test_intervals_stay_in_the_range_that_the_family_allows(family, lower, upper):
    data = pd.DataFrame({"y": [1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1], "g": ["a"] * 6 + ["b"] * 6})
    bands = vs.vglm("y ~ g", family, data).predict(data.iloc[[0, -1]], interval=True).to_numpy()
    assert bands.min() < 0 if lower is None else bands.min() == lower
    assert bands.max() > 1 if upper is None else bands.max() == upper


def test_a_comparison_with_a_value_that_never_occurs():
    with pytest.warns(vs.FitWarning, match="group is never 'B'"):
        vs.vglm("b1 ~ x", "binomialff", D, subset="group != 'B'")
    with pytest.raises(vs.Error, match="group is never 'B'"):
        vs.vglm("b1 ~ I(group == 'B')", "binomialff", D)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
@pytest.mark.parametrize(("seed", "terms"), [(1, "x"), (4, "1"), (9, "x"), (25, "1")])
def test_an_estimate_on_the_boundary_has_no_standard_error(seed, terms):
    """Binomial counts, whose betabinomial rho runs to zero."""
    rng, trials = np.random.default_rng(seed), [2, 4][seed % 4]
    x = rng.normal(size=[30, 100][seed % 3])
    data = pd.DataFrame({"x": x, "s": rng.binomial(trials, 1 / (1 + np.exp(-0.5 * x)))})
    with pytest.raises(vs.FitError, match="boundary"):
        vs.vglm(f"cbind(s, {trials} - s) ~ {terms}", "betabinomial", data, unit="row")


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_scores_may_vanish_away_from_a_boundary():
    """A term for one row fits it exactly, and leaves the other terms as they are without that row."""
    data = D.assign(alone=D.index == D["count"].idxmax())
    fit, rest = vs.vglm("count ~ z + alone", "poissonff", data), vs.vglm("count ~ z", "poissonff", data[~data["alone"]])
    close(fit.bse.iloc[:2], rest.bse, 1e-5)


def test_text_that_cbind_turns_into_codes():
    with pytest.warns(vs.FitWarning, match="codes 1, 2, ... of its sorted text: mild, moderate, none, severe"):
        vs.vglm("cbind(ordered(text), size) ~ x", "uninormal", D)


def test_labels_under_a_family_that_needs_numbers():
    with pytest.raises(vs.RError, match="The response text holds labels"):
        vs.vglm("text ~ x", "poissonff", D)


def test_constraints_that_miss_a_term():
    with pytest.raises(vs.InputError, match=r"one matrix for each term: \(Intercept\), x"):
        vs.vglm("size ~ x", "uninormal", D, constraints={"(Intercept)": np.eye(2), "X": [[1], [0]]})
