"""Which rows count, and which terms are named, depends on neither the units nor the blocks of the arithmetic."""

import numpy as np
import pytest

import vglm_sandwich as vs
from vglm_sandwich.inference import arrays

from ..support.checks import close, same_cov
from ..support.data import repeated, table, with_missing_values

DATA = table(300)


@pytest.mark.parametrize(("distance", "is_dropped"), [(3, True), (300, False)])
def test_a_light_row_is_dropped_only_if_its_leverage_is_negligible_too(distance, is_dropped):
    """Its leverage is about 1e-7 distance^2 / 2 times the mean leverage, and the threshold is 1e-5."""
    first = DATA.index == 0
    data = DATA.assign(x=DATA["x"].mask(first, distance), w=np.where(first, 1e-7, 1.5))
    assert vs.gee("size ~ x", "gaussian", data, weights="w").dropped.index.tolist() == [0] * is_dropped


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_separation_names_its_term_in_any_units(unit):
    data = DATA.assign(dose=unit * DATA["b1"] * (DATA["x"] > 1), z=DATA["z"] / unit)
    with pytest.raises(vs.FitError, match="Separation: b1:dose can"):
        vs.gee("b1 ~ z + dose", "binomial", data)


def test_individuals_in_strata_over_several_blocks(monkeypatch):
    options = {"weights": "n", "unit": "individual", "strata": "group"}
    whole = vs.gee("size ~ x", "gaussian", DATA, **options)
    monkeypatch.setattr(arrays, "_NUMBERS_PER_BLOCK", 1)
    monkeypatch.setattr(arrays, "_FEWEST_ROWS", 7)
    same_cov(vs.gee("size ~ x", "gaussian", DATA, **options), whole)


MIXED = (["size ~ x", "b1 ~ x", "count ~ z"], ["gaussian", "binomial", "poisson"])
INCOMPLETE = with_missing_values(DATA, ["size", "b1"]).assign(id=DATA.index // 5, visit=DATA.index % 5)
MODELS = {
    "gee": lambda: vs.gee(*MIXED, INCOMPLETE, corr="unstructured", weights="w"),
    "odds ratios": lambda: vs.gee("cbind(b1, b2) ~ x", "binomial", INCOMPLETE, corr="odds_ratio"),
    "serial": lambda: vs.gee(*MIXED, INCOMPLETE, corr="unstructured", subject="id", time="visit", serial="ar1"),
    "observed": lambda: vs.gee(*MIXED, INCOMPLETE, corr="unstructured", observed="~ z"),
    "mcee": lambda: vs.mcee(*MIXED, INCOMPLETE, weights="w"),
    "copula": lambda: vs.copula(*MIXED, INCOMPLETE, weights="w"),
    "ordinal": lambda: vs.vglm("grade ~ x", "propodds", DATA, weights="n", unit="individual", engine="native"),
    "joint": lambda: vs.vglm("cbind(b1, b2) ~ x", "binom2.or", DATA, weights="w", engine="native"),
}


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("model", MODELS)
def test_short_blocks_give_the_same_fit(monkeypatch, model):
    def numbers(fit):
        corrected = fit.with_cov("KC", df="satterthwaite")
        return [*fit.params, *fit.bse, *corrected.conf_int().to_numpy().ravel(), *fit.leverage().dropna()]

    whole = numbers(MODELS[model]())
    monkeypatch.setattr(arrays, "_NUMBERS_PER_BLOCK", 1)
    monkeypatch.setattr(arrays, "_FEWEST_ROWS", 70)
    close(numbers(MODELS[model]()), whole)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize("cov_type", ["KC", "MD"])
def test_counts_of_individuals_in_large_clusters_are_repeated_rows(cov_type):
    data, model = table(2000, sites=6), ("cbind(size, b1) ~ x", ["gaussian", "binomial"])
    options = {"cluster": "site", "cov_type": cov_type}
    same_cov(vs.gee(*model, data, weights="n", unit="individual", **options), vs.gee(*model, repeated(data), **options))
