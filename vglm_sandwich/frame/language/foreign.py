"""numpy's functions and formulaic's transforms, which formulas may call beside R's."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from ...inference.arrays import Array
from .functions import ifelse
from .site import Site
from .values import Unusable, Value, as_factor, constant, text_of

TRANSFORMS = ("center", "standardize", "cr", "cs", "cc")
SPLINE_OPTIONS = {"include_intercept", "lower_bound", "upper_bound", "extrapolation"}
_TAKE_GAPS = ("np.isnan", "np.isfinite", "np.nan_to_num", "np.fmax", "np.fmin")


def from_numpy(name: str) -> Any:
    """What a name such as np.log or np.pi stands for, if anything."""
    return getattr(np, name[3:], None) if name.startswith("np.") and not name.startswith("np._") else None


def plain(value: Any, rows: Any = slice(None)) -> Any:
    """A value as Python's functions take it."""
    if isinstance(value, list):
        return [plain(item, rows) for item in value]
    if isinstance(value, dict):
        return {key: plain(item, rows) for key, item in value.items()}
    if not isinstance(value, Value):
        return value
    if not value.by_row:
        items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in value.elements()]
        return items[0] if len(items) == 1 and not value.is_list else items
    value = value.take(rows)
    if value.is_labelled:
        return np.array(value.levels, dtype=object)[value.data.astype(int)]
    return value.data.T == 1 if value.kind == "logical" and not value.gaps.any() else value.data.T.copy()


def numpy_call(site: Site, *arguments: Any, **options: Any) -> Value:
    name, function = site.call.name, from_numpy(site.call.name)
    if name == "np.where":
        return ifelse(site, *arguments)
    if len(arguments) > getattr(function, "nin", len(arguments)):  # numpy would write its result there
        raise Unusable(f"{name}() takes {function.nin} arguments")

    def on(rows: Any) -> Array:
        return np.asarray(function(*plain(list(arguments), rows), **plain(options, rows)))

    known = _known_rows(site, [arguments, options], keeps_gaps=name in _TAKE_GAPS)
    if known is None:
        return constant(*on(None).ravel().tolist())
    if not isinstance(function, np.ufunc) and not site.learn(lambda: _works_by_row(on, known)):
        if site.memory.is_closed:
            raise Unusable(f"{name}() looks at the other rows, so it has no value for new ones. Make it a column")
        known = _known_rows(site, [arguments, options], purpose="knots")
    answer = on(known)
    if answer.shape[:1] != (len(known.nonzero()[0]),):
        del site.memory.learnt[site.call]
        return constant(*answer.ravel().tolist())
    return _spread(answer, known)


def transform_call(site: Site, *arguments: Any, **options: Any) -> Value:
    from formulaic.transforms import TRANSFORMS as functions

    def on(rows: Any, state: dict[str, Any]) -> Any:
        given = {name: np.atleast_1d(x) if name == "knots" else x for name, x in plain(options, rows).items()}
        return functions[site.call.name](*plain(list(arguments), rows), **given, _state=state)

    def learnt_state() -> dict[str, Any]:
        state: dict[str, Any] = {}
        on(_known_rows(site, arguments, purpose="knots"), state)
        return state

    state = copy.deepcopy(site.learn(learnt_state))
    known = _known_rows(site, arguments, purpose=None if site.memory.is_closed else "knots")
    answer = on(known, state)
    if not isinstance(answer, dict):
        return _spread(np.asarray(answer), known)
    data = _spread(np.column_stack(list(answer.values())), known).data
    spans_intercept = answer.__formulaic_metadata__.spans_intercept  # type: ignore[attr-defined]
    return Value("matrix", data, True, tuple(answer), spans_intercept=spans_intercept)


def _columns(value: Any) -> list[Value]:
    if isinstance(value, list | tuple | dict):
        return [found for item in (value.values() if isinstance(value, dict) else value) for found in _columns(item)]
    return [value] if isinstance(value, Value) and value.by_row else []


def _known_rows(site: Site, given: Any, *, keeps_gaps: bool = False, purpose: str | None = None) -> Any:
    """(n,) the rows with no gap in any argument; with a purpose, those of them to learn from. None for constants."""
    columns = _columns(given)
    if not columns:
        return None
    known = ~np.any([column.gaps for column in columns], axis=0) | keeps_gaps
    if purpose is not None:
        chosen = site.sample(Value("number", np.arange(len(known), dtype=float), True), purpose).data
        known &= np.isin(np.arange(len(known)), chosen)
    return known


def _works_by_row(on: Any, known: Array) -> bool:
    """Whether some of the rows, in another order, give the same values as they do among all."""
    rows = np.flatnonzero(known)
    whole, some = on(rows), np.random.default_rng(0).permutation(len(rows))[: (len(rows) + 1) // 2]
    if whole.shape[:1] != rows.shape or (part := on(rows[some])).shape != whole[some].shape:
        return False
    return bool((pd.isna(part) | (part == whole[some])).all())


def _spread(answer: Array, known: Array) -> Value:
    is_text = answer.dtype.kind in "OU"
    codes, labels = pd.factorize(answer) if is_text else (answer, ())
    data = np.full((*answer.shape[1:], len(known)), np.nan)
    data[..., known] = codes.T
    if is_text:
        return as_factor(text_of(data, list(labels), True))
    if data.ndim == 2:
        return Value("matrix", data, True, tuple(range(len(data))))
    return Value("logical" if answer.dtype == bool else "number", data, True)
