"""The components of a response vector: their formulas, families and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, InputError, listing
from ..frame.code import arguments_of, columns_used, mentioned, named_responses, sides, unquoted
from ..frame.expressions import evaluate, is_builtin, levels_of
from ..frame.formulas import RightSide, check_finite, chosen_columns, complete_rows
from ..frame.tables import as_floats, kind_of
from ..inference.arrays import Array, is_whole
from .families import Family, as_family


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    left: str
    right: RightSide
    family: Family
    variables: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Values:
    """A component's responses in the chosen rows; `event` is the label that counts as 1."""

    y: Array
    trials: Array | None = None
    event: object = None


def read_components(formulas: Any, families: Any, table: pd.DataFrame) -> list[Component]:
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
    rights = {text: RightSide.parse(text, table, responses) for text in dict.fromkeys(part[2] for part in parts)}
    components = []
    for (name, left, right), family in zip(parts, _one_each(families, names), strict=True):
        variables = columns_used(left, table, is_builtin)
        if not variables:
            raise InputError(f"The response {left!r} uses no column of the data.")
        variables += [family.trials] if isinstance(family.trials, str) else []
        components.append(Component(name, left, rights[right], family, tuple(variables)))
    return components


def has_response(component: Component, table: pd.DataFrame) -> Array:
    return complete_rows(table, component.variables)


def read_values(component: Component, table: pd.DataFrame, rows: Array) -> Values:
    """The responses of the chosen rows, known to lie in their family's range."""
    family, what = component.family, f"The response of {component.name!r}"
    columns = chosen_columns(table, component.variables, rows)

    def numbers(code: str) -> Array:
        values = evaluate(code, columns)
        if kind_of(values) not in ("number", "bool"):
            raise InputError(f"{what} holds labels, and the {family.name} family needs numbers.")
        check_finite(as_floats(values), what, table.index, rows)
        return as_floats(values)

    def require(fine: Array, problem: str) -> None:
        if not fine.all():
            raise InputError(f"{what} {problem}: see rows {listing(table.index[rows][~fine])}.")

    trials, event = None, None
    if (counts := arguments_of(component.left, "cbind")) is not None:
        if len(counts) != 2 or not family._is_binomial or family.trials is not None:
            raise InputError(f"In a dict or list, {component.left} must be binomial successes and failures.")
        successes, failures = map(numbers, counts)
        trials = successes + failures
        require((successes >= 0) & (failures >= 0) & (trials > 0), "has a negative count, or no trials")
        y = successes / trials
    elif family._is_binomial and kind_of(labels := evaluate(component.left, columns)) in ("text", "category"):
        levels = levels_of(labels)
        if len(levels) > 2:
            raise InputError(f"{what} has {len(levels)} labels ({listing(levels)}), and a binomial needs two.")
        event = levels[-1]
        y = (labels == event).to_numpy(dtype=float)
    else:
        y = numbers(component.left)
    if family.trials is not None:
        trials = numbers(f"`{family.trials}`") if isinstance(family.trials, str) else np.full(len(y), family.trials)
        require(trials > 0, "has no trials")

    hint = " (counts go in as proportions with trials=, or as cbind(successes, failures) in a list of formulas)"
    outside = f"must be {family._variance.range} for the {family.name} family"
    require(family._variance.allows(y), outside + hint * family._is_binomial)
    if family.name == "binomial" and trials is None and not is_whole(y):
        require(y == np.round(y), "is a proportion, so give Family('binomial', trials=...) or use quasibinomial")
    if y.min() == y.max():
        raise FitError(f"{what} is constant ({event or y[0]} in every row used), so it cannot be modelled.")
    return Values(y, trials, event)


def _one_each(families: Any, names: list[str]) -> list[Family]:
    if isinstance(families, Mapping):
        if set(families) != set(names):
            raise InputError(
                f"The families are for {listing(list(families))}, and the components are {listing(names)}."
            )
        families = [families[name] for name in names]
    elif not isinstance(families, list | tuple):
        families = [families] * len(names)
    if len(families) != len(names):
        raise InputError(f"There are {len(families)} families for {len(names)} components ({listing(names)}).")
    return [as_family(family) for family in families]
