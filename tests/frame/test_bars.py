"""A bar between terms is never silently a logical OR."""

import pytest

import vglm_sandwich as vs
from vglm_sandwich.frame.bars import check_bars

from ..support.checks import close
from ..support.formulas import table

D = table(120, 3).assign(**{"is old": lambda d: d["age"] > 65})


@pytest.mark.parametrize(
    "right",
    [
        "x | k",
        "b | k",
        "x + b | b2",
        "x + g %in% 'a' | b",
        "x + (1 | g)",
        "x + (x || g)",
        "z:(x + ((b | k) | b2))",
        "log(age) | b",
        "s(d$x, df = 2) | g",
    ],
)
def test_a_bar_between_other_terms_is_refused(right):
    with pytest.raises(vs.InputError, match=r"fixest.*\+ factor\(.*lme4.*cluster=.*pscl.*constraints=.*zero="):
        check_bars(right, D)


@pytest.mark.parametrize(
    "right", ["b | b2", "x > 0 | !b | `is old`", "is.na(gap) | g %in% 'a'", "(b | b2) | I(k == 1)"]
)
def test_a_bare_bar_between_logicals_is_warned_of(right):
    (warning,) = check_bars(right, D)
    assert warning.code == "bar_is_logical_or" and right in warning.cause


@pytest.mark.parametrize(
    "right",
    ["x + (b | b2)", "I(k | b)", "ifelse((k | b), x, 0)", "{k | b}", "x[k | b]", "(g == 'a|b')", "((k | b) == b2)"],
)
def test_other_bars_pass(right):
    assert check_bars(right, D) == []


def test_a_fit_refuses_or_keeps_the_warning():
    with pytest.raises(vs.InputError, match=r"\+ factor\(g\)"):
        vs.gee("y ~ x | g", "gaussian", D)
    with pytest.warns(vs.FitWarning, match="logical OR"):
        fit = vs.gee("y ~ b | b2", "gaussian", D)
    assert [warning.code for warning in fit.warnings] == ["bar_is_logical_or"]
    close(fit.params, vs.gee("y ~ either", "gaussian", D.assign(either=D["b"] | D["b2"])).params)


def test_a_bar_in_a_response_is_not_between_terms():
    assert not vs.gee("b | b2 ~ x", "binomial", D).warnings
