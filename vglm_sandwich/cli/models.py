"""From the command's options to a fit."""

import re
from argparse import Namespace
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from ..api.copula import copula
from ..api.fit import fit
from ..api.mcee import mcee
from ..api.saved import read_r
from ..bridge.arguments import is_r_constant
from ..errors import FitWarning, InputError, issue
from ..families.family import as_family, names_a_family
from ..files.cells import Options
from ..files.read import load
from ..frame.code import FACTOR_FUNCTIONS, mentioned, sides, split, tokens
from ..results.base import Results
from ..results.vglm import VglmResults
from .options import given


def fitted(arguments: Namespace) -> Results:
    families = arguments.family
    code = [*arguments.formula, arguments.observed or "", arguments.dependence or "", arguments.offset or ""]
    variables = [token for text in code for token in tokens(text) if token.role == "variable"]
    used = {token.name for token in variables if token.call not in FACTOR_FUNCTIONS}
    trials = [as_family(family).trials for family in families if names_a_family(family)]
    used |= {name for name in trials if isinstance(name, str)} | _columns(arguments, "values")
    expected = {name for name in used.union(token.name for token in variables) if not is_r_constant(name)}
    used |= set().union(*map(mentioned, families))  # as in tobit(Lower=limit)
    table, lines = _table(arguments, None if "." in used else used, expected)
    table.index = pd.Index(lines)  # so that messages point into the file
    family = families[0] if len(families) == 1 else families
    options = _door_options(arguments)
    return _door(arguments.method, options)(_formulas(arguments.formula), family, table, **options)


def saved(arguments: Namespace) -> VglmResults:
    numbers = _columns(arguments, "values")
    if arguments.data is not None:
        return read_r(arguments.model, data=_table(arguments, numbers, numbers)[0], **_door_options(arguments))
    if named := sorted(numbers | _columns(arguments, "ids")):
        raise InputError(f"{named[0]!r} names a column, and a saved fit holds none. Give the table with --data.")
    if given(arguments, to="reader"):
        issue([FitWarning("The options for reading data have no effect without --data.")])
    return read_r(arguments.model, **_door_options(arguments))


def with_inference(results: Results, arguments: Namespace) -> Results:
    if arguments.marginal:
        if not isinstance(results, VglmResults):
            raise InputError("--marginal is for joint binary families. A GEE's coefficients are marginal already.")
        results = results.marginal()
    options = given(arguments, to="with_cov")
    # Where nothing is bootstrapped, with_cov refuses them.
    if arguments.cov_type == "bootstrap" or not (arguments.bootstrap_test or arguments.bootstrap_interval):
        options |= given(arguments, to="bootstrap")
    return results.with_cov(**options)


def _door(method: str | None, options: Collection[str]) -> Callable[..., Results]:
    if method is None:
        if misplaced := [name for name in ("dependence", "working") if name in options]:
            raise InputError(f"--{misplaced[0]} needs --method. For a GEE's own table, give --show-dependence.")
        return fit
    door: Callable[..., Results] = copula if method == "copula" else mcee
    if misplaced := [name for name in options if name not in (door.__kwdefaults__ or {})]:
        raise InputError(f"--{misplaced[0]} does not apply to --method {method}.")
    return door


def _door_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, to="door")
    if "shared" in options:
        options["shared"] = dict(map(_shared, options["shared"]))
    if len(set(options.get("cluster", ()))) == 1:
        options["cluster"] = options["cluster"][0]
    return options


def _columns(arguments: Namespace, kind: str) -> set[str]:
    """Those that options name. "centre:id" may be one column or two."""
    values = given(arguments, column=kind).values()
    names = [name for value in values for name in (value if isinstance(value, list) else [value])]
    return {part for name in names if isinstance(name, str) for part in (name, *name.split(":"))}


def _table(
    arguments: Namespace, strict: Collection[str] | None, expected: Collection[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    ids = _columns(arguments, "ids")
    options = Options(strict=strict, ids=ids, expected={*expected, *ids}, **given(arguments, to="reader"))
    return load(arguments.data, options)


def _formulas(texts: list[str]) -> str | dict[str, str]:
    matches = [re.fullmatch(r"\s*([\w.]+)\s*=(?!=)(.*)", text, re.DOTALL) for text in texts]
    if len(texts) == 1 and not matches[0]:
        return texts[0]
    named = [(m[1], m[2]) if m else (sides(text)[0].strip("`"), text) for m, text in zip(matches, texts, strict=True)]
    if len(dict(named)) < len(named):
        raise InputError("Two formulas have the same name or response. Name them, as in 'first = y ~ x'.")
    return dict(named)


def _shared(text: str) -> tuple[str, list[str]]:
    name, equals, members = text.partition("=")
    if not equals:
        raise InputError(f"--shared takes NAME=COEFFICIENT,COEFFICIENT, not {text!r}.")
    return name.strip(), split(members, ",")
