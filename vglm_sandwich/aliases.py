"""These type aliases are shared by the signatures of the public functions."""

from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike


class ForeignTable(Protocol):
    """This is a table of another library, such as polars or pyarrow, that can convert itself to pandas."""

    def to_pandas(self) -> pd.DataFrame: ...


Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ForeignTable
# This is a column's name, or a value for each row. A Series is matched by its index, and anything else by position.
RowValues: TypeAlias = str | pd.Series | ArrayLike
# A list of two gives two-way clusters.
ClusterIds: TypeAlias = RowValues | Sequence[RowValues]
Formulas: TypeAlias = str | Sequence[str] | Mapping[str, str]
# A linear hypothesis is text, a matrix L for L beta = 0, or a pair (L, c) for L beta = c.
Hypothesis: TypeAlias = str | Sequence[str] | pd.DataFrame | ArrayLike | tuple[ArrayLike, ArrayLike]
