"""The types that public signatures share."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike


class ForeignTable(Protocol):
    """A polars or pyarrow table."""

    def to_pandas(self) -> pd.DataFrame: ...


Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ForeignTable
# A column's name, or a value for each row: a Series is matched by its index, and anything else by position.
RowValues: TypeAlias = str | pd.Series | ArrayLike
ClusterIds: TypeAlias = RowValues | Sequence[RowValues]
Formulas: TypeAlias = str | Sequence[str] | Mapping[str, str]
Hypothesis: TypeAlias = str | Sequence[str] | pd.DataFrame | ArrayLike | tuple[ArrayLike, ArrayLike]
