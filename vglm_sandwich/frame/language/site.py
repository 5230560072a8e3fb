"""What a function knows of the place where it is called."""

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

    like_r: learn as R does, from every row of the table. A GEE learns some things from the rows that it uses.
    used: (n,) those rows, once they are known.
    centres_on_used: whether mean(), scale() and poly() learn from them too.
    asked_for_used: which kinds of learning would change with `used`.
    """

    like_r: bool
    used: Array | None = None
    centres_on_used: bool = False
    learnt: dict[Call, Any] = field(default_factory=dict)
    asked_for_used: set[str] = field(default_factory=set)
    is_closed: bool = False
    warnings: list[FitWarning] = field(default_factory=list)

    def closed(self) -> "Memory":
        """For new rows, which add nothing to it."""
        return Memory(self.like_r, learnt=self.learnt, is_closed=True)


@dataclass(frozen=True)
class Site:
    call: Call
    memory: Memory

    @property
    def like_r(self) -> bool:
        return self.memory.like_r

    def learn(self, from_fitted_rows: Callable[[], Learnt]) -> Learnt:
        if self.call not in self.memory.learnt:
            self.memory.learnt[self.call] = from_fitted_rows()
        return self.memory.learnt[self.call]

    def apart(self, name: str) -> "Site":
        """For a second thing to learn in one call."""
        return Site(Call(name, (self.call,)), self.memory)

    def sample(self, value: Value, purpose: str) -> Value:
        """The elements to learn a "centre" or "knots" from, without gaps."""
        memory = self.memory
        if value.by_row and not memory.like_r:
            memory.asked_for_used.add(purpose)
            if memory.used is not None and (purpose != "centre" or memory.centres_on_used):
                value = value.take(memory.used)
        return value.take(~value.gaps)

    def warn(self, message: str) -> None:
        self.memory.warnings.append(FitWarning(f"{in_r(self.call)}: {message}"))
