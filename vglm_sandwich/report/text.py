"""Plain text."""

import textwrap

from .document import Document, Row, Table
from .layout import WIDTH, aligned, column_widths, in_pieces, label_of, label_width, width_of
from .terminal import printable

_NARROWEST = 78


def render(document: Document) -> str:
    pieces = [piece for table in document.tables for piece in in_pieces(table)]
    width = min(
        max([_NARROWEST, *(label_width(one) + sum(w + 2 for w in column_widths(one)) for one in pieces)]), WIDTH
    )
    lines = [*_wrapped(document.title, width, 2), "=" * width]
    indent = min(max((len(label) for label, _ in document.facts), default=0), 26) + 3
    for label, value in document.facts:
        lines += _wrapped(f"{label}: ".ljust(indent) + value, width, indent)
    for place, table in enumerate(pieces):
        lines += ["-" * width] if document.facts or place else []
        lines += _table(table, width)
    lines.append("=" * width)
    for kind, remark in document.remarks:
        lines += _wrapped(f"{kind}: {remark}", width, 2)
    return "\n".join(lines)


def _wrapped(text: str, width: int, indent: int) -> list[str]:
    return textwrap.wrap(
        printable(text), width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )


def _table(table: Table, width: int) -> list[str]:
    widths = column_widths(table)
    first = min(label_width(table), max(width - sum(widths) - len(widths), 0))
    # Where room is short, the gaps narrow from the right, where the headers are shortest.
    spare = width - first - sum(widths) - len(widths)
    widths = [own + 1 + (j < spare) for j, own in enumerate(widths)]

    def lines_of(label: str, cells: tuple[str, ...]) -> list[str]:
        numbers = "".join(" " * (own - width_of(cell)) + cell for own, cell in zip(widths, cells, strict=True))
        if width_of(label) > first:
            return [label, (" " * first + numbers).rstrip()]
        return [(label + " " * (first - width_of(label)) + numbers).rstrip()]

    lines, heading = [*_wrapped(table.caption, width, 2), *lines_of("", tuple(map(printable, table.columns)))], ""
    rows: list[Row] = [*table.rows, *table.footer]
    for place, (row, cells) in enumerate(zip(rows, aligned(table), strict=True)):
        if place == len(table.rows):
            lines.append("-" * width)
        if row.label.heading != heading:
            heading = row.label.heading
            lines += _wrapped(heading, width, 4)
        lines += lines_of(label_of(row), cells)
    return lines
