"""Which rows of the user's table a fit used, and why it left the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, listing
from .tables import aligned, column


@dataclass(frozen=True, eq=False)
class Rows:
    """index: the labels of all the rows known. used, dropped: positions in it; `used` is None for all.

    is_partial: a saved fit on a subset of unknown data, so that `index` is not the original table's.
    row_numbers: for such a fit, what its row names suggest as positions.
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
    def labels(self) -> pd.Index:
        return self.index if self.used is None else self.index[self.used]

    def reasons(self) -> pd.Series:
        positions = np.concatenate([np.empty(0, dtype=int), *self.dropped.values()])
        reasons = np.repeat(np.array(list(self.dropped), dtype=object), [len(rows) for rows in self.dropped.values()])
        order = np.argsort(positions)
        return pd.Series(reasons[order], index=self.index[positions[order]], name="reason", dtype=object)

    def spread(self, values: np.ndarray, columns: Any) -> pd.DataFrame:
        """(rows used, Q) values, indexed like the user's table, with NaN in the rows left out."""
        if self.used is not None:
            padded = np.full((len(self.index), values.shape[1]), np.nan)
            padded[self.used] = values
            values = padded
        return pd.DataFrame(values, index=self.index, columns=columns, copy=True)

    def cluster_ids(self, cluster: Any) -> pd.Series:
        """An id for each row used, from a column's name or from values."""
        if isinstance(cluster, str):
            if self.table is None:
                raise InputError(f"cluster={cluster!r} names a column, so the table must be given as data=.")
            ids = column(self.table, cluster)
        elif isinstance(cluster, pd.Series):
            labels = self.labels if len(cluster) == len(self.labels) else self.index
            ids = cluster if self.table is None else aligned(cluster, labels, "cluster")
        else:
            try:
                if np.isscalar(cluster) or getattr(cluster, "ndim", 1) != 1:
                    raise TypeError
                ids = pd.Series(cluster if isinstance(cluster, list | tuple) else np.asarray(cluster))
            except (TypeError, ValueError):
                raise InputError("cluster must be a column's name, or one id for each row.") from None
        ids = self._used_of(ids)
        if ids.isna().any():
            gaps = listing(self.labels[ids.isna().to_numpy()])
            raise InputError(f"The cluster id is missing in rows {gaps}. Give them ids, or remove them.")
        return ids

    def _used_of(self, ids: pd.Series) -> pd.Series:
        n_used = len(self.index if self.used is None else self.used)
        if len(ids) == len(self.index) and self.used is not None and not self.is_partial:
            return ids.iloc[self.used]
        if len(ids) == n_used:
            return ids
        if self.row_numbers is not None and len(ids) > self.row_numbers.max():
            message = (
                "The fit used a subset, so cluster ids were matched by its row names. That is right only if "
                "the R data frame had the default row names 1, 2, ... Give data= to have it checked."
            )
            issue([FitWarning(message)])
            return ids.iloc[self.row_numbers]
        of_all = "" if n_used == len(self.index) or self.is_partial else f" of {len(self.index)}"
        raise InputError(f"cluster has {len(ids)} ids, and the fit used {n_used} rows{of_all}.")
