"""Columns reach R as what they are."""

import re

import pandas as pd
import pytest

import vglm_sandwich as vs
from vglm_sandwich.bridge.arguments import vglm_request
from vglm_sandwich.bridge.installation import scripts_folder

from ..support.checks import close, same_fit
from ..support.data import TIGHT, table

pytestmark = pytest.mark.r
D = table(90)
FIRST = D.index == 0


def fit(terms, **columns):
    return vs.vglm(f"count ~ {terms}", "poissonff", D.assign(**columns), **TIGHT)


def plain(*columns, has_missing=False):
    """The same model from numbers alone, with no R."""
    data = pd.DataFrame({f"v{j}": values * 1.0 for j, values in enumerate(columns)})
    return vs.gee(f"count ~ {' + '.join(data)}", "poisson", data.assign(count=D["count"].mask(FIRST & has_missing)))


@pytest.mark.parametrize(
    ("values", "names", "columns", "has_missing"),
    [
        (D["b1"] == 1, ["vTRUE"], [D["b1"]], False),
        ((D["b1"] == 1).astype("boolean").mask(FIRST), ["vTRUE"], [D["b1"]], True),
        ((D["b1"] == 1).astype(object).mask(FIRST, None), ["vTRUE"], [D["b1"]], True),
        (D["n"].astype("Int64").mask(FIRST), ["v"], [D["n"]], True),
        (D["x"].astype("Float64").mask(FIRST), ["v"], [D["x"]], True),
        (D["x"].astype("float64[pyarrow]").mask(FIRST), ["v"], [D["x"]], True),
        (D["n"] * 3_000_000_000, ["v"], [D["n"] * 3e9], False),
        (D["n"].astype("uint8"), ["v"], [D["n"]], False),
        (D["group"].astype(object).mask(FIRST, None), ["vb", "vc"], [D["group"] == "b", D["group"] == "c"], True),
        (D["group"].astype("string").mask(FIRST), ["vb", "vc"], [D["group"] == "b", D["group"] == "c"], True),
        (
            D["group"].replace({"b": "NA", "c": "é'\")\\"}),
            ["va", "vé'\")\\"],
            [D["group"] == "a", D["group"] == "c"],
            False,
        ),
        (
            pd.Categorical(D["group"], ["c", "unused", "a", "b"]),
            ["va", "vb"],
            [D["group"] == "a", D["group"] == "b"],
            False,
        ),
        (pd.Categorical(D["n"], [3, 1, 2]), ["v1", "v2"], [D["n"] == 1, D["n"] == 2], False),
        (
            pd.Categorical(D["n"], ordered=True),
            ["v.L", "v.Q"],
            [(D["n"] - 2) / 2**0.5, (3 * (D["n"] - 2) ** 2 - 2) / 6**0.5],
            False,
        ),
    ],
)
def test_types(values, names, columns, has_missing):
    found = fit("v", v=values)
    assert list(found.params.index[1:]) == names
    assert list(found.dropped.index) == [0] * has_missing
    same_fit(found, plain(*columns, has_missing=has_missing))


@pytest.mark.parametrize("name", ["height (cm)", "海拔", "höhe", "if", "1st", "x); stop('run'); (", "T", "weights"])
def test_names(name):
    same_fit(fit(f"`{name}`", **{name: D["x"]}), plain(D["x"]))


def test_names_given_as_options_are_never_code():
    name = "stop('run')"
    data = D.assign(**{name: D["w"]})
    found = vs.vglm("count ~ x", "poissonff", data, weights=name, offset=name, cluster=name, **TIGHT)
    same_fit(found, vs.gee("count ~ x + offset(w)", "poisson", data, weights="w"))


@pytest.mark.parametrize(
    "index", [[5] * 90, pd.date_range("2020", periods=90), pd.MultiIndex.from_product([range(9), range(10)])]
)
def test_any_index(index):
    data = D.assign(x=D["x"].mask(FIRST)).set_axis(index)
    found = vs.vglm("count ~ x", "poissonff", data, cluster=data["site"], **TIGHT)
    same_fit(found, plain(D["x"], has_missing=True).with_cov(cluster=D["site"]))
    assert found.residuals().index.equals(data.index)


@pytest.mark.parametrize(
    "ids", [D["site"].astype(str), D["site"] + 2**60, [(i, "a") for i in D["site"]], D["site"] / 7]
)
def test_cluster_ids_of_any_type(ids):
    close(fit("x").with_cov(cluster=ids).bse, plain(D["x"]).with_cov(cluster=D["site"]).bse)


def test_only_the_columns_used_are_sent():
    request = vglm_request("count ~ log(w)", "poissonff", D.assign(log=[[1]] * 90), None, {"subset": "x > 0"})
    assert list(request["table"]["columns"]) == ["count", "w", "x"]


def test_numbers_as_text_are_refused():
    with pytest.raises(vs.InputError, match="'v' holds numbers as text, and also 'oops' in row 0"):
        fit("v", v=D["x"].astype(str).mask(FIRST, "oops"))


def test_no_two_scripts_define_one_name():
    """They share one environment, so the later would silently win."""
    code = "\n".join(path.read_text(encoding="utf-8") for path in scripts_folder().glob("*.R"))
    names = re.findall(r"^([\w.]+) <- ", code, re.MULTILINE)
    assert "serve" in names and not [name for name in names if names.count(name) > 1]


def test_a_missing_value_in_numbers_is_no_level_of_their_factor():
    d = D.assign(grade=D["grade"].mask(D.index % 9 == 0), n=D["n"].mask(D.index % 11 == 0))
    fit = vs.vglm("ordered(grade) ~ factor(n)", "propodds", d)
    same_fit(fit, vs.vglm("ordered(grade) ~ factor(n)", "propodds", d.dropna()))
    assert fit.dropped.index.equals(d.index.difference(d.dropna().index))
