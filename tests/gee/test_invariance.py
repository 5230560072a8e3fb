"""A GEE does not change with the order, scale or container of its data."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import MIXED, repeated, table, with_missing_values

seeds = st.integers(0, 10_000)
correlations = st.sampled_from(["independence", "unstructured", "exchangeable"])


def incomplete(seed):
    return with_missing_values(table(150, seed), ["size", "b1"], 0.1 * (seed % 3), seed)


@given(seeds, correlations, st.sampled_from([None, "site"]), st.sampled_from(["HC0", "KC", "FG"]))
def test_the_order_of_rows(seed, corr, cluster, cov_type):
    data, options = incomplete(seed), {"corr": corr, "cluster": cluster, "cov_type": cov_type}
    same_fit(vs.gee(*MIXED, data.sample(frac=1, random_state=seed), **options), vs.gee(*MIXED, data, **options))


@given(seeds, correlations, st.permutations(list(MIXED[0])))
def test_the_order_of_components(seed, corr, order):
    data, families = incomplete(seed), dict(zip(*MIXED, strict=True))
    fit = vs.gee(*MIXED, data, corr=corr)
    other = vs.gee({name: MIXED[0][name] for name in order}, families, data, corr=corr)
    names = fit.params.index
    close((other.params[names] - fit.params) / fit.bse, 0, atol=1e-7)
    same_cov(other.cov_params().loc[names, names], fit)


@given(seeds, correlations, st.sampled_from([1e-6, 1e6, -3.0]), st.sampled_from([1e-6, 1.0, 1e6]))
def test_the_units_of_a_covariate_and_of_a_response(seed, corr, factor, response_factor):
    data = incomplete(seed)
    fit = vs.gee(*MIXED, data, corr=corr)
    other = vs.gee(*MIXED, data.assign(x=data["x"] * factor, size=data["size"] * response_factor), corr=corr)
    back = [
        (factor if name.endswith(":x") else 1) / (response_factor if "size" in name else 1) for name in fit.params.index
    ]
    close((other.params * back - fit.params) / fit.bse, 0, atol=1e-7)
    close(other.bse * np.abs(back), fit.bse)


@given(seeds, correlations, st.sampled_from([None, "site"]), st.sampled_from(["HC0", "HC1", "model", "KC", "MD", "FG"]))
def test_frequency_weights_against_repeated_rows(seed, corr, cluster, cov_type):
    data, options = incomplete(seed), {"corr": corr, "cluster": cluster, "cov_type": cov_type}
    fit, long = (
        vs.gee(*MIXED, data, weights="n", unit="individual", **options),
        vs.gee(*MIXED, repeated(data), **options),
    )
    same_fit(fit, long)
    assert (fit.nobs, fit.df_resid) == (long.nobs, long.df_resid)


@given(seeds, correlations, st.sampled_from([1e-4, 1e3]))
def test_the_scale_of_row_weights(seed, corr, factor):
    data = incomplete(seed)
    same_fit(vs.gee(*MIXED, data, corr=corr, weights=data["w"] * factor), vs.gee(*MIXED, data, corr=corr, weights="w"))


def test_a_year_and_its_square():
    data = table().assign(t=lambda d: np.round(5 * d["x"]), year=lambda d: d["t"] + 2010)
    raw = vs.gee("cbind(size, b1, count) ~ year + I(year^2)", MIXED[1], data, corr="unstructured")
    centred = vs.gee("cbind(size, b1, count) ~ t + I(t^2)", MIXED[1], data, corr="unstructured")
    close(raw.predict(interval=True), centred.predict(interval=True), 1e-6, 1e-8)
    close(raw.bse.iloc[2::3], centred.bse.iloc[2::3])
    assert "size:I(year^2)" in raw.params


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda data: {name: values.to_numpy() for name, values in data.items()},
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.set_axis(["same"] * len(data)),
        lambda data: data.assign(b2=data["b2"] == 1, group=data["group"].astype("category")),
        lambda data: data.assign(b2=np.where(data["b2"], "sick", "healthy")),
    ],
)
def test_the_kind_of_table(convert):
    data, model = incomplete(1), ("cbind(size, b1, b2) ~ x + group", ["gaussian", "binomial", "binomial"])
    options = {"corr": "unstructured", "cluster": "site"}
    same_fit(vs.gee(*model, convert(data), **options), vs.gee(*model, data, **options))


@pytest.mark.parametrize(
    ("spelling", "plain"),
    [
        ("factor(n)", "n2 + n3"),
        ("as.factor(n)", "n2 + n3"),
        ("x + I(x^2)", "x + xx"),
        ("log(w, 2)", "log2(w)"),
        ("pmin(x, z, w - 1)", "pmin(pmin(x, z), w - 1)"),
        ("I(1 * (n > 1) + (n > 2))", "I(n - 1)"),
        ("(x + z)^2", "x + z + xz"),
        ("`x (cm)` + höhe + my.z:x", "x + z + xz"),
        ("I(n == 2) + ifelse(n > 2, 1, 0)", "n2 + n3"),
    ],
)
def test_r_spellings(spelling, plain):
    d = table()
    d = d.assign(n2=d["n"] == 2, n3=d["n"] == 3, xx=d["x"] ** 2, xz=d["x"] * d["z"], höhe=d["z"])
    d = d.assign(**{"x (cm)": d["x"], "my.z": d["z"]})
    same_fit(vs.gee(f"size ~ {spelling}", "gaussian", d), vs.gee(f"size ~ {plain}", "gaussian", d))


def test_inputs_and_results_do_not_reach_each_other():
    data = incomplete(1)
    before = data.copy(deep=True)
    fit = vs.gee(*MIXED, data, corr="unstructured", weights="w")
    pd.testing.assert_frame_equal(data, before)
    expected, params = fit.with_cov(cluster="site").bse, fit.params
    data.loc[:, ["site", "x", "w"]] = 1
    params.iloc[0] = 99
    copy = pickle.loads(pickle.dumps(fit))
    for results in (fit, copy):
        close(results.with_cov(cluster="site").bse, expected, 1e-14)
        assert results.params.iloc[0] != 99
    with pytest.raises(AttributeError):
        fit.nobs = 3


def test_a_pickled_fit_predicts_from_its_transforms():
    data = table()
    fit = vs.gee("size ~ bs(x, df=4) + factor(n) + scale(z) + group", "gaussian", data)
    close(pickle.loads(pickle.dumps(fit)).predict(data.iloc[:3]), fit.predict().iloc[:3])
