"""A tobit limit that a file has rounded still censors, and the summary counts the censored rows."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vglm_sandwich as vs

from ..support.checks import close

ENGINES = ["native", pytest.param("rpy2", marks=pytest.mark.r)]
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=400)
LATENT = X - 0.5 + RANDOM.normal(size=400)
LOWER, UPPER = np.log(0.5), np.log(3)
FAMILY = "tobit(Lower=log(0.5), Upper=log(3))"
WRITTEN = {
    **{form: lambda y, form=form: np.array([float(form % value) for value in y]) for form in ("%.15g", "%g", "%.3f")},
    "single precision": lambda y: y.astype(np.float32).astype(float),
}


def by_brute_force(y, low, high):
    """Maximize the likelihood in which the rows `low` and `high` are censored."""

    def loss(t):
        model = stats.norm(t[0] + t[2] * X, np.exp(t[1]))
        return -np.select([low, high], [model.logcdf(LOWER), model.logsf(UPPER)], model.logpdf(y)).sum()

    return optimize.minimize(loss, np.zeros(3), tol=1e-9).x


def censored(fit):
    return [int(count) for count in re.findall(r"(\d+) rows at", fit.summary().as_text())]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("form", WRITTEN)
@pytest.mark.filterwarnings("ignore:replacing response values")
def test_a_rounded_limit_censors_its_rows(form, engine):
    y = WRITTEN[form](LATENT.clip(LOWER, UPPER))
    low, high = y == y.min(), y == y.max()
    fit = vs.vglm("y ~ x", FAMILY, pd.DataFrame({"x": X, "y": y}), engine=engine)
    # VGAM stops within about a hundredth of a standard error.
    close(fit.params, by_brute_force(y, low, high), 0, 1e-6 if engine == "native" else 1e-3)
    assert censored(fit) == [low.sum(), high.sum()]


def test_a_value_near_a_limit_that_other_rows_hold_exactly_is_not_censored():
    y = LATENT.clip(LOWER, UPPER)
    y[0] = -0.693
    fit = vs.vglm("y ~ x", FAMILY, pd.DataFrame({"x": X, "y": y}), engine="native")
    assert censored(fit) == [(y == LOWER).sum(), (y == UPPER).sum()]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_heap_above_the_limit_is_warned_of_with_a_limit_that_works(engine):
    data = pd.DataFrame({"x": X, "y": LATENT.clip(-0.25)})
    with pytest.warns(vs.FitWarning, match="look censored") as found:
        vs.vglm("y ~ x", "tobit(Lower=-2)", data, engine=engine)
    limit = re.search(r"Lower = \S+\d", found[0].message.remedy)[0]
    assert censored(vs.vglm("y ~ x", f"tobit({limit})", data, engine=engine)) == [(data["y"] == -0.25).sum()]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("lower", [-1.01, -1.4, -0.6])
@pytest.mark.filterwarnings("ignore:replacing response values", "ignore:.*lie beyond")
def test_whole_numbers_inside_a_limit_are_true_values(lower, engine):
    y = np.round(2 * LATENT)
    fit = vs.vglm("y ~ x", f"tobit(Lower={lower})", pd.DataFrame({"x": X, "y": y}), engine=engine)
    assert censored(fit) == [(y < lower).sum()]


BY_ROW = RANDOM.uniform(-1, 0, 400)
TWO_THIRDS = np.full(400, -2 / 3)
ROUNDINGS = {
    "half of the rows": (TWO_THIRDS, lambda y: np.where(X > 0, y, y.round(3)), lambda limit: limit),
    "the limit": (TWO_THIRDS, lambda y: y, lambda limit: limit.round(4)),
    "the limits, to single precision": (BY_ROW, lambda y: y, WRITTEN["single precision"]),
    "the values under their own limits": (BY_ROW, lambda y: y.round(2), lambda limit: limit),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rounded", ROUNDINGS)
@pytest.mark.filterwarnings("ignore:replacing response values", "ignore:.*lie beyond")
def test_other_kinds_of_rounding(rounded, engine):
    limit, write_values, write_limits = ROUNDINGS[rounded]
    data = pd.DataFrame({"x": X, "y": write_values(np.maximum(LATENT, limit)), "limit": write_limits(limit)})
    (count,) = censored(vs.vglm("y ~ x", "tobit(Lower=limit)", data, engine=engine))
    # A true value that is within the rounding of its limit cannot be told from a censored one.
    assert (limit >= LATENT).sum() <= count <= (limit + 0.01 >= LATENT).sum()


def test_a_value_near_its_own_limit_is_true_if_other_rows_hold_theirs_exactly():
    limit = np.append(0.6999, BY_ROW[1:])
    data = pd.DataFrame({"x": X, "y": np.maximum(np.append(0.7, LATENT[1:]), limit), "limit": limit})
    assert censored(vs.vglm("y ~ x", "tobit(Lower=limit)", data, engine="native")) == [(data["y"] == limit).sum()]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_heap_is_warned_of_although_other_rows_are_censored(engine):
    limit = np.where(X > 0, 0.5, 2 / 3)
    data = pd.DataFrame({"x": X, "y": np.maximum(np.exp(LATENT), limit).round(4), "limit": limit})
    with pytest.warns(vs.FitWarning, match=f"{(data['y'] == 0.6667).sum()} rows look censored"):
        vs.vglm("log(y) ~ x", "tobit(Lower=log(limit))", data, engine=engine)


@pytest.mark.r
def test_each_of_two_responses():
    data = pd.DataFrame({"x": X, "a": LATENT.clip(LOWER).round(3), "b": LATENT[::-1].clip(LOWER).round(3)})
    both = vs.vglm("cbind(a, b) ~ x", "tobit(Lower=log(0.5))", data)
    alone = vs.vglm("b ~ x", "tobit(Lower=log(0.5))", data, engine="native")
    assert censored(both) == 2 * censored(alone)
    close(both.params["x:2"], alone.params["x"], 0, 1e-3)


def test_a_common_value_far_from_the_limit_is_no_heap_at_it():
    y = np.select([LATENT < -1, LATENT < 0], [0, 1], 5 + LATENT)
    assert not vs.vglm("y ~ x", "tobit", pd.DataFrame({"x": X, "y": y}), engine="native").warnings
