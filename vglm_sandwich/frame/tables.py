"""Convert any supported table to a pandas frame, and find the kind of each of its columns."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggestion

# From pandas 3 a shallow copy is safe from later changes to the original.
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def as_frame(data: Any) -> pd.DataFrame:
    """Convert a table to a pandas frame that the caller's later edits cannot change."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=not _COPIES_ON_WRITE)
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data), copy=True)
        except ValueError as error:
            shapes = [f"{name} {np.shape(values)}" for name, values in data.items()]
            raise InputError(f"Columns must be flat and of one length, and are: {listing(shapes, 10)}.") from error
    if hasattr(data, "get_columns"):  # polars orders categories as the rows come, so they are read as text.
        data = data.with_columns([s.cast(str) for s in data.get_columns() if type(s.dtype).__name__ == "Categorical"])
    if hasattr(data, "to_pandas"):
        try:
            return data.to_pandas()
        except ModuleNotFoundError:  # polars needs pyarrow for to_pandas().
            return pd.DataFrame({series.name: _from_polars(series) for series in data.get_columns()})
    raise InputError(f"data must be a pandas, polars or pyarrow table or a dict of arrays, not {type(data).__name__}.")


def _from_polars(series: Any) -> Any:
    if type(series.dtype).__name__ == "Enum":
        return pd.Categorical(series.to_list(), series.dtype.categories.to_list(), ordered=True)
    return series.to_numpy()


def column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise InputError(f"The data have no column {name!r}. {suggestion(name, table.columns)}")
    values = table[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"The data have {values.shape[1]} columns called {name!r}. Rename them.")
    return values


def kind_of(values: pd.Series) -> str:
    """Classify a column as one of "bool", "number", "category", "text", "date" and "time"."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "category"
    if dtype.kind in "biuf":
        return "bool" if dtype.kind == "b" else "number"
    inferred = pd.api.types.infer_dtype(values.dropna().astype(object))
    if inferred in _NUMBER_KINDS:
        return "bool" if inferred == "boolean" else "number"
    if inferred in ("date", "datetime", "datetime64"):
        return "date" if inferred == "date" else "time"
    if inferred in ("string", "mixed", "mixed-integer") and values.dropna().map(np.isscalar).all():
        return "text"
    raise InputError(f"Column {values.name!r} holds {inferred} values. Convert it to numbers, text or categories.")


def as_floats(values: pd.Series) -> np.ndarray:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return values.to_numpy(dtype=float)
    return values.astype(object).where(values.notna(), np.nan).to_numpy(dtype=float)


def as_categorical(values: pd.Series) -> pd.Categorical:
    """Convert a column to categories. Existing ones keep their order. Text is sorted by code point, in any locale."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Categorical(values)
    codes, levels = pd.factorize(values.astype(object).map(str, na_action="ignore"), sort=True)
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def check_not_numbers_as_text(values: pd.Series) -> None:
    """Refuse text that is mostly numbers, since it would become a factor with a level for every number."""
    counts = values.dropna().astype(str).value_counts()
    spelled = counts.index.to_series().str.strip().str.replace(",", ".")
    is_number = pd.to_numeric(spelled, errors="coerce").notna().to_numpy()
    if counts[is_number].sum() <= counts.sum() / 2:
        return
    stray = values[values.astype(str).isin(counts.index[~is_number]) & values.notna()]
    found = listing([f"{value!r} in row {label}" for label, value in stray.iloc[:100].items()], 3)
    raise InputError(
        f"Column {values.name!r} holds numbers as text{f', and also {found}' if found else ''}. "
        f"Convert it with pandas.to_numeric, or write factor({values.name}) if its values are labels."
    )


def labelled(values: np.ndarray, names: tuple[str, ...], name: str) -> pd.Series:
    return pd.Series(values, index=_index_of(names).copy(), name=name, copy=True)


@lru_cache(maxsize=256)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Indexes are cached, because making one of text takes as long as computing a small covariance matrix."""
    return pd.Index(names)


def aligned(values: Any, index: pd.Index, option: str) -> Any:
    """Match values to the rows of `index`: by label for a pandas object, and otherwise by position."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return values
    if values.index.is_unique and index.isin(values.index).all():
        return values.reindex(index)
    if values.index.equals(pd.RangeIndex(len(values))):
        return values
    raise InputError(f"The index of {option} does not match the data's. Pass .to_numpy() to match by position.")
