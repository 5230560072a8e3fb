"""Links that can take a mean to the end of its range, where the information explodes and steps look small."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import table

FAMILIES = {
    "binomial(link='log')": lambda rng, x: rng.random(len(x)) < np.exp(1.25 * x - 1.2),
    "binomial(link='identity')": lambda rng, x: rng.random(len(x)) < 0.9 * x - 0.02,
    "poisson(link='identity')": lambda rng, x: rng.poisson(np.maximum(4 * x - 0.1, 0)),
}


def unstructured(*model):
    return vs.gee(*model, corr="unstructured")


@pytest.mark.parametrize("fitting_function", [vs.gee, unstructured, vs.mcee, vs.copula])
@pytest.mark.parametrize("family", FAMILIES)
def test_no_mean_reaches_its_end_in_silence(fitting_function, family):
    outcomes = set()
    for seed in (12, 15, 18):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=60) if seed % 2 else rng.integers(0, 4, 60) / 3
        data = pd.DataFrame({"x": x, "g": rng.normal(size=60), "y": 1.0 * FAMILIES[family](rng, x)})
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fit = fitting_function("cbind(y, g) ~ x", [family, "gaussian"], data)
            said, mu = " ".join(map(str, fit.warnings)), fit.predict()["y"]
            assert "end of its range" in said or np.abs([mu, 1 - mu]).min() > 1e-4
        except vs.FitError as error:
            outcomes.add(str(error)[:44])
    assert outcomes == {"The mean of 'y' runs to the end of its range"}


def test_tiny_means_from_tiny_exposures_are_no_trouble():
    rng = np.random.default_rng(0)
    exposure = 10 ** rng.uniform(-6, 2, 200)
    data = pd.DataFrame({"exposure": exposure, "y": rng.poisson(0.7 * exposure)})
    fit = vs.gee("y ~ 0 + exposure", "poisson(link='identity')", data)
    close(fit.params, data["y"].sum() / exposure.sum())


@pytest.mark.filterwarnings("ignore:The Log link")
def test_a_risk_ratio_inside_the_range_is_that_of_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    y = 1.0 * (rng.random(300) < np.exp(x - 1.3))
    peer = sm.GLM(y, sm.add_constant(x), sm.families.Binomial(sm.families.links.Log())).fit(tol=1e-14)
    close(vs.gee("y ~ x", "binomial(link='log')", {"x": x, "y": y}).params, peer.params, 1e-6)


def test_intervals_stay_in_the_range_of_the_mean():
    data = table(200)
    fit = vs.gee("count ~ x", "poisson(identity)", data.assign(count=data["count"] + 1))
    assert (
        fit.predict({"x": [-0.99 * fit.params.iloc[0] / fit.params.iloc[1]]}, interval=True)["lower"].min(axis=None)
        == 0
    )
