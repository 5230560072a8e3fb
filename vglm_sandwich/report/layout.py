"""Measure a table, align its numbers, and split it to fit the width of a page."""

import unicodedata
from dataclasses import replace

from .document import PrintedTable, Row
from .numbers import padded_to_align
from .terminal import printable

# A page is this many characters wide.
WIDTH = 88
# Columns stand two spaces apart. In a wide table, this many of them may stand one space apart.
_TIGHT_COLUMNS = 4
# A label longer than this may take a line of its own.
_LONG_LABEL = 36


def in_pieces(table: PrintedTable) -> list[PrintedTable]:
    """Split a table that is too wide into tables of the same rows. The spare columns move first, then the last ones."""
    widths, (main, spare) = column_widths(table), table.main_and_spare()
    room = WIDTH - min(label_width(table), _LONG_LABEL) + _TIGHT_COLUMNS * (len(widths) > _TIGHT_COLUMNS)
    count = max(sum(sum(widths[:n]) + 2 * n <= room for n in range(1, len(widths) + 1)), 1)
    if count >= len(widths):
        return [table]
    if spare:
        rows = tuple(Row(row.label._replace(heading=""), row.cells) for row in table.rows)
        others = replace(table, rows=rows, caption="Other standard errors").taking(spare)
        return [*in_pieces(table.taking(main)), others]
    if not table.may_split:  # An estimate stays beside its interval, and long labels take their own line.
        return [table]
    return [table.taking(range(count)), *in_pieces(table.taking(range(count, len(widths))))]


def aligned(table: PrintedTable) -> list[tuple[str, ...]]:
    """Return the cells of each row, the footer's too. Spaces after the numbers bring their decimal points in line."""
    columns = zip(*(row.cells for row in table.rows), strict=True)
    rows = [*zip(*map(padded_to_align, columns), strict=True), *(row.cells for row in table.footer)]
    return [tuple(map(printable, cells)) for cells in rows]


def column_widths(table: PrintedTable) -> list[int]:
    return [max(map(width_of, cells)) for cells in zip(map(printable, table.columns), *aligned(table), strict=True)]


def indented_name(row: Row) -> str:
    """Return the name of a row, indented if it stands under a heading."""
    return "  " * bool(row.label.heading) + printable(row.label.name)


def label_width(table: PrintedTable) -> int:
    return max((width_of(indented_name(row)) for row in (*table.rows, *table.footer)), default=0)


def width_of(text: str) -> int:
    """Count the columns that text takes on a terminal. An accent takes none, and a Chinese character takes two."""
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
