"""Label the rows of a table of several fits. Coefficients share a row only if they have one meaning."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..models.fitted import Coefficient, Fit
from ..models.stack.fit import StackedFit
from .document import Label
from .labels import headings_of, labels_of


class RowLabel(NamedTuple):
    """This holds a coefficient's label, and a `key` for its term that does not depend on how its fit spells it."""

    label: Label
    key: str


class _Unsaid(NamedTuple):
    """This holds what the meaning of a coefficient rests on, besides its label."""

    link: str
    context: str
    coding: str


def row_labels(fits: Sequence[Fit]) -> list[list[RowLabel]]:
    """Label the coefficients of each fit. Whatever a label leaves unsaid is added where the fits differ in it."""
    each = [list(zip(labels_of(fit), map(_key, fit.coefficients), _unsaid(fit), strict=True)) for fit in fits]
    seen: dict[tuple[str, ...], set[str]] = defaultdict(set)

    def aspects(label: Label, key: str, unsaid: _Unsaid) -> list[tuple[tuple[str, ...], str]]:
        topics = [("link", label.heading), ("context", label.heading), ("coding", label.heading, key)]
        return list(zip(topics, unsaid, strict=True))

    def completed(label: Label, key: str, unsaid: _Unsaid) -> RowLabel:
        link, context, coding = (text if len(seen[topic]) > 1 else "" for topic, text in aspects(label, key, unsaid))
        label = label._replace(heading=_with(label.heading, link, context), term=_with(label.term, coding))
        return RowLabel(label, _with(key, coding))

    for topic, text in (aspect for rows in each for row in rows for aspect in aspects(*row)):
        seen[topic].add(text)
    return [[completed(*row) for row in rows] for rows in each]


def _key(coefficient: Coefficient) -> str:
    """Spell a coefficient's term in a fixed order, so that a:b and b:a share a row."""
    if coefficient.term is None:
        return "(Intercept)"
    return ":".join(sorted(part.variable + part.label for part in coefficient.parts)) or coefficient.label


def _with(text: str, *details: str) -> str:
    return f"{text} ({'; '.join(filter(None, details))})" if any(details) else text


def _unsaid(fit: Fit) -> Iterator[_Unsaid]:
    """Yield, for each coefficient, its link, its context and the coding of its factors."""
    if isinstance(fit, StackedFit):
        for member in fit.members.values():
            yield from _unsaid(member)
        return
    headings = headings_of(fit)
    for coefficient in fit.coefficients:
        own = [headings[m] for m in coefficient.predictors]
        links, contexts = dict.fromkeys(one.link for one in own), dict.fromkeys(one.context for one in own)
        codings = [
            f"levels {', '.join(part.levels)}" if part.coding == "contrast" else f"against {', '.join(part.reference)}"
            for part in coefficient.parts
            if part.coding == "contrast" or part.reference
        ]
        yield _Unsaid(", ".join(filter(None, links)), ", ".join(filter(None, contexts)), "; ".join(codings))
