"""The components of a GEE: each one's family, and its responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitError, InputError, listing
from ..frame.code import arguments_of
from ..frame.components import Formula
from ..frame.encoder import check_finite
from ..frame.model_frame import ModelFrame
from ..inference.arrays import Array, is_whole
from ..solving.links import Link
from .families import Family, as_family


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


def read_responses(components: Sequence[Component], frame: ModelFrame, seen: Array) -> Responses:
    y, typical, trials, events = np.empty(seen.shape), np.empty(len(seen)), None, []
    for k, component in enumerate(components):
        values, own_trials, event = _read_values(component, frame, seen[k])
        rows = slice(None) if len(values) == frame.n else seen[k]
        y[k] = typical[k] = values.mean()
        y[k, rows] = values
        if own_trials is not None:
            trials = np.ones(seen.shape) if trials is None else trials
            trials[k, rows] = own_trials
        if isinstance(component.family.link, Link):
            component.family.link._check(typical[k])
        events.append(event)
    with np.errstate(over="ignore"):
        compact = y.astype(np.float32)  # half the memory, where nothing is lost
    return Responses(compact if (compact == y).all() else y, typical, trials, events)


def _read_values(component: Component, frame: ModelFrame, rows: Array) -> tuple[Array, Array | None, object]:
    """The responses of the chosen rows, known to lie in their family's range; their trials; and the event."""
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

    trials, event, given = None, None, [frame.values(code, rows) for code in component.needs]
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
        event = levels[-1]
        y = (given[0] == event).to_numpy(dtype=float)
    else:
        y = numbers(given[0])
    if family.trials is not None:
        trials = numbers(given[-1]) if isinstance(family.trials, str) else np.full(len(y), family.trials)
        require(trials > 0, "has no trials")

    hint = " (counts go in as proportions with trials=, or as cbind(successes, failures) in a list of formulas)"
    outside = f"must be {family._variance.range} for the {family.name} family"
    require(family._variance.allows(y), outside + hint * family._is_binomial)
    if family.name == "binomial" and trials is None and not is_whole(y):
        require(y == np.round(y), "is a proportion, so give Family('binomial', trials=...) or use quasibinomial")
    if y.min() == y.max():
        raise FitError(f"{what} is constant ({event or y[0]} in every row used), so it cannot be modelled.")
    return y, trials, event
