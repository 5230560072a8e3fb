"""Whether coefficients of several fits that have one label also have one meaning."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..models.fitted import Fit
from .document import Label
from .labels import CombinedFit, headings_of, labels_of, multipliers_of


class _Unsaid(NamedTuple):
    """What a coefficient's meaning rests on, besides its label."""

    link: str
    context: str
    coding: str


def told_apart(fits: Sequence[Fit]) -> list[list[Label]]:
    """The labels of each fit, with whatever they leave unsaid added where the fits differ in it."""
    each = [list(zip(labels_of(fit), _unsaid(fit), strict=True)) for fit in fits]
    seen: dict[tuple[str, ...], set[str]] = defaultdict(set)

    def aspects(label: Label, unsaid: _Unsaid) -> list[tuple[tuple[str, ...], str]]:
        topics = [("link", label.heading), ("context", label.heading), ("coding", label.heading, as_in_r(label.term))]
        return list(zip(topics, unsaid, strict=True))

    def completed(label: Label, unsaid: _Unsaid) -> Label:
        link, context, coding = (text if len(seen[topic]) > 1 else "" for topic, text in aspects(label, unsaid))
        return label._replace(heading=_with(label.heading, link, context), term=_with(label.term, coding))

    for topic, text in (aspect for pairs in each for pair in pairs for aspect in aspects(*pair)):
        seen[topic].add(text)
    return [[completed(*pair) for pair in pairs] for pairs in each]


def as_in_r(term: str) -> str:
    """A GEE writes Intercept, g[T.b] and poly(x, 2)[1] for R's (Intercept), gb and poly(x, 2)1."""
    return "(Intercept)" if term == "Intercept" else re.sub(r"\[(?:T\.)?(.*?)\](?=$|:| \()", r"\1", term)


def _with(text: str, *details: str) -> str:
    return f"{text} ({'; '.join(filter(None, details))})" if any(details) else text


def _unsaid(fit: Fit) -> Iterator[_Unsaid]:
    if isinstance(fit, CombinedFit):
        for member in fit.members.values():
            yield from _unsaid(member)
        return
    headings, labels, columns = headings_of(fit), labels_of(fit), defaultdict(list)
    topics = [(label.heading, one.term) for label, one in zip(labels, fit.coefficients, strict=True)]
    for topic, label in zip(topics, labels, strict=True):
        columns[topic].append(as_in_r(label.term))
    codings = {topic: _coding(topic[1] or "", own, fit.designer.levels) for topic, own in columns.items()}
    for topic, multipliers in zip(topics, multipliers_of(fit).T, strict=True):
        own = [headings[m] for m in np.flatnonzero(multipliers)]
        links, contexts = dict.fromkeys(one.link for one in own), dict.fromkeys(one.context for one in own)
        yield _Unsaid(", ".join(filter(None, links)), ", ".join(filter(None, contexts)), codings[topic])


def _coding(term: str, columns: Sequence[str], factors: Mapping[str, Sequence[object]]) -> str:
    """For each factor of a term, the levels that have none of its `columns`."""
    found = []
    for variable in term.split(":"):
        for name in sorted(factors.keys() & {variable.strip("`"), *re.findall(r"[\w.]+", variable)}):
            levels = [f"{level:g}" if isinstance(level, float) else str(level) for level in factors[name]]
            absent = [one for one in levels if not any(f":{variable}{one}:" in f":{column}:" for column in columns)]
            if len(absent) == len(levels):
                found.append(f"levels {', '.join(levels)}")
            elif absent:
                found.append(f"against {', '.join(absent)}")
    return "; ".join(found)
