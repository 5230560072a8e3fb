"""Linear predictors and coefficients in the user's words, from what any fit holds."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..fitted import Fit
from ..frame.categories import Categories, converted_column
from ..inference.arrays import Array
from ..report.document import Label
from ..vgam_labels import event_of

_ROUNDING = 1e-7
_MOST_SHARERS = 4
_SIGNS = {"<=": "≤", ">=": "≥"}
_COMPARISON = re.compile(r"Y ?(<=|>=|<|>|=) ?(\d+)")
_KINDS = {"atanh_rho": "Fisher's z of the correlation"}
_ASSOCIATIONS = {"loglink(oratio)": "log odds ratio", "rhobitlink(rho)": "rhobit of the correlation"}


@dataclass(frozen=True, eq=False)
class CombinedFit(Fit):
    """Several fits laid end to end, whose coefficients keep the labels that they have in each."""

    members: Mapping[str, Fit] = field(default_factory=dict)


class Heading(NamedTuple):
    """`pair`: for the association of two responses in a joint binary fit, its measure and their names."""

    text: str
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
    for name, enters in zip(fit.names, _entering(fit).T, strict=True):
        own = np.flatnonzero(enters).tolist()
        heading = headings[own[0]] if len(own) == 1 else _shared_heading(fit, [headings[m] for m in own])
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
        return [_of_component(name, fit.about.responses) for name in fit.predictors]
    responses, categories = fit.about.responses, fit.about.categories
    return (
        _loglinear(fit.predictors, responses)
        or _two_margins(fit.predictors, responses)
        or (_of_categories(fit.predictors, categories[0]) if len(categories) == 1 else [])
        or list(map(Heading, fit.predictors))
    )


def _entering(fit: Fit) -> Array:
    """(M, p) whether a coefficient, as users see it, enters a predictor."""
    design = fit.design
    mapping = design.mapping @ np.linalg.inv(fit.record.basis)
    sizes = np.array([np.linalg.norm(mapping[span], axis=0) for _, span in design.pieces])
    return sizes > _ROUNDING * sizes.max(axis=0)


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


def _of_component(predictor: str, responses: Sequence[str]) -> Heading:
    """A response, or a parameter such as log_dispersion(a) or atanh_rho(a,b)."""
    match = re.fullmatch(r"(\w+)\((.*)\)", predictor)
    if match is None or predictor in responses:
        return Heading(predictor)
    kind, inside = _KINDS.get(match[1], match[1].replace("_", " ")), match[2]
    first = "" if inside in responses else max((f"{n}," for n in responses if inside.startswith(f"{n},")), default="")
    return Heading(f"{kind}: {first}{' ' * bool(first)}{inside.removeprefix(first)}")


def _loglinear(predictors: Sequence[str], responses: Sequence[str]) -> list[Heading]:
    """u1 is about the first response, and u12 about the first two. Past nine responses it is u1.2."""
    headings, by_number = [], {str(k + 1): name for k, name in enumerate(responses)}
    for predictor in predictors:
        numbers = predictor[1:].split(".") if len(responses) > 9 else list(predictor[1:])
        if not (predictor.startswith("u") and numbers and set(numbers) <= by_number.keys() and len(responses) > 1):
            return []
        names = [by_number[number] for number in numbers]
        if len(names) == 1:
            others = [name for number, name in by_number.items() if number != numbers[0]]
            headings.append(Heading(f"{names[0]}, given {others[0] if len(others) == 1 else 'the others'}"))
        elif len(names) == 2:
            pair, measure = ", ".join(names), "conditional " * (len(responses) > 2) + "log odds ratio"
            headings.append(Heading(f"log odds ratio: {pair}", (measure, pair)))
        else:
            headings.append(Heading(f"interaction: {', '.join(names)}"))
    return headings


def _two_margins(predictors: Sequence[str], responses: Sequence[str]) -> list[Heading]:
    """Two probabilities and their association, as in binom2.or."""
    if len(responses) != 2 or len(predictors) != 3 or not re.search("oratio|rho", predictors[2]):
        return []
    if not (predictors[0].endswith("(mu1)") and predictors[1].endswith("(mu2)")):
        return []
    pair = _ASSOCIATIONS.get(predictors[2], predictors[2]), ", ".join(responses)
    return [*map(Heading, responses), Heading(": ".join(pair), pair)]


def _of_categories(predictors: Sequence[str], categories: Categories) -> list[Heading]:
    response, levels = converted_column(categories.response), categories.levels
    if categories.event is not None and len(predictors) == 1:
        if levels in (("0", "1"), ("FALSE", "TRUE")):
            return [Heading(response)]
        is_column = not response.startswith("cbind(")
        return [Heading(f"P({response} = {categories.event})" if is_column else f"P({categories.event})")]

    def comparison(match: re.Match[str]) -> str:
        return f"{response} {_SIGNS.get(match[1], match[1])} {levels[int(match[2]) - 1]}"

    def heading(predictor: str) -> str:
        inside = re.search(r"P\[.*\]", predictor)
        if inside and categories.is_ordinal:
            # The brackets go first, since the levels may hold some of their own.
            return _COMPARISON.sub(comparison, inside[0].replace("[", "(").replace("]", ")").replace("|", " | "))
        return event_of(predictor, categories) or predictor

    return [Heading(heading(predictor)) for predictor in predictors]
