"""Which rows of the user's table a fit used, and why it left the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that a fit used, and those that it left out.

    index: the labels of all the rows that are known.
    used: the positions of the rows used, or None for all.
    dropped: for each reason, the positions of the rows left out.
    is_partial: whether this is a saved fit to a subset of unknown data, so that `index` is not the original table's.
    row_numbers: for such a fit, the positions in the original table that its row names suggest.
    """

    index: pd.Index
    used: np.ndarray | None = None
    dropped: Mapping[str, np.ndarray] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    row_numbers: np.ndarray | None = None
    is_partial: bool = False

    @classmethod
    def of_table(cls, table: pd.DataFrame, dropped: Mapping[str, np.ndarray]) -> "Rows":
        dropped = {reason: rows for reason, rows in dropped.items() if len(rows)}
        used = np.delete(np.arange(len(table)), np.concatenate(list(dropped.values()))) if dropped else None
        return cls(table.index, used, dropped, table)

    @property
    def positions(self) -> np.ndarray:
        """These are the positions in the table of the rows used."""
        return np.arange(len(self.index)) if self.used is None else self.used

    @property
    def labels(self) -> pd.Index:
        return self.index if self.used is None else self.index[self.used]

    def reasons(self) -> pd.Series:
        """Give the reason for each row that was left out, in the table's order."""
        positions = np.concatenate([np.empty(0, dtype=int), *self.dropped.values()])
        reasons = np.repeat(np.array(list(self.dropped), dtype=object), [len(rows) for rows in self.dropped.values()])
        order = np.argsort(positions)
        return pd.Series(reasons[order], index=self.index[positions[order]], name="reason", dtype=object)

    def spread(self, values: np.ndarray, columns: Any) -> pd.DataFrame:
        """Index (rows used, Q) values like the user's table, with NaN in the rows left out."""
        if self.used is not None:
            padded = np.full((len(self.index), values.shape[1]), np.nan)
            padded[self.used] = values
            values = padded
        return pd.DataFrame(values, index=self.index, columns=columns, copy=True)

    def used_places(self, places: pd.Series) -> np.ndarray:
        """Find where the rows used stand among some ids. `places` counts the ids from 0, under their option's name."""
        return self._used_of(places).to_numpy()

    def _used_of(self, ids: pd.Series) -> pd.Series:
        """Select the ids of the rows used. A saved fit overrides this, since it has other ways to match rows."""
        n_used = len(self.index if self.used is None else self.used)
        if len(ids) == len(self.index) and self.used is not None and not self.is_partial:
            return ids.iloc[self.used]
        if len(ids) == n_used:
            return ids
        if self.row_numbers is not None and len(ids) > self.row_numbers.max():
            cause = (
                f"The fit used a subset, so {ids.name} ids were matched by its row names. That is right only if "
                "the R data frame had the default row names 1, 2, ..."
            )
            issue([FitWarning(cause, "Give data= to have it checked.", code="ids_matched_by_row_names")])
            return ids.iloc[self.row_numbers]
        of_all = "" if n_used == len(self.index) or self.is_partial else f" of {len(self.index)}"
        raise InputError(f"{ids.name} has {len(ids)} ids, and the fit used {n_used} rows{of_all}.")
