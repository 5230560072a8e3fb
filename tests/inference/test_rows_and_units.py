"""Which rows count, and which terms are named, depends on neither the units nor the blocks of the arithmetic."""

import numpy as np
import pytest

import vglm_sandwich as vs
from vglm_sandwich.inference import arrays

from ..support.checks import same_cov
from ..support.data import table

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
