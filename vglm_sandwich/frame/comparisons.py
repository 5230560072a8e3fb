"""Comparisons of a column with a value that it never takes, which are typing errors more often than not."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from .code import FACTOR_FUNCTIONS, split
from .columns import FittedColumns
from .language.evaluation import Evaluator
from .language.operators import is_among
from .language.site import Memory
from .language.spelling import in_r
from .language.syntax import Call, Name, Node, Number, is_call, names_in, parse, unbracketed, walk
from .language.values import Unusable, Value, as_factor, label_text, levels_present
from .tables import as_floats, column


def never_taken(code: str, table: pd.DataFrame) -> list[FitWarning]:
    """For a formula or an expression that is on its way to R. What only R can read is passed over."""
    try:
        nodes = [parse(side) for side in split(code, "~") if side]
    except InputError:
        return []
    return absent_values(nodes, table)


def absent_values(nodes: Iterable[Node], table: pd.DataFrame) -> list[FitWarning]:
    nodes = list(nodes)
    found = [FitWarning(message) for message in dict.fromkeys(_near_misses(nodes, table))]
    for call, subject, wanted in dict.fromkeys(one for node in nodes for one in _equalities(node, table)):
        evaluate = Evaluator(FittedColumns(table, like_r=True), Memory(like_r=True))
        try:
            held, values = evaluate(subject), evaluate(wanted)
            held = replace(held, data=pd.unique(held.data))
            absent = [j for j in range(len(values.data)) if not is_among(held, values.take([j])).any()]
        except (InputError, Unusable):  # evaluating the term itself reports it
            continue
        if is_call(wanted, ":", "seq") and len(absent) < len(values.data):  # a span need not be full
            continue
        if absent and not (absent_ones := values.take(absent)).gaps.all():
            found.append(
                FitWarning(
                    f"{in_r(call)}: {in_r(subject)} is never {listing(_labels(absent_ones))}. "
                    f"Its values are {listing(_labels(held), 12)}."
                )
            )
    return found


def _near_misses(nodes: list[Node], table: pd.DataFrame) -> Iterator[str]:
    """In single precision 0.1 is stored a little above 0.1, and so falls on the wrong side of a threshold there."""
    for call in (one for node in nodes for one in walk(node) if is_call(one, "<", "<=", ">", ">=", "cut")):
        assert isinstance(call, Call)
        for name in (one.name for one in call.arguments if isinstance(one, Name) and one.name in table.columns):
            if str((values := column(table, name)).dtype).lower() not in ("float32", "float[pyarrow]"):
                continue
            for typed in (one.value for one in walk(call) if isinstance(one, Number)):
                stored = float(np.float32(typed))
                if stored != typed and (np.abs(as_floats(values)) == stored).any():
                    yield (
                        f"{in_r(call)}: {name} is in single precision, where {typed:g} is {stored:.10g}, so those rows "
                        f"are not at the threshold. Write round({name}, 6), or put the threshold between two values."
                    )


def _labels(value: Value) -> list[str]:
    return [repr(x) if isinstance(x, str) else label_text(x) for x in levels_present(as_factor(value))]


def _equalities(node: Node, table: pd.DataFrame) -> Iterator[tuple[Call, Node, Node]]:
    """Each call, its column and its constant."""
    for call in walk(node):
        if isinstance(call, Call) and call.function in ("==", "!=", "%in%"):
            for subject, wanted in (call.arguments, call.arguments[::-1]):
                inner = subject = unbracketed(subject)
                while isinstance(inner, Call) and inner.name in FACTOR_FUNCTIONS | {"as.character"} and inner.arguments:
                    inner = inner.arguments[0]
                is_column = isinstance(inner, Name) and inner.name in table.columns
                if is_column and not any(name in table.columns for name in names_in(wanted)):
                    yield call, subject, wanted
