"""A table's columns as an expression sees them: which it uses, their values, and its gaps."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from ..inference.arrays import Array
from .code import FACTOR_FUNCTIONS, no_such_column
from .language.contrasts import CONTRAST_NAMES
from .language.evaluation import Evaluator, is_constant
from .language.syntax import Call, Name, Node, is_call, names_in, walk
from .language.values import Value
from .schema import Column, Schema, column_schema, conformed, described, read_column
from .tables import check_not_numbers_as_text, column, kind_of

Lookup = Callable[[str, bool], Value | None]

# Numbers that are held as text mean the same to these as they would as numbers.
_TAKE_LABELS = FACTOR_FUNCTIONS | {"as.numeric", "as.integer", "as.character", "as.Date", "is.na", "==", "!=", "%in%"}


def step_column(name: str) -> str:
    """In new rows, a column of this name is what steps such as `age >= 65` read in place of the variable."""
    return f".step.{name}"


class FittedColumns:
    """The columns of a table that is being fitted. Each is fetched once, which for small data is most of the cost."""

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
        if self.is_numeric(name):  # quick to read again, and costly to keep
            return read_column(self.series(name))
        if name not in self._converted:
            self._converted[name] = read_column(self.series(name), midnights_are_dates=not self.like_r)
        return self._converted[name]

    def schema(self, name: str) -> Column:
        return column_schema(self.series(name)) if self.is_numeric(name) else described(self.value(name))

    def used_by(self, node: Node, code: str) -> list[str]:
        """Each known to exist, and not to be numbers disguised as text. `code` is what the user typed."""
        calls = [call for call in walk(node) if isinstance(call, Call)]
        places: list[tuple[Call | None, Node]] = [(one, argument) for one in calls for argument in one.arguments]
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


def new_rows(table: pd.DataFrame, schema: Schema) -> Lookup:
    @cache
    def lookup(name: str, in_step: bool) -> Value | None:
        if name not in schema:
            return None
        source = step_column(name) if in_step and step_column(name) in table.columns else name
        return conformed(column(table, source), schema[name])

    return lookup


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
