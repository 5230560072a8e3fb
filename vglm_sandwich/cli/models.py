"""Turn the command's options into calls of the library: read the data, fit, and choose the covariance."""

import re
from argparse import Namespace
from collections.abc import Callable, Collection
from typing import Any

import pandas as pd

from ..api.copula import copula
from ..api.fit import fit
from ..api.mcee import mcee
from ..api.saved import read_r
from ..bridge.arguments import is_r_constant
from ..errors import FitWarning, InputError, issue
from ..families.family import as_family, names_a_family
from ..files.options import ReadOptions
from ..files.read import load
from ..frame.code import FACTOR_FUNCTIONS, mentioned, sides, split, tokens
from ..results.base import Results
from ..results.vglm import VglmResults
from .options import given


def fitted(arguments: Namespace) -> Results:
    """Read the data file, and fit the model that the options describe."""
    table, options = _model_table(arguments), _fit_options(arguments)
    family = arguments.family[0] if len(arguments.family) == 1 else arguments.family
    return _fitting_function(arguments.method, options)(_formulas(arguments.formula), family, table, **options)


def saved(arguments: Namespace) -> VglmResults:
    """Read a fit that R has saved, with the table of --data if that is given."""
    numbers, table = _named_columns(arguments, "values"), None
    if arguments.data is not None:
        table, _ = load(arguments.data, _read_options(arguments, numbers, numbers))
    elif named := sorted(numbers | _named_columns(arguments, "ids")):
        raise InputError(f"{named[0]!r} names a column, and a saved fit holds none. Give the table with --data.")
    elif given(arguments, to="reader"):
        cause = "The options for reading data have no effect without --data."
        issue([FitWarning(cause, "Give --data, or leave them out.", code="unused_option")])
    return read_r(arguments.model, data=table, **_fit_options(arguments))


def with_inference(results: Results, arguments: Namespace) -> Results:
    """Apply --marginal and the options of the covariance."""
    if arguments.marginal:
        if not isinstance(results, VglmResults):
            raise InputError("--marginal is for joint binary families. A GEE's coefficients are marginal already.")
        results = results.marginal()
    options = given(arguments, to="with_cov")
    # If nothing is bootstrapped, --n-boot and --seed go to with_cov so that it refuses them.
    if arguments.cov_type == "bootstrap" or not (arguments.bootstrap_test or arguments.bootstrap_interval):
        options |= given(arguments, to="bootstrap")
    return results.with_cov(**options)


def _model_table(arguments: Namespace) -> pd.DataFrame:
    """Read the data file. Only the columns that the model uses can cause a warning or a refusal."""
    code = [*arguments.formula, arguments.observed, arguments.dependence, arguments.offset, arguments.subset]
    variables = [token for text in filter(None, code) for token in tokens(text) if token.role == "variable"]
    used = {token.name for token in variables if token.call not in FACTOR_FUNCTIONS}
    trials = [as_family(family).trials for family in arguments.family if names_a_family(family)]
    used |= {name for name in trials if isinstance(name, str)} | _named_columns(arguments, "values")
    expected = {name for name in used.union(token.name for token in variables) if not is_r_constant(name)}
    used |= set().union(*map(mentioned, arguments.family))  # A family may name a column, as tobit(Lower=limit) does.
    table, lines = load(arguments.data, _read_options(arguments, None if "." in used else used, expected))
    table.index = pd.Index(lines)  # A message then names a row by its line in the file.
    return table


def _read_options(arguments: Namespace, strict: Collection[str] | None, expected: Collection[str]) -> ReadOptions:
    ids = _named_columns(arguments, "ids")
    return ReadOptions(strict=strict, ids=ids, expected={*expected, *ids}, **given(arguments, to="reader"))


def _fitting_function(method: str | None, options: Collection[str]) -> Callable[..., Results]:
    """Choose the function for --method, and refuse the options that it does not take."""
    if method is None:
        if misplaced := [name for name in ("dependence", "working") if name in options]:
            raise InputError(f"--{misplaced[0]} needs --method. For a GEE's own table, give --show-dependence.")
        return fit
    function: Callable[..., Results] = copula if method == "copula" else mcee
    if misplaced := [name for name in options if name not in (function.__kwdefaults__ or {})]:
        raise InputError(f"--{misplaced[0]} does not apply to --method {method}.")
    return function


def _fit_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, to="fit")
    if "shared" in options:
        options["shared"] = dict(map(_shared_coefficient, options["shared"]))
    if len(set(options.get("cluster", ()))) == 1:
        options["cluster"] = options["cluster"][0]
    return options


def _named_columns(arguments: Namespace, kind: str) -> set[str]:
    """List the columns that the options of one kind name. "centre:id" may be one column or two, so all three count."""
    values = given(arguments, column=kind).values()
    names = [name for value in values for name in (value if isinstance(value, list) else [value])]
    return {part for name in names if isinstance(name, str) for part in (name, *name.split(":"))}


def _formulas(texts: list[str]) -> str | dict[str, str]:
    """Return a single formula as it is, or else a dict by name. A formula with no name is called by its response."""
    matches = [re.fullmatch(r"\s*([\w.]+)\s*=(?!=)(.*)", text, re.DOTALL) for text in texts]
    if len(texts) == 1 and not matches[0]:
        return texts[0]
    named = [(m[1], m[2]) if m else (sides(text)[0].strip("`"), text) for m, text in zip(matches, texts, strict=True)]
    if len(dict(named)) < len(named):
        raise InputError("Two formulas have the same name or response. Name them, as in 'first = y ~ x'.")
    return dict(named)


def _shared_coefficient(text: str) -> tuple[str, list[str]]:
    name, equals, members = text.partition("=")
    if not equals:
        raise InputError(f"--shared takes NAME=COEFFICIENT,COEFFICIENT, not {text!r}.")
    return name.strip(), split(members, ",")
