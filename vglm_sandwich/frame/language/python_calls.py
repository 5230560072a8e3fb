"""Calls of numpy's functions and formulaic's transforms, which formulas may use beside R's."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from ...inference.arrays import Array
from .context import Context
from .functions import ifelse
from .values import Unusable, Value, constant, text_of, without_point

TRANSFORMS = ("center", "standardize", "cr", "cs", "cc")
SPLINE_OPTIONS = {"include_intercept", "lower_bound", "upper_bound", "extrapolation"}
_TAKE_MISSING = ("np.isnan", "np.isfinite", "np.nan_to_num", "np.fmax", "np.fmin")


def from_numpy(name: str) -> Any:
    """Find what a name such as np.log or np.pi stands for, or return None."""
    return getattr(np, name[3:], None) if name.startswith("np.") and not name.startswith("np._") else None


def as_python(value: Any, rows: Any = slice(None)) -> Any:
    """Convert a value, in the chosen rows, to the arrays, lists and numbers that Python's functions take."""
    if isinstance(value, list):
        return [as_python(item, rows) for item in value]
    if isinstance(value, dict):
        return {key: as_python(item, rows) for key, item in value.items()}
    if not isinstance(value, Value):
        return value
    if not value.by_row:
        items = [without_point(item) for item in value.elements()]
        return items[0] if len(items) == 1 and not value.is_list else items
    value = value.take(rows)
    if value.is_labelled:
        return np.array(value.levels, dtype=object)[value.data.astype(int)]
    return value.data.T == 1 if value.kind == "logical" and not value.missing.any() else value.data.T.copy()


def numpy_call(context: Context, *arguments: Any, **options: Any) -> Value:
    name, function = context.call.name, from_numpy(context.call.name)
    if name == "np.where":
        return ifelse(context, *arguments)
    if len(arguments) > getattr(function, "nin", len(arguments)):  # numpy would write its result into the extra one.
        raise Unusable(f"{name}() takes {function.nin} arguments")

    def on(rows: Any) -> Array:
        return np.asarray(function(*as_python(list(arguments), rows), **as_python(options, rows)))

    known = _complete_rows(context, [arguments, options], keeps_missing=name in _TAKE_MISSING)
    if known is None:
        return constant(*on(None).ravel().tolist())
    if not isinstance(function, np.ufunc) and not context.learn(lambda: _works_by_row(on, known)):
        if context.memory.is_closed:
            raise Unusable(f"{name}() looks at the other rows, so it has no value for new ones. Make it a column")
        known = _complete_rows(context, [arguments, options], purpose="knots")
    answer = on(known)
    if answer.shape[:1] != (len(known.nonzero()[0]),):
        del context.memory.learnt[context.call]
        return constant(*answer.ravel().tolist())
    return _in_all_rows(answer, known)


def transform_call(context: Context, *arguments: Any, **options: Any) -> Value:
    from formulaic.transforms import TRANSFORMS as functions

    def on(rows: Any, state: dict[str, Any]) -> Any:
        given = {name: np.atleast_1d(x) if name == "knots" else x for name, x in as_python(options, rows).items()}
        return functions[context.call.name](*as_python(list(arguments), rows), **given, _state=state)

    def learnt_state() -> dict[str, Any]:
        state: dict[str, Any] = {}
        on(_complete_rows(context, arguments, purpose="knots"), state)
        return state

    state = copy.deepcopy(context.learn(learnt_state))
    known = _complete_rows(context, arguments, purpose=None if context.memory.is_closed else "knots")
    answer = on(known, state)
    if not isinstance(answer, dict):
        return _in_all_rows(np.asarray(answer), known)
    data = _in_all_rows(np.column_stack(list(answer.values())), known).data
    spans_intercept = answer.__formulaic_metadata__.spans_intercept  # type: ignore[attr-defined]
    return Value("matrix", data, True, tuple(answer), spans_intercept=spans_intercept)


def _columns(value: Any) -> list[Value]:
    """Collect the values that have an element for each row, from any nest of lists and dicts."""
    if isinstance(value, list | tuple | dict):
        return [found for item in (value.values() if isinstance(value, dict) else value) for found in _columns(item)]
    return [value] if isinstance(value, Value) and value.by_row else []


def _complete_rows(context: Context, given: Any, *, keeps_missing: bool = False, purpose: str | None = None) -> Any:
    """Mark the rows in which no argument is missing, or return None if the arguments are all constants.

    With a `purpose`, only the rows to learn from are marked.
    """
    columns = _columns(given)
    if not columns:
        return None
    known = ~np.any([column.missing for column in columns], axis=0) | keeps_missing
    if purpose is not None:
        chosen = context.sample(Value("number", np.arange(len(known), dtype=float), True), purpose).data
        known &= np.isin(np.arange(len(known)), chosen)
    return known


def _works_by_row(on: Any, known: Array) -> bool:
    """Whether some of the rows, in another order, give the same values as they do among all."""
    rows = np.flatnonzero(known)
    whole, some = on(rows), np.random.default_rng(0).permutation(len(rows))[: (len(rows) + 1) // 2]
    if whole.shape[:1] != rows.shape or (part := on(rows[some])).shape != whole[some].shape:
        return False
    return bool((pd.isna(part) | (part == whole[some])).all())


def _in_all_rows(answer: Array, known: Array) -> Value:
    """Make a Value from an answer for the known rows. It is missing in the other rows."""
    is_text = answer.dtype.kind in "OU"
    codes, labels = pd.factorize(answer) if is_text else (answer, ())
    data = np.full((*answer.shape[1:], len(known)), np.nan)
    data[..., known] = codes.T
    if is_text:
        return text_of(data, list(labels), True).as_factor()
    if data.ndim == 2:
        return Value("matrix", data, True, tuple(range(len(data))))
    return Value("logical" if answer.dtype == bool else "number", data, True)
