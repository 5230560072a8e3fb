"""Sampling weights mean the same on any scale, and may be related to which rows lack a component."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_fit
from ..support.data import table

ROWS, VISITS = 2000, 4


def survey():
    """Give a table in which the columns count, b and event are missing wherever the weight is large."""
    rng, subject = np.random.default_rng(0), np.arange(ROWS) // VISITS
    x, level = rng.normal(size=ROWS), rng.normal(size=ROWS // VISITS)[subject]
    a, b = x + 0.6 * level + 0.8 * rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], ROWS).T
    count = rng.negative_binomial(2, 2 / (2 + np.exp(1 + 0.3 * x)))
    w = rng.choice([1.0, 2.0, 9.0], ROWS // VISITS)[subject]
    partial = pd.DataFrame({"b": b, "count": count, "event": 1.0 * (b > 0)})[w < 9]
    return pd.DataFrame({"id": subject, "x": x, "a": a, "hit": 1.0 * (a > 0), "w": w}).join(partial)


DATA = survey()
FAMILIES = {"a": "gaussian", "b": "gaussian", "count": "negative_binomial", "hit": "binomial", "event": "binomial"}


def fitted(names, data=DATA, **options):
    options = {"weights": "w", "unit": "row", **options}
    return vs.gee([f"{name} ~ x" for name in names], [FAMILIES[name] for name in names], data, **options)


@pytest.mark.filterwarnings("ignore:The (theta|dispersion)")
@pytest.mark.parametrize("family", ["negative_binomial", "poisson", "quasipoisson"])
def test_the_scale_of_the_weights_changes_nothing(family):
    data = table(200).assign(count=lambda d: d["count"] * (1 + 2 * d["b1"]))
    a, b = (vs.gee("count ~ x", family, data, weights=data["w"] * factor) for factor in (1, 1 / 300))
    same_fit(b, a)
    close(b.qic(), a.qic())


@pytest.mark.parametrize("names", [("a", "count"), ("a", "b"), ("hit", "b")])
def test_under_independence_a_component_has_the_theta_or_dispersion_of_its_column_alone(names):
    together, alone = fitted(names), fitted(names[1:])
    expected = alone.dependence()[["estimate", "se"]]
    close(together.dependence().loc[expected.index, ["estimate", "se"]], expected, 1e-6)
    close(together.params.iloc[2:], alone.params, 1e-6)
    close(together.bse.iloc[2:], alone.bse, 1e-6)


def test_theta_is_that_of_its_column_alone_under_precision_weights_too():
    data = DATA.assign(w=DATA["w"] * np.tile([0.7, 0.9, 1.1, 1.3], ROWS // VISITS), t=np.arange(ROWS) % VISITS)
    options = {"subject": "id", "time": "t", "serial": np.eye(VISITS)}
    with pytest.warns(vs.FitWarning, match="act as precisions"):
        together = fitted(["a", "count"], data.assign(a=data["a"] * data["w"]), **options).dependence()
    alone = fitted(["count"], data, subject="id").dependence()
    close(together.loc[["theta(count)"], ["estimate", "se"]], alone[["estimate", "se"]], 1e-6)


def test_a_dispersion_has_the_scale_of_the_weights_unless_another_is_fixed():
    alone = fitted(["b"]).dispersion["b"]
    close(fitted(["a", "b"]).dispersion["b"], alone)
    close(fitted(["hit", "b"]).dispersion["b"], alone / DATA.dropna()["w"].mean())


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["a", "b"], {"corr": "unstructured", "dispersion": "common"}),
        (["hit", "b", "count"], {"corr": "unstructured"}),
        (["hit", "event"], {"corr": "odds_ratio"}),
        (["hit", "b"], {"serial": "exchangeable"}),
    ],
)
def test_the_estimates_are_those_of_the_population_that_the_weights_describe(names, options):
    """Only the degrees of freedom differ, and the equal dispersions of a and b give no warning."""
    found, expected = (fitted(names, subject="id", unit=unit, **options) for unit in ("row", "individual"))
    close(found.dependence()["estimate"], expected.dependence()["estimate"], 5e-3)


def test_the_error_of_a_correlation_under_a_common_dispersion_is_the_jackknifes():
    fit = fitted(["a", "b"], DATA.iloc[:800], corr="unstructured", dispersion="common", subject="id")
    close(fit.dependence()["se"] / fit.with_cov("jackknife").dependence()["se"], 1, atol=0.04)
