"""Render a document as LaTeX that needs no package."""

import math
import re

from .document import Document, PrintedTable
from .layout import aligned, in_pieces
from .tex import escape

_NUMBER = re.compile(r"(<?-?\d[\d.]*)(?:e([+-]\d+))?")
# A tabular cannot break over pages, so a long table is set as several.
_MOST_LINES = 45
# A table with up to this many columns is set in this size, so that it fits the width of the standard article.
_SIZES = {
    4: r"\small",
    6: r"\footnotesize\setlength{\tabcolsep}{3pt}",
    math.inf: r"\scriptsize\setlength{\tabcolsep}{2pt}",
}


def render(document: Document) -> str:
    lines = [rf"\noindent\textbf{{{escape(document.title)}}}\par\nopagebreak", ""]
    if document.facts:
        rows = [rf"{escape(label)} & {escape(value)} \\" for label, value in document.facts]
        lines += [r"\noindent\begin{tabular}{@{}lp{0.65\linewidth}@{}}", *rows, r"\end{tabular}", ""]
    for table in document.tables:
        for piece in in_pieces(table):
            lines += _tabulars(piece)
    lines += [rf"\smallskip\noindent\emph{{{kind}:}} {escape(text)}" + "\n" for kind, text in document.remarks]
    return "\n".join(lines).rstrip()


def _tabulars(table: PrintedTable) -> list[str]:
    """Return the lines of one tabular for each page that the table needs. Each repeats the header."""

    def across(text: str) -> str:
        return rf"\multicolumn{{{len(table.columns) + 1}}}{{l}}{{\emph{{{escape(text)}}}}} \\"

    pages: list[list[str]] = [[]]
    heading, rows = "", table.rows + table.footer
    for place, (row, cells) in enumerate(zip(rows, aligned(table), strict=True)):
        if len(pages[-1]) >= _MOST_LINES and row.label.name:
            pages.append([])
        if place == len(table.rows):
            pages[-1].append(r"\hline")
        if row.label.heading and (row.label.heading != heading or not pages[-1]):
            pages[-1].append(across(row.label.heading))
        heading = row.label.heading
        label = r"\quad " * bool(heading) + escape(row.label.name)
        pages[-1].append(" & ".join([label, *map(_cell, cells)]) + r" \\")

    size = next(command for most, command in _SIZES.items() if len(table.columns) <= most)
    start = rf"\medskip\noindent{{{size}\begin{{tabular}}{{l{'r' * len(table.columns)}}}"
    header = " & ".join(["", *map(escape, table.columns)]) + r" \\"
    top = [start, *([across(table.caption)] if table.caption else []), r"\hline", header, r"\hline"]
    return [line for page in pages for line in (*top, *page, r"\hline", r"\end{tabular}}", "")]


def _cell(padded: str) -> str:
    """Set a number as mathematics, with invisible digits in place of the spaces that align it."""
    text = padded.rstrip(" ")
    if not re.fullmatch(r"[-+<\d.e()\[\], ]*\d[)\]]?", text):
        return escape(text)
    body = _NUMBER.sub(lambda n: n[1] if n[2] is None else rf"{n[1]}\times10^{{{int(n[2])}}}", text)
    padding = len(padded) - len(text)
    return f"${body}$" + (rf"\phantom{{{'0' * padding}}}" if padding else "")
