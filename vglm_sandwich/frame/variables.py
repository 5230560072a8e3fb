"""One variable of a formula as design columns, with their names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FitError, InputError
from ..inference.arrays import Array
from .language.contrasts import Columns, Contrast, contrast_columns
from .language.spelling import in_r
from .language.syntax import Call, Name, Node
from .language.values import Unusable, Value, as_factor, label_text, levels_present, looked_up, recoded


@dataclass(frozen=True, eq=False)
class Variable:
    """levels: of a factor, those in the rows used; of a matrix, its columns' labels."""

    node: Node
    name: str
    kind: str
    levels: tuple[Any, ...]
    contrast: Contrast | None
    like_r: bool

    @classmethod
    def of(cls, node: Node, name: str, value: Value, like_r: bool, ordered_as_in_r: bool) -> "Variable":
        """`value` is that of the rows used."""
        if not (value.is_labelled or value.kind == "logical"):
            return cls(node, name, value.kind, value.levels, None, like_r)
        levels = levels_present(as_factor(value))
        if len(levels) < 2 and value.kind == "logical":
            raise FitError(f"Collinear terms: {name} is {label_text(levels[0])} in every row used. Remove it.")
        if len(levels) < 2:
            what = f"Column {node.name!r}" if isinstance(node, Name) else name
            raise InputError(f"{what} has the one level {levels[0]!r} in the rows used. Remove it.")
        if like_r and value.contrast is not None and len(levels) < len(value.levels):
            raise InputError(f"{name} has levels that no row used has, so R would discard its contrasts. Drop them.")
        default = Contrast("poly" if value.ordered and ordered_as_in_r else "treatment")
        kind = "logical" if value.kind == "logical" else "factor"
        return cls(node, name, kind, levels, value.contrast or default, like_r)

    @property
    def is_factor(self) -> bool:
        return self.contrast is not None

    def columns(self, value: Value, full: bool) -> Array:
        """(k, n). A matrix that spans the intercept loses its first column where a factor would."""
        if not self.is_factor:
            return np.atleast_2d(value.data)[int(value.spans_intercept and not full) :]
        if self.kind == "logical" and not full:
            return value.data[None]
        try:
            what = f"Column {self.node.name!r}" if isinstance(self.node, Name) else self.name
            return looked_up(recoded(as_factor(value), self.levels, what).data, self._coded(full).matrix)
        except Unusable as problem:
            raise InputError(f"{problem}.") from None

    def names(self, value: Value, full: bool) -> list[str]:
        if self.is_factor:
            _, labels, mark = self._coded(full)
        else:
            labels, mark = self.levels[int(value.spans_intercept and not full) :], ""
        if self.like_r:
            is_plain = len(labels) <= 1 and not self.is_factor
            return [self.name] if is_plain else [self.name + label_text(label) for label in labels]
        if not labels or self.kind == "logical" and not full:
            return [self.name]
        return [f"{self.name}[{mark}{self._in_brackets(label)}]" for label in labels]

    def _coded(self, full: bool) -> Columns:
        if full or self.contrast is None:
            return Columns(np.eye(len(self.levels)), self.levels)
        try:
            return contrast_columns(self.levels, self.contrast, self.like_r)
        except (Unusable, TypeError, ValueError) as problem:
            why = problem if isinstance(problem, Unusable) else "its contrasts cannot take those arguments"
            raise InputError(f"Cannot evaluate {in_r(self.node)}: {why}.") from None

    def _in_brackets(self, label: Any) -> Any:
        """Whole numbers have no point, and the levels of factor(a logical column) are 0 and 1."""
        inner = self.node
        while isinstance(inner, Call) and inner.name in ("factor", "as.factor", "C", "relevel"):
            inner = inner.arguments[0]
        is_bit = isinstance(label, bool) and isinstance(inner, Name) and inner is not self.node
        return int(label) if is_bit or isinstance(label, float) and label.is_integer() else label
