"""The whole table behind a model frame, with each expression checked and evaluated once."""

from collections.abc import Iterable
from typing import TypeGuard

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..inference.arrays import Array
from .columns import FittedColumns, mentions_na, missing_in, missing_inputs, missing_rows
from .comparisons import absent_values
from .language.context import Memory
from .language.evaluation import Evaluator
from .language.spelling import in_r
from .language.syntax import Call, Name, Node
from .language.values import Value
from .schema import ColumnType


class Reader:
    """Calling this gives a variable's value in every row of the table. Each call in a formula is evaluated once."""

    def __init__(self, evaluate: Evaluator) -> None:
        self.evaluate, self.memory = evaluate, evaluate.memory
        self.values: dict[Node, Value] = {}

    def __call__(self, node: Node) -> Value:
        value = self.values.get(node) or self.evaluate(node)
        if not value.by_row:
            raise InputError(f"{in_r(node)} must give one value for each row.")
        if isinstance(node, Call):
            self.values[node] = value
        return value


class Source:
    """The table of a model frame before any row is left out, with what its expressions have learnt and warned of."""

    def __init__(self, table: pd.DataFrame, like_r: bool) -> None:
        self.table, self.like_r = table, like_r
        self.memory = Memory(like_r)
        self.columns = FittedColumns(table, like_r)
        self.value = Reader(Evaluator(self.columns, self.memory))
        self.schema: dict[str, ColumnType] = {}
        self._columns: dict[Node, list[str]] = {}

    def admit(self, nodes: Iterable[Node], code: str) -> list[str]:
        """Check expressions against the table, and list the columns that they use. `code` is what the user typed."""
        names: list[str] = []
        for node in nodes:
            if node not in self._columns:
                self._columns[node] = self.columns.used_by(node, code)
                self.memory.warnings += absent_values([node], self.table)
            names += self._columns[node]
        return list(dict.fromkeys(names))

    def is_labelled(self, node: Node) -> bool:
        """Whether a variable is a factor or text."""
        return not (self._is_column(node) and self.columns.is_numeric(node.name)) and self.value(node).is_labelled

    def missing(self, node: Node) -> Array:
        """Mark the rows where a variable is missing, and warn if its columns all have values there."""
        if self._is_column(node):
            return missing_in(self.columns.series(node.name))
        evaluate = self.value.evaluate
        missing = missing_rows(node, self.value(node), evaluate)
        if missing.any() and not mentions_na(node) and (made := missing & ~missing_inputs(node, evaluate)).any():
            cause = (
                f"{in_r(node)} has no value in {np.count_nonzero(made)} rows whose columns are complete, so they "
                f"are left out: {listing(self.table.index[made])}."
            )
            self.memory.warnings.append(FitWarning(cause, "Check its breaks or levels.", code="term_has_no_value"))
        return missing

    def readers(self, nodes: Iterable[Node], used: Array) -> list[Reader]:
        """Make the readers for variables that are fitted to the rows marked in `used`.

        The first gives R's model. A GEE may get a second, whose centres are learnt from the rows used. The caller
        prefers that one if it gives the same model.
        """
        for node in nodes:
            if isinstance(node, Call):
                self.value(node)
        asked = self.memory.asked_for_used
        if not asked:
            return [self.value]
        choices = [False, True] if "centre" in asked and not used.all() else [False]
        memories = [Memory(self.like_r, used, centres, warnings=self.memory.warnings) for centres in choices]
        return [Reader(Evaluator(self.columns, memory)) for memory in memories]

    def _is_column(self, node: Node) -> TypeGuard[Name]:
        return isinstance(node, Name) and node.name in self.table.columns
