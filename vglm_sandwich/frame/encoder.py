"""Learn a formula's right side from the fitted rows, and build its design matrix for those rows or for new ones."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, listing
from ..inference.arrays import Array
from . import coding
from .code import FACTOR_FUNCTIONS
from .columns import missing_rows, new_rows
from .design_columns import DesignColumn
from .language.context import Memory
from .language.evaluation import Evaluator
from .language.spelling import GeeSpelling, in_r
from .language.syntax import Call, Name, Node, calls_in, names_in
from .language.values import Value
from .schema import Schema
from .terms import MOST_COLUMNS, RightSide, Term
from .variables import Variable

# A term may always have this many columns. A wider one must have two rows for each, or it is likely an identifier.
_ALWAYS_ALLOWED_COLUMNS = 50


class Undefined(InputError):
    """A term holds arithmetic with no finite answer, such as log(0)."""


class Covariates(NamedTuple):
    """The design matrix of one right side, and its offset.

    x: (columns, n). offset: (n,), or (k, n) from offset(cbind(...)), or None.
    """

    x: Array
    offset: Array | None


@dataclass(frozen=True, eq=False)
class Encoder:
    """An encoder builds the design columns of a right side, for the fitted rows and for new ones.

    columns: the name and meaning of each. Its parts are spelled and ordered as in R, even in a GEE.
    levels: the table's columns that enter as factors, and their levels in the rows used.
    """

    right: RightSide
    schema: Schema
    memory: Memory
    variables: Mapping[Node, Variable]
    blocks: tuple[coding.Block, ...]
    columns: tuple[DesignColumn, ...]
    levels: Mapping[str, tuple[Any, ...]]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @cached_property
    def terms(self) -> tuple[str | None, ...]:
        return tuple(column.term for column in self.columns)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.schema)

    @property
    def expressions(self) -> tuple[str, ...]:
        return tuple(map(in_r, (*self.variables, *self.right.offsets)))

    def __call__(self, table: pd.DataFrame) -> Covariates:
        """Build the design of new rows. It is NaN in each row where a term has no value."""
        evaluate = Evaluator(new_rows(table, self.schema), self.memory.closed())
        values = {node: evaluate(node) for node in (*self.variables, *self.right.offsets)}
        issue(evaluate.memory.warnings)
        rows = np.ones(len(table), dtype=bool)
        for node, value in values.items():
            rows &= ~missing_rows(node, value, evaluate)
        if not rows.all():
            values = {node: value.take(rows) for node, value in values.items()}
        return padded(self.build(values, table.index[rows]), rows, np.nan)

    def build(self, values: Mapping[Node, Value], labels: pd.Index) -> Covariates:
        """Build the design from the value of each variable and offset. `labels` name the rows in messages."""
        for node, value in values.items():
            check_finite(value.data, self.variables[node].name if node in self.variables else in_r(node), labels)
        x = np.empty((len(self.columns), len(labels)))
        rows = iter(x)
        if self.right.has_intercept:
            next(rows)[:] = 1
        for block in self.blocks:
            each = [self.variables[node].columns(values[node], node in block.full) for node in block.variables]
            for chosen in _combinations(each):
                row = next(rows)
                row[:] = chosen[-1] if chosen else 1
                for other in chosen[-2::-1]:
                    row *= other
        offsets = [values[node] for node in self.right.offsets]
        if any(value.is_labelled for value in offsets):
            raise InputError(f"An offset must be numbers, and that in {self.right.text!r} holds labels.")
        return Covariates(x, sum((value.data for value in offsets), np.zeros(1)) if offsets else None)

    def learnt_for(self, term: str | None) -> Array:
        """Join all the knots, centres and breaks that a term has learnt into one vector."""
        nodes = [node for block in self.blocks if _term_name(block.term, self.variables) == term for node in block.term]
        calls = calls_in(dict.fromkeys(nodes))
        kept = [self.memory.learnt.get(key) for call in calls for key in (call, Call("summary", (call,)))]
        flat: list[Any] = [item for one in kept for item in (one.values() if isinstance(one, dict) else [one])]
        arrays = [np.ravel(item.data if isinstance(item, Value) else item) for item in flat if type(item) is not tuple]
        return np.concatenate([np.empty(0), *(array for array in arrays if array.dtype.kind == "f")])


def learn_encoder(
    right: RightSide, values: Mapping[Node, Value], schema: Schema, memory: Memory, columns: Mapping[str, Value]
) -> Encoder:
    """Learn the coding and the levels of a right side.

    `values` has each variable, and `columns` each column of the table that enters as a factor, in the rows used.
    """
    like_r = memory.like_r
    memory.warnings += right.warnings
    spell = in_r if like_r else GeeSpelling(right.text).variable
    nodes = dict.fromkeys(node for term in right.terms for node in term)
    blocks, lacks_margins = _blocks(right, {node: values[node] for node in nodes}, memory)
    variables = {node: Variable.of(node, spell(node), values[node], like_r, node in lacks_margins) for node in nodes}
    _check_size(right, variables, next((value.data.shape[-1] for value in values.values()), 0))

    design = [DesignColumn("(Intercept)" if like_r else "Intercept", None)] * right.has_intercept
    covariates = {node: tuple(name for name in names_in(node) if name in schema) for node in nodes}
    mention = {node: j for j, node in enumerate(right.variables)}
    for block in blocks:
        term = _term_name(block.term, variables)
        each = [variables[node].parts(values[node], node in block.full, covariates[node]) for node in block.variables]
        r_order = sorted(range(len(each)), key=lambda j: mention[block.variables[j]])
        for chosen in _combinations(each):
            name = ":".join(name for name, _ in chosen) or "Intercept"
            design.append(DesignColumn(name, term, tuple(chosen[j][1] for j in r_order)))
    levels = {name: value.levels_present() for name, value in columns.items()}
    return Encoder(right, schema, memory.closed(), variables, tuple(blocks), tuple(design), levels)


def _term_name(term: Term, variables: Mapping[Node, Variable]) -> str:
    return ":".join(variables[node].name for node in term)


def _combinations(each: Sequence[Iterable[Any]]) -> Iterator[tuple[Any, ...]]:
    """Yield every choice of one column from each variable. As in R, the first variable changes fastest."""
    return (chosen[::-1] for chosen in itertools.product(*each[::-1]))


def made_factors(nodes: Iterable[Node]) -> set[str]:
    """Find the names that stand directly inside factor() or a like function."""
    calls = calls_in(nodes, *FACTOR_FUNCTIONS)
    inside = [one for call in calls for one in call.arguments[: None if call.name == "interaction" else 1]]
    return {node.name for node in inside if isinstance(node, Name)}


def _blocks(right: RightSide, values: Mapping[Node, Value], memory: Memory) -> tuple[list[coding.Block], set[Node]]:
    """Code the terms. Also return the factors whose contrasts affect the model, because the formula lacks a margin."""
    labelled = {node for node, value in values.items() if value.is_labelled or value.spans_intercept}
    factors = labelled | {node for node, value in values.items() if value.kind == "logical"}
    intercept, terms = right.has_intercept, right.in_order_of_mention()
    in_r_order = coding.as_in_r(terms, intercept, factors)
    if not factors:
        return in_r_order if memory.like_r else coding.with_every_level(right.terms, ()), set()
    model = coding.span(in_r_order, intercept)
    lacking = {node: atom for atom in model for node in atom & factors if atom - {node} not in model}
    for node, atom in lacking.items():
        margin = ":".join(in_r(one) for one in right.variables if one in atom - {node}) or "an intercept"
        cause = f"As in R, {in_r(node)} gets contrasts in {right.text!r}, though the formula lacks {margin}. "
        cause += "So the model depends on its reference level."
        memory.warnings.append(FitWarning(cause, "Add that term.", code="formula_lacks_margin"))
    # A factor with only some of its contrasts spans less than its atom, so it cannot be recoded.
    if memory.like_r or any(getattr(value.contrast, "how_many", None) for value in values.values()):
        return in_r_order, set(lacking)
    # A GEE takes a logical for one column of 0 and 1 wherever that is R's model too.
    blocks = coding.with_every_level(right.terms, labelled)
    if coding.span(blocks, intercept) != model:
        blocks = [coding.Block(term, term, block.full) for term, block in zip(right.terms, in_r_order, strict=True)]
    return coding.of_full_rank(blocks, intercept), set(lacking)


def _check_size(right: RightSide, variables: Mapping[Node, Variable], n: int) -> None:
    """Refuse a design that is too wide to be meant, or too large for the memory, before it is built."""
    width = {node: 1 if one.kind == "logical" else len(one.levels) or 1 for node, one in variables.items()}
    widths = {_term_name(term, variables): math.prod(width[node] for node in term) for term in right.terms}
    total, widest = sum(widths.values()) + right.has_intercept, max(widths, key=widths.__getitem__, default="")
    if total > MOST_COLUMNS or widths.get(widest, 0) > max(_ALWAYS_ALLOWED_COLUMNS, n / 2):
        raise InputError(
            f"The term {widest} would make about {widths[widest]} design columns from {n} rows (the limits: "
            f"{MOST_COLUMNS} columns in all, and half the rows for one term). If it is an identifier, it "
            "belongs in cluster=."
        )
    if 8 * total * n > _bytes_of_memory() / 3:  # A number takes 8 bytes, and a fit needs room for copies.
        raise InputError(
            f"The design, {n} rows by {total} columns, would take {8e-9 * total * n:.0f} GB: more than a "
            f"third of this machine's memory. Its widest term is {widest}."
        )


def check_finite(values: Array, name: str, labels: pd.Index) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        raise Undefined(f"{name} is infinite or undefined in rows {listing(labels[~np.atleast_2d(finite).all(0)])}.")


def padded(built: Covariates, rows: Array, fill: float) -> Covariates:
    """Extend a design from the rows marked in `rows` to all rows, with `fill` in the others."""

    def pad(values: Array) -> Array:
        every = np.full((*values.shape[:-1], len(rows)), fill)
        every[..., rows] = values
        return every

    return built if rows.all() else Covariates(pad(built.x), None if built.offset is None else pad(built.offset))


def _bytes_of_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
