"""Steps through which a variable enters a formula, such as `age >= 65` or cut(age, 3).

A *state* is one combination of the steps' values. A marginal effect compares states, since a step has no slope.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inference.arrays import Array
from .code import tokens
from .columns import FittedColumns, new_rows
from .language.context import Memory
from .language.evaluation import STEP_FUNCTIONS, Evaluator
from .language.spelling import in_r
from .language.syntax import Call, Node, names_in, parse
from .language.values import Value, label_text
from .schema import ColumnType
from .tables import as_floats

__all__ = ["STEP_FUNCTIONS", "Steps", "steps_of"]

# More states than this would give a table of contrasts too long to read.
MOST_STATES = 20
# Five searches on a grid of 2^10 intervals find a threshold to about the precision of a float.
_SEARCHES, _GRID_POINTS = 5, 1025


@dataclass(frozen=True, eq=False)
class Steps:
    """The innermost steps (`nodes`) that hold one variable. They learn their breaks from the table `fitted`."""

    variable: str
    nodes: tuple[Node, ...]
    fitted: pd.DataFrame

    def contrasts(self, values: pd.Series) -> list[tuple[str, float, float]]:
        """Compare each state with the first. Return a label, and a value of the variable in each of the two states."""
        states = self._members(values)
        typical = [members[len(members) // 2] for members in states]
        first, *others = self._at(np.array(typical))
        if not others and first.kind == "logical":
            where_true = 0 if first.data[0] else 1
            return [(in_r(self.nodes[0]), typical[where_true], typical[1 - where_true])]
        ranges = [f"{members[0]:g}" + f" to {members[-1]:g}" * (len(members) > 1) for members in states]
        labels = ranges if others else [label_text(element) for element in first.elements()]
        return [(f"{labels[j]} - {labels[0]}", typical[j], typical[0]) for j in range(1, len(states))]

    def thresholds(self, values: pd.Series) -> Iterator[tuple[float, float, float]]:
        """Yield each value at which the state changes, with a typical value of the state below and of that above."""
        typical = {x: members[len(members) // 2] for members in self._members(values) for x in members}
        for below, above in itertools.pairwise(sorted(typical)):
            if typical[below] != typical[above]:
                low, high = below, above
                for _ in range(_SEARCHES):
                    grid = np.linspace(low, high, _GRID_POINTS)
                    states = np.nan_to_num([value.data for value in self._at(grid)], nan=np.inf)
                    changed = max(int((states != states[:, :1]).any(axis=0).argmax()), 1)
                    low, high = grid[changed - 1 : changed + 1]
                yield high, typical[below], typical[above]

    def _members(self, values: pd.Series) -> list[list[float]]:
        """List the variable's distinct values in each state, in order."""
        distinct = np.unique(as_floats(values.dropna()))
        states = pd.Series(distinct).groupby([value.data for value in self._at(distinct)], sort=False)
        if not 1 < states.ngroups <= MOST_STATES:
            raise self.refusal(f"which takes {states.ngroups} values here, and contrasts need 2 to {MOST_STATES}")
        return sorted(members.tolist() for _, members in states)

    def refusal(self, why: str) -> InputError:
        return _refusal(self.variable, listing([in_r(node) for node in self.nodes], 3), why)

    def _at(self, numbers: Array) -> list[Value]:
        """Evaluate each step at these values of the variable."""
        columns = new_rows(pd.DataFrame({self.variable: numbers}), {self.variable: ColumnType("number")})
        return [Evaluator(columns, self._memory)(node) for node in self.nodes]

    @cached_property
    def _memory(self) -> Memory:
        evaluate = Evaluator(FittedColumns(self.fitted, like_r=True), Memory(like_r=True))
        try:
            for node in self.nodes:
                evaluate(node)
        except InputError as error:
            raise self.refusal(f"whose states cannot be listed here ({error})") from None
        return evaluate.memory.closed()


def steps_of(variable: str, expressions: Iterable[str], fitted: pd.DataFrame) -> Steps | None:
    """Find the steps that hold a variable in a model's expressions, or return None if there are none."""
    nodes: dict[Node, None] = {}
    for code in expressions:
        try:
            nodes |= dict.fromkeys(_innermost(parse(code), variable))
        except InputError:  # Only R can read this code.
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
