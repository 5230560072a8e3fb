"""The design columns of one variable of a formula: their values, their names and their meaning."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FitError, InputError
from ..inference.arrays import Array
from .design_columns import ColumnPart
from .language.bases import RawPower
from .language.contrasts import Contrast, FactorCoding, factor_coding
from .language.spelling import in_r
from .language.syntax import Name, Node, is_call
from .language.values import Unusable, Value, label_text, looked_up, without_point


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable of a formula, such as age, factor(dose) or poly(x, 2).

    name: its code, as this fit spells it.
    levels: a factor's levels in the rows used, or the labels of a matrix's columns.
    contrast: how a factor or a logical is coded. It is None for the other kinds.

    In the methods, `full` asks for a column for every level, in place of contrasts.
    """

    node: Node
    name: str
    kind: str
    levels: tuple[Any, ...]
    contrast: Contrast | None
    like_r: bool

    @classmethod
    def of(cls, node: Node, name: str, value: Value, like_r: bool, lacks_margin: bool) -> "Variable":
        """Learn a variable from its value in the rows used.

        R gives an ordered factor polynomial contrasts. A GEE does so only if its term lacks a margin, since the
        contrasts then change the model.
        """
        if not (value.is_labelled or value.kind == "logical"):
            return cls(node, name, value.kind, value.levels, None, like_r)
        levels = value.levels_present()
        if len(levels) < 2 and value.kind == "logical":
            raise FitError(f"Collinear terms: {name} is {label_text(levels[0])} in every row used. Remove it.")
        if len(levels) < 2:
            raise InputError(f"{_subject(node, name)} has the one level {levels[0]!r} in the rows used. Remove it.")
        if like_r and value.contrast is not None and len(levels) < len(value.levels):
            raise InputError(f"{name} has levels that no row used has, so R would discard its contrasts. Drop them.")
        default = Contrast("poly" if value.ordered and (like_r or lacks_margin) else "treatment")
        kind = "logical" if value.kind == "logical" else "factor"
        return cls(node, name, kind, levels, value.contrast or default, like_r)

    def columns(self, value: Value, full: bool) -> Array:
        """Build the (k, n) columns. A matrix that spans the intercept loses its first column where a factor would."""
        if self.contrast is None:
            return np.atleast_2d(value.data)[int(value.spans_intercept and not full) :]
        if self.kind == "logical" and not full:
            return value.data[None]
        try:
            places = value.recoded(self.levels, _subject(self.node, self.name)).data
        except Unusable as problem:
            raise InputError(f"{problem}.") from None
        return looked_up(places, self._coding(full).matrix)

    def parts(self, value: Value, full: bool, covariates: tuple[str, ...]) -> list[tuple[str, ColumnPart]]:
        """Give the name and the meaning of each column. `covariates` are the table's columns that the variable uses."""
        if self.contrast is None:
            labels, mark = list(self.levels[int(value.spans_intercept and not full) :]), ""
            r_labels = meanings = [label_text(label) for label in labels] if len(labels) > 1 else [""]
            part = ColumnPart(in_r(self.node), covariates, "basis" if labels else "number")
        else:
            _, labels, r_labels, mark, is_indicator = self._coding(full)
            meanings = [label_text(label) for label in labels] if is_indicator else r_labels
            levels, indicated = tuple(map(label_text, self.levels)), set(meanings)
            reference = tuple(level for level in levels if is_indicator and level not in indicated)
            coding = "indicator" if is_indicator else "contrast"
            part = ColumnPart(in_r(self.node), covariates, coding, "", levels, reference)
        if self.like_r:
            names = [self.name + label for label in r_labels]
        elif not labels or self.kind == "logical" and not full:
            names = [self.name]
        else:
            names = [f"{self.name}[{mark}{self._gee_label(label)}]" for label in labels]
        return [(name, part._replace(label=label)) for name, label in zip(names, meanings, strict=True)]

    def _coding(self, full: bool) -> FactorCoding:
        try:
            return factor_coding(self.levels, None if full else self.contrast, self.like_r)
        except (Unusable, TypeError, ValueError) as problem:
            why = problem if isinstance(problem, Unusable) else "its contrasts cannot take those arguments"
            raise InputError(f"Cannot evaluate {in_r(self.node)}: {why}.") from None

    def _gee_label(self, label: Any) -> Any:
        """In a GEE's names, whole numbers have no point, and the levels of factor(a logical column) are 0 and 1."""
        if isinstance(label, RawPower):
            return label - 1
        inner = self.node
        while is_call(inner, "factor", "as.factor", "C", "relevel"):
            inner = inner.arguments[0]
        is_bit = isinstance(label, bool) and isinstance(inner, Name) and inner is not self.node
        return int(label) if is_bit else without_point(label)


def _subject(node: Node, name: str) -> str:
    return f"Column {node.name!r}" if isinstance(node, Name) else name
