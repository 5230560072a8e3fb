"""The whole table behind a model frame, with each expression checked and evaluated once."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..inference.arrays import Array
from .columns import FittedColumns, asks_for_gaps, gaps_in, gaps_of_inputs, missing_rows
from .comparisons import absent_values
from .language.evaluation import Evaluator
from .language.site import Memory
from .language.spelling import in_r
from .language.syntax import Call, Name, Node
from .language.values import Value
from .schema import Column


class Reader:
    """Gives variables' values in every row, under one memory."""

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
    def __init__(self, table: pd.DataFrame, like_r: bool) -> None:
        self.table, self.like_r = table, like_r
        self.memory = Memory(like_r)
        self.columns = FittedColumns(table, like_r)
        self.value = Reader(Evaluator(self.columns, self.memory))
        self.schema: dict[str, Column] = {}
        self._columns: dict[Node, list[str]] = {}

    def admit(self, nodes: Iterable[Node], code: str) -> list[str]:
        """The columns that the nodes use. `code` is what the user typed."""
        names: list[str] = []
        for node in nodes:
            if node not in self._columns:
                self._columns[node] = self.columns.used_by(node, code)
                self.memory.warnings += absent_values([node], self.table)
            names += self._columns[node]
        return list(dict.fromkeys(names))

    def is_labelled(self, node: Node) -> bool:
        return (
            not (self._is_column(node) and self.columns.is_numeric(self._columns[node][0]))
            and self.value(node).is_labelled
        )

    def missing(self, node: Node) -> Array:
        if self._is_column(node):
            return gaps_in(self.columns.series(self._columns[node][0]))
        evaluate = self.value.evaluate
        gaps = missing_rows(node, self.value(node), evaluate)
        if gaps.any() and not asks_for_gaps(node) and (made := gaps & ~gaps_of_inputs(node, evaluate)).any():
            self.memory.warnings.append(
                FitWarning(
                    f"{in_r(node)} has no value in {np.count_nonzero(made)} rows whose columns are complete, so they "
                    f"are left out: {listing(self.table.index[made])}. Check its breaks or levels."
                )
            )
        return gaps

    def readers(self, nodes: Iterable[Node], used: Array) -> list[Reader]:
        """One that gives R's model; then perhaps one with centres from the rows used, for a GEE to prefer."""
        for node in nodes:
            if isinstance(node, Call):
                self.value(node)
        asked = self.memory.asked_for_used
        if not asked:
            return [self.value]
        choices = [False, True] if "centre" in asked and not used.all() else [False]
        memories = [Memory(self.like_r, used, centres, warnings=self.memory.warnings) for centres in choices]
        return [Reader(Evaluator(self.columns, memory)) for memory in memories]

    def _is_column(self, node: Node) -> bool:
        return isinstance(node, Name) and node.name in self.table.columns
