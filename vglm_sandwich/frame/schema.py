"""Read a table's columns as values, and read new rows with the types that the columns had in the fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from .language.values import SECONDS, Unusable, Value, label_text, without_point
from .tables import as_categorical, as_floats, kind_of

_KINDS = {"bool": "logical", "category": "factor"}
_HELD = {"number": "numbers", "date": "dates", "time": "dates or times"}


class ColumnType(NamedTuple):
    """The type that a column had in the fit.

    kind: "number", "logical", "factor", "text", "date" (in days) or "time" (in seconds, in the time zone `zone`).
    """

    kind: str
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    zone: Any = None


Schema = Mapping[str, ColumnType]


def read_column(values: pd.Series, *, midnights_are_dates: bool = False) -> Value:
    """Convert a column to a Value. With `midnights_are_dates`, times that all fall at midnight are read as dates."""
    kind = kind_of(values)
    kind = _KINDS.get(kind, kind)
    if kind in ("number", "logical"):
        return Value(kind, as_floats(values), True)
    if kind in SECONDS:
        return _dates_or_times(values, kind, midnights_are_dates)
    coded = as_categorical(values)
    levels = tuple(map(without_point, coded.categories.tolist()))
    if len({label_text(level) for level in levels}) < len(levels):
        raise InputError(f"Column {values.name!r} has different levels that print alike. Rename them.")
    return Value(kind, np.where(coded.codes < 0, np.nan, coded.codes), True, levels, bool(coded.ordered))


def conformed(values: pd.Series, fitted: ColumnType) -> Value:
    """Read a column of new rows, with the kind, levels and unit that it had in the fit."""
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
            return replace(value.recoded(fitted.levels, what), ordered=fitted.ordered)
        if fitted.kind == "text":
            labels = [label_text(without_point(level)) for level in value.as_factor().levels]
            return replace(value.recoded(sorted({*labels, *fitted.levels}), what), kind="text")
        if fitted.kind == "logical":
            return Value("logical", value.recoded((False, True), what).data, True)
        if fitted.kind in SECONDS and (value.is_temporal or value.is_labelled):
            scale = Value(fitted.kind, value.data, True, zone=fitted.zone)
            return replace(scale, data=value.in_unit_of(scale))
    except Unusable as problem:
        raise InputError(f"{what}: {problem}." if fitted.kind in SECONDS else f"{problem}.") from None
    if fitted.kind == "number" and value.kind in ("number", "logical"):
        return replace(value, kind="number")
    now = _HELD.get(value.kind, "text or categories")
    raise InputError(f"{what} held {_HELD[fitted.kind]} in the fit, and now holds {now}.")


def time_facts(schema: Schema) -> tuple[tuple[str, str], ...]:
    """Make the line of a summary that gives the unit of each date or time. There is none if there are no dates."""
    units = {"date": "days", "time": "seconds"}
    found = [f"{name} in {units[one.kind]} since 1970-01-01" for name, one in schema.items() if one.kind in units]
    return (("Dates", "; ".join(found)),) if found else ()


def _dates_or_times(values: pd.Series, kind: str, midnights_are_dates: bool) -> Value:
    stamps = values
    if not isinstance(values.dtype, pd.DatetimeTZDtype):
        stamps = pd.to_datetime(values if isinstance(values.dtype, np.dtype) else values.astype(object), utc=True)
    zone = getattr(values.dtype, "tz", None)
    if kind == "date" or midnights_are_dates and (stamps.dropna() == stamps.dropna().dt.normalize()).all():
        kind, stamps, zone = "date", stamps.dt.tz_localize(None).dt.tz_localize("UTC"), None
    seconds = (stamps - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()
    return Value(kind, as_floats(seconds) / SECONDS[kind], True, zone=zone)
