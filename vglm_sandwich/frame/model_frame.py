"""The model frame says which rows a fit uses and why it leaves the others, and aligns every input to those rows."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError
from ..inference.arrays import Array, pick
from ..thresholds import ROUNDING_ERROR, TINY
from .comparisons import absent_values
from .encoder import Covariates, Encoder, learn_encoder, made_factors, padded
from .language.syntax import Node, parse
from .language.values import Value
from .rows import Rows
from .schema import time_facts
from .source import Reader, Source
from .tables import aligned, as_floats, column, kind_of
from .terms import RightSide
from .weights import read_weights

OUTSIDE_SUBSET = "outside the subset"


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The rows of a table that are still in use. Every array given or returned runs over them.

    Expressions are evaluated on the whole table, as R's are, and only then cut to the rows.

    weights: the (n,) or (n, Q) weights that were given, if any.
    """

    rows: Rows
    weights: Array | None
    _source: Source

    @classmethod
    def of(
        cls, table: pd.DataFrame, *, like_r: bool, weights: Any = None, matrix_weights: bool = False
    ) -> "ModelFrame":
        """Start with all rows. `weights` is a column's name, an expression or values.

        With `like_r`, columns get R's names and contrasts. Without it, they get those of gee, mcee and copula.
        """
        frame = cls(Rows.of_table(table, {}), None, Source(table, like_r))
        if weights is None:
            return frame
        if isinstance(weights, str) and weights not in table.columns:
            weights = frame.input(weights, "weights")
        return replace(frame, weights=read_weights(weights, table, allow_matrix=matrix_weights))

    @property
    def n(self) -> int:
        return len(self._source.table if self.rows.used is None else self.rows.used)

    @cached_property
    def labels(self) -> pd.Index:
        return self.rows.labels

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        """These are the warnings of all the expressions that have been evaluated so far."""
        return tuple({str(warning): warning for warning in self._source.memory.warnings}.values())

    @property
    def facts(self) -> tuple[tuple[str, str], ...]:
        """These lines of a summary give the unit of each date that a design has used."""
        return time_facts(self._source.schema)

    def without(self, dropped: Any, reason: str) -> "ModelFrame":
        """Leave out the rows that an (n,) mask marks, and record the reason."""
        if not dropped.any():
            return self
        places = np.flatnonzero(dropped) if self.rows.used is None else self.rows.used[dropped]
        earlier = self.rows.dropped.get(reason, places[:0])
        rows = Rows.of_table(self._source.table, {**self.rows.dropped, reason: np.union1d(earlier, places)})
        return replace(self, rows=rows, weights=None if self.weights is None else self.weights[~dropped])

    def within(self, subset: Any) -> "ModelFrame":
        """Keep the rows where `subset` is true. It is R code, a column's name, or a truth value for each row."""
        if subset is None:
            return self
        chosen = self.input(subset, "subset")
        if isinstance(chosen, pd.DataFrame) or kind_of(chosen) != "bool":
            raise InputError("subset must be a True or False for each row, or R code such as 'age > 30'.")
        frame = self.without(as_floats(chosen) != 1, OUTSIDE_SUBSET)
        if not frame.n:
            reasons = " ".join(map(str, self.warnings))  # A misspelt level selects no row.
            raise InputError(f"Too few rows: the subset is true for none. {reasons}".strip())
        return frame

    def without_weightless(self) -> "ModelFrame":
        """Leave out the rows whose weight is missing or zero."""
        if self.weights is None:
            return self
        frame = self.without(np.isnan(np.atleast_2d(self.weights.T)).any(axis=0), "missing value")
        assert frame.weights is not None
        return frame.without(~np.atleast_2d(frame.weights.T).any(axis=0), "zero weight")

    def right_side(self, text: str, responses: Collection[str] = ()) -> RightSide:
        """Parse the right side of a formula. A dot in it stands for all columns but the `responses`."""
        right = RightSide.parse(text, self._source.table, responses)
        self._source.admit(right.variables, text)
        return right

    def columns_of(self, code: str) -> list[str]:
        """List the columns that an expression uses."""
        return self._source.admit([parse(code)], code)

    def has(self, *parts: RightSide | str) -> Array:
        """Mark the rows in which these right sides and expressions all have a value."""
        found = np.ones(len(self._source.table), dtype=bool)
        for part in parts:
            for node in part.variables if isinstance(part, RightSide) else [self._node(part)]:
                found &= ~self._source.missing(node)
        return pick(found, self._places)

    def values(self, code: str, rows: Array | None = None) -> pd.Series:
        """Evaluate a response in the marked `rows`. It gives floats, with 0 and 1 for logicals, or categories."""
        node, chosen = self._node(code), self._chosen(rows)
        value, *others = (evaluate(node) for evaluate in self._source.readers([node], chosen))
        if value.kind == "matrix":
            raise InputError(f"{code} must give one value for each row.")
        value = value if chosen.all() else value.take(chosen)
        for other in (other.take(chosen) for other in others if not other.is_labelled):
            value = other if _spans(np.vstack([value.data, np.ones(len(value.data))]), other.data[None]) else value
        return _as_series(value, code)

    def constant(self, code: str) -> float | None:
        """Evaluate an expression such as log(0.5) or min(y) to one number. Give None if it has a value for each row."""
        value = self._source.value.evaluate(self._node(code))
        if value.by_row:
            return None
        if value.kind != "number" or value.data.size != 1 or np.isnan(value.data).any():
            raise InputError(f"{code} must give one number, or one for each row.")
        return float(value.data.item())

    def input(self, given: Any, option: str) -> Any:
        """Read an option that has a value for each row. It becomes a Series, or a DataFrame if it has several columns.

        `given` is a column's name, an expression, a pandas object (matched by index), or values in the table's order.
        """
        table = self._source.table
        if isinstance(given, str) and given in table.columns:
            found = column(table, given)
        elif isinstance(given, str):
            value = self._source.value(self._node(given))
            found = pd.DataFrame(value.data.T) if value.kind == "matrix" else _as_series(value, option)
            found = found.astype("boolean") if value.kind == "logical" else found
        elif isinstance(given, pd.Series | pd.DataFrame):
            found = aligned(given, table.index, option)
        elif np.ndim(given) in (1, 2):
            is_flat = isinstance(given, list | tuple | pd.Categorical | pd.Index) and np.ndim(given) == 1
            given = given if is_flat else np.asarray(given)
            found = pd.Series(given) if np.ndim(given) == 1 else pd.DataFrame(given)
        else:
            raise InputError(f"{option} must be a column's name, or one value for each row.")
        if len(found) != len(table):
            raise InputError(f"{option} has {len(found)} rows, and the data have {len(table)}.")
        return found.iloc[self._places].set_axis(self.labels)

    def is_labelled(self, code: str) -> bool:
        """Say whether an expression gives labels, and not numbers."""
        return self._source.is_labelled(self._node(code))

    def has_factors(self, right: RightSide) -> bool:
        return any(map(self._source.is_labelled, right.variables))

    def learn(self, right: RightSide, rows: Array | None = None) -> tuple[Encoder, Covariates]:
        """Learn levels and knots from the marked `rows`, and build their covariates. The other rows get zeros."""
        chosen = self._chosen(rows)
        if not chosen.any():
            raise FitError(f"Too few rows: none has a value for every term of {right.text!r}.")
        nodes = [*dict.fromkeys(node for term in right.terms for node in term), *right.offsets]
        first, *others = self._source.readers(nodes, chosen)
        encoder, built = self._learn(right, nodes, first, chosen)
        for evaluate in others:
            try:
                other_encoder, other = self._learn(right, nodes, evaluate, chosen)
            except (InputError, FitError):
                continue
            shift = [] if built.offset is None else [np.atleast_2d(other.offset - built.offset)]
            if other.x.shape == built.x.shape and _spans(built.x, np.vstack([other.x, *shift])):
                encoder, built = other_encoder, other
        return encoder, built if rows is None else padded(built, rows, 0.0)

    def _learn(
        self, right: RightSide, nodes: list[Node], evaluate: Reader, chosen: Array
    ) -> tuple[Encoder, Covariates]:
        source, is_all = self._source, chosen.all()

        def used(value: Value) -> Value:
            return value if is_all else value.take(chosen)

        names = source.admit(nodes, right.text)
        schema = {name: source.columns.schema(name) for name in names}
        source.schema.update(schema)
        factors = made_factors(nodes) | {name for name in names if schema[name].kind in ("factor", "text")}
        columns = {name: used(source.columns.value(name)) for name in names if name in factors}
        values = {node: used(evaluate(node)) for node in nodes}
        try:
            encoder = learn_encoder(right, values, schema, evaluate.memory, columns)
        except FitError as error:  # A comparison with a misspelt value makes a constant term.
            raise FitError(" ".join(map(str, [error, *absent_values(nodes, source.table)]))) from None
        return encoder, encoder.build(values, source.table.index if is_all else source.table.index[chosen])

    @property
    def _places(self) -> Any:
        return slice(None) if self.rows.used is None else self.rows.used

    def _chosen(self, rows: Array | None) -> Array:
        """Turn a mask of the rows in use into a mask of all the table's rows."""
        chosen = np.zeros(len(self._source.table), dtype=bool)
        chosen[self._places] = True if rows is None else rows
        return chosen

    def _node(self, code: str) -> Node:
        self.columns_of(code)
        return parse(code)


def _as_series(value: Value, name: str) -> pd.Series:
    if not value.is_labelled:
        return pd.Series(value.data, name=name, copy=False)
    levels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in value.levels]
    codes = np.nan_to_num(value.data, nan=-1).astype(int)
    series = pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object), value.ordered), name=name)
    series.attrs["is_text"] = value.kind == "text"  # The order of text is only the alphabet's.
    return series


def _spans(basis: Array, others: Array) -> bool:
    """Say whether each row of `others` is a combination of those of `basis`."""
    if not (np.isfinite(basis).all() and np.isfinite(others).all()):
        return False
    scaled = basis.T / np.maximum(np.linalg.norm(basis, axis=1), TINY)
    residuals = others.T - scaled @ np.linalg.lstsq(scaled, others.T, rcond=None)[0]
    return bool((np.linalg.norm(residuals, axis=0) <= ROUNDING_ERROR * np.linalg.norm(others, axis=1)).all())
