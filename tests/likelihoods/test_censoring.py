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
    with pytest.warns(vs.FitWarning, match="No value is censored") as found:
        vs.vglm("y ~ x", "tobit(Lower=-2)", data, engine=engine)
    limit = re.search(r"Lower = \S+\d", found[0].message.remedy)[0]
    assert censored(vs.vglm("y ~ x", f"tobit({limit})", data, engine=engine)) == [(data["y"] == -0.25).sum()]
