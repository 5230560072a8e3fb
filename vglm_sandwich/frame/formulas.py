"""The right side of a formula as a covariate matrix, for the fitted rows and for new ones."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from ..errors import Error, InputError, listing
from ..inference.arrays import Array
from .code import FACTOR_FUNCTIONS, arguments_of, columns_used, mentioned, tokens
from .expressions import FUNCTIONS, check_logic, evaluate, in_python, is_builtin, levels_of, prepared, with_levels
from .tables import column

MOST_COLUMNS = 2000


@dataclass(frozen=True, eq=False)
class RightSide:
    """`learn` fills in the fields after `state`; `matrix` then serves any rows.

    state: what transforms such as scale() have learnt beforehand, in formulaic's form.
    """

    text: str
    source: str
    formula: Any
    offsets: tuple[str, ...]
    variables: tuple[str, ...]
    state: Mapping[str, Any] = field(default_factory=dict)
    levels: Mapping[str, list[Any]] = field(default_factory=dict)
    factor_levels: Mapping[str, list[Any]] = field(default_factory=dict)
    spec: Any = None
    names: tuple[str, ...] = ()
    terms: tuple[str | None, ...] = ()

    @classmethod
    def parse(cls, text: str, table: pd.DataFrame, responses: Collection[str] = ()) -> "RightSide":
        if "." in mentioned(text):
            text = _expand_dot(text, table, responses)
        variables = columns_used(text, table, is_builtin)
        source = "".join(in_python(token, variables, is_expression=False) for token in tokens(text))
        try:
            terms = formulaic.Formula(source)
        except Exception as error:
            raise InputError(f"Cannot read the terms {text!r}: {_first_line(error)}") from error
        if not isinstance(terms, formulaic.SimpleFormula):
            raise InputError(f"Cannot read the terms {text!r}: '|' has no meaning here. For groups, use cluster=.")
        for term in terms:
            for factor in term.factors:
                check_logic(factor.expr)
        offsets = [term for term in terms if any(arguments_of(f.expr, "offset") for f in term.factors)]
        if any(len(term.factors) > 1 for term in offsets):
            raise InputError(f"An offset cannot be part of an interaction, as in {text!r}.")
        if offsets:
            terms = formulaic.SimpleFormula([term for term in terms if term not in offsets])
        return cls(text, source, terms, tuple(term.factors[0].expr for term in offsets), tuple(variables))

    @property
    def factor_variables(self) -> set[str]:
        return {t.name for t in tokens(self.text) if t.call in FACTOR_FUNCTIONS and t.name in self.variables}

    def complete(self, table: pd.DataFrame) -> Array:
        return complete_rows(table, self.variables)

    def learn(self, table: pd.DataFrame, rows: Array) -> tuple["RightSide", Array, Array | None]:
        """Levels and knots from the chosen rows; with their (q, n) matrix and (n,) offset, zero elsewhere."""
        columns = chosen_columns(table, self.variables, rows)
        levels = {name: levels_of(values) for name, values in columns.items() if values.dtype != float}
        factor_levels = {name: levels_of(columns[name]) for name in self.factor_variables} | levels
        self._check_size(factor_levels, int(rows.sum()))
        learnt = replace(self, levels=levels, factor_levels=factor_levels)
        x, offset, spec = learnt._build(columns, table.index, rows, fill=0.0)
        if spec is None:
            terms = [term.factors[0].expr for term in self.formula]
            names = ["Intercept" if term == "1" else term for term in terms]
        else:
            names = [self._as_typed(name) for name in spec.column_names]
            terms = [self._as_typed(str(term)) for term, places in spec.term_indices.items() for _ in places]
        labelled = tuple(None if term == "1" else term for term in terms)
        return replace(learnt, spec=spec, names=tuple(names), terms=labelled), x, offset

    def matrix(self, table: pd.DataFrame) -> tuple[Array, Array | None]:
        """For new rows: NaN where a row has a gap."""
        rows = self.complete(table)
        if not rows.any():
            return np.full((len(self.names), len(table)), np.nan), None
        columns = chosen_columns(table, self.variables, rows)
        for name, values in columns.items():
            if name not in self.levels and values.dtype != float:
                raise InputError(f"Column {name!r} held numbers in the fit, and now holds text or categories.")
        return self._build(columns, table.index, rows, fill=np.nan)[:2]

    def _build(
        self, columns: dict[str, pd.Series], index: pd.Index, rows: Array, fill: float
    ) -> tuple[Array, Array | None, Any]:
        n = int(rows.sum())
        for name, levels in self.levels.items():
            columns[name] = pd.Series(with_levels(columns[name], levels, f"Column {name!r}"), name=name)
        plain = [":".join(factor.expr for factor in term.factors) for term in self.formula]
        spec = None
        if not self.levels and all(name == "1" or name in columns for name in plain):
            # Straight from the columns: for small data formulaic would take longer than the fit.
            x = np.empty((len(plain), n))
            for j, name in enumerate(plain):
                x[j] = 1.0 if name == "1" else columns[name].to_numpy()
        else:
            matrix = self._materialize(pd.DataFrame(columns, index=pd.RangeIndex(n), copy=False))
            spec, plain = matrix.model_spec, list(matrix.model_spec.column_names)
            x = np.array(np.asarray(matrix).T, dtype=float, order="C")
        offsets = [evaluate(code, columns).to_numpy(dtype=float) for code in self.offsets]
        for name, values in zip([*plain, *self.offsets], [*x, *offsets], strict=True):
            check_finite(values, self._as_typed(name), index, rows)
        return _padded(x, rows, fill), _padded(np.sum(offsets, axis=0), rows, fill) if offsets else None, spec

    def _materialize(self, frame: pd.DataFrame) -> Any:
        try:
            with np.errstate(all="ignore"):
                if self.spec is not None:
                    return self.spec.get_model_matrix(frame, context=FUNCTIONS)
                return self.formula.get_model_matrix(
                    frame, context=FUNCTIONS, output="numpy", na_action="ignore", transform_state=dict(self.state)
                )
        except Exception as error:
            if isinstance(error.__cause__, Error):
                raise error.__cause__ from None
            raise InputError(f"Cannot evaluate the terms {self.text!r}: {_first_line(error)}") from error

    def _check_size(self, levels: Mapping[str, list[Any]], n: int) -> None:
        def width(factor: Any) -> int:
            if factor.expr in self.variables:
                return len(levels[factor.expr]) if factor.expr in levels else 1
            inside = {token.name for token in tokens(factor.expr) if token.call in FACTOR_FUNCTIONS}
            return max((len(levels[name]) for name in inside & set(levels)), default=1)

        is_comparison = any(symbol in self.text for symbol in "<>")
        widths = {
            str(term): math.prod(width(f) for f in term.factors if not (is_comparison and set("<>") & set(f.expr)))
            for term in self.formula
        }
        for name, found in levels.items():
            if len(found) == 1 and name in widths:
                raise InputError(f"Column {name!r} has the one level {found[0]!r} in the rows used. Remove it.")
        total, widest = sum(widths.values()), max(widths, key=widths.__getitem__, default="")
        if total > MOST_COLUMNS or widths.get(widest, 0) > max(50, n / 2):
            raise InputError(
                f"The term {widest} would make about {widths[widest]} design columns from {n} rows (the limits: "
                f"{MOST_COLUMNS} columns in all, and half the rows for one term). If it is an identifier, it "
                "belongs in cluster=."
            )
        if 8 * total * n > _memory() / 3:
            raise InputError(
                f"The design, {n} rows by {total} columns, would take {8e-9 * total * n:.0f} GB: more than a "
                f"third of this machine's memory. Its widest term is {widest}."
            )

    def _as_typed(self, name: str) -> str:
        """Undo in a label what was done to the text for formulaic's sake."""
        if "^" in self.text:
            name = name.replace(" ** ", "^")
        if "`" not in self.text:
            name = name.replace("`", "")
        return name.replace("as_factor(", "as.factor(")


def complete_rows(table: pd.DataFrame, names: Collection[str]) -> Array:
    complete = np.ones(len(table), dtype=bool)
    for name in names:
        values = column(table, name)
        # Arrow's floats keep NaN apart from null, and both are gaps.
        is_arrow_float = values.dtype.kind == "f" and not isinstance(values.dtype, np.dtype)
        complete &= ~np.asarray(pd.isna(values.to_numpy(float, na_value=np.nan) if is_arrow_float else values.array))
    return complete


def chosen_columns(table: pd.DataFrame, names: Collection[str], rows: Array) -> dict[str, pd.Series]:
    columns = {name: prepared(table, name) for name in names}
    if rows.all():
        return columns
    return {name: pd.Series(values.array[rows], name=name) for name, values in columns.items()}


def check_finite(values: Array, name: str, index: pd.Index, rows: Array) -> None:
    """`values` belong to the chosen rows of a table with that index."""
    finite = np.isfinite(values)
    if not finite.all():
        raise InputError(f"{name} is infinite or undefined in rows {listing(index[rows][~finite])}.")


def _padded(values: Array, rows: Array, fill: float) -> Array:
    if rows.all():
        return values
    padded = np.full((*values.shape[:-1], len(rows)), fill)
    padded[..., rows] = values
    return padded


def _expand_dot(text: str, table: pd.DataFrame, responses: Collection[str]) -> str:
    others = [name for name in table.columns if name not in responses]
    for name in others:
        if not isinstance(name, str) or "`" in name:
            raise InputError(f"'.' cannot stand for the column {name!r}. Rename it.")
    everything = "(" + " + ".join(f"`{name}`" for name in others) + ")"
    return "".join(everything if token.text == "." else token.text for token in tokens(text))


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
