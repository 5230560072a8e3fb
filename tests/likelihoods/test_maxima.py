"""One stray covariate gives a cauchit likelihood two maxima. Every model must find the higher one, or warn."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vglm_sandwich as vs

from ..support.checks import close

CAUCHIT = "cumulative(link=cauchitlink, parallel=TRUE)"


def with_a_stray_value(cuts):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = np.digitize(0.7 * x + rng.logistic(size=300), cuts)
    x[0], y[0] = 120, 0
    return pd.DataFrame({"x": x, "y": y})


def maxima(data):
    """Give the (cutpoints, slope) of the higher maximum, after a check that there is a lower one."""

    def loss(t):
        cuts, shift = np.array([-np.inf, *t[:-1], np.inf]), t[-1] * data["x"]
        return -np.log(stats.cauchy.cdf(cuts[data["y"] + 1] + shift) - stats.cauchy.cdf(cuts[data["y"]] + shift)).sum()

    cuts = [-0.7, 0.7] if data["y"].max() == 2 else [0.1]
    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-8, "fatol": 1e-12}}
    higher, lower = (optimize.minimize(loss, [*cuts, slope], **options) for slope in (-0.6, 0.01))
    assert lower.fun > higher.fun + 1
    return higher.x


def test_the_native_engine():
    data = with_a_stray_value([-1, 1])
    close(vs.vglm("y ~ x", CAUCHIT, data, engine="native").params, maxima(data), 1e-5)


def test_a_gee():
    data = with_a_stray_value([0])
    close(vs.gee("y ~ x", "binomial(link=cauchit)", data).params, -maxima(data), 1e-5)


def test_a_copula():
    data = with_a_stray_value([0]).assign(other=np.random.default_rng(1).normal(size=300))
    fit = vs.copula(["y ~ x", "other ~ 1"], ["binomial(link=cauchit)", "gaussian"], data, dependence="~ 0")
    close(fit.params.iloc[:2], -maxima(data), 1e-5)


@pytest.mark.r
def test_r_gets_a_warning_with_a_start_that_works():
    data = with_a_stray_value([-1, 1])
    with pytest.warns(vs.FitWarning, match="missed the highest maximum") as found:
        vs.vglm("ordered(y) ~ x", CAUCHIT, data, engine="rpy2", coefstart=[-0.7, 0.7, 0.01])
    start = [float(value) for value in re.search(r"\[(.*)\]", found[-1].message.remedy)[1].split(",")]
    close(vs.vglm("ordered(y) ~ x", CAUCHIT, data, engine="rpy2", coefstart=start).params, maxima(data), 1e-4)
