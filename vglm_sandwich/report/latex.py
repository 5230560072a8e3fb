"""LaTeX that needs no package."""

import re

from .document import Document
from .numbers import cells
from .tex import escape


def render(document: Document) -> str:
    lines = [rf"\noindent\textbf{{{escape(document.title)}}}", ""]
    if document.facts:
        rows = [rf"{escape(label)} & {escape(value)} \\" for label, value in document.facts]
        lines += [r"\noindent\begin{tabular}{lp{0.65\linewidth}}", *rows, r"\end{tabular}", ""]
    for table in document.tables:
        header, *body = (" & ".join(map(_cell, line)) + r" \\" for line in cells(table))
        start = rf"\medskip\noindent\begin{{tabular}}{{l{'r' * table.shape[1]}}}"
        lines += [start, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    lines += [rf"\smallskip\noindent\emph{{{kind}:}} {escape(text)}" + "\n" for kind, text in document.remarks]
    return "\n".join(lines).rstrip()


def _cell(text: str) -> str:
    number = re.fullmatch(r"(<?-?\d[\d.]*)(?:e([+-]\d+))?", text)
    if number is None:
        return escape(text)
    return f"${number[1]}$" if number[2] is None else rf"${number[1]}\times10^{{{int(number[2])}}}$"
