"""A summary is a document that shows itself on a terminal or in a notebook."""

from dataclasses import dataclass

from . import html, latex, text
from .document import Document
from .terminal import encodable


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A report of results. It prints as text, and shows as HTML in a notebook."""

    _document: Document

    def as_text(self) -> str:
        """Return plain text, within 88 columns unless a name is very long.

        Returns
        -------
        str
        """
        return text.render(self._document)

    def as_html(self) -> str:
        """Return an HTML fragment with its own style, in which all names are escaped.

        Returns
        -------
        str
        """
        return html.render(self._document)

    def as_latex(self) -> str:
        """Return a LaTeX fragment that compiles under plain pdflatex, with no package.

        Returns
        -------
        str
        """
        return latex.render(self._document)

    def __repr__(self) -> str:
        return encodable(self.as_text())

    def _repr_html_(self) -> str:
        return self.as_html()
