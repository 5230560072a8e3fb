"""How a notebook shows a test."""

from collections.abc import Mapping
from html import escape


def as_html(method: str, hypothesis: str, numbers: Mapping[str, str]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in numbers)
    body = "".join(f"<td>{escape(value)}</td>" for value in numbers.values())
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(method)} test of <code>{escape(hypothesis)}</code></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody><tr>{body}</tr></tbody></table></div>"
    )
