"""Find the rows of a saved fit, either in a table or only by the names that they had in R."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, listing
from ..frame.rows import Rows
from .columns import table_for_r
from .model import PackedFit
from .wire import Strings


@dataclass(frozen=True, eq=False)
class SavedRows(Rows):
    """The rows of a saved fit. `is_reordered` says that they are not in the order of the table that R read."""

    is_reordered: bool = False

    def _used_of(self, ids: pd.Series) -> pd.Series:
        if self.table is not None:
            is_by_position = len(ids) == len(self.labels) < len(self.index)
            is_unsure = is_by_position and self.is_reordered and not ids.index.equals(self.labels)
        else:
            names = ids.index.astype(str)
            if ids.index.dtype.kind not in "iu" and names.is_unique and self.labels.isin(names).all():
                return ids.iloc[names.get_indexer(self.labels)]
            is_by_position = len(ids) == len(self.labels) or (len(ids) == len(self.index) and not self.is_partial)
            is_shuffled = ids.index.dtype.kind in "iu" and not ids.index.is_monotonic_increasing
            is_unsure = is_by_position and (self.is_reordered or is_shuffled) and not self._is_order_of(ids.index)
        if is_unsure:
            which = "R sorted the fit's rows" if self.is_reordered else "The index of the ids is out of order"
            cause = (
                f"{which}, and ids given as values are taken to be in the order of the fit's rows. If they are in "
                "another, the standard errors are wrong."
            )
            issue([FitWarning(cause, "Give the table as data= and name the column, to be sure.", code="order_of_ids")])
        return super()._used_of(ids)

    def _is_order_of(self, index: pd.Index) -> bool:
        """Say whether the index is R's row names, counted from 1 or from 0, and out of order in the same way."""
        labels = self.labels if len(index) == len(self.labels) else self.index
        if index.dtype.kind not in "iu" or index.is_monotonic_increasing:
            return False
        return any(list((index + first).astype(str)) == list(labels) for first in (0, 1))


def own_rows(reply: Mapping[str, Any]) -> SavedRows:
    """Describe the rows of a fit that came without a table. Their labels are R's row names."""
    known = reply["rows"]
    labels, omitted = known["labels"], known["omitted_labels"] or []
    are_numbers = all(name.isdecimal() and 0 < int(name) < 2**31 for name in labels)
    numbers = np.array(labels, dtype=int) - 1 if are_numbers else None
    is_reordered = bool(known["is_reordered"][0] or (numbers is not None and (np.diff(numbers) < 0).any()))
    if "used" not in known:
        # Where the omitted rows stood is unknown, so they are listed last.
        index, n = pd.Index([*labels, *omitted], dtype=object), len(labels)
        dropped = {"missing value": np.arange(n, len(index))} if omitted else {}
        return SavedRows(index, np.arange(n), dropped, row_numbers=numbers, is_partial=True, is_reordered=is_reordered)
    used, total = known["used"] - 1, int(known["total"][0])
    names = np.array(known.get("all_labels") or [str(i + 1) for i in range(total)], dtype=object)
    names[used] = labels
    if len(omitted) == total - len(used):
        names[np.setdiff1d(np.arange(total), used)] = omitted
    return SavedRows(pd.Index(names, dtype=object), used, _left_out(known, used, total), is_reordered=is_reordered)


def rows_in(
    table: pd.DataFrame, reply: Mapping[str, Any], engine: str
) -> tuple[SavedRows, Mapping[str, Any], list[FitWarning]]:
    """Find the table's rows that reproduce the fit. Return them with what R learnt from them, and any warnings."""
    sent = table_for_r(table, [])
    for name in set(reply["columns"] or []) & set(table.columns):
        with contextlib.suppress(InputError):  # A column that R cannot take is reported as unchecked.
            sent["columns"] |= table_for_r(table, [name])["columns"]
    learnt = PackedFit(reply["packed"], engine).call("learn", table=sent, namings=_possible_row_names(table))
    known, match = reply["rows"], learnt["match"]
    if not match:
        of_all = f" of {known['total'][0]}" if "total" in known else ""
        raise InputError(
            f"data has {len(table)} rows, which cannot be matched to the {len(known['labels'])} rows{of_all} that "
            f"the fit used. R calls them {listing(known['labels'])}. Give the table as R had it."
        )
    if match["differing"]:
        raise InputError(
            "data is not the table that was fitted, or is in another order. It does not reproduce "
            f"{listing(match['differing'])}. Give the table as R had it, or with R's row names as its index."
        )
    warnings = []
    if not match["is_identified"][0]:
        lacking = f"data cannot be checked against {listing(match['unchecked'])}"
        if match["is_ambiguous"][0]:
            raise InputError(f"{lacking}, and its rows can be matched to the fit's in two ways. Add those columns.")
        cause = f"{lacking}, so its rows are taken on trust to be in the order that R had them."
        warnings.append(FitWarning(cause, "Add those columns to the table.", code="unchecked_rows"))
    used = match["used"] - 1
    is_reordered = bool((np.diff(used) < 0).any())
    rows = SavedRows(table.index, used, _left_out(known, used, len(table)), table, is_reordered=is_reordered)
    return rows, learnt, warnings


def _possible_row_names(table: pd.DataFrame) -> list[Strings]:
    """List what may be R's row names: the index, or the first column, where write.csv puts them."""
    is_numbered = table.index.equals(pd.RangeIndex(len(table)))
    candidates = [*([] if is_numbered else [table.index]), *([table.iloc[:, 0]] if table.shape[1] else [])]
    plain = [names for names in candidates if pd.api.types.infer_dtype(names, skipna=False) in ("string", "integer")]
    return [Strings(names.astype(str)) for names in plain if not names.hasnans and names.is_unique]


def _left_out(known: Mapping[str, Any], used: np.ndarray, total: int) -> dict[str, np.ndarray]:
    others = np.setdiff1d(np.arange(total), used)
    reason = "missing value" if len(others) == known["n_omitted"][0] else "outside the subset, or missing"
    return {reason: others} if len(others) else {}
