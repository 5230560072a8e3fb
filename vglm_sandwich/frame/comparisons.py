"""Warnings about comparisons that may not do what was meant, such as one with a misspelt level."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from .code import FACTOR_FUNCTIONS, split
from .columns import FittedColumns
from .language.context import Memory
from .language.evaluation import Evaluator
from .language.operators import is_among
from .language.spelling import in_r
from .language.syntax import Call, Name, Node, Number, calls_in, is_call, names_in, parse, unbracketed, walk
from .language.values import Unusable, Value, label_text
from .tables import as_floats, column


def never_taken(code: str, table: pd.DataFrame) -> list[FitWarning]:
    """Check the comparisons in a formula or expression that will be sent to R. Code that only R can read is skipped."""
    try:
        nodes = [parse(side) for side in split(code, "~") if side]
    except InputError:
        return []
    return absent_values(nodes, table)


def absent_values(nodes: Sequence[Node], table: pd.DataFrame) -> list[FitWarning]:
    """Warn where a column is compared with a value that it never takes."""
    found = list(_single_precision_misses(nodes, table))
    for call, subject, wanted in _equalities(nodes, table):
        evaluate = Evaluator(FittedColumns(table, like_r=True), Memory(like_r=True))
        try:
            held, values = evaluate(subject), evaluate(wanted)
            held = replace(held, data=pd.unique(held.data))
            absent = [j for j in range(len(values.data)) if not is_among(held, values.take([j])).any()]
        except (InputError, Unusable):  # The error is reported when the term itself is evaluated.
            continue
        if is_call(wanted, ":", "seq") and len(absent) < len(values.data):  # A range of values need not be full.
            continue
        if absent and not (absent_ones := values.take(absent)).missing.all():
            cause = f"{in_r(call)}: {in_r(subject)} is never {listing(_labels(absent_ones))}."
            remedy = f"Its values are {listing(_labels(held), 12)}. Use one of those."
            found.append(FitWarning(cause, remedy, code="value_never_taken"))
    return found


def _single_precision_misses(nodes: Sequence[Node], table: pd.DataFrame) -> Iterator[FitWarning]:
    """In single precision 0.1 is stored a little above 0.1, and so falls on the wrong side of a threshold there."""
    for call in dict.fromkeys(calls_in(nodes, "<", "<=", ">", ">=", "cut")):
        for name in (one.name for one in call.arguments if isinstance(one, Name) and one.name in table.columns):
            if str((values := column(table, name)).dtype).lower() not in ("float32", "float[pyarrow]"):
                continue
            for typed in sorted({one.value for one in walk(call) if isinstance(one, Number)}):
                stored = float(np.float32(typed))
                if stored != typed and (np.abs(as_floats(values)) == stored).any():
                    cause = f"{in_r(call)}: {name} is in single precision, where {typed:g} is {stored:.10g}, "
                    cause += "so those rows are not at the threshold."
                    remedy = f"Write round({name}, 6), or put the threshold between two values."
                    yield FitWarning(cause, remedy, code="single_precision_threshold")


def _labels(value: Value) -> list[str]:
    return [repr(x) if isinstance(x, str) else label_text(x) for x in value.levels_present()]


def _equalities(nodes: Sequence[Node], table: pd.DataFrame) -> Iterator[tuple[Call, Node, Node]]:
    """Yield each test of whether a column equals a constant, with the column's side and the constant's."""
    for call in dict.fromkeys(calls_in(nodes, "==", "!=", "%in%")):
        for subject, wanted in (call.arguments, call.arguments[::-1]):
            inner = subject = unbracketed(subject)
            while is_call(inner, *FACTOR_FUNCTIONS, "as.character") and inner.arguments:
                inner = inner.arguments[0]
            is_column = isinstance(inner, Name) and inner.name in table.columns
            if is_column and not any(name in table.columns for name in names_in(wanted)):
                yield call, subject, wanted
