"""A vector of responses, each with a formula of its own, and which of them each row has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import FitError, InputError
from ..inference.arrays import Array
from .code import mentioned, named_responses, sides, unquoted
from .model_frame import ModelFrame
from .terms import RightSide


class Formula(NamedTuple):
    """The formula of one component. `left` is the code of its response."""

    name: str
    left: str
    right: RightSide


class Presence(NamedTuple):
    """Two (K, n) masks of what each row has of each component.

    available: the component's covariates have values. seen: its response has one too.
    """

    available: Array
    seen: Array


def read_formulas(formulas: Any, frame: ModelFrame) -> list[Formula]:
    """Read a dict of formulas, a list of them, or one with cbind() on its left."""
    if isinstance(formulas, str):
        left, right = sides(formulas)
        parts = [(name, code, right) for name, code in named_responses(left)]
    elif isinstance(formulas, Mapping):
        parts = [(str(name), *sides(formula)) for name, formula in formulas.items()]
    elif isinstance(formulas, Sequence):
        parts = [(unquoted(left), left, right) for left, right in map(sides, formulas)]
    else:
        parts = []
    if not parts:
        raise InputError("formulas must be a dict of name -> formula, a list of formulas, or 'cbind(a, b) ~ x'.")
    names = [name for name, _, _ in parts]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two components are called {repeated[0]!r}. Name them in a dict of formulas.")

    responses = set().union(*(mentioned(left) for _, left, _ in parts))
    rights = {text: frame.right_side(text, responses) for text in dict.fromkeys(part[2] for part in parts)}
    for _, left, _ in parts:
        if not frame.columns_of(left):
            raise InputError(f"The response {left!r} uses no column of the data.")
    return [Formula(name, left, rights[right]) for name, left, right in parts]


def rows_with_components(
    frame: ModelFrame, formulas: Sequence[Formula], needs: Sequence[Sequence[str]], *, keeps_unseen: bool = False
) -> tuple[ModelFrame, Presence]:
    """Leave out the rows that have no component. `needs` lists the expressions that make up each response.

    With `keeps_unseen`, a row stays if it has the covariates of any component.
    """
    complete = {right: frame.has(right) for right in {formula.right for formula in formulas}}
    available = np.array([complete[formula.right] for formula in formulas])
    seen = available & np.array([frame.has(*codes) for codes in needs])
    for formula, any_seen in zip(formulas, seen.any(axis=1), strict=True):
        if not any_seen:
            raise FitError(f"Too few rows: none has both the response and the covariates of {formula.name!r}.")
    kept = (available if keeps_unseen else seen).any(axis=0)
    presence = Presence(available, seen) if kept.all() else Presence(available[:, kept], seen[:, kept])
    return frame.without(~kept, "missing value"), presence
