"""Render a document as HTML: a fragment for a notebook, or a self-contained page."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby
from pathlib import Path

from .document import Document, PrintedTable, Row
from .layout import aligned

# Every rule of the fragment is tied to our own class, and no colour assumes a light background: a notebook has its own.
_STYLE = Path(__file__).with_name("fragment.css").read_text(encoding="utf-8")
_PAGE_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")


def render(document: Document) -> str:
    """Return a fragment with its own style, for a notebook."""
    parts = [
        f"<style>{_STYLE}</style>",
        f"<h3>{escape(document.title)}</h3>",
        _remarks("Warning", document.warnings),
        _facts(document.facts),
        *map(_table, document.tables),
        _remarks("Note", document.notes),
    ]
    # The last two classes keep a notebook from reading dollar signs in names as mathematics.
    return '<div class="vs tex2jax_ignore mathjax_ignore">\n' + "\n".join(filter(None, parts)) + "\n</div>"


def page(document: Document, figures: Sequence[tuple[str, bytes]] = ()) -> str:
    """Return a whole page, with the warnings and findings first. Each figure is a caption with a PNG image."""
    findings = "".join(f"<li>{escape(text)}</li>\n" for text in document.findings)
    sections = {
        "Warnings": _remarks("Warning", document.warnings),
        "Findings": (findings and f"<ul>\n{findings}</ul>\n") + _remarks("Note", document.notes),
        "Estimates": "\n".join(map(_table, document.tables)),
        "Pictures": "\n".join(_figure(caption, png) for caption, png in figures),
        "The fit": _facts(document.facts),
    }
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in sections.items() if content)
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(document.title)}</title>\n<style>{_STYLE}{_PAGE_STYLE}</style>\n</head>\n"
        f'<body class="vs">\n<h1>{escape(document.title)}</h1>\n{body}</body>\n</html>'
    )


def _remarks(kind: str, texts: Iterable[str]) -> str:
    return "\n".join(f'<p class="{kind}"><strong>{kind}:</strong> {escape(text)}</p>' for text in texts)


def _facts(facts: Iterable[tuple[str, str]]) -> str:
    rows = "".join(f'<tr><th scope="row">{escape(label)}</th><td>{escape(value)}</td></tr>' for label, value in facts)
    return rows and f'<div class="scroll"><table class="facts">{rows}</table></div>'


def _figure(caption: str, png: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def _table(table: PrintedTable) -> str:
    main, spare = table.main_and_spare()
    table = table.taking(main + spare)  # A phone shows only the first columns.
    has_names = any(row.label.name != row.label.term for row in table.rows)

    def line(row: Row, cells: Sequence[str]) -> str:
        name = f'<td class="name">{escape(row.label.name)}</td>' if has_names else ""
        return f'<tr><th scope="row">{escape(row.label.term)}</th>{"".join(map(_cell, cells))}{name}</tr>\n'

    head = "<td></td>" + "".join(f'<th scope="col">{escape(name)}</th>' for name in table.columns)
    head += '<th scope="col" class="name">name</th>' * has_names
    parts = [f"<caption>{escape(table.caption)}</caption>" * bool(table.caption), f"<thead><tr>{head}</tr></thead>\n"]
    span = len(table.columns) + 1 + has_names
    for heading, rows in groupby(zip(table.rows, aligned(table), strict=False), lambda pair: pair[0].label.heading):
        title = f'<tr><th scope="rowgroup" colspan="{span}"><span>{escape(heading)}</span></th></tr>\n'
        parts += [f'<tbody class="group">{title}' if heading else "<tbody>", *(line(*row) for row in rows), "</tbody>"]
    if table.footer:
        parts += ['<tbody class="footer">', *(line(row, row.cells) for row in table.footer), "</tbody>"]
    return f'<div class="scroll"><table class="numbers">{"".join(parts)}</table></div>'


def _cell(padded: str) -> str:
    """Turn the spaces that align a number into a margin, since a browser would drop them."""
    text = padded.rstrip(" ")
    padding = len(padded) - len(text)
    return f"<td>{escape(text)}" + (f'<span style="margin-right:{padding}ch"></span>' if padding else "") + "</td>"
