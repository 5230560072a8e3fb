"""Where a variable enters a formula through a step, such as `age >= 65` or cut(age, 3)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inference.arrays import Array
from .code import tokens
from .columns import fitted_rows, new_rows
from .language.evaluation import STEP_FUNCTIONS, Evaluator
from .language.site import Memory
from .language.spelling import in_r
from .language.syntax import Call, Node, names_in, parse
from .language.values import Value, label_text
from .schema import schema_of

__all__ = ["STEP_FUNCTIONS", "Steps", "steps_of"]

MOST_STATES = 20


@dataclass(frozen=True, eq=False)
class Steps:
    """nodes: the innermost steps that the variable is in. `fitted` is the table that they learn from."""

    variable: str
    nodes: tuple[Node, ...]
    fitted: pd.DataFrame

    def states(self, values: pd.Series) -> list[tuple[str, Any, Any]]:
        """For each state of the steps but the first: a label, and values of the variable in it and in its baseline."""
        distinct = values.dropna().drop_duplicates().sort_values()
        found = self._at(distinct)
        known = ~np.any([value.gaps for value in found], axis=0)
        groups = distinct[known].groupby([value.data[known] for value in found], sort=False)
        if not 1 < groups.ngroups <= MOST_STATES:
            raise self.refusal(
                f"which takes {groups.ngroups} values in these rows, and contrasts need 2 to {MOST_STATES}"
            )
        lows, highs = groups.min().tolist(), groups.max().tolist()
        first = self._at(pd.Series(lows))[0]
        if len(found) == 1 and first.kind == "logical":
            where_true = 0 if first.data[0] else 1
            return [(in_r(self.nodes[0]), lows[where_true], lows[1 - where_true])]
        if len(found) == 1:
            labels = [label_text(element) for element in first.elements()]
        else:
            labels = [
                _short(low) + f" to {_short(high)}" * (high != low) for low, high in zip(lows, highs, strict=True)
            ]
        return [(f"{label} - {labels[0]}", low, lows[0]) for label, low in zip(labels[1:], lows[1:], strict=True)]

    def thresholds(self, values: pd.Series) -> Iterator[tuple[float, float]]:
        """Neighbouring numbers on the two sides of each change of state, by bisection."""
        distinct = np.unique(values.dropna().to_numpy(float))
        states = self._states(distinct)
        for j in np.flatnonzero((states[:, 1:] != states[:, :-1]).any(axis=0)):
            low, high = distinct[j : j + 2]
            for _ in range(5):
                grid = np.linspace(low, high, 1025)
                changed = int((self._states(grid) != states[:, j, None]).any(axis=0).argmax())
                low, high = grid[changed - 1 : changed + 1]
            yield low, high

    def refusal(self, why: str) -> InputError:
        return _refusal(self.variable, listing([in_r(node) for node in self.nodes], 3), why)

    def _states(self, numbers: Array) -> Array:
        return np.nan_to_num([value.data for value in self._at(pd.Series(numbers))], nan=np.inf)

    def _at(self, values: pd.Series) -> list[Value]:
        evaluate = Evaluator(new_rows(values.to_frame(self.variable), self._schema), self._memory)
        return [evaluate(node) for node in self.nodes]

    @cached_property
    def _schema(self) -> Any:
        return schema_of(self.fitted, [self.variable])

    @cached_property
    def _memory(self) -> Memory:
        evaluate = Evaluator(fitted_rows(self.fitted, like_r=True), Memory(like_r=True))
        try:
            for node in self.nodes:
                evaluate(node)
        except InputError as error:
            raise self.refusal(f"whose states cannot be listed here ({error})") from None
        return evaluate.memory.closed()


def steps_of(variable: str, expressions: Iterable[str], fitted: pd.DataFrame) -> Steps | None:
    nodes: dict[Node, None] = {}
    for code in expressions:
        try:
            nodes |= dict.fromkeys(_innermost(parse(code), variable))
        except InputError:  # code that only R can read
            words = {token.name for token in tokens(code)}
            if variable in words and words & STEP_FUNCTIONS:
                raise _refusal(variable, code, "which cannot be read here") from None
    steps = Steps(variable, tuple(nodes), fitted)
    if others := [name for node in nodes for name in names_in(node) if name != variable and name in fitted.columns]:
        raise steps.refusal(f"whose place depends on {others[0]}")
    return steps if nodes else None


def _innermost(node: Node, variable: str) -> list[Node]:
    if not isinstance(node, Call) or variable not in names_in(node):
        return []
    inner = [found for argument in node.arguments for found in _innermost(argument, variable)]
    return inner or [node] * (node.name in STEP_FUNCTIONS)


def _refusal(variable: str, step: str, why: str) -> InputError:
    return InputError(
        f"{variable!r} has no marginal effect: it enters through the step {step}, {why}. Name the other "
        "variables, or make the step a column, or compare predict() at two values."
    )


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
