"""The components of a GEE: each one's family, and its responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import FitError, InputError, listing
from ...families.family import Family, as_family
from ...families.links import Link
from ...frame.code import arguments_of
from ...frame.components import Formula
from ...frame.encoder import check_finite
from ...frame.model_frame import ModelFrame
from ...inference.arrays import Array, is_whole


@dataclass(frozen=True, eq=False)
class Component:
    formula: Formula
    family: Family

    @property
    def name(self) -> str:
        return self.formula.name

    @property
    def counts(self) -> list[str] | None:
        """The successes and failures of cbind()."""
        return arguments_of(self.formula.left, "cbind")

    @property
    def needs(self) -> list[str]:
        """The expressions that make up the response."""
        trials = [f"`{self.family.trials}`"] if isinstance(self.family.trials, str) else []
        return [*(self.counts or [self.formula.left]), *trials]

    @property
    def states_trials(self) -> bool:
        return self.family.trials is not None or self.counts is not None


class Responses(NamedTuple):
    """y: (K, n), holding the (K,) `typical` where there is none. trials: (K, n). events: the labels that count as 1."""

    y: Array
    typical: Array
    trials: Array | None
    events: list[object]


def with_families(formulas: Sequence[Formula], families: Any) -> list[Component]:
    names = [formula.name for formula in formulas]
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
    return [Component(formula, as_family(family)) for formula, family in zip(formulas, families, strict=True)]


def read_responses(
    components: Sequence[Component], frame: ModelFrame, seen: Array, borrows: Array | None = None
) -> Responses:
    """`borrows` is (K,): the components whose coefficients are all shared, and which may therefore be constant."""
    y, typical, trials, events = np.zeros(seen.shape, np.float32), np.empty(len(seen)), None, []
    read = [_read_values(component, frame, rows) for component, rows in zip(components, seen, strict=True)]
    for k, component in enumerate(components):
        values, own_trials, levels = read[k]
        like = values
        if values.min() == values.max():
            peers = [one for one, c in zip(read, components, strict=True) if c.family.name == component.family.name]
            values, like, levels = _constant(component, read[k], peers if borrows is not None and borrows[k] else [])
        rows = slice(None) if len(values) == frame.n else seen[k]
        typical[k] = like.mean()
        with np.errstate(over="ignore"):  # half the memory, where nothing is lost
            is_exact = len(values) == frame.n and (values.astype(np.float32) == values).all()
        y = y if is_exact else y.astype(float, copy=False)
        y[k] = typical[k]
        y[k, rows] = values
        if own_trials is not None:
            trials = np.ones(seen.shape) if trials is None else trials
            trials[k, rows] = own_trials
        if isinstance(component.family.link, Link):
            component.family.link._check(typical[k])
        events.append(levels[-1] if levels else None)
    return Responses(y, typical, trials, events)


class _Values(NamedTuple):
    """`levels` are a binomial response's labels, of which the last counts as 1."""

    y: Array
    trials: Array | None
    levels: list[object]


def _constant(component: Component, own: _Values, peers: Sequence[_Values]) -> tuple[Array, Array, list[object]]:
    """A constant response, those of its family that vary, and its labels as they have them."""
    if own.levels:
        peers = [peer for peer in peers if own.levels[0] in peer.levels]
    levels = max((peer.levels for peer in peers), key=len, default=[]) if own.levels else []
    together = np.concatenate([own.y, *(peer.y for peer in peers)])
    if together.min() == together.max():
        raise FitError(
            f"The response of {component.name!r} is constant ({[*own.levels, own.y[0]][0]} in every row used), "
            "so it cannot be modelled."
        )
    return own.y * (own.levels == levels[-1:]), together, levels


def _read_values(component: Component, frame: ModelFrame, rows: Array) -> _Values:
    """The responses of the chosen rows, known to lie in their family's range."""
    family, left, what = component.family, component.formula.left, f"The response of {component.name!r}"
    labels = frame.labels if rows.all() else frame.labels[rows]

    def numbers(values: pd.Series) -> Array:
        if values.dtype == "category":
            raise InputError(f"{what} holds labels, and the {family.name} family needs numbers.")
        check_finite(values.to_numpy(), what, labels)
        return values.to_numpy()

    def require(fine: Array, problem: str) -> None:
        if not fine.all():
            raise InputError(f"{what} {problem}: see rows {listing(labels[~fine])}.")

    levels: list[object] = []
    trials, given = None, [frame.values(code, rows) for code in component.needs]
    if component.counts is not None:
        if len(given) != 2 or not family._is_binomial or family.trials is not None:
            raise InputError(f"In a dict or list, {left} must be binomial successes and failures.")
        successes, failures = map(numbers, given)
        trials = successes + failures
        require((successes >= 0) & (failures >= 0) & (trials > 0), "has a negative count, or no trials")
        y = successes / trials
    elif family._is_binomial and given[0].dtype == "category":
        levels = given[0].cat.remove_unused_categories().cat.categories.tolist()
        if len(levels) > 2:
            raise InputError(f"{what} has {len(levels)} labels ({listing(levels)}), and a binomial needs two.")
        y = (given[0] == levels[-1]).to_numpy(dtype=float)
    else:
        y = numbers(given[0])
    if family.trials is not None:
        trials = numbers(given[-1]) if isinstance(family.trials, str) else np.full(len(y), family.trials)
        require(trials > 0, "has no trials")

    hint = " (counts go in as proportions with trials=, or as cbind(successes, failures) in a list of formulas)"
    outside = f"must be {family._variance.range} for the {family.name} family"
    require(family._variance.allows(y), outside + hint * family._is_binomial)
    if family.name == "binomial" and trials is None and not (((y == 0) | (y == 1)).all() or is_whole(y)):
        require(y == np.round(y), "is a proportion, so give Family('binomial', trials=...) or use quasibinomial")
    return _Values(y, trials, levels)
