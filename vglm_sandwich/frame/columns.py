"""The columns of a table that an expression uses, with their values and their missing values."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from ..inference.arrays import Array
from .code import FACTOR_FUNCTIONS, no_such_column
from .language.contrasts import CONTRAST_NAMES
from .language.evaluation import Evaluator, is_constant
from .language.syntax import Call, Name, Node, calls_in, names_in
from .language.values import Value
from .schema import ColumnType, Schema, conformed, read_column
from .tables import check_not_numbers_as_text, column, kind_of

# These functions give the same result for numbers that are held as text as they do for numbers.
_TAKE_LABELS = FACTOR_FUNCTIONS | {"as.numeric", "as.integer", "as.character", "as.Date", "is.na", "==", "!=", "%in%"}


def step_column(name: str) -> str:
    """Name the column of new rows that steps such as `age >= 65` read in place of the variable, if it is there."""
    return f".step.{name}"


class FittedColumns:
    """The columns of a table that is being fitted. Each is fetched once, since for small data that is slow."""

    def __init__(self, table: pd.DataFrame, like_r: bool) -> None:
        self.table, self.like_r = table, like_r
        self._series: dict[str, pd.Series] = {}
        self._converted: dict[str, Value] = {}

    def __call__(self, name: str, in_step: bool = False) -> Value | None:
        return self.value(name) if name in self.table.columns else None

    def series(self, name: str) -> pd.Series:
        if name not in self._series:
            self._series[name] = column(self.table, name)
        return self._series[name]

    def is_numeric(self, name: str) -> bool:
        return self.series(name).dtype.kind in "biuf"

    def value(self, name: str) -> Value:
        if self.is_numeric(name):  # Numbers are quick to read again, and would take memory to keep.
            return read_column(self.series(name))
        if name not in self._converted:
            self._converted[name] = read_column(self.series(name), midnights_are_dates=not self.like_r)
        return self._converted[name]

    def schema(self, name: str) -> ColumnType:
        if self.is_numeric(name):
            return ColumnType("logical" if self.series(name).dtype.kind == "b" else "number")
        value = self.value(name)
        return ColumnType(value.kind, value.levels, value.ordered, value.zone)

    def used_by(self, node: Node, code: str) -> list[str]:
        """List the columns that a node uses. Each must exist, and must not hold numbers as text.

        `code` is what the user typed, for the messages.
        """
        places: list[tuple[Call | None, Node]] = [(call, one) for call in calls_in([node]) for one in call.arguments]
        for call, name in [(None, node), *places]:
            if not isinstance(name, Name):
                continue
            if name.name not in self.table.columns:
                is_contrast = call is not None and call.name == "C" and name is not call.arguments[0]
                if not is_constant(name.name) or name.name in CONTRAST_NAMES and not is_contrast:
                    raise no_such_column(name.name, self.table, code)
            elif kind_of(self.series(name.name)) == "text" and (call is None or call.name not in _TAKE_LABELS):
                check_not_numbers_as_text(self.series(name.name))
        return [name for name in names_in(node) if name in self.table.columns]


def new_rows(table: pd.DataFrame, schema: Schema) -> Callable[[str, bool], Value | None]:
    """Make the function by which an Evaluator reads the columns of new rows, each as it was read in the fit."""

    @cache
    def lookup(name: str, in_step: bool) -> Value | None:
        if name not in schema:
            return None
        source = step_column(name) if in_step and step_column(name) in table.columns else name
        return conformed(column(table, source), schema[name])

    return lookup


def missing_in(values: pd.Series) -> Array:
    # Arrow's floats keep NaN apart from null, and both are missing values.
    is_arrow_float = values.dtype.kind == "f" and not isinstance(values.dtype, np.dtype)
    return np.asarray(pd.isna(values.to_numpy(float, na_value=np.nan) if is_arrow_float else values.array))


def missing_rows(node: Node, value: Value, evaluate: Evaluator) -> Array:
    """Mark the rows where a variable is missing. Arithmetic with no answer, such as log(-1), is refused later."""
    missing = value.missing
    if value.is_labelled or value.kind == "logical" or not missing.any():
        return missing
    if mentions_na(node) or calls_in([node], "cut", "factor", "ordered", "as.numeric"):  # These make missing values.
        return missing
    return missing & missing_inputs(node, evaluate)


def missing_inputs(node: Node, evaluate: Evaluator) -> Array:
    """Mark the rows where any column that the node uses is missing."""
    inputs = (evaluate.column(name, False) for name in names_in(node))
    return np.any([value.missing for value in inputs if value is not None], axis=0)


def mentions_na(node: Node) -> bool:
    return any(name in ("NA", "NaN", "np.nan") or name.startswith("NA_") for name in names_in(node))
