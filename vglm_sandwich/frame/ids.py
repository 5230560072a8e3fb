"""Read the ids that group rows: clusters, subjects and strata."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from .language.values import without_point
from .rows import Rows
from .tables import aligned, column


def read_ids(rows: Rows, given: Any, option: str) -> pd.Series:
    """Read an option such as cluster=, which is a column's name, names joined by colons, or values.

    The result holds the ids of the rows used. Those of the other rows follow them, if they were given.
    """
    values = _values(rows, given, option)
    # Without a table, a saved fit may match the index of a Series with R's row names.
    index = values.index if rows.table is None and isinstance(given, pd.Series) else None
    used = rows.used_places(pd.Series(np.arange(len(values)), index, name=option))
    is_missing = values.isna().to_numpy()[used]
    if is_missing.any():
        what = f"{option} id" if option in ("cluster", "subject") else f"value of {option}"
        raise InputError(f"The {what} is missing in rows {listing(rows.labels[is_missing])}. Fill or remove them.")
    order = np.concatenate([used, np.delete(np.arange(len(values)), used)])
    return values.iloc[order].reset_index(drop=True)


def _values(rows: Rows, given: Any, option: str) -> pd.Series:
    if isinstance(given, str):
        if rows.table is None:
            raise InputError(f"{option}={given!r} names a column, so the table must be given as data=.")
        if given in rows.table.columns or ":" not in given:
            return column(rows.table, given)
        return _joined([column(rows.table, name.strip()) for name in given.split(":")]).rename(given)
    if isinstance(given, pd.Series):
        labels = rows.labels if len(given) == len(rows.labels) < len(rows.index) else rows.index
        return given if rows.table is None else aligned(given, labels, option)
    try:
        if np.isscalar(given) or getattr(given, "ndim", 1) != 1:
            raise TypeError
        return pd.Series(given if isinstance(given, list | tuple) else np.asarray(given))
    except (TypeError, ValueError):
        raise InputError(f"{option} must be a column's name, or one value for each row.") from None


def _joined(parts: list[pd.Series]) -> pd.Series:
    """Join several columns into one id. Colons in the values are escaped, so that distinct ids stay distinct."""

    def spelt(value: object) -> str:
        # A column of whole numbers turns into floats if it has a missing value.
        return str(without_point(value)).replace("\\", "\\\\").replace(":", "\\:")

    is_complete = np.all([part.notna().to_numpy() for part in parts], axis=0)
    codes, distinct = pd.MultiIndex.from_arrays([part[is_complete] for part in parts]).factorize()
    ids = np.full(len(is_complete), None)
    ids[is_complete] = np.array([":".join(map(spelt, values)) for values in distinct], dtype=object)[codes]
    return pd.Series(ids, dtype=object)
