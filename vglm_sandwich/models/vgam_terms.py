"""What the fits in VGAM's terms share, whether R or the native engine solves them."""

from collections.abc import Sequence

import numpy as np

from ..errors import FitWarning, listing
from ..families.predictors import Event, Predictor
from ..frame.categories import Categories, listing_in_order
from ..frame.design_columns import DesignColumn
from ..inference.arrays import Array
from .fitted import About, Coefficient, Facts, coefficients_of
from .prepare import Reading

# A summary lists up to this many levels or predictors.
_MOST_LISTED = 15
_CONDITIONAL_NOTE = (
    "These coefficients are conditional log odds: each response given the others. For the effect on "
    "each response alone, see marginal()."
)


def constrained_coefficients(
    names: Sequence[str], columns: Sequence[DesignColumn], constraints: Sequence[Array], predictors: Sequence[Predictor]
) -> tuple[Coefficient, ...]:
    """Describe the coefficients of design columns that each have an (M, r) constraint matrix, and so r coefficients."""
    repeated = [column for column, matrix in zip(columns, constraints, strict=True) for _ in matrix.T]
    return coefficients_of(names, repeated, np.hstack(constraints), predictors)


def discrete_predictors(reading: Reading) -> Array:
    """Say which of the M predictors have an information that is about the expected number of events."""
    has_levels = any(response.categories for response in reading.responses)
    counts_events = [
        one.link in ("logit", "multilogit") or (one.role, one.link) == ("mean", "log") for one in reading.predictors
    ]
    return np.array(counts_events) | has_levels


def offset_warnings(reading: Reading, offset_columns: int) -> list[FitWarning]:
    """Warn of an offset of one column among several predictors. In an ordinal model, that is what an offset means."""
    is_ordinal = any(one.is_ordinal for response in reading.responses for one in response.categories)
    if offset_columns != 1 or len(reading.predictors) == 1 or is_ordinal:
        return []
    cause = "An offset of one column is added to every linear predictor, those for scale or association too."
    remedy = "If it is meant for some only, give offset= a matrix with a column for each."
    return [FitWarning(cause, remedy, code="offset_in_every_predictor")]


def about_vglm(
    reading: Reading,
    family: str,
    formula: str,
    *,
    observed: bool,
    facts: Sequence[tuple[str, str]],
    warnings: Sequence[FitWarning],
) -> About:
    """Describe a fit for its summary. `observed` says whether the bread is the observed information."""
    (response,), predictors = reading.responses, reading.predictors
    facts = (
        ("Formula", formula),
        ("Responses", response.name),
        *_category_facts(response.categories, predictors),
        *facts,
        ("Linear predictors", listing([f"{m + 1} {one.name}" for m, one in enumerate(predictors)], _MOST_LISTED)),
        ("Bread", "observed information" if observed else "expected information"),
    )
    notes = (_CONDITIONAL_NOTE,) if predictors[0].role == "loglinear" else ()
    return About(f"Vector GLM, family {family}", facts, notes, tuple(warnings), family=family, formula=formula)


def _event_text(event: Event, categories: Categories) -> str:
    level = categories.levels[event.level]
    if event.against is not None:
        other = categories.levels[event.against]
        return f"P[Y = {level}]/P[Y = {other}]" if categories.is_ordinal else f"{level} against {other}"
    return f"P[Y {event.relation} {level}{f'|Y {event.given} {level}' if event.given else ''}]"


def _category_facts(categories: Sequence[Categories], predictors: Sequence[Predictor]) -> Facts:
    """Give the levels, the reference and the event. Responses that agree share an entry."""

    def fact(label: str, values: Sequence[str | None]) -> tuple[str, str | None]:
        if len(set(values)) == 1:
            return label, values[0]
        return label, "; ".join(f"{one.response}: {value}" for one, value in zip(categories, values, strict=True))

    each = enumerate(predictors, 1) if len(categories) == 1 else ()
    events = [f"{m} {_event_text(one.event, categories[0])}" for m, one in each if one.event]
    levels = [
        listing_in_order(one.levels) if one.is_ordinal else listing(one.levels, _MOST_LISTED) for one in categories
    ]
    facts = (
        fact("Levels", levels),
        fact("Reference", [one.reference for one in categories]),
        fact("Event", [one.event for one in categories]),
        ("Events", listing(events, _MOST_LISTED)),
    )
    return tuple((label, value) for label, value in facts if value)
