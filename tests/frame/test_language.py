"""What formulas say when they cannot be read, and the spellings that are not R's."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import TIGHT
from ..support.formulas import table

D = table(120, 3).assign(
    **{"my x": lambda d: d["x"] * 2, "y1": lambda d: d["y"] > 0, "y2": lambda d: d["z"] + d["y"] > 0}
)


def fitted(right, data=D):
    return vs.gee(f"y ~ {right}", "gaussian", data)


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        ("x +", "ends too soon"),
        ("log(x", "ends too soon"),
        ("x z", "z cannot come after x"),
        ("I(g = 'a' = h)", "To compare, write =="),
        ("d$x", "without its table"),
        ("I(0 < x < 1)", "join two comparisons with &"),
        ("I(x > 0 && z > 0)", "one row alone. Write &"),
        ("lgo(age)", r"lgo\(\) is not among.*Did you mean 'log'"),
        ("rank(x)", r"rank\(\) is not among"),
        ("log(g)", r"log\(g\): it needs numbers"),
        ("ns(x, dg = 3)", r"ns\(x, dg = 3\).*not dg="),
        ("cut(x)", "needs its argument breaks"),
        ("cut(k, c(0, 1, 1, 4))", "not distinct"),
        ("ns(dose, df = 4)", "knots must lie strictly between"),
        ("poly(dose, 3)", "more than 3 distinct values"),
        ("I(g == c('a', 'b'))", "use %in%"),
        ("I(f > 'lo')", "ordered factors have an order"),
        ("I(o > 'middle')", "the levels are lo, mid, hi"),
        ("ifelse(b, f, 'none')", "turn a factor into its codes"),
        ("I(x - median(gap))", "na.rm = TRUE"),
        ("ifelse(is.na(gap), mean(gap), gap)", "na.rm = TRUE"),
        ("mean(x)", "one value for each row"),
        ("x^0.5", r"Write I\(x\^0.5\)"),
        ("x + 2", "2 is no term"),
        ("x:offset(z)", "offset can only be added"),
        ("relevel(f, 'none')", "none is not among lo, mid, hi"),
        ("I(day > 'spring')", "no date"),
        ("I(g == 'A')", "FALSE in every row.*g is never 'A'. Its values are 'a', 'b', 'c'"),
        ("(" * 200 + "x" + ")" * 200, "nested more than"),
    ],
)
def test_refusals_are_in_the_users_terms(right, cause):
    with pytest.raises(vs.Error, match=cause):
        fitted(right)


def test_no_text_escapes_as_a_python_error():
    rng = np.random.default_rng(0)
    symbols = """x g b f day gap + - * / : ^ ! & | > == %in% %% ( ( ) ) , = 1 0 2 'a' NULL NA T
        I( c( ns( bs( poly( cut( factor( C( ifelse( pmin( quantile( log( interaction( np.log("""
    words = symbols.split()
    outcomes = set()
    for _ in range(1500):
        text = " ".join(rng.choice(words, rng.integers(1, 7)))
        try:
            fitted(text + ")" * (text.count("(") - text.count(")")))
            outcomes.add("fitted")
        except (vs.Error, vs.FitWarning):
            outcomes.add("refused")
    assert outcomes == {"fitted", "refused"}


@pytest.mark.parametrize(
    ("right", "names", "columns"),
    [
        ("np.log(age) + {x**2}", ["np.log(age)", "x ** 2"], lambda d: [np.log(d["age"]), d["x"] ** 2]),
        ("I(((x * z))+1e-1) + I(k%2)", ["I(x * z + 0.1)", "I(k % 2)"], lambda d: [d["x"] * d["z"] + 0.1, d["k"] % 2]),
        ("b * `my x`", ["b", "my x", "b:my x"], lambda d: [d["b"], 2 * d["x"], 2 * d["b"] * d["x"]]),
        ("I(~(x>0)&(z>0))", ["I(~(x > 0) & (z > 0))"], lambda d: [(d["x"] <= 0) & (d["z"] > 0)]),
        ("factor(b)", ["factor(b)[T.1]"], lambda d: [d["b"]]),
        ("o", ["o[T.mid]", "o[T.hi]"], lambda d: [d["o"] == "mid", d["o"] == "hi"]),
        ('C(h, Treatment("v"))', ["C(h, Treatment('v'))[T.u]"], lambda d: [d["h"] == "u"]),
        ("C(h, Sum)", ["C(h, Sum)[S.u]"], lambda d: [np.where(d["h"] == "u", 1, -1)]),
        ("C(g, [[1], [0], [2]])", ["C(g, [[1], [0], [2]])[1]"], lambda d: [d["g"].map({"a": 1, "b": 0, "c": 2})]),
        (
            "relevel(dose, ref=2)",
            ["relevel(dose, ref=2)[T.0.5]", "relevel(dose, ref=2)[T.1]"],
            lambda d: [d["dose"] == 0.5, d["dose"] == 1],
        ),
        ("poly(x, 1, raw=TRUE)", ["poly(x, 1, raw=True)[0]"], lambda d: [d["x"]]),
        ("np.digitize(x, [0])", ["np.digitize(x, [0])"], lambda d: [d["x"] >= 0]),
        ("center(x) + exp10(z)", ["center(x)", "exp10(z)"], lambda d: [d["x"] - d["x"].mean(), 10 ** d["z"]]),
    ],
)
def test_the_spellings_and_names_of_a_gee(right, names, columns):
    params = fitted(right).params
    assert list(params.index) == [f"y:{name}" for name in ["Intercept", *names]]
    close(params, np.linalg.lstsq(np.column_stack([np.ones(len(D)), *columns(D)]).astype(float), D["y"])[0])


@pytest.mark.parametrize("right", ["scale(x)", "poly(x, 2)", "I(x - mean(x))", "bs(x, df=5)", "cr(x, df=3) - 1"])
def test_a_gee_learns_centres_and_knots_from_the_rows_used(right):
    close(fitted(f"{right} + gap").params, fitted(f"{right} + gap", D.dropna(subset="gap")).params)


def test_a_centre_that_changes_the_model_is_that_of_every_row():
    close(fitted("I(x > mean(x)) + gap").params, fitted(f"I(x > {D['x'].mean()}) + gap").params)


@pytest.mark.parametrize(
    ("right", "code", "said"),
    [
        ("I(g %in% c('a', 'd'))", "value_never_taken", "g is never 'd'. Its values are 'a', 'b', 'c'"),
        ("I(k == 7 | b)", "value_never_taken", "k is never 7. Its values are 0, 1, 2, 3"),
        ("I(b == 'oui' | x > 0)", "value_never_taken", "b is never 'oui'. Its values are FALSE, TRUE"),
        ("cut(age, c(50, 60, 80))", "term_has_no_value", "has no value in [0-9]+ rows whose columns are complete"),
        ("x:z + x:g", "formula_lacks_margin", "g gets contrasts.*lacks x"),
        ("I(x * max(z, 0))", "summary_of_whole_table", "pmin"),
        ("difftime(day, '2019-01-01')", "unit_of_time_difference", "the difference is in days"),
    ],
)
def test_warnings(right, code, said):
    with pytest.warns(vs.FitWarning, match=said):
        (warning,) = fitted(right).warnings
    assert warning.code == code and warning.remedy


@pytest.mark.parametrize(
    "right",
    ["I(x + c(1, 2))", "ifelse(b, c(1, 2), 0)", "np.where(b, [1, 2], 0)", "pmin(x, 1:2)", "interaction(g, 1:2)"],
)
def test_a_short_vector_is_not_recycled(right):
    with pytest.raises(vs.InputError, match="a vector of another length"):
        fitted(right)


@pytest.mark.parametrize("option", ["cluster", "strata"])
def test_ids_of_the_wrong_length_are_refused_by_their_options_name(option):
    with pytest.raises(vs.InputError, match=f"^{option} has 3 ids, and the fit used 120 rows"):
        vs.gee("y ~ x", "gaussian", D, **{option: [1, 2, 3]})


@pytest.mark.parametrize(
    "right", ["I(b == 'yes')", "I(b != 'No')", "I(b %in% 'Y')", "factor(b, levels=c('no', 'yes'))"]
)
def test_a_logical_answers_to_a_files_words(right):
    close(fitted(right).params, fitted("b").params)


def test_a_shared_coefficient_over_two_bases():
    data, shared = D.assign(later=D["age"] + 10), {"age": ["y:scale(age)", "z:scale(later)"]}
    with pytest.warns(vs.FitWarning, match="'age' joins y:scale.age., z:scale.later."):
        vs.gee(["y ~ scale(age)", "z ~ scale(later)"], "gaussian", data, shared=shared)
    assert not vs.gee(
        ["y ~ scale(age)", "z ~ scale(later)"], "gaussian", D.assign(later=D["age"]), shared=shared
    ).warnings


def test_the_observation_model_reads_the_same_language():
    data = D.assign(old=(D["age"] > 60) & D["b"], high=~D["b"] & (D["age"] > 60))
    fits = [vs.gee(["gap ~ x", "y ~ x"], "gaussian", data, observed=text) for text in ("~ I(!b & age > 60)", "~ high")]
    close(fits[0].bse, fits[1].bse)


@pytest.mark.r
@pytest.mark.parametrize("right", ["o * b + ns(x, 2)", "b / scale(gap) + cut(age, 2) + when", "poly(z, 2, raw=T):h"])
def test_the_native_engine_fits_what_vglm_does(right):
    data = D.assign(when=pd.to_datetime(D["day"]))
    native = vs.vglm(f"cbind(y1, y2) ~ {right}", "loglinb2", data, engine="native")
    in_r = vs.vglm(f"cbind(y1, y2) ~ {right}", "loglinb2", data, **TIGHT)
    assert list(native.params.index) == list(in_r.params.index)
    close((native.params - in_r.params) / in_r.bse, 0, atol=1e-4)


@pytest.mark.parametrize("term", ["I(share > 0.1)", "cut(share, c(-1, 0.1, 1))"])
def test_a_threshold_that_single_precision_misses_is_warned_of(term):
    data = D.assign(share=(D["k"] / 10).astype("float32"))
    with pytest.warns(vs.FitWarning, match="share is in single precision, where 0.1 is 0.1000000015"):
        fitted(term, data)
    close(fitted(term.replace("share", "round(share, 6)"), data).params, fitted("I(k > 1)").params)
