"""What every format renders: a title, facts, tables, notes and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from .numbers import formatted


class Label(NamedTuple):
    """A row's `term` under its `heading`, and the `name` that programs know it by. Headings go in order of `rank`."""

    heading: str
    term: str
    name: str
    rank: tuple[int, ...] = ()

    @property
    def needs_heading(self) -> bool:
        return self.name != f"{self.heading}:{self.term}"

    def __str__(self) -> str:
        return f"{self.heading}: {self.term}"


class Row(NamedTuple):
    label: Label
    cells: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers as text. spare: the columns that may stand apart where room is short. footer: rows under a rule."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    caption: str = ""
    spare: tuple[str, ...] = ()
    footer: tuple[Row, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame, labels: Sequence[Label] = (), caption: str = "") -> "Table":
        labels = labels or [Label("", str(name), str(name)) for name in frame.index]
        rows = sorted(map(Row, labels, formatted(frame)), key=lambda row: row.label.rank)
        return cls(tuple(map(str, frame.columns)), tuple(rows), caption)

    def taking(self, places: Sequence[int]) -> "Table":
        """Only these columns."""

        def narrowed(rows: tuple[Row, ...]) -> tuple[Row, ...]:
            return tuple(Row(row.label, tuple(row.cells[j] for j in places)) for row in rows)

        columns = tuple(self.columns[j] for j in places)
        return replace(self, columns=columns, rows=narrowed(self.rows), spare=(), footer=narrowed(self.footer))

    def main_and_spare(self) -> tuple[list[int], list[int]]:
        spare = [j for j, name in enumerate(self.columns) if name in self.spare]
        return [j for j in range(len(self.columns)) if j not in spare], spare


@dataclass(frozen=True, eq=False)
class Document:
    """`findings` open a report, which is read by people who did not fit the model."""

    title: str
    facts: tuple[tuple[str, str], ...]
    tables: tuple[Table, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()

    @property
    def remarks(self) -> list[tuple[str, str]]:
        return [*(("Warning", text) for text in self.warnings), *(("Note", text) for text in self.notes)]
