"""Weights, and what a weighted row stands for."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, listing
from ..inference.arrays import is_whole
from .tables import aligned, as_floats, column, kind_of


def read_weights(weights: Any, table: pd.DataFrame, *, allow_matrix: bool = False) -> np.ndarray:
    """(n,) or (n, Q) weights from a column's name, names, or values. Gaps stay NaN."""
    if isinstance(weights, str):
        frame = column(table, weights).to_frame()
    elif isinstance(weights, list | tuple) and weights and all(isinstance(name, str) for name in weights):
        frame = pd.concat([column(table, name) for name in weights], axis=1)
    elif isinstance(weights, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(aligned(weights, table.index, "weights"))
    elif np.ndim(weights) in (1, 2):
        frame = pd.DataFrame(np.asarray(weights))
    else:
        raise InputError("weights must be a column's name, or one number for each row.")
    if len(frame) != len(table):
        raise InputError(f"weights has {len(frame)} rows, and the data have {len(table)}.")
    if frame.shape[1] > 1 and not allow_matrix:
        raise InputError("This model takes one weight for each row, not a matrix.")
    if any(kind_of(values) not in ("number", "bool") for _, values in frame.items()):
        raise InputError("weights must be numbers.")
    values = np.column_stack([as_floats(values) for _, values in frame.items()])
    bad = ((values < 0) | np.isinf(values)).any(axis=1)
    if bad.any():
        raise InputError(f"The weight is negative or infinite in rows {listing(table.index[bad])}.")
    return values[:, 0] if values.shape[1] == 1 else values


def check_unit_name(unit: object) -> None:
    if unit is not None:
        check_choice("unit", unit, ["row", "individual"])


def counts_individuals(weights: np.ndarray | None, unit: str | None) -> bool:
    """Whether the weights of the rows used are counts of independent individuals."""
    check_unit_name(unit)
    if weights is None or (weights == 1).all():
        return False
    if unit is None and is_whole(weights):
        raise InputError(
            "The weights or response counts are whole numbers, so say what a row stands for. "
            "unit='individual': they count independent individuals. unit='row': each row is one "
            "independent unit, whatever its weight. The standard errors can differ many times over."
        )
    if unit == "individual" and not is_whole(weights):
        raise InputError("unit='individual' needs weights that are whole numbers. Use unit='row'.")
    return unit == "individual"


def unit_fact(is_weighted: bool, individuals: bool) -> tuple[tuple[str, str], ...]:
    if not is_weighted:
        return ()
    return (("Unit", "individual (weights and counts are frequencies)" if individuals else "row, with its weight"),)
