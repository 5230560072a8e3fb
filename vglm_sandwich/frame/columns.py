"""A table's columns as an expression sees them: which it uses, their values, and its gaps."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..inference.arrays import Array
from .code import FACTOR_FUNCTIONS
from .language.contrasts import CONTRAST_NAMES
from .language.evaluation import Evaluator, is_constant
from .language.syntax import Call, Name, Node, is_call, names_in, walk
from .language.values import Value
from .schema import Schema, conformed, read_column
from .tables import check_not_numbers_as_text, column, kind_of

Lookup = Callable[[str, bool], Value | None]

# Numbers that are held as text mean the same to these as they would as numbers.
_TAKE_LABELS = FACTOR_FUNCTIONS | {"as.numeric", "as.integer", "as.character", "as.Date", "is.na", "==", "!=", "%in%"}


def step_column(name: str) -> str:
    """In new rows, a column of this name is what steps such as `age >= 65` read in place of the variable."""
    return f".step.{name}"


def fitted_rows(table: pd.DataFrame, like_r: bool) -> Lookup:
    @cache
    def converted(name: str) -> Value:
        return read_column(column(table, name), midnights_are_dates=not like_r)

    def lookup(name: str, in_step: bool) -> Value | None:
        if name not in table.columns:
            return None
        values = column(table, name)  # numbers are quick to read again, and costly to keep
        return read_column(values) if values.dtype.kind in "biuf" else converted(name)

    return lookup


def new_rows(table: pd.DataFrame, schema: Schema) -> Lookup:
    @cache
    def lookup(name: str, in_step: bool) -> Value | None:
        if name not in schema:
            return None
        source = step_column(name) if in_step and step_column(name) in table.columns else name
        return conformed(column(table, source), schema[name])

    return lookup


def columns_in(nodes: Iterable[Node], table: pd.DataFrame, code: str) -> list[str]:
    """The columns that the nodes use, each known to exist and not to be numbers disguised as text."""
    used: dict[str, None] = {}
    for node in nodes:
        calls = [call for call in walk(node) if isinstance(call, Call)]
        places: list[tuple[Call | None, Node]] = [(one, argument) for one in calls for argument in one.arguments]
        for call, name in [(None, node), *places]:
            if not isinstance(name, Name):
                continue
            if name.name not in table.columns:
                is_contrast = call is not None and call.name == "C" and name is not call.arguments[0]
                if is_constant(name.name) and (is_contrast or name.name not in CONTRAST_NAMES):
                    continue
                raise _no_column(name.name, table, code)
            values = column(table, name.name)
            if kind_of(values) == "text" and (call is None or call.name not in _TAKE_LABELS):
                check_not_numbers_as_text(values)
        used |= dict.fromkeys(name for name in names_in(node) if name in table.columns)
    return list(used)


def _no_column(name: str, table: pd.DataFrame, code: str) -> InputError:
    spaced = [known for known in table.columns if isinstance(known, str) and name in known and known in code]
    hint = f"Write `{spaced[0]}` in backticks." if spaced else suggestion(name, table.columns)
    return InputError(f"The data have no column {name!r}. {hint}")


def gaps_in(values: pd.Series) -> Array:
    # Arrow's floats keep NaN apart from null, and both are gaps.
    is_arrow_float = values.dtype.kind == "f" and not isinstance(values.dtype, np.dtype)
    return np.asarray(pd.isna(values.to_numpy(float, na_value=np.nan) if is_arrow_float else values.array))


def missing_rows(node: Node, value: Value, evaluate: Evaluator) -> Array:
    """Where a variable's value is missing. Arithmetic with no answer, such as log(-1), is refused later instead."""
    gaps = value.gaps
    if value.is_labelled or value.kind == "logical" or not gaps.any() or makes_gaps(node):
        return gaps
    return gaps & gaps_of_inputs(node, evaluate)


def gaps_of_inputs(node: Node, evaluate: Evaluator) -> Array:
    inputs = (evaluate.column(name, False) for name in names_in(node))
    return np.any([value.gaps for value in inputs if value is not None], axis=0)


def makes_gaps(node: Node) -> bool:
    return asks_for_gaps(node) or any(is_call(one, "cut", "factor", "ordered", "as.numeric") for one in walk(node))


def asks_for_gaps(node: Node) -> bool:
    return any(name in ("NA", "NaN", "np.nan") or name.startswith("NA_") for name in names_in(node))
