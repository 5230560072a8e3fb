"""Evaluate an expression, with the columns of a table as its variables."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...errors import Error, InputError, suggestion
from . import python_calls
from .bases import BASES
from .context import Context, Memory
from .contrasts import CONTRAST_NAMES, Contrast, contrast_call, with_contrast
from .factors import FACTORS
from .functions import FUNCTIONS
from .operators import OPERATORS
from .spelling import in_r
from .summaries import SUMMARIES
from .syntax import COMPARISONS, DICT, EVERY_ROW, LIST, Call, Name, Node, Number, Text
from .values import Unusable, Value, constant

_R_FUNCTIONS = {**FUNCTIONS, **SUMMARIES, **FACTORS, **BASES, "C": with_contrast}
_CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "T", "True"], constant(True)),
    **dict.fromkeys(["FALSE", "F", "False"], constant(False)),
    **dict.fromkeys(["NA", "NA_real_", "NA_integer_", "NA_character_", "NaN"], constant(None)),
    **dict.fromkeys(["NULL", "None"]),
    "Inf": constant(np.inf),
    "pi": constant(np.pi),
    "int": int,
    "float": float,
    **{name: Contrast(kind) for name, kind in CONTRAST_NAMES.items()},
}
# These are other names for arguments, from R and from formulaic.
_SYNONYMS = {"contr": "contrasts", "object": "data", "values": "x", "data": "x"}
# These pair their arguments element by element. R would recycle a shorter one, which is never what a formula means.
_PAIRING = {*OPERATORS, *FUNCTIONS, "interaction", "np.where"} - {"%in%", "[", "c", "findInterval"}

# The values of these functions jump, so a variable inside one of them has no useful slope.
_STEPS = """C ! ~ & | xor paste paste0 %in% %% %/% % // floor ceiling round trunc signif sign
    as.integer as.logical findInterval
    np.floor np.ceil np.round np.rint np.trunc np.sign np.digitize np.isin np.heaviside np.mod np.floor_divide
    np.greater np.greater_equal np.less np.less_equal np.equal np.not_equal np.searchsorted"""
STEP_FUNCTIONS = frozenset([*COMPARISONS, *FACTORS, *_STEPS.split()])


def is_constant(name: str) -> bool:
    return name in _CONSTANTS or python_calls.from_numpy(name) is not None


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Calling this gives the value of an expression.

    column: `column(name, in_step)` gives a column's value, or None if there is no such column. `in_step` says
        whether the name stands inside one of STEP_FUNCTIONS.
    """

    column: Callable[[str, bool], Value | None]
    memory: Memory

    def __call__(self, node: Node) -> Value:
        try:
            with np.errstate(all="ignore"):
                value = self._value(node, in_step=False)
            if not isinstance(value, Value):
                raise Unusable("it is no column of values")
        except Unusable as problem:
            raise InputError(f"Cannot evaluate {in_r(node)}: {str(problem).rstrip('.?')}.") from None
        except RecursionError:
            raise InputError("A term has too many operators. Compute it as a column.") from None
        return value

    def _value(self, node: Node, in_step: bool) -> Any:
        if isinstance(node, Number | Text):
            return constant(node.value)
        if node == EVERY_ROW:
            return None
        if isinstance(node, Name):
            return self._named(node.name, in_step)
        # A summary of the fitted rows, such as a median, is used for new rows too.
        if isinstance(kept := self.memory.learnt.get(Call("summary", (node,))), Value):
            return kept
        arguments = [self._value(argument, in_step or node.name in STEP_FUNCTIONS) for argument in node.arguments]
        if node.function == DICT:
            return dict(zip(node.keywords, arguments, strict=True))
        if node.function == LIST:
            return _listed(arguments)
        value = _called(Context(node, self.memory), arguments)
        if isinstance(value, Value) and not value.by_row and any(getattr(one, "by_row", False) for one in arguments):
            self.memory.learnt[Call("summary", (node,))] = value
        return value

    def _named(self, name: str, in_step: bool) -> Any:
        if (value := self.column(name, in_step)) is not None:
            return value
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if (found := python_calls.from_numpy(name)) is None:
            raise Unusable(f"the data have no column {name!r}")
        return constant(found) if isinstance(found, float) else found


def _listed(items: list[Any]) -> Any:
    """Turn a Python list of single constants into a vector. Any other list stays a list."""
    if all(isinstance(item, Value) and not (item.by_row or item.is_list) and item.data.size == 1 for item in items):
        return replace(constant(*(item.elements()[0] for item in items)), is_list=True)
    return items


def _called(context: Context, arguments: list[Any]) -> Any:
    call, function = context.call, _function(context.call)
    positional = [value for value, keyword in zip(arguments, call.keywords, strict=True) if keyword is None]
    named = {keyword: value for value, keyword in zip(arguments, call.keywords, strict=True) if keyword is not None}
    positional, named = _matched_arguments(call.name, function, positional, named)
    vectors = [one for one in arguments if isinstance(one, Value) and (one.by_row or one.data.size != 1)]
    if call.name in _PAIRING and len({(one.by_row, one.data.shape[-1]) for one in vectors}) > 1:
        raise Unusable("it pairs the rows with a vector of another length. To test for several values, use %in%")
    try:
        return function(context, *positional, **named)
    except (Unusable, Error):
        raise
    except Exception as error:
        if function in (python_calls.numpy_call, python_calls.transform_call):
            raise Unusable(str(error).partition("\n")[0]) from error
        raise Unusable(f"{call.name} cannot take arguments of these kinds") from error


def _function(call: Call) -> Callable[..., Any]:
    name = call.name
    if name in python_calls.TRANSFORMS or name == "bs" and python_calls.SPLINE_OPTIONS.intersection(call.keywords):
        return python_calls.transform_call
    if found := OPERATORS.get(name) or _R_FUNCTIONS.get(name):
        return found
    if name in CONTRAST_NAMES and name not in CONTRAST_NAMES.values():
        return contrast_call
    if callable(python_calls.from_numpy(name)):
        return python_calls.numpy_call
    nearest = suggestion(name, [known for known in _R_FUNCTIONS if known[0].isalpha()])
    raise Unusable(f"{name}() is not among the functions of formulas here, so compute it as a column. {nearest}")


def _matched_arguments(
    name: str, function: Callable[..., Any], positional: list[Any], named: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Match arguments as R does. Names come first and may be shortened. The others fill the places that are left."""
    parameters = _parameters(function)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return positional, named
    known = [parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_POSITIONAL]
    matched = {}
    for keyword, value in named.items():
        spelled = keyword.replace(".", "_")
        exact = [one for one in known if one in (spelled, _SYNONYMS.get(spelled))]
        found = exact or [one for one in known if one.startswith(spelled)]
        if len(found) != 1 or found[0] in matched:
            shown = ", ".join(one.rstrip("_").replace("_", ".") for one in known)
            raise Unusable(f"{name}() takes {shown or 'no named argument'} here, each once, and not {keyword}=")
        matched[found[0]] = value
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters) and positional:
        return positional, matched
    free = [one.name for one in parameters if one.kind is one.POSITIONAL_OR_KEYWORD and one.name not in matched]
    if len(positional) > len(free):
        raise Unusable(f"{name}() is given too many arguments")
    matched |= dict(zip(free, positional, strict=False))
    if absent := [one.name for one in parameters if one.default is one.empty and one.name not in matched]:
        raise Unusable(f"{name}() needs its argument {absent[0].rstrip('_')}")
    return [], matched


@cache
def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())[1:]
