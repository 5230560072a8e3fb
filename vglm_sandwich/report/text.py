"""Render a document as plain text."""

import textwrap

from .document import Document, PrintedTable
from .layout import WIDTH, aligned, column_widths, in_pieces, indented_name, label_width, width_of
from .terminal import printable

# A summary is at least this wide, so that notes below a small table do not take many lines.
_NARROWEST = 78
# The values of facts start in one column, which a label longer than this does not move.
_LONG_FACT_LABEL = 26


def render(document: Document) -> str:
    pieces = [piece for table in document.tables for piece in in_pieces(table)]
    needed = [label_width(piece) + sum(own + 2 for own in column_widths(piece)) for piece in pieces]
    width = min(max([_NARROWEST, *needed]), WIDTH)
    lines = [*_wrapped(document.title, width, 2), "=" * width]
    indent = min(max((len(label) for label, _ in document.facts), default=0), _LONG_FACT_LABEL) + 3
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


def _table(table: PrintedTable, width: int) -> list[str]:
    widths = column_widths(table)
    label_room = min(label_width(table), max(width - sum(widths) - len(widths), 0))
    # If room is short, the columns move closer together from the right, where the headers are shortest.
    extra_room = width - label_room - sum(widths) - len(widths)
    widths = [own + 1 + (j < extra_room) for j, own in enumerate(widths)]

    def lines_of(label: str, cells: tuple[str, ...]) -> list[str]:
        numbers = "".join(" " * (own - width_of(cell)) + cell for own, cell in zip(widths, cells, strict=True))
        if width_of(label) > label_room:
            return [label, (" " * label_room + numbers).rstrip()]
        return [(label + " " * (label_room - width_of(label)) + numbers).rstrip()]

    lines, heading = [*_wrapped(table.caption, width, 2), *lines_of("", tuple(map(printable, table.columns)))], ""
    for place, (row, cells) in enumerate(zip(table.rows + table.footer, aligned(table), strict=True)):
        if place == len(table.rows):
            lines.append("-" * width)
        if row.label.heading != heading:
            heading = row.label.heading
            lines += _wrapped(heading, width, 4)
        lines += lines_of(indented_name(row), cells)
    return lines
