"""Every way to a fit, and what each one refuses."""

import inspect
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import get_type_hints

import pytest

import vglm_sandwich as vs

from . import reference
from .data import DATA

# Each model has its responses and families for gee, mcee and copula, and then its response and family for VGAM.
MODELS = {
    "binary": ({"a": "a", "b": "b"}, "binomial", "cbind(a, b)", "binom2.or"),
    "gaussian": ({"u": "u", "v": "v"}, "gaussian", "u", "tobit(Lower=-100)"),
    "poisson": ({"count": "count", "u": "u"}, ["poisson", "gaussian"], "count", "poissonff"),
    "trials": (
        {"hits": "cbind(hits, misses)", "u": "u"},
        ["binomial", "gaussian"],
        "cbind(hits, misses)",
        "binomialff",
    ),
    "spread": ({"spread": "spread", "u": "u"}, ["negative_binomial", "gaussian"], "spread", "negbinomial"),
    "ordinal": ({"grade": "grade", "u": "u"}, ["ordinal", "gaussian"], "grade", "propodds"),
}

# With this rule VGAM stops within the tolerance of the comparisons.
CONTROL = {"epsilon": 1e-7, "criterion": "coefficients"}

MARGINS = [f"{response}:{term}" for response in reference.RESPONSES for term in reference.TERMS]
WITH_CORRELATION = [*MARGINS, "atanh_rho(a,b):Intercept"]
VGAM_NAMES = ["(Intercept):1", "x:1", "z:1", "(Intercept):2", "x:2", "z:2", "(Intercept):3"]


class NoFitInR(Exception):
    """R's own vglm stopped, so there is no saved fit to read."""


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def by_components(function, data, model, terms, **options):
    responses, families = MODELS[model][:2]
    return function({name: f"{left} ~ {terms}" for name, left in responses.items()}, families, data, **options)


def by_vglm(function, data, model, terms, *, engine, **options):
    response, family = MODELS[model][2:]
    control = {} if engine == "native" else CONTROL
    return function(f"{response} ~ {terms}", family, data, engine=engine, **control | options)


def by_marginal(function, data, model, terms, **options):
    return by_vglm(function, data, model, terms, **{"engine": "native"} | options).marginal()


def by_stack(function, data, model, terms, **options):
    """Fit a GEE to each response. The stack gets the options that it takes, and its members get the others."""
    own = {name: options.pop(name) for name in keywords_of(function) & options.keys()}
    responses, families = MODELS[model][:2]
    families = [families] * 2 if isinstance(families, str) else families
    formulas = [{name: f"{left} ~ {terms}"} for name, left in responses.items()]
    first, second = (vs.gee(one, family, data, **options) for one, family in zip(formulas, families, strict=True))
    return function({"first": first, "second": second}, **own)


def in_r(data, model, terms, **arguments):
    """Return the fit of VGAM's vglm in rpy2's session. The arguments are R code."""
    response, family = MODELS[model][2:]
    arguments = {name: repr(value) for name, value in CONTROL.items()} | arguments
    listed = ", ".join(f"{name} = {value}" for name, value in arguments.items())
    call = f"VGAM::vglm({response} ~ {terms}, VGAM::{family}, d, {listed})"
    return _evaluated(call, data.to_csv(float_format="%.17g", na_rep="NA"))


@cache
def _evaluated(call, csv):
    from rpy2.rinterface_lib.embedded import RRuntimeError

    reading = "d <- read.csv(text = csv, row.names = 1, stringsAsFactors = TRUE)"
    try:
        return r_function(f"function(csv) {{ {reading}; suppressWarnings({call}) }}")(csv)
    except RRuntimeError as error:
        raise NoFitInR(str(error)) from None


def r_function(code):
    from rpy2 import robjects

    return robjects.r(code)


def by_saved_fit(function, data, model, terms, *, table=None, **options):
    """Fit in R, and read the fit. `table` is given as its data, in place of the table that was fitted."""
    fit = in_r(data, model, terms, **{name: options.pop(name) for name in sorted(R_ARGUMENTS & options.keys())})
    options["data"] = data if table is None else table
    if function is vs.from_r:
        return function(fit, **options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.rds")
        r_function("function(fit, path) saveRDS(list(wanted = fit), path, compress = FALSE)")(fit, str(path))
        return function(path, **options)


@dataclass(frozen=True, eq=False)
class Way:
    """One way to a fit."""

    name: str
    function: Callable  # This is the exported fitting function.
    call: Callable  # It fits one of MODELS through that function.
    equations: Callable  # They define the binary model, and come from reference.py.
    names: list[str]  # These are the coefficients of that model, in the order of reference.py.
    options: dict = field(default_factory=dict)  # Every fit gets these, unless a test gives others.
    also_takes: set[str] = field(default_factory=set)  # These options are not in the function's signature.
    refuses: dict = field(default_factory=dict)  # A test's name maps to a pattern in the error, or to NoFitInR.
    then: str = ""  # The result comes from this method of the function's result.
    refits: Callable | None = None  # The jackknife solves these equations, if they are not the fit's own.
    reason: str = ""  # This is the reason given for every dropped row, if the way gives only one.
    marks: tuple = ()
    affords: set[str] | None = None  # A very slow way runs only these of the tests that fit or predict.
    spares: set[str] = field(default_factory=set)  # A slow way leaves out these tests.

    def fit(self, data=DATA, model="binary", terms="x + z", **options):
        return self.call(self.function, data, model, terms, **self.options | options)

    @cached_property
    def plain(self):
        return self.fit()

    @cached_property
    def clustered(self):
        return self.plain.with_cov(cluster="site")

    @cached_property
    def expected(self):
        return self.expected_in(DATA)

    def expected_in(self, data):
        return reference.Reference(self.equations, self.names, self.options.get("subject"), data)

    @property
    def keywords(self):
        return keywords_of(self.function) | self.also_takes

    @property
    def result_class(self):
        returned = get_type_hints(vs.gee if self.function is vs.fit else self.function)["return"]
        return get_type_hints(getattr(returned, self.then))["return"] if self.then else returned

    @property
    def is_saved(self):
        return self.call is by_saved_fit

    @property
    def is_vgam(self):
        return self.call in (by_vglm, by_saved_fit)


R_ARGUMENTS = {"weights", "subset", "maxit"}
OTHER_FAMILIES = ["pearson_residuals_of_counts", "pearson_residuals_of_trials"]
NO_ORDINAL = {"an_ordinal_response_as_text_warns": "ordinal"}
NO_SERIAL = {"serial_correlation": "subject="}
NOT_IN_R = dict.fromkeys(
    ["collinear_terms", "zero_weights_drop_rows", "negative_weights", "an_infinite_covariate"], NoFitInR
)

gee_way = partial(Way, call=by_components, equations=reference.unstructured_gee, names=MARGINS)
vgam_way = partial(Way, equations=reference.odds_ratio_likelihood, names=VGAM_NAMES, also_takes=R_ARGUMENTS)
saved_way = partial(vgam_way, call=by_saved_fit, refuses=NOT_IN_R, marks=(pytest.mark.rpy2,))

WAYS = [
    gee_way("gee", vs.gee, options={"corr": "unstructured"}, refuses=NO_ORDINAL | NO_SERIAL),
    gee_way(
        "fit", vs.fit, options={"corr": "unstructured"}, also_takes=keywords_of(vs.gee), refuses=NO_ORDINAL | NO_SERIAL
    ),
    gee_way(
        "serial_gee",
        vs.gee,
        equations=reference.serial_gee,
        options={"corr": "unstructured", "subject": "id", "time": "visit", "serial": "ar1"},
        refuses=NO_ORDINAL | {"observed": "observed", "odds_ratios": "corr="},
    ),
    Way("mcee", vs.mcee, by_components, reference.mean_covariance, WITH_CORRELATION, refuses=NO_ORDINAL),
    Way("copula", vs.copula, by_components, reference.copula_likelihood, WITH_CORRELATION),
    vgam_way(
        "native",
        vs.vglm,
        by_vglm,
        options={"engine": "native"},
        refuses={"crosscheck": "crosscheck"} | dict.fromkeys(OTHER_FAMILIES, "poissonff|binomialff"),
    ),
    vgam_way("rpy2", vs.vglm, by_vglm, options={"engine": "rpy2"}, marks=(pytest.mark.rpy2,)),
    vgam_way(
        "rscript",
        vs.vglm,
        by_vglm,
        options={"engine": "rscript"},
        marks=(pytest.mark.r,),
        affords={"a_subset_keeps_the_design", "separation", "jackknife"},
    ),
    saved_way("read_r", vs.read_r, spares={"bootstrap_interval"}),
    saved_way("from_r", vs.from_r, spares={"bootstrap_interval", "the_bootstrap_is_near_the_sandwich"}),
    Way(
        "stack",
        vs.stack,
        by_stack,
        reference.independent_gee,
        [f"{'first' if name in MARGINS[:3] else 'second'}:{name}" for name in MARGINS],
        also_takes={"weights", "unit", "subset", "maxit"},
        reason="used by no fit",
        refuses=NO_ORDINAL
        | {"predict": "Predictions", "predict_new_rows": "Predictions", "marginal_effects": "marginal effects"}
        | dict.fromkeys(["residuals", "pearson_residuals_with_weights", *OTHER_FAMILIES], "residuals")
        | {"pearson_residuals_leave_out_a_dispersion_and_keep_theta": "residuals"},
    ),
    Way(
        "marginal",
        vs.vglm,
        by_marginal,
        reference.marginal_gee,
        MARGINS,
        also_takes=R_ARGUMENTS,
        then="marginal",
        refits=reference.held_marginal_gee,
        refuses=NO_SERIAL
        | {"odds_ratios": "odds_ratio", "dependence": "no dependence"}
        | dict.fromkeys(OTHER_FAMILIES, "poissonff|binomialff")
        | dict.fromkeys([*NO_ORDINAL, "pearson_residuals_leave_out_a_dispersion_and_keep_theta"], "joint model"),
    ),
]
