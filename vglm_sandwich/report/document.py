"""A document holds what every format shows: a title, facts, tables, notes and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from .numbers import formatted


class Label(NamedTuple):
    """The words for one row of a table.

    A reader sees `term` under `heading`, and a program knows the row by `name`. Rows are sorted by `rank`.
    """

    heading: str
    term: str
    name: str
    rank: tuple[int, ...] = ()

    @property
    def needs_heading(self) -> bool:
        """Whether the heading says something that the name does not."""
        return self.name != f"{self.heading}:{self.term}"

    def __str__(self) -> str:
        return f"{self.heading}: {self.term}"


class Row(NamedTuple):
    """One row of a table, with its numbers already written as text."""

    label: Label
    cells: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class PrintedTable:
    """A table that is ready to print.

    The `spare` columns move to a table of their own if the page is too narrow. The `footer` rows stand under a rule.
    `may_split` says that each column can be read alone, so that any of them may move to a further table.
    """

    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    caption: str = ""
    spare: tuple[str, ...] = ()
    footer: tuple[Row, ...] = ()
    may_split: bool = False

    @classmethod
    def of(cls, frame: pd.DataFrame, labels: Sequence[Label] = ()) -> "PrintedTable":
        """Write a frame's numbers as text. Without `labels`, the rows are called by the frame's index."""
        labels = labels or [Label("", str(name), str(name)) for name in frame.index]
        rows = sorted(map(Row, labels, formatted(frame)), key=lambda row: row.label.rank)
        return cls(tuple(map(str, frame.columns)), tuple(rows))

    def taking(self, places: Sequence[int]) -> "PrintedTable":
        """Return a table of the columns at these positions."""

        def narrowed(rows: tuple[Row, ...]) -> tuple[Row, ...]:
            return tuple(Row(row.label, tuple(row.cells[j] for j in places)) for row in rows)

        columns = tuple(self.columns[j] for j in places)
        return replace(self, columns=columns, rows=narrowed(self.rows), spare=(), footer=narrowed(self.footer))

    def main_and_spare(self) -> tuple[list[int], list[int]]:
        """Return the positions of the main columns, and those of the spare ones."""
        spare = [j for j, name in enumerate(self.columns) if name in self.spare]
        return [j for j in range(len(self.columns)) if j not in spare], spare


@dataclass(frozen=True, eq=False)
class Document:
    """All that a summary shows.

    Each fact is a label with its value. The `findings` open an HTML page, for readers who did not fit the model.
    """

    title: str
    facts: tuple[tuple[str, str], ...]
    tables: tuple[PrintedTable, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()

    @property
    def remarks(self) -> list[tuple[str, str]]:
        """The warnings and then the notes, each with the word that introduces it."""
        return [*(("Warning", text) for text in self.warnings), *(("Note", text) for text in self.notes)]
