"""No member of any producer's results depends on how the same data are written down.

The members are found by inspection, so a new one is tested without being listed.
"""

import dataclasses
import inspect
import warnings
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd
import pytest
from scipy import special

import vglm_sandwich as vs

from ..support.data import TIGHT, repeated, table, with_missing_values

DATA = with_missing_values(table(160, seed=3, sites=25), ["size"], 0.15).assign(
    cost=lambda d: np.maximum(d["size2"], 0)
)
# For long tables: people of up to three visits within the sites, each with one weight and one count.
DATA["person"], DATA["visit"] = np.divmod(99 * DATA["site"] + DATA.groupby("site").cumcount(), 3)
DATA[["w", "n"]], DATA["copy"] = DATA.groupby("person")[["w", "n"]].transform("first"), 0
LONG = {"subject": "person:copy", "time": "visit", "serial": "ar1"}
MIXED = ("cbind(size, b1, count) ~ x + z", ["gaussian", "binomial", "negative_binomial"])

PRODUCERS = {
    "gee": lambda d, **k: vs.gee(*MIXED, d, corr="unstructured", **k),
    "gee, odds ratio": lambda d, **k: vs.gee("cbind(b1, b2) ~ x + z", "binomial", d, corr="odds_ratio", **k),
    "gee, observed": lambda d, **k: vs.gee("cbind(size, size2) ~ x + z", "gaussian", d, observed="~ z + size2", **k),
    "gee, long": lambda d, **k: vs.gee("cbind(size, b1) ~ x + z", MIXED[1][:2], d, corr="unstructured", **LONG, **k),
    "joint binary": lambda d, **k: vs.vglm("cbind(b1, b2) ~ x + z", "binom2.or", d, engine="native", **k),
    "ordinal": lambda d, **k: vs.vglm("ordered(grade) ~ x + z", "propodds", d, engine="native", **k),
    "multinomial": lambda d, **k: vs.vglm("factor(group) ~ x + z", "multinomial", d, engine="native", **k),
    "count": lambda d, **k: vs.vglm("count ~ x + z", "negbinomial", d, engine="native", **k),
    "tobit": lambda d, **k: vs.vglm("cost ~ x + z", "tobit", d, engine="native", **k),
    "mcee": lambda d, **k: vs.mcee("cbind(size2, b1) ~ x + z", ["gaussian", "binomial"], d, **k),
    "copula": lambda d, **k: vs.copula("cbind(size, b1) ~ x + z", ["gaussian", "binomial"], d, **k),
    "R": lambda d, **k: vs.vglm("ordered(grade) ~ x + z", "propodds", d, engine="rpy2", **TIGHT, **k),
    "stack": lambda d, **k: vs.stack(
        {"a": vs.gee("size ~ x + z", "gaussian", d, **k), "b": vs.gee("b1 ~ x + z", "binomial", d, **k)}
    ),
}
WEIGHTS, COUNTS = {"weights": "w"}, {"weights": "n", "unit": "individual"}
REWRITTEN = DATA.assign(z=2_460_000 + 30 * DATA["z"], site=(-DATA["site"]).map(str)).sample(frac=1, random_state=1)
# The options of the plain fit, then the table and options of the other.
CHANGES = {
    "location, scale, order and labels": (WEIGHTS, REWRITTEN, WEIGHTS),
    "scale of weights": (WEIGHTS, DATA.assign(w=1000 * DATA["w"]), WEIGHTS),
    "expanded rows": (COUNTS, repeated(DATA).assign(copy=lambda d: d.groupby("x").cumcount()), {}),
}
# By definition these are in the units of the weights, or have a column for each coefficient and no labels.
EXEMPT = {
    "location, scale, order and labels": {"D"},
    "scale of weights": {"scores", "bread", "dispersion", "W", "llf", "aic", "bic"},
    "expanded rows": {"bic"},  # it counts rows, as VGAM's does
}


def calls(fit):
    """For the members that need arguments, or have a second use."""
    slopes = [c.name for c in fit._fit.coefficients if c.term == "x"]
    first, draws = slopes[0], {"n_boot": 99}
    near = fit.params[slopes] + fit.bse[slopes]
    hypothesis = [f"{name} = {value:.2f}" for name, value in near.items()]
    z = np.array([c.term == "z" for c in fit._fit.coefficients]) * fit._fit.rows.table["z"].max()
    return {
        "wald_test": lambda: fit.wald_test(hypothesis),
        "score_test": lambda: fit.score_test(hypothesis),
        "bootstrap_test": lambda: [
            one.bootstrap_test(hypothesis, **draws) for one in (fit, fit.with_cov(cluster=None))
        ],
        "bootstrap_interval": lambda: (
            fit.bootstrap_interval(first, **draws) if first == "x" and fit.engine == "native" else None
        ),
        "confidence_region": lambda: fit.confidence_region(slopes[:2]).center,
        "simultaneous": lambda: fit.simultaneous(slopes[:2]),
        "delta_method": lambda: fit.delta_method(
            lambda b: special.expit(b.iloc[0] + b.to_numpy() @ first_of(z) + b[first])
        ),
        "with_cov": lambda: [
            fit.with_cov("KC", df="satterthwaite").tidy(),
            fit.with_cov("MD", cluster=None).tidy(),
            fit.with_cov("HC1").tidy(),
            fit.with_cov(fpc=60).tidy(),
        ],
        "predict": lambda: fit.predict(interval=True),
        "summary": lambda: sum(word == "Few" for word in str(fit.summary()).split()),
        "marginal": lambda: fit.marginal().term_tests(),
        "plugin": lambda: fit.plugin().bse.filter(like=":x"),
        "crosscheck": lambda: None,  # its numbers are rounding errors
        **{
            name: lambda name=name: getattr(fit, name)(by="cluster")
            for name in ("leverage", "dfbeta", "cooks_distance")
        },
    }


def first_of(values):
    return values * (np.cumsum(values != 0) == 1)


def members(fit):
    special_calls, found = calls(fit), {}
    for name in (name for name in dir(type(fit)) if name[0] != "_"):
        try:
            value = special_calls[name]() if name in special_calls else getattr(fit, name)
            found[name] = value() if inspect.ismethod(value) else value
        except vs.InputError:  # not for this kind of model
            found[name] = "refused"
    return found


@cache
def outcome(producer, change=None, is_counted=False):
    data, options = CHANGES[change][1:] if change else (DATA, COUNTS if is_counted else WEIGHTS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        fit = PRODUCERS[producer](data, cluster="site", **options)
        return members(fit), [c.name for c in fit._fit.coefficients if c.term in (None, "z")]


def numbers(value, moved):
    """The numbers in a value, but for those labelled as `moved`, with no regard to the order or repetition of units."""
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value) if field.name[0] != "_"]
    if isinstance(value, list | tuple):
        return [array for item in value for array in numbers(item, moved)]
    if isinstance(value, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(value).select_dtypes("number")
        kept = (~labels.get_level_values(0).isin(moved) for labels in (frame.index, frame.columns))
        value = frame.loc[next(kept), next(kept)].to_numpy(dtype=float)
    if isinstance(value, np.ndarray) and len(value) > 20:
        return [np.nanquantile(value.astype(float), [0, 1], axis=0) if len(value) > 30 else np.sort(value, axis=0)]
    return [np.asarray(value, dtype=float)] if isinstance(value, Real | np.ndarray) else []


def agree(ours, theirs):
    return len(ours) == len(theirs) and all(
        a.shape == b.shape and np.allclose(a, b, 2e-5, 1e-7, equal_nan=True) for a, b in zip(ours, theirs, strict=True)
    )


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "producer", [pytest.param(name, marks=[pytest.mark.rpy2] * (name == "R")) for name in PRODUCERS]
)
def test_every_member(producer, change):
    plain, moved = outcome(producer, is_counted=CHANGES[change][0] is COUNTS)
    changed, moved = outcome(producer, change)[0], [*moved, "z"] if CHANGES[change][1] is REWRITTEN else []
    compared = {name: (numbers(plain[name], moved), numbers(changed[name], moved)) for name in plain}
    assert sum(bool(ours) for ours, _ in compared.values()) > 20
    assert {name for name, pair in compared.items() if not agree(*pair)} - EXEMPT.get(change, set()) == set()
