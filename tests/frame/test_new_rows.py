"""New rows are read as the fitted ones were, however they are typed."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.formulas import table

D = table(120, 4).assign(code=lambda d: d["k"].astype("category"), y1=lambda d: d["y"] > 0)
D = D.assign(at=(pd.to_datetime(D["day"]) + pd.to_timedelta(D["k"], unit="h")).dt.tz_localize("Pacific/Auckland"))
SOME = [7, 3, 50]
FITTERS = [
    lambda right, data: vs.gee(f"y1 ~ {right}", "binomial", data),
    lambda right, data: vs.vglm(f"cbind(y1, b2) ~ {right}", "loglinb2", data, engine="native"),
]


@pytest.mark.parametrize("fitter", FITTERS, ids=["gee", "native"])
@pytest.mark.parametrize(
    ("right", "name", "retyped"),
    [
        ("day", "day", pd.to_datetime),
        ("day", "day", lambda values: values.astype(str)),
        ("at", "at", lambda values: values.dt.tz_convert("UTC")),
        ("at", "at", lambda values: values.dt.tz_localize(None)),
        ("code", "code", lambda values: values.astype(float)),
        ("fk", "fk", lambda values: values.astype(int)),
        ("factor(dose)", "dose", lambda values: values.astype(np.float32)),
        ("as.numeric(f) + I(o > 'lo')", "f", lambda values: values.astype(str)),
        ("I(o > 'lo')", "o", lambda values: pd.Categorical(values.astype(str), ["mid", "hi", "lo"], ordered=True)),
        ("b", "b", lambda values: values.astype(int)),
        ("b", "b", lambda values: values.map({True: "yes", False: "no"})),
        ("I(x - min(x)) + I(z > median(z)) + I(scale(k)^2) + cut(age, 3)", "x", lambda values: values),
        ("I(x - np.median(x)) + I(z - mean(z[g == 'a']))", "x", lambda values: values),
    ],
)
def test_the_same_rows_get_the_same_predictions(fitter, right, name, retyped):
    fit, new = pickle.loads(pickle.dumps(fitter(right, D))), D.iloc[SOME]
    close(fit.predict(new.assign(**{name: retyped(new[name])})), fit.predict().iloc[SOME], 1e-9)


@pytest.mark.parametrize(
    ("right", "new", "cause"),
    [
        ("day", {"day": [18300]}, "held dates in the fit, and now holds numbers"),
        ("x", {"x": D["day"]}, "held numbers in the fit, and now holds dates"),
        ("as.numeric(f)", {"f": ["top"]}, "^Column 'f' has the level top, which is not among lo, mid, hi"),
        ("factor(k)", {"k": [9]}, "level 9"),
        ("day", {"day": ["spring"]}, "^Column 'day': spring is no date"),
        ("b", {"b": [2]}, "level 2"),
        ("np.cumsum(x)", {"x": [1.0, 2.0]}, "looks at the other rows"),
    ],
)
def test_what_cannot_be_read_so_is_refused(right, new, cause):
    fit = FITTERS[0](right, D)
    with pytest.raises(vs.InputError, match=cause):
        fit.predict(new)


def test_the_summary_names_the_unit_of_a_date():
    days = (pd.to_datetime(D["day"]) - pd.Timestamp(0)).dt.days
    fit = FITTERS[0]("day", D.assign(day=pd.to_datetime(D["day"])))
    close(fit.params, FITTERS[0]("day", D.assign(day=days)).params)
    assert "day in days" in str(fit.summary()) and "at in seconds" in str(FITTERS[1]("at", D).summary())


def test_polars_categories_have_no_order_and_enums_do():
    columns = D[["y1", "g"]].sort_values("g", ascending=False).to_dict("list")
    as_category, as_enum = (pl.DataFrame(columns).cast({"g": kind}) for kind in (pl.Categorical, pl.Enum(list("bac"))))
    close(FITTERS[0]("g", as_category).params, FITTERS[0]("g", D).params)
    close(FITTERS[0]("g", as_enum).params, FITTERS[0]("relevel(g, 'b')", D).params)
