"""Linear predictors and coefficients in the user's words, from what any fit holds."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..frame.categories import Categories, converted_column, listing_in_order
from ..inference.arrays import Array
from ..models.fitted import About, Fit
from ..models.vgam_labels import event_of
from .document import Label

_ROUNDING = 1e-7
_MOST_SHARERS = 4
_MARGINAL = "marginal"
_SIGNS = {"<=": "≤", ">=": "≥"}
_COMPARISON = re.compile(r"Y ?(<=|>=|<|>|=) ?(\d+)")
_VGAM_LINK = re.compile(r"(\w+)link\(")
_KINDS = {"atanh_rho": "Fisher's z of the correlation"}
_ASSOCIATIONS = {"loglink(oratio)": "log odds ratio", "rhobitlink(rho)": "rhobit of the correlation"}


@dataclass(frozen=True, eq=False)
class CombinedFit(Fit):
    """Several fits laid end to end, whose coefficients keep the labels that they have in each."""

    members: Mapping[str, Fit] = field(default_factory=dict)


class Heading(NamedTuple):
    """`link` and `context` are what `text` leaves unsaid, and another fit may have otherwise.

    pair: for the association of two responses in a joint binary fit, its measure and their names.
    """

    text: str
    link: str = ""
    context: str = ""
    pair: tuple[str, str] | None = None


def labels_of(fit: Fit) -> list[Label]:
    """One for each coefficient, in the order of `params`."""
    if isinstance(fit, CombinedFit):
        return [
            Label(f"{name}: {label.heading}", label.term, f"{name}:{label.name}", (place, *label.rank))
            for place, (name, member) in enumerate(fit.members.items())
            for label in labels_of(member)
        ]
    headings, names, labels = [heading.text for heading in headings_of(fit)], set(fit.names), []
    for name, multipliers in zip(fit.names, multipliers_of(fit).T, strict=True):
        own = np.flatnonzero(multipliers).tolist()
        heading = headings[own[0]] if len(own) == 1 else _shared_heading(fit, [headings[m] for m in own])
        if (factors := multipliers[own].tolist()) != [1] * len(own):
            heading += "; times " + ", ".join(f"{f:.4g}" for f in (factors if len(set(factors)) > 1 else factors[:1]))
        if has_components(fit):
            term = name.removeprefix(",".join(fit.predictors[m] for m in own) + ":")
        else:
            # VGAM numbers the coefficients of a column that has several.
            column = re.sub(r":\d+$", "", name)
            term = column if {f"{column}:1", f"{column}:2"} <= names else name
        labels.append(Label(heading, term, name, (max(own, default=0), len(own), *own)))
    uses = Counter(label[:2] for label in labels)
    return [label if uses[label[:2]] == 1 else label._replace(term=label.name) for label in labels]


def headings_of(fit: Fit) -> list[Heading]:
    """One for each linear predictor: its own name, where no better is known."""
    if has_components(fit):
        return [_of_component(name, fit.about) for name in fit.predictors]
    responses, categories = fit.about.responses, fit.about.categories
    return (
        _loglinear(fit.predictors, responses)
        or _two_margins(fit.predictors, responses)
        or (_of_categories(fit.predictors, categories[0]) if len(categories) == 1 else [])
        or [_unexplained(predictor, fit.about) for predictor in fit.predictors]
    )


def multipliers_of(fit: Fit) -> Array:
    """(M, p) how many times a coefficient enters a predictor: 0 or 1, unless a constraint matrix says otherwise."""
    if constraints := getattr(fit.designer, "constraints", ()):
        return np.hstack(constraints)
    design = fit.design
    mapping = design.mapping @ np.linalg.inv(fit.record.basis)
    sizes = np.array([np.linalg.norm(mapping[span], axis=0) for _, span in design.pieces])
    return (sizes > _ROUNDING * sizes.max(axis=0)).astype(float)


def has_components(fit: Fit) -> bool:
    """Whether the first predictors are named after the responses, and coefficients after their predictors."""
    responses = fit.about.responses
    return bool(responses) and fit.predictors[: len(responses)] == responses


def _shared_heading(fit: Fit, headings: Sequence[str]) -> str:
    is_everywhere, categories = len(headings) == len(fit.predictors), fit.about.categories
    if is_everywhere and len(categories) == 1 and categories[0].is_ordinal:
        return f"shared by every level: {headings[0]}, and so on"
    if len(headings) > _MOST_SHARERS:
        return f"shared by {len(headings)} predictors: {headings[0]}; ...; {headings[-1]}"
    return "shared by " + ("; " if any(" " in text for text in headings) else ", ").join(headings)


def _unexplained(predictor: str, about: About) -> Heading:
    """VGAM's name, which says neither whose parameter it is nor of which distribution."""
    return Heading(predictor, context=f"{about.title.rpartition(', ')[2]}, of {', '.join(about.responses)}")


def _link_of(predictor: str) -> str:
    return f"{match[1] if (match := _VGAM_LINK.match(predictor)) else 'identity'} link"


def _of_component(predictor: str, about: About) -> Heading:
    """A response, or a parameter such as log_dispersion(a) or atanh_rho(a,b)."""
    responses = about.responses
    if predictor in about.meanings:
        link, event, levels = about.meanings[predictor]
        if levels:
            return Heading(f"{predictor}, towards higher levels", f"{link} link", listing_in_order(levels))
        return Heading(predictor if event is None else f"P({predictor} = {event})", f"{link} link")
    match = re.fullmatch(r"(\w+)\((.*)\)", predictor)
    if match is None or predictor in responses:
        return Heading(predictor)
    kind, inside = _KINDS.get(match[1], match[1].replace("_", " ")), match[2]
    first = "" if inside in responses else max((f"{n}," for n in responses if inside.startswith(f"{n},")), default="")
    link = f"{about.meanings[first[:-1]].link} link" if kind == "cutpoint" and first else ""
    return Heading(f"{kind}: {first}{' ' * bool(first)}{inside.removeprefix(first)}", link, about.title)


def _loglinear(predictors: Sequence[str], responses: Sequence[str]) -> list[Heading]:
    """u1 is about the first response, and u12 about the first two. Past nine responses it is u1.2."""
    headings, by_number = [], {str(k + 1): name for k, name in enumerate(responses)}
    for predictor in predictors:
        numbers = predictor[1:].split(".") if len(responses) > 9 else list(predictor[1:])
        if not (predictor.startswith("u") and numbers and set(numbers) <= by_number.keys() and len(responses) > 1):
            return []
        names = [by_number[number] for number in numbers]
        others = sorted(name for number, name in by_number.items() if number not in numbers)
        given = f"given {', '.join(others)}" if others else _MARGINAL
        if len(names) == 1:
            text = f"{names[0]}, given {others[0] if len(others) == 1 else 'the others'}"
            headings.append(Heading(text, context=given))
        elif len(names) == 2:
            pair, measure = ", ".join(names), "conditional " * (len(responses) > 2) + "log odds ratio"
            headings.append(Heading(f"log odds ratio: {pair}", context=given, pair=(measure, pair)))
        else:
            headings.append(Heading(f"interaction: {', '.join(names)}", context=given))
    return headings


def _two_margins(predictors: Sequence[str], responses: Sequence[str]) -> list[Heading]:
    """Two probabilities and their association, as in binom2.or."""
    if len(responses) != 2 or len(predictors) != 3 or not re.search("oratio|rho", predictors[2]):
        return []
    if not (predictors[0].endswith("(mu1)") and predictors[1].endswith("(mu2)")):
        return []
    pair = _ASSOCIATIONS.get(predictors[2], predictors[2]), ", ".join(responses)
    margins = map(Heading, responses, map(_link_of, predictors))
    return [*margins, Heading(": ".join(pair), context=_MARGINAL, pair=pair)]


def _of_categories(predictors: Sequence[str], categories: Categories) -> list[Heading]:
    response, levels = converted_column(categories.response), categories.levels
    has_counts = response.startswith("cbind(") or response in (", ".join(levels), ", ".join(levels[::-1]))
    if categories.event is not None and len(predictors) == 1:
        event = categories.event if has_counts else f"{response} = {categories.event}"
        text = response if levels in (("0", "1"), ("FALSE", "TRUE")) else f"P({event})"
        return [Heading(text, _link_of(predictors[0]))]
    context = listing_in_order(levels) if categories.is_ordinal else f"of {response}"
    if has_counts:
        response = "level"

    def comparison(match: re.Match[str]) -> str:
        return f"{response} {_SIGNS.get(match[1], match[1])} {levels[int(match[2]) - 1]}"

    def heading(predictor: str) -> str:
        inside = re.search(r"P\[.*\]", predictor)
        if inside and categories.is_ordinal:
            # The brackets go first, since the levels may hold some of their own.
            return _COMPARISON.sub(comparison, inside[0].replace("[", "(").replace("]", ")").replace("|", " | "))
        return event_of(predictor, categories) or predictor

    return [Heading(heading(predictor), _link_of(predictor), context) for predictor in predictors]
