"""Fitting a table into the width of a page."""

import unicodedata
from dataclasses import replace

from .document import Row, Table
from .numbers import overhangs
from .terminal import printable

WIDTH = 88
_NARROW_GAPS = 4
# A longer label may take a line of its own.
_LONG_LABEL = 36


def in_pieces(table: Table) -> list[Table]:
    """The table, or several of the same rows: first its spare columns stand apart, then its last ones."""
    widths, (main, spare) = column_widths(table), table.main_and_spare()
    room = WIDTH - min(label_width(table), _LONG_LABEL) + _NARROW_GAPS * (len(widths) > _NARROW_GAPS)
    count = max(sum(sum(widths[:n]) + 2 * n <= room for n in range(1, len(widths) + 1)), 1)
    if count >= len(widths):
        return [table]
    if spare:
        rows = tuple(Row(row.label._replace(heading=""), row.cells) for row in table.rows)
        return [
            *in_pieces(table.taking(main)),
            replace(table, rows=rows, caption="Other standard errors").taking(spare),
        ]
    if "estimate" in table.columns:  # an estimate stays with its interval, and long labels give way
        return [table]
    return [table.taking(range(count)), *in_pieces(table.taking(range(count, len(widths))))]


def aligned(table: Table) -> list[tuple[str, ...]]:
    """The cells of the rows and of the footer, with spaces after them to bring the decimal points in line."""
    columns = zip(*(row.cells for row in table.rows), strict=True)
    padded = [[cell + " " * gap for cell, gap in zip(cells, overhangs(cells), strict=True)] for cells in columns]
    return [
        tuple(map(printable, cells)) for cells in (*zip(*padded, strict=True), *(row.cells for row in table.footer))
    ]


def column_widths(table: Table) -> list[int]:
    return [max(map(width_of, cells)) for cells in zip(map(printable, table.columns), *aligned(table), strict=True)]


def label_of(row: Row) -> str:
    return "  " * bool(row.label.heading) + printable(row.label.name)


def label_width(table: Table) -> int:
    return max((width_of(label_of(row)) for row in (*table.rows, *table.footer)), default=0)


def width_of(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
