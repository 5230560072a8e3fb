"""Write the headings of linear predictors and the labels of coefficients, in the user's words."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..families.predictors import Event, Predictor
from ..frame.categories import Categories, converted_column, listing_in_order
from ..models.fitted import Fit
from ..models.stack.fit import StackedFit
from .document import Label

# A heading names up to this many predictors that share a coefficient. More would not fit on a line.
_MOST_SHARERS = 4
_SIGNS = {"<=": "≤", ">=": "≥"}
_OF_COMPONENTS = {"dispersion": "log dispersion", "theta": "log theta", "correlation": "Fisher's z of the correlation"}
_ASSOCIATIONS = {("log", "oratio"): "log odds ratio", ("rhobit", "rho"): "rhobit of the correlation"}


class Heading(NamedTuple):
    """A heading says what one linear predictor stands for.

    link, context: what the text leaves unsaid. Two fits with the same text can differ in these.
    measure: for the association of two responses in a joint binary fit, the name of its measure.
    """

    text: str
    link: str = ""
    context: str = ""
    measure: str | None = None


def labels_of(fit: Fit) -> list[Label]:
    """Label each coefficient, in the order of `params`."""
    if isinstance(fit, StackedFit):
        return [
            Label(f"{name}: {label.heading}", label.term, f"{name}:{label.name}", (place, *label.rank))
            for place, (name, member) in enumerate(fit.members.items())
            for label in labels_of(member)
        ]
    headings, labels = [heading.text for heading in headings_of(fit)], []
    for coefficient in fit.coefficients:
        own, factors = coefficient.predictors, coefficient.multipliers
        heading = headings[own[0]] if len(own) == 1 else _shared_heading(fit, [headings[m] for m in own])
        if set(factors) - {1}:
            heading += "; times " + ", ".join(f"{f:.4g}" for f in (factors if len(set(factors)) > 1 else factors[:1]))
        labels.append(Label(heading, coefficient.label, coefficient.name, (max(own, default=0), len(own), *own)))
    uses = Counter(label[:2] for label in labels)
    return [label if uses[label[:2]] == 1 else label._replace(term=label.name) for label in labels]


def headings_of(fit: Fit) -> list[Heading]:
    """Give each linear predictor its heading, which is the predictor's own name if no better one is known."""
    of = _of_component if fit.about.family is None else _of_vgam_predictor
    return [of(predictor, fit) for predictor in fit.predictors]


def _shared_heading(fit: Fit, headings: Sequence[str]) -> str:
    """Write the heading of a coefficient that enters the predictors with these headings."""
    is_everywhere, categories = len(headings) == len(fit.predictors), fit.about.categories
    if is_everywhere and len(categories) == 1 and categories[0].is_ordinal:
        return f"shared by every level: {headings[0]}, and so on"
    if len(headings) > _MOST_SHARERS:
        return f"shared by {len(headings)} predictors: {headings[0]}; ...; {headings[-1]}"
    return "shared by " + ("; " if any(" " in text for text in headings) else ", ").join(headings)


def _of_component(predictor: Predictor, fit: Fit) -> Heading:
    """Head a predictor of gee, mcee or copula."""
    names, link = ", ".join(predictor.responses), f"{predictor.link} link"
    if predictor.role in _OF_COMPONENTS:
        return Heading(f"{_OF_COMPONENTS[predictor.role]}: {names}", context=fit.about.title)
    categories = next((one for one in fit.about.categories if one.response == names), None)
    if categories is None:
        return Heading(predictor.name, link)
    if predictor.event is not None:
        between = "|".join(categories.levels[predictor.event.level :][:2])
        return Heading(f"cutpoint: {names}, {between}", link, fit.about.title)
    if categories.is_ordinal:
        return Heading(f"{names}, towards higher levels", link, listing_in_order(categories.levels))
    return Heading(f"P({names} = {categories.event})", link)


def _of_vgam_predictor(predictor: Predictor, fit: Fit) -> Heading:
    """Head a predictor of a VGAM family."""
    about, names, link = fit.about, ", ".join(predictor.responses), f"{predictor.link} link"
    if predictor.role == "loglinear":
        return _of_loglinear_term(predictor.responses, about.responses)
    if predictor.role == "association":
        measure = _ASSOCIATIONS.get((predictor.link, predictor.parameter), predictor.name)
        return Heading(f"{measure}: {names}", context="marginal", measure=measure)
    if predictor.role == "mean" and any(other.role == "association" for other in fit.predictors):
        return Heading(names, link)
    if len(about.categories) == 1 and (predictor.event or (about.categories[0].event and len(fit.predictors) == 1)):
        return _of_levels(predictor.event, about.categories[0], len(about.responses) > 1)._replace(link=link)
    # VGAM's name says neither whose parameter it is, nor of which distribution.
    return Heading(predictor.name, context=f"family {about.family}, of {', '.join(about.responses)}")


def _of_loglinear_term(members: Sequence[str], responses: Sequence[str]) -> Heading:
    """Head the main effect or the interaction of `members`, which is conditional on the other responses."""
    names, others = ", ".join(members), sorted(set(responses) - set(members))
    given = f"given {', '.join(others)}" if others else "marginal"
    if len(members) == 1:
        return Heading(f"{names}, given {others[0] if len(others) == 1 else 'the others'}", context=given)
    if len(members) == 2:
        return Heading(
            f"log odds ratio: {names}", context=given, measure="conditional " * bool(others) + "log odds ratio"
        )
    return Heading(f"interaction: {names}", context=given)


def _of_levels(event: Event | None, categories: Categories, is_counts: bool) -> Heading:
    """Head the predictor of a binary or categorical response. `is_counts` says that each level is a column."""
    response, levels = converted_column(categories.response), categories.levels
    if event is None:
        outcome = categories.event if is_counts else f"{response} = {categories.event}"
        return Heading(response if levels in (("0", "1"), ("FALSE", "TRUE")) else f"P({outcome})")

    def compared(relation: str, level: int) -> str:
        return f"{'level' if is_counts else response} {_SIGNS.get(relation, relation)} {levels[level]}"

    if not categories.is_ordinal:
        return Heading(f"{levels[event.level]} against {categories.reference}", context=f"of {response}")
    given = f" | {compared(event.given, event.level)}" if event.given else ""
    against = "" if event.against is None else f"/P({compared('=', event.against)})"
    return Heading(f"P({compared(event.relation, event.level)}{given}){against}", context=listing_in_order(levels))
