"""The context in which a formula's function is called, and the memory of what it has learnt from the data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...errors import FitWarning
from ...inference.arrays import Array
from .spelling import in_r
from .syntax import Call
from .values import Value

Learnt = TypeVar("Learnt")


@dataclass(eq=False)
class Memory:
    """What calls have learnt from the fitted rows, such as a median, knots or levels.

    like_r: whether to learn from every row of the table, as R does. A GEE learns some things from the rows it uses.
    used: (n,) which rows a GEE uses, once that is known.
    centres_on_used: whether mean(), scale() and poly() learn from those rows too, as knots always do.
    asked_for_used: the purposes, "centre" or "knots", for which a call would learn something else from those rows.
    is_closed: whether the fit is over, so that the rows are new ones.
    """

    like_r: bool
    used: Array | None = None
    centres_on_used: bool = False
    learnt: dict[Call, Any] = field(default_factory=dict)
    asked_for_used: set[str] = field(default_factory=set)
    is_closed: bool = False
    warnings: list[FitWarning] = field(default_factory=list)

    def closed(self) -> "Memory":
        """Make the memory for new rows, which use what the fit has learnt."""
        return Memory(self.like_r, learnt=self.learnt, is_closed=True)


@dataclass(frozen=True)
class Context:
    """The first argument of every function that a formula may call."""

    call: Call
    memory: Memory

    def learn(self, from_fitted_rows: Callable[[], Learnt]) -> Learnt:
        """Compute something when this call is first evaluated, and return the same for all later rows."""
        if self.call not in self.memory.learnt:
            self.memory.learnt[self.call] = from_fitted_rows()
        return self.memory.learnt[self.call]

    def apart(self, name: str) -> "Context":
        """Make another context, in which the same call can learn a second thing."""
        return Context(Call(name, (self.call,)), self.memory)

    def sample(self, value: Value, purpose: str) -> Value:
        """Select the elements from which to learn a "centre" or "knots". Missing values are left out."""
        memory = self.memory
        if value.by_row and not memory.like_r:
            memory.asked_for_used.add(purpose)
            if memory.used is not None and (purpose != "centre" or memory.centres_on_used):
                value = value.take(memory.used)
        return value.take(~value.missing)

    def warn(self, cause: str, remedy: str, code: str) -> None:
        self.memory.warnings.append(FitWarning(f"{in_r(self.call)}: {cause}", remedy, code=code))
