"""Formulas' expressions: R's common spellings, and the functions that they may call."""

import ast
import keyword
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_transform

from ..errors import Error, InputError, listing
from .code import Token, tokens
from .tables import as_categorical, as_floats, column, kind_of

_SPELLINGS = {"TRUE": "True", "FALSE": "False", "as.factor": "as_factor"}


def with_levels(values: Any, levels: list[Any], name: object) -> pd.Categorical:
    """`values` coded by `levels`; a value outside them is refused."""
    given = pd.Categorical(values)
    places = pd.Index(levels, dtype=object).get_indexer(given.categories.astype(object))
    codes = np.append(places, -1)[given.codes]
    unknown = np.unique(given.codes[(codes < 0) & (given.codes >= 0)])
    if len(unknown):
        raise InputError(
            f"{name} has the level {listing(given.categories[unknown])}, which is not among {listing(levels, 10)}."
        )
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def levels_of(values: Any) -> list[Any]:
    found = pd.Categorical(values).remove_unused_categories().categories.tolist()
    return [int(level) if isinstance(level, float) and level.is_integer() else level for level in found]


@stateful_transform
def _factor(values: Any, levels: Any = None, _state: Any = None) -> pd.Series:
    if "levels" not in _state:
        _state["levels"] = levels_of(values) if levels is None else list(levels)
    name = getattr(values, "name", None) or "A factor"
    return pd.Series(with_levels(values, _state["levels"], name), index=getattr(values, "index", None))


@stateful_transform
def _relevel(values: Any, ref: Any, _state: Any = None) -> pd.Series:
    if "levels" not in _state:
        levels = levels_of(values)
        first = [level for level in levels if str(level) == str(ref)]
        if not first:
            raise InputError(f"The reference level {ref!r} is not among {listing(levels, 10)}.")
        _state["levels"] = first + [level for level in levels if level not in first]
    return _factor(values, _state=_state)


@stateful_transform
def _contrasts(values: Any, *contrasts: Any, levels: Any = None, _state: Any = None, **options: Any) -> Any:
    return TRANSFORMS["C"](_factor(values, levels, _state=_state), *contrasts, **options)


def _combine(*values: Any) -> list[Any]:
    return list(values)


def _numbers(values: Any) -> Any:
    return values


def _log(values: Any, base: Any = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _unary(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """numpy would take a second argument as the place to write its result."""
    return lambda values: function(values)


_UNARY = ("sqrt", "abs", "exp", "log2", "log10", "log1p", "expm1", "sin", "cos", "floor", "mean")

FUNCTIONS: dict[str, Any] = {
    "factor": _factor,
    "as_factor": _factor,
    "relevel": _relevel,
    "C": _contrasts,
    "c": _combine,
    "offset": _numbers,
    "ifelse": np.where,
    "log": _log,
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "pi": np.pi,
    **{name: _unary(getattr(np, name)) for name in _UNARY},
}


def is_builtin(name: str) -> bool:
    return (
        name in _SPELLINGS
        or keyword.iskeyword(name)
        and name in ("True", "False", "None", "in", "not", "and", "or")
        or name in ("pi", "int", "float", "Treatment", "Sum", "Helmert", "Poly", "Diff")
        or name.startswith(("np.", "contr."))
    )


def in_python(token: Token, columns: Any, *, is_expression: bool) -> str:
    """A token as Python or formulaic spells it."""
    if token.role == "variable" and token.name in columns:
        is_plain = token.name.isascii() and token.name.isidentifier() and not keyword.iskeyword(token.name)
        return token.name if is_plain else f"`{token.name}`"
    if token.role == "function" and "." in token.text and token.text.split(".")[0] in columns:
        raise InputError(f"A formula cannot call methods, as in {token.text}(). Make it a column first.")
    if token.text == "^" and (is_expression or token.call is not None):
        return "**"
    return _SPELLINGS.get(token.text, token.text)


def check_logic(source: str) -> None:
    """Refuse the expressions that Python would read otherwise than R."""

    def is_truth(node: ast.AST) -> bool:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.Mult):
            return is_truth(node.left) and is_truth(node.right)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in ("I", "abs"):
            return any(map(is_truth, node.args))
        return isinstance(node, ast.Compare) or (isinstance(node, ast.UnaryOp) and is_truth(node.operand))

    try:
        nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "_", source).strip(), mode="eval")))
    except SyntaxError:
        return  # evaluation reports it
    for node in nodes:
        if isinstance(node, ast.Compare) and len(node.ops) > 1:
            raise InputError(f"Put each comparison in brackets, as in (x > 0) & (z > 0): {source}")
        is_sum = (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Add)
            and is_truth(node.left)
            and is_truth(node.right)
        )
        if is_sum or (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub) and is_truth(node.operand)):
            raise InputError(f"Make comparisons numbers before adding or negating them, as in 1 * (x > 0): {source}")


def prepared(table: pd.DataFrame, name: str) -> pd.Series:
    """A column as floats, which cannot overflow, or as categories."""
    values = column(table, name)
    kind = kind_of(values)
    if kind in ("date", "time"):
        raise InputError(f"Column {name!r} holds dates. Convert it to numbers, such as days since a start.")
    converted = as_floats(values) if kind in ("number", "bool") else as_categorical(values)
    return pd.Series(converted, name=name, copy=False)


def evaluate(code: str, columns: Mapping[str, pd.Series]) -> pd.Series:
    """A response or an offset."""
    placeholders = {name: f"_column{j}" for j, name in enumerate(columns)}
    source = "".join(
        placeholders[token.name]
        if token.role == "variable" and token.name in placeholders
        else in_python(token, columns, is_expression=True)
        for token in tokens(code)
    )
    check_logic(code.replace("^", "**"))
    scope = {**TRANSFORMS, **FUNCTIONS, **{placeholders[name]: values for name, values in columns.items()}}
    try:
        with np.errstate(all="ignore"):
            value = eval(source, scope)  # formulas are code
        if np.ndim(value) != 1:
            raise ValueError("it must give one value for each row")
        return value if isinstance(value, pd.Series) else pd.Series(np.asarray(value))
    except Error:
        raise
    except Exception as error:
        raise InputError(f"Cannot evaluate {code!r}: {error}") from error
