"""A vglm fit that R has already made: in a file, or in a live session."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_file, listing
from ..frame.rows import Rows
from ..frame.tables import as_floats, kind_of
from ..inference.design import Design
from . import embedded
from .designs import fitted_design
from .engine import Reply, call
from .extraction import Extracted, checked_fit


def open_saved(
    path: str | os.PathLike[str],
    name: str | None,
    table: pd.DataFrame | None,
    *,
    unit: str | None,
    bread: str,
    engine: str,
) -> Extracted:
    file = check_file(path)
    try:
        answer = call(engine, "load", path=str(file), name=name, unit=unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _existing(answer, table, unit, bread, engine)


def take_live(r_object: object, table: pd.DataFrame | None, *, unit: str | None, bread: str) -> Extracted:
    if not hasattr(r_object, "__sexp__"):
        raise InputError(f"from_r takes an rpy2 object, not {type(r_object).__name__}. For a file, use read_r.")
    return _existing(call("rpy2", "load", bytes=embedded.serialize(r_object), unit=unit), table, unit, bread, "auto")


def _existing(answer: Reply, table: pd.DataFrame | None, unit: str | None, bread: str, engine: str) -> Extracted:
    design = fitted_design(answer.value)
    rows = _own_rows(answer.value) if table is None else _rows_in(table, answer.value, design)
    return checked_fit(answer, design, rows, unit=unit, bread=bread, engine=engine)


def _labels(reply: Mapping[str, Any]) -> list[str]:
    return reply["rows"]["labels"] or [str(i + 1) for i in range(len(reply["eta"]))]


def _row_numbers(reply: Mapping[str, Any]) -> np.ndarray | None:
    labels = _labels(reply)
    return np.array(labels, dtype=int) - 1 if all(label.isdecimal() and label != "0" for label in labels) else None


def _left_out(reply: Mapping[str, Any], used: np.ndarray, total: int) -> dict[str, np.ndarray]:
    others = np.setdiff1d(np.arange(total), used)
    reason = "missing value" if len(others) == reply["rows"]["n_omitted"][0] else "outside the subset, or missing"
    return {reason: others} if len(others) else {}


def _own_rows(reply: Mapping[str, Any]) -> Rows:
    """Labelled by R's row names."""
    known, labels = reply["rows"], _labels(reply)
    omitted = known["omitted_labels"] or []
    if "used" not in known:
        # Where the omitted rows stood is unknown, so they are listed last.
        index, n = pd.Index([*labels, *omitted], dtype=object), len(labels)
        dropped = {"missing value": np.arange(n, len(index))} if omitted else {}
        return Rows(index, np.arange(n), dropped, row_numbers=_row_numbers(reply), is_partial=True)
    used, total = known["used"] - 1, int(known["total"][0])
    names = np.array(known.get("all_labels") or [str(i + 1) for i in range(total)], dtype=object)
    names[used] = labels
    if len(omitted) == total - len(used):
        names[np.setdiff1d(np.arange(total), used)] = omitted
    return Rows(pd.Index(names, dtype=object), used, _left_out(reply, used, total))


def _rows_in(table: pd.DataFrame, reply: Mapping[str, Any], design: Design) -> Rows:
    """The table's rows that the fit used, confirmed by the columns that both have."""
    known, n = reply["rows"], design.n
    candidates = [np.arange(n)] if len(table) == n else []
    if "used" in known and known["total"][0] == len(table):
        candidates.insert(0, known["used"] - 1)
    numbers = _row_numbers(reply)
    if "used" not in known and numbers is not None and numbers.max() < len(table):
        candidates.append(numbers)
    if table.index.is_unique and not isinstance(table.index, pd.RangeIndex):
        by_name = table.index.astype(str).get_indexer(_labels(reply))
        candidates += [by_name] if (by_name >= 0).all() else []
    if not candidates:
        of_all = f" of {known['total'][0]}" if "total" in known else ""
        raise InputError(
            f"data has {len(table)} rows, which cannot be matched to the {n} rows{of_all} that the fit used."
        )

    stored = dict(zip(reply["column_names"], reply["x"].T, strict=True)) if "x" in reply else {}
    if reply["y"] is not None and (reply["weights"] == 1).all() and len(reply["responses"]) == reply["y"].shape[1]:
        stored |= dict(zip(reply["responses"], reply["y"].T, strict=True))
    plain = set(table.columns[~table.columns.duplicated(keep=False)])
    shared = {name.strip("`"): values for name, values in stored.items() if name.strip("`") in plain}
    shared = {name: values for name, values in shared.items() if kind_of(table[name]) in ("number", "bool")}
    for used in candidates:
        differing = [
            name for name, values in shared.items()
            if not np.allclose(as_floats(table[name])[used], values, rtol=1e-4, atol=1e-4 * values.std())
        ]  # fmt: skip
        if not differing:
            return Rows(table.index, used, _left_out(reply, used, len(table)), table)
    raise InputError(f"data is not the table that was fitted, or is in another order: {listing(differing)} differ.")
