"""What each column was in the fit, so that new rows are read the same way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from .language.values import SECONDS, Unusable, Value, as_factor, in_unit_of, label_text, recoded
from .tables import as_categorical, as_floats, kind_of

_KINDS = {"bool": "logical", "category": "factor"}
_HELD = {"number": "numbers", "date": "dates", "time": "dates or times"}


class Column(NamedTuple):
    """kind: "number", "logical", "factor", "text", "date" (in days) or "time" (in seconds, in a time zone)."""

    kind: str
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    zone: Any = None


Schema = Mapping[str, Column]


def read_column(values: pd.Series, *, midnights_are_dates: bool = False) -> Value:
    kind = kind_of(values)
    kind = _KINDS.get(kind, kind)
    if kind in ("number", "logical"):
        return Value(kind, as_floats(values), True)
    if kind in SECONDS:
        return _moments(values, kind, midnights_are_dates)
    coded = as_categorical(values)
    levels = tuple(int(x) if isinstance(x, float) and x.is_integer() else x for x in coded.categories.tolist())
    if len({label_text(level) for level in levels}) < len(levels):
        raise InputError(f"Column {values.name!r} has different levels that print alike. Rename them.")
    return Value(kind, np.where(coded.codes < 0, np.nan, coded.codes), True, levels, bool(coded.ordered))


def described(value: Value) -> Column:
    return Column(value.kind, value.levels, value.ordered, value.zone)


def column_schema(values: pd.Series) -> Column:
    kind = kind_of(values)
    return Column(_KINDS.get(kind, kind)) if kind in ("number", "bool") else described(read_column(values))


def conformed(values: pd.Series, fitted: Column) -> Value:
    """A column of new rows, with the kind, levels and unit that it had in the fit."""
    what, is_wall_clock = f"Column {values.name!r}", fitted.kind == "date" or fitted.zone is not None
    if values.isna().all():
        return Value(fitted.kind, np.full(len(values), np.nan), True, fitted.levels, fitted.ordered, zone=fitted.zone)
    if is_wall_clock and kind_of(values) in SECONDS:
        stamps = pd.to_datetime(values)
        if fitted.kind == "date" or stamps.dt.tz is None:
            values = stamps.dt.tz_localize(fitted.zone if fitted.kind == "time" else None)
    value = read_column(values)
    try:
        if fitted.kind == "factor":
            return replace(recoded(as_factor(value), fitted.levels, what), ordered=fitted.ordered)
        if fitted.kind == "text":
            found = as_factor(value)
            labels = [str(int(x)) if isinstance(x, float) and x.is_integer() else label_text(x) for x in found.levels]
            return replace(recoded(found, sorted({*labels, *fitted.levels}), what), kind="text")
        if fitted.kind == "logical":
            return Value("logical", recoded(as_factor(value), (False, True), what).data, True)
        if fitted.kind in SECONDS and (value.kind in SECONDS or value.is_labelled):
            moment = Value(fitted.kind, value.data, True, zone=fitted.zone)
            return replace(moment, data=in_unit_of(value, moment))
    except Unusable as problem:
        raise InputError(f"{problem}." if str(problem).startswith(what) else f"{what}: {problem}.") from None
    if fitted.kind == "number" and value.kind in ("number", "logical"):
        return replace(value, kind="number")
    now = _HELD.get(value.kind, "text or categories")
    raise InputError(f"{what} held {_HELD[fitted.kind]} in the fit, and now holds {now}.")


def time_facts(schema: Schema) -> tuple[tuple[str, str], ...]:
    """The unit that the coefficients of dates are in, for a summary."""
    units = {"date": "days", "time": "seconds"}
    found = [f"{name} in {units[one.kind]} since 1970-01-01" for name, one in schema.items() if one.kind in units]
    return (("Dates", "; ".join(found)),) if found else ()


def _moments(values: pd.Series, kind: str, midnights_are_dates: bool) -> Value:
    stamps = values if isinstance(values.dtype, pd.DatetimeTZDtype) else None
    if stamps is None:
        stamps = pd.to_datetime(values if isinstance(values.dtype, np.dtype) else values.astype(object), utc=True)
    zone = getattr(values.dtype, "tz", None)
    if kind == "date" or midnights_are_dates and (stamps.dropna() == stamps.dropna().dt.normalize()).all():
        kind, stamps, zone = "date", stamps.dt.tz_localize(None).dt.tz_localize("UTC"), None
    seconds = (stamps - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()
    return Value(kind, as_floats(seconds) / SECONDS[kind], True, zone=zone)
