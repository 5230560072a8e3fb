"""Each rule that accepts or refuses an input is tried on both sides of its limit."""

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_fit
from ..support.data import table

DATA = table(120)
FIT = vs.gee("size ~ x + z", "gaussian", DATA)


def test_weights_of_two_columns():
    with pytest.raises(vs.InputError, match="one weight for each row"):
        vs.gee("size ~ x", "gaussian", DATA, weights=["w", "n"])


def test_an_interval_for_two_coefficients():
    with pytest.raises(vs.InputError, match="one coefficient or one combination"):
        FIT.bootstrap_interval(["size:x, size:z"])


@pytest.mark.parametrize("function", [vs.gee, vs.mcee, vs.copula])
@pytest.mark.parametrize("scale", [1e-20, 1e9])
def test_an_exact_fit_is_judged_in_the_units_of_its_response(function, scale):
    data = DATA.assign(exact=scale * (1 + DATA["x"] / 3), noisy=scale * DATA["size"])
    with pytest.raises(vs.FitError, match="'exact' exactly"):
        function("cbind(exact, size2) ~ x", "gaussian", data)
    fit, plain = (function(f"cbind({name}, size2) ~ x", "gaussian", data) for name in ("noisy", "size"))
    close(fit.params["noisy:x"] / scale, plain.params["size:x"], 1e-6)


def test_a_slope_at_the_end_of_the_range_where_its_term_is_defined():
    data = DATA.assign(dose=DATA["x"] - DATA["x"].min())
    fit = vs.gee("size ~ I(dose^2.5)", "gaussian", data)
    close(fit.marginal_effects()["estimate"], fit.params.iloc[1] * (2.5 * data["dose"] ** 1.5).mean(), 1e-6)


def test_a_link_that_takes_only_flat_arrays_in_a_later_component():
    def flat(function):
        return lambda values: np.array([function(value.item()) for value in values])

    own = vs.Family("poisson", link=vs.Link(flat(np.log), flat(np.exp), flat(np.exp)))
    same_fit(*(vs.gee("cbind(size, count) ~ x", ["gaussian", family], DATA) for family in (own, "poisson")))


def test_a_range_of_knots():
    same_fit(*(vs.gee(f"size ~ bs(x, knots={knots})", "gaussian", DATA) for knots in ("range(-1, 2)", "c(-1, 0, 1)")))


@pytest.mark.parametrize("ways", [["few", "site"], ["site", "few"]])
def test_two_way_clusters_are_judged_by_the_way_with_fewer(ways):
    data = table(600, sites=150).assign(few=np.arange(600) % 7)
    summary = vs.gee("size ~ 1", "gaussian", data, cluster=ways).summary().as_text()
    assert "size:Intercept (6)" in " ".join(summary.split())


@pytest.mark.parametrize("changed", [2, 3])
def test_a_stack_refuses_tables_that_differ_in_half_of_their_columns(changed):
    data = DATA[["size", "x", "z", "w", "time"]]
    other = data.assign(**{name: data[name] + 1 for name in data.columns[-changed:]})
    fits = {"a": vs.gee("size ~ x", "gaussian", data), "b": vs.gee("size ~ z", "gaussian", other)}
    with (
        pytest.raises(vs.InputError, match="differ in") if changed == 3 else pytest.warns(vs.FitWarning, match="differ")
    ):
        vs.stack(fits)


@pytest.mark.parametrize("index", [range(100), [f"row {i}" for i in range(120)], np.arange(120) / 2])
def test_a_stack_refuses_tables_that_share_nothing_and_are_numbered_differently(index):
    other = DATA[["size2"]].iloc[: len(index)].set_axis(index)
    with pytest.raises(vs.InputError, match="not numbered alike|with text"):
        vs.stack({"a": vs.gee("size ~ 1", "gaussian", DATA[["size"]]), "b": vs.gee("size2 ~ 1", "gaussian", other)})


def test_a_score_test_does_not_depend_on_the_units_of_one_component():
    model = ("cbind(time, b1) ~ z", ["inverse_gaussian", "binomial"])
    fits = [vs.gee(*model, DATA.assign(time=DATA["time"] * scale), corr="unstructured") for scale in (1, 1e10)]
    close(*(fit.score_test("time:z = 0").statistic for fit in fits), 1e-6)


def test_a_coefficient_that_is_named_twice():
    with pytest.raises(vs.InputError, match="only once"):
        FIT.simultaneous(["size:x", "size:x"])


def test_a_large_inverse_probability_weight():
    """One of the 150 rows in the second group is observed, so it stands for them all."""
    data = table(300).assign(second=np.arange(300) >= 150)
    data["size"] = data["size"].where(data.index <= 150)
    with pytest.warns(vs.FitWarning, match="weight of 150"):
        vs.gee("size ~ 1", "gaussian", data, observed="second")


def test_a_slope_far_from_zero():
    fit = vs.gee("size ~ year + I(year^2)", "gaussian", DATA.assign(year=2e4 + DATA["x"]))
    centred = vs.gee("size ~ x + I(x^2)", "gaussian", DATA).params
    close(fit.marginal_effects()["estimate"], centred.iloc[1] + 2 * centred.iloc[2] * DATA["x"].mean(), 1e-6)
