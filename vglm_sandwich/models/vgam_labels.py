"""Wording that fits in VGAM's terms share, whichever engine made them."""

import re
from collections.abc import Sequence

from ..errors import listing
from ..frame.categories import Categories, listing_in_order
from ..frame.weights import unit_fact
from ..inference.arrays import Array
from .fitted import About

_CONDITIONAL_NOTE = (
    "These coefficients are conditional log odds: each response given the others. For the effect on "
    "each response alone, see marginal()."
)
# The families that make a category of each value of their response.
CATEGORICAL_FAMILIES = frozenset({"multinomial", "cumulative", "propodds", "acat", "cratio", "sratio"})

_COMPARISON = re.compile(r"Y ?(<=|>=|<|>|=) ?(\d+)")
_BY_NUMBER = re.compile(r"-?log\(mu\[,(\d+)\] ?/ ?mu\[,(\d+)\]\)")


def offset_warnings(family: str) -> list[str]:
    """For an offset of one column among several predictors. In an ordinal model, that is what an offset means."""
    if family in CATEGORICAL_FAMILIES - {"multinomial"}:
        return []
    return [
        "An offset of one column is added to every linear predictor, those for scale or association too. "
        "If it is meant for some only, give offset= a matrix with a column for each."
    ]


def categories_of(response: str, levels: Sequence[str], predictors: Sequence[str]) -> Categories:
    """Whether a response of several levels is ordinal, and its reference, as VGAM's predictors show them."""
    pair = _compared(predictors[0], levels)
    is_ordinal = pair is None and all(_COMPARISON.search(name) for name in predictors)
    return Categories(response, tuple(levels), is_ordinal, pair[1] if pair else None)


def event_of(predictor: str, categories: Categories) -> str | None:
    """What a predictor is about, in the response's own levels: "mild against none", "P[Y <= mild]"."""
    levels = categories.levels
    if pair := _compared(predictor, levels):
        return " against ".join(pair)
    inside = re.search(r"P\[.*\]", predictor)
    if not categories.is_ordinal or inside is None:
        return None
    return _COMPARISON.sub(lambda match: f"Y {match[1]} {levels[int(match[2]) - 1]}", inside[0])


def _compared(predictor: str, levels: Sequence[str]) -> tuple[str, str] | None:
    """The two levels of a multinomial logit, which VGAM gives by number, or by name under ynames=TRUE."""
    if match := _BY_NUMBER.fullmatch(predictor):
        return levels[int(match[1]) - 1], levels[int(match[2]) - 1]
    match = re.fullmatch(r"log\((?:P|mu)\[,?(.*)\] ?/ ?(?:P|mu)\[,?(.*)\]\)", predictor)
    return (match[1], match[2]) if match and {match[1], match[2]} <= set(levels) else None


def category_facts(categories: Sequence[Categories], predictors: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """The levels, the reference and the event, for a summary. Responses that agree share an entry."""

    def fact(label: str, values: Sequence[str | None]) -> tuple[str, str | None]:
        if len(set(values)) == 1:
            return label, values[0]
        return label, "; ".join(f"{one.response}: {value}" for one, value in zip(categories, values, strict=True))

    if not categories:
        return ()
    events = [event_of(name, categories[0]) for name in predictors] if len(categories) == 1 else []
    facts = (
        fact("Levels", [listing_in_order(c.levels) if c.is_ordinal else listing(c.levels, 15) for c in categories]),
        fact("Reference", [c.reference for c in categories]),
        fact("Event", [c.event for c in categories]),
        ("Events", listing([f"{m + 1} {event}" for m, event in enumerate(events) if event], 15)),
    )
    return tuple((label, value) for label, value in facts if value)


def about_fit(
    family: str,
    formula: str,
    responses: tuple[str, ...],
    predictors: Sequence[str],
    *,
    engine: str,
    observed: bool,
    is_weighted: bool,
    individuals: bool,
    categories: Sequence[Categories] = (),
    is_loglinear: bool = False,
) -> About:
    facts = (
        ("Formula", formula),
        ("Responses", ", ".join(responses)),
        *category_facts(categories, predictors),
        ("Linear predictors", listing([f"{m + 1} {name}" for m, name in enumerate(predictors)], 15)),
        ("Bread", "observed information" if observed else "expected information"),
        *unit_fact(is_weighted, individuals),
    )
    notes = (_CONDITIONAL_NOTE,) if is_loglinear or family.startswith("loglinb") else ()
    return About(f"Vector GLM, family {family}", engine, responses, facts, notes=notes, categories=tuple(categories))


def ratio_of(
    family: str, predictors: Sequence[str], entering: Array, *, is_slope: bool = True, is_loglinear: bool = False
) -> str | None:
    """What exp() of a coefficient means, from the names of the predictors that it enters."""

    def meaning(predictor: str) -> str | None:
        if is_loglinear or family.startswith("loglinb"):
            # Past nine responses, u12 is written u1.2.
            order = predictor.count(".") + 1 if any("." in name for name in predictors) else len(predictor) - 1
            return "ratio of conditional odds ratios" if order + is_slope > 2 else "conditional odds ratio"
        if predictor.startswith(("logitlink(", "log(mu[", "log(P[", "multilogitlink(", "loglink(P[")):
            return "odds ratio"
        if predictor.startswith("loglink("):
            return f"ratio of {predictor.removeprefix('loglink(')[:-1]}" if family != "poissonff" else "rate ratio"
        return None

    meanings = {meaning(name) for name, enters in zip(predictors, entering, strict=True) if enters}
    if len(meanings) > 1 and all(text and text.startswith("ratio of") for text in meanings):
        return "ratio"
    return meanings.pop() if len(meanings) == 1 else None
