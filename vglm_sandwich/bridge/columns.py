"""Prepare the columns of a table for R, so that each keeps its type. `as_table` in wire.R puts them together."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.tables import as_categorical, as_floats, column, kind_of
from .wire import NA_INTEGER, Logical, Strings


def table_for_r(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Any]:
    return {"n": np.int32(len(table)), "columns": {name: _column_for_r(column(table, name)) for name in names}}


def _column_for_r(values: pd.Series) -> Any:
    kind = kind_of(values)
    if kind == "number":
        return as_floats(values)  # R's integers stop at 2^31, and overflow in arithmetic.
    if kind == "bool":
        return Logical(as_floats(values))
    if kind in ("date", "time"):
        elapsed = pd.to_datetime(values.astype(object), utc=True) - pd.Timestamp(0, tz="UTC")
        seconds = as_floats(elapsed.dt.total_seconds())
        if kind == "date":
            return {"kind": kind, "days": seconds / 86400}
        return {"kind": kind, "seconds": seconds, "zone": _zone_for_r(values.dropna())}
    coded = as_categorical(values)
    levels = Strings(_level_text(level) for level in coded.categories)
    if len(set(levels)) < len(levels):
        raise InputError(f"Column {values.name!r} has different levels that print alike. Rename them.")
    codes = np.where(coded.codes < 0, NA_INTEGER, coded.codes.astype(np.int32) + 1).astype(np.int32)
    factor = "ordered" if coded.ordered else "factor"
    return {"kind": "text" if kind == "text" else factor, "codes": codes, "levels": levels}


def _zone_for_r(times: pd.Series) -> str | None:
    """Give the time zone's name, or else its offset as POSIX writes it. Times without a zone give None."""
    first = next(iter(times), None)
    zone = getattr(first, "tzinfo", None)
    if first is None or zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or getattr(zone, "_filename", None)
    if name:
        return name.rpartition("zoneinfo/")[2]
    minutes = round(first.utcoffset().total_seconds() / 60)
    return f"LOC{'-' if minutes > 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}" if minutes else "UTC"


def _level_text(level: object) -> str:
    """Write a level as R would print it."""
    if isinstance(level, bool | np.bool_):
        return str(level).upper()
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
