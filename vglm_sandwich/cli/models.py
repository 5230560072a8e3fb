"""From the command's options to a fit."""

import re
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..bridge.arguments import is_r_constant
from ..doors.fit import fit
from ..doors.saved import read_r
from ..errors import InputError
from ..files.read import Options, load
from ..frame.code import FACTOR_FUNCTIONS, sides, split, tokens
from ..gee.families import as_family, names_a_family
from ..results.base import Results
from ..results.vglm import VglmResults

_FIT_OPTIONS = ("cluster", "weights", "unit", "maxit", "corr", "dispersion", "observed", "bread", "engine")


def fitted(arguments: Namespace) -> Results:
    families = arguments.family
    code = [*arguments.formula, arguments.observed or ""]
    variables = [token for text in code for token in tokens(text) if token.role == "variable"]
    used = {token.name for token in variables if token.call not in FACTOR_FUNCTIONS}
    trials = [as_family(family).trials for family in families if names_a_family(family)]
    used |= {name for name in (arguments.weights, *trials) if isinstance(name, str)}
    expected = {name for name in used.union(token.name for token in variables) if not is_r_constant(name)}
    table, lines = _table(arguments, None if "." in used else used, expected)
    table.index = pd.Index(lines)  # so that messages point into the file
    options = _given(arguments, _FIT_OPTIONS)
    if arguments.shared:
        options["shared"] = dict(map(_shared, arguments.shared))
    return fit(_formulas(arguments.formula), families[0] if len(families) == 1 else families, table, **options)


def saved(arguments: Namespace) -> VglmResults:
    if arguments.cluster is not None and arguments.data is None:
        raise InputError("--cluster names a column, and a saved fit holds none. Give the table with --data.")
    table = None if arguments.data is None else _table(arguments, (), ())[0]
    return read_r(arguments.model, data=table, **_given(arguments, ("name", "cluster", "unit", "bread", "engine")))


def with_inference(results: Results, arguments: Namespace) -> Results:
    if arguments.marginal:
        if not isinstance(results, VglmResults):
            raise InputError("--marginal is for joint binary families. A GEE's coefficients are marginal already.")
        results = results.marginal()
    return results.with_cov(arguments.cov_type, df=arguments.df, **_given(arguments, ("n_boot", "seed", "n_jobs")))


def _given(arguments: Namespace, names: Collection[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _table(
    arguments: Namespace, strict: Collection[str] | None, expected: Collection[str]
) -> tuple[pd.DataFrame, list[int]]:
    options = Options(
        strict, arguments.text, arguments.na, arguments.encoding, arguments.sep, arguments.decimal, arguments.header,
        arguments.table, ids=arguments.cluster, expected=[*expected, *filter(None, [arguments.cluster])],
    )  # fmt: skip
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
