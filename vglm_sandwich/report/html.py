"""HTML: a fragment for notebooks, or one self-contained page."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

from .document import Document, Row, Table
from .layout import aligned

# Every rule is tied to our own class, and no colour assumes a light background: a notebook has its own.
_STYLE = """
.vs .scroll { overflow-x: auto; margin: .4em 0 1.2em; }
.vs table { border-collapse: collapse; table-layout: auto; margin: 0; }
.vs table tr, .vs table tbody tr:nth-child(odd) { background: none; }
.vs table th, .vs table td { padding: .15em .55em; text-align: left; vertical-align: top; }
.vs caption { caption-side: top; text-align: left; font-weight: bold; }
.vs .facts td { overflow-wrap: anywhere; }
.vs .numbers { border-block: 2px solid; font-variant-numeric: tabular-nums; }
.vs .numbers thead { border-bottom: 1px solid; }
.vs .numbers .footer { border-top: 1px solid; }
.vs .numbers td, .vs .numbers thead th { text-align: right; white-space: nowrap; }
.vs .numbers th[scope=row] { font-weight: normal; }
.vs .numbers .group th[scope=row] { padding-left: 1.3em; }
.vs .numbers th[scope=rowgroup] { background: #8882; }
.vs .numbers .name { text-align: left; opacity: .7; }
.vs .Warning { background: #f902; border-left: 4px solid #c66a00; padding: .4em .7em; }
"""
_PAGE_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; overflow-wrap: break-word; }
body { max-width: 58rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; line-height: 1.25; }
h2 { font-size: 1.15rem; margin: 1.6rem 0 .4rem; break-after: avoid; }
ul { padding-left: 1.2rem; margin: .4rem 0; }
.numbers { font-size: .9rem; }
figure { margin: 1.2rem 0; break-inside: avoid; }
figcaption { font-size: .9rem; max-width: 38rem; }
img { width: 100%; max-width: 36rem; }
@media screen and (max-width: 50rem) {
  .numbers { font-size: .8rem; }
  .vs .numbers th, .vs .numbers td { padding-inline: .35em; }
  .numbers th[scope=row] { position: sticky; left: 0; z-index: 1; background: #fff; }
  .numbers th[scope=row] { max-width: 40vw; overflow-wrap: break-word; }
  .numbers th[scope=rowgroup] span { position: sticky; left: .35em; display: inline-block; max-width: 85vw; }
}
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  .vs .scroll { overflow: visible; }
  .numbers { font-size: 8pt; }
  .numbers th[scope=row], .vs .numbers td.name { white-space: normal; overflow-wrap: anywhere; min-width: 8em; }
  .numbers tr, .facts, .Warning { break-inside: avoid; }
  .numbers .group tr:first-child { break-after: avoid; }
  img { max-width: 11.5cm; }
}
"""


def render(document: Document) -> str:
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
    """What a reader must know comes first. `figures` are captions with PNG images."""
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
    return (
        f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _table(table: Table) -> str:
    main, spare = table.main_and_spare()
    table = table.taking(main + spare)  # a phone shows the first columns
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
    text = padded.rstrip(" ")
    gap = len(padded) - len(text)
    return f"<td>{escape(text)}" + (f'<span style="margin-right:{gap}ch"></span>' if gap else "") + "</td>"
