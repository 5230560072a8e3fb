"""Marginal effects against closed forms and loops over predict(); and intervals against the mean's range."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import vglm_sandwich as vs

from ..support.checks import close
from ..support.formulas import table

RNG = np.random.default_rng(5)
D = table(200, 5).assign(w=RNG.uniform(0.5, 2, 200), m=RNG.integers(1, 30, 200))
D = D.assign(count=RNG.poisson(np.exp(0.3 * D["x"] + 0.4 * (D["age"] >= 65))), s=RNG.binomial(D["m"], expit(D["x"])))
FITTERS = [
    pytest.param(lambda right, data=D: vs.gee(f"count ~ {right}", "poisson", data), id="gee"),
    pytest.param(lambda right, data=D: vs.vglm(f"count ~ {right}", "poissonff", data), id="vglm", marks=pytest.mark.r),
]


@pytest.mark.parametrize("fitter", FITTERS)
@pytest.mark.parametrize(
    ("right", "as_column", "step", "labels"),
    [
        ("age + I(age >= 65)", "age + step", D["age"] >= 65, ["age", "age[age >= 65]"]),
        ("x * ifelse(age < 60, 2, 0)", "x * step", D["age"] < 60, ["age[age < 60]"]),
        ("cut(age, c(0, 60, 70, 99))", "step", pd.cut(D["age"], [0, 60, 70, 99]), None),
        ("log(age) + I(age > median(age))", "log(age) + step", D["age"] > D["age"].median(), None),
        ("I(age > 60) + I(age > 70)", "step", pd.cut(D["age"], [0, 60, 70, 99]), None),
    ],
)
def test_a_step_has_the_effect_that_it_would_have_as_a_column(fitter, right, as_column, step, labels):
    found, by_column = fitter(right).marginal_effects("age"), fitter(as_column, D.assign(step=step))
    expected = by_column.marginal_effects([name for name in ("age", "step") if name in as_column])
    close(found[["estimate", "se"]], expected[["estimate", "se"]], 1e-5)
    assert labels is None or list(found.index.get_level_values("variable")) == labels


@pytest.mark.parametrize("fitter", FITTERS)
def test_a_hinge_has_only_a_slope(fitter):
    close(
        fitter("x + ifelse(x > 0.3, x - 0.3, 0)").marginal_effects(),
        fitter("x + pmax(x - 0.3, 0)").marginal_effects(),
        1e-4,
    )


@pytest.mark.parametrize(
    ("right", "cause"),
    [
        ("I(x > z)", "depends on z"),
        ("ifelse(pmax(x, 0), 1, 0)", "in jumps"),
        ("sqrt(x - min(x))", "infinitely steep"),
        ("floor(x * 50)", "contrasts need 2 to 20"),
    ],
)
def test_a_step_with_no_contrast_is_refused_by_name(right, cause):
    with pytest.raises(vs.InputError, match=f"'x' has no marginal effect.*{cause}"):
        vs.gee(f"count ~ {right}", "poisson", D).marginal_effects("x")


@pytest.mark.parametrize("right", ["x", "poly(x, 3)", "ns(x, 3) * h", "bs(x, df=5)", "x + I(x^2)"])
def test_slopes_keep_six_digits_far_from_zero(right):
    near = vs.gee(f"y ~ {right}", "gaussian", D.assign(y=D["y"] + D["x"])).marginal_effects("x")
    far = D.assign(x=D["x"] + (2000 if "^" in right else 2.4e6), y=D["y"] + D["x"] + 1e8)
    close(
        vs.gee(f"y ~ {right}", "gaussian", far).marginal_effects("x")[["estimate", "se"]],
        near[["estimate", "se"]],
        1e-6,
    )


def test_the_slope_of_a_logarithm_over_many_orders_of_magnitude():
    data = D.assign(income=np.exp(4 * D["x"]))
    fit = vs.gee("count ~ log(income)", "poisson", data)
    expected = fit.delta_method(lambda b: (b.iloc[1] * np.exp(b.iloc[0]) * data["income"] ** (b.iloc[1] - 1)).mean())
    close(fit.marginal_effects()[["estimate", "se"]], expected[["estimate", "se"]], 1e-6)


def test_the_slope_of_a_date_is_per_day():
    days = D.assign(day=(pd.to_datetime(D["day"]) - pd.Timestamp(0)).dt.days)
    found, expected = (vs.gee("count ~ ns(day, 2)", "poisson", data).marginal_effects() for data in (D, days))
    close(found, expected, 1e-6)


def test_by_at_and_weights_against_a_loop():
    fit = vs.gee("count ~ x * h + age + g", "poisson", D.assign(x=D["x"].mask(D.index == 4)))
    found = fit.marginal_effects(["x", "h"], by="b", at={"age": [55, 70], "g": "c"}, weights="w")
    assert found.index.names == ["variable", "response", "b", "age"] and len(found) == 8
    for (variable, _, b, age), row in found.iterrows():
        rows = D[(D["b"] == b) & (D.index != 4)]

        def effect(p, x=rows["x"], v=rows["h"] == "v", w=rows["w"], age=age, variable=variable):
            p = p.rename(lambda name: name.removeprefix("count:"))
            base = p["Intercept"] + p["x"] * x + p["age"] * age + p["g[T.c]"]
            change = p["h[T.v]"] + p["x:h[T.v]"] * x
            slope = np.exp(base + v * change) * (p["x"] + v * p["x:h[T.v]"])
            return np.average(slope if variable == "x" else np.exp(base + change) - np.exp(base), weights=w)

        close(row[["estimate", "se"]], fit.delta_method(effect).iloc[0][["estimate", "se"]], 1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at": {"z": 1}}, "'z' is not a covariate"),
        ({"by": "sparse"}, "by= has no value in rows"),
        ({"by": "h", "at": {"h": "u"}}, "both by and at"),
        ({"at": {"h": "w"}}, "level w"),
        ({"weights": "gap"}, "weight is"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.gee("count ~ x + h", "poisson", D).marginal_effects("x", **options)


def test_counts_are_averaged_over_their_trials():
    fit = vs.gee({"s": "cbind(s, m - s) ~ x"}, "binomial", D, unit="row")
    p = fit.predict()["s"]
    close(fit.marginal_effects()["estimate"], np.average(p * (1 - p), weights=D["m"]) * fit.params["s:x"])


def test_an_interval_ends_where_its_link_does():
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, 40)
    fit = vs.gee("e ~ x", "gamma", {"x": x, "e": rng.gamma(2, 1 / (1 + 0.4 * x) / 2)})
    new = {"x": [0.0, -0.99 * fit.params.iloc[0] / fit.params.iloc[1]]}
    link, mean = (fit.predict(new, scale=scale, interval=True) for scale in ("link", "response"))
    close(mean["lower"], 1 / link["upper"])
    close(mean["upper"].iloc[:, 0], [1 / link["lower"].iloc[0, 0], np.inf])


@pytest.mark.r
def test_a_positive_mean_of_two_predictors_has_a_positive_interval():
    fit = vs.vglm("I(exp(x + y)) ~ x", "lognormal(zero=NULL)", D.iloc[:30])
    found = fit.predict({"x": [-4.0]}, interval=True).iloc[0].droplevel(1)
    assert found["estimate"] - 2 * found["se"] < 0 < found["lower"] < found["estimate"] < found["upper"]


@pytest.mark.parametrize("hinge", ["pmax(age - 65.5, 0)", "ifelse(age > 65.5, age - 65.5, 0)"])
def test_a_flat_stretch_has_the_slope_zero(hinge):
    fit = vs.gee(f"y ~ {hinge}", "gaussian", D)
    for found, expected in [
        (fit.marginal_effects(at={"age": [55, 75]}), [0, 1]),
        (fit.marginal_effects(at={"age": 55}), [0]),
        (fit.marginal_effects(data=D[D["age"] < 60]), [0]),
        (fit.marginal_effects(data={"age": [75]}), [1]),
        (fit.marginal_effects(data=D.assign(old=D["age"] > 65), by="old"), [0, 1]),
    ]:
        assert set(found.index.get_level_values("variable")) == {"age"}
        close(found[["estimate", "se"]], np.outer(expected, [fit.params.iloc[1], fit.bse.iloc[1]]), 1e-7)


def test_groups_settings_and_weights_together_against_a_loop():
    fit = vs.gee("count ~ x * z + h", "poisson", D)
    found = fit.marginal_effects("x", by="h", at={"z": [-1, 2]}, weights="w")
    assert len(found) == 4
    for (*_, h, z), row in found.iterrows():
        own = D[D["h"] == h]
        design = np.column_stack(np.broadcast_arrays(1, own["x"], z, h == "v", own["x"] * z))
        rate, beta = np.array([0, 1, 0, 0, z]), fit.params.to_numpy()
        shares = np.exp(design @ beta) * own["w"].to_numpy() / own["w"].sum()
        gradient = shares.sum() * rate + (rate @ beta) * shares @ design
        se = np.sqrt(gradient @ fit.cov_params().to_numpy() @ gradient)
        close(row[["estimate", "se"]], [shares.sum() * (rate @ beta), se], 1e-6)


def test_effects_that_have_no_meaning_are_refused_with_the_cause():
    with pytest.raises(vs.InputError, match=r"'k' has no marginal effect: .* step k > 0, and on its other side"):
        vs.gee("y ~ ifelse(k > 0, log(k), 0)", "gaussian", D).marginal_effects()
    fit = vs.gee("y ~ x + gap", "gaussian", D)
    with pytest.raises(vs.InputError, match="by takes the name of a column"):
        fit.marginal_effects(by=D["g"])
    with pytest.raises(vs.InputError, match="no row to average over"):
        fit.marginal_effects("x", data=D[D["gap"].isna()])


@pytest.mark.r
def test_a_probability_outside_its_range_is_warned_of():
    fit = vs.vglm("ordered(k) ~ x", "cumulative", D)
    with pytest.warns(vs.FitWarning, match="outside its range, 0 to 1, in rows"):
        found = fit.predict({"x": [-15.0, 0.0, 15.0]}, interval=True)
    assert (found["estimate"] < 0).any(axis=None)
    assert ((found["lower"] <= found["estimate"]) & (found["estimate"] <= found["upper"])).all(axis=None)


def test_a_covariate_that_the_scale_ignores_has_no_effect():
    fit = vs.copula(["count ~ x", "w ~ x"], ["poisson", "gaussian"], D, dependence="~ age")
    assert not fit.marginal_effects("age")["estimate"].any()


def test_a_predictor_outside_its_link_is_named():
    fit = vs.gee("I(count + 1) ~ x", "poisson(link=sqrt)", D)
    with pytest.warns(vs.FitWarning, match="no mean at the covariates of rows 1"):
        assert fit.predict({"x": [0, -100]}).isna().to_numpy().ravel().tolist() == [False, True]
