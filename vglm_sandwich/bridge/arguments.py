"""Turn a call of vglm into a request to R: its code, its values, and the columns that it uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.code import arguments_of, columns_used, mentioned, sides, tokens
from ..frame.model_frame import ModelFrame
from ..frame.tables import kind_of
from ..inference.arrays import Array
from .columns import table_for_r
from .wire import Logical, Strings

_ROW_WISE = ("weights", "subset", "offset", "etastart", "mustart")
# Text that is given for these arguments is R code. For the first group, R evaluates it among the columns.
CODE_ON_COLUMNS = (*_ROW_WISE, "form2")
_CODE = (*CODE_ON_COLUMNS, "extra", "xij", "constraints", "control", "contrasts", "coefstart", "na.action")
# R matches the start of a name to vglm's own arguments before it tries those of vglm.control, such as xij.
_VGLM_ARGUMENTS = sorted({*_CODE, "method", "model", "x.arg", "y.arg", "qr.arg", "smart"} - {"xij"})
_CONSTANTS = {".", "T", "F", "TRUE", "FALSE", "NULL", "NA", "NaN", "Inf", "pi", "letters", "LETTERS"}
# C() takes these contrasts without the prefix "contr.".
_SHORT_CONTRASTS = {"treatment", "helmert", "poly", "sum", "SAS"}


def is_r_constant(name: str) -> bool:
    return name in _CONSTANTS or name.startswith(("contr.", "NA_"))


def with_full_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the options that have a value, and write out the names of vglm's own arguments. R matches the others."""
    named: dict[str, Any] = {}
    for given, value in options.items():
        start = given.replace("_", ".")
        matches = [name for name in _VGLM_ARGUMENTS if name.startswith(start)]
        if len(matches) > 1:
            raise InputError(f"{given}= could be {' or '.join(matches)}. Write it out.")
        name = matches[0] if matches else "xij" if "xij".startswith(start) else given
        if value is not None and name in named:
            raise InputError(f"{name} is given twice.")
        if value is not None:
            named[name] = value
    return named


def vglm_request(
    formula: str, family: str, table: pd.DataFrame, weights: Array | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Build the arguments of R's task "fit". All rows are sent, since R finds the missing values of the terms."""
    frame = ModelFrame.of(table, like_r=True)
    used = _formula_columns(formula, table) + _columns_among(family, table)
    code, columns, values = {}, {}, {} if weights is None else {"weights": weights}
    for name, value in options.items():
        if isinstance(value, str) and name in CODE_ON_COLUMNS and value in table.columns:
            columns[name] = value
            used.append(value)
        elif isinstance(value, str) and name in _CODE:
            code[name] = value
            used += columns_used(value, table, is_r_constant) if name in CODE_ON_COLUMNS else []
            used += _columns_among(value, table) if name == "extra" else []
        elif name == "xij" and isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            code[name] = f"list({', '.join(value)})"
        elif name == "extra":
            values[name] = _value_for_r(_aligned_extra(value, table, frame), name)
        else:
            values[name] = _value_for_r(frame.input(value, name) if name in _ROW_WISE else value, name)
    if "subset" in values and not isinstance(values["subset"], Logical):
        raise InputError("subset must be a True or False for each row, or R code such as 'age > 30'.")
    sent = table_for_r(table, dict.fromkeys(used))
    return {"formula": formula, "family": family, "table": sent, "code": code, "columns": columns, "values": values}


def _formula_columns(formula: str, table: pd.DataFrame) -> list[str]:
    left, _ = sides(formula)
    contrasts = {token.name for token in tokens(formula) if token.call == "C"} & _SHORT_CONTRASTS
    used = columns_used(formula, table, lambda name: is_r_constant(name) or name in contrasts)
    if "." in mentioned(formula):
        if not all(isinstance(name, str) for name in table.columns):
            raise InputError("'.' in a formula needs every column's name to be text.")
        used = list(table.columns)
        # The columns that the dot stands for get the checks that named columns get.
        others = [f"`{name}`" for name in used if name not in mentioned(formula) and "`" not in name]
        columns_used(" + ".join(others), table, is_r_constant)
    for part in arguments_of(left, "cbind") or []:
        if (name := part.strip("`")) in used and kind_of(table[name]) in ("text", "category"):
            raise InputError(
                f"The response {name!r} holds labels, which cbind() would garble. Compare it with one: {part} == 'yes'."
            )
    return used


def _columns_among(code: str, table: pd.DataFrame) -> list[str]:
    """Find the columns that the code mentions, and leave its other names, such as links, for R to find."""
    return columns_used(code, table, lambda name: True)


def _aligned_extra(value: Any, table: pd.DataFrame, frame: ModelFrame) -> Any:
    """Replace the names of columns in extra= by their values, and put pandas objects in the table's order."""
    if isinstance(value, Mapping):
        return {key: _aligned_extra(item, table, frame) for key, item in value.items()}
    if isinstance(value, str):
        return frame.input(value, "extra") if value in table.columns else value
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    if len(value) >= len(table):
        return frame.input(value, "extra")
    has_labels = value.index.is_unique and not value.index.equals(pd.RangeIndex(len(value)))
    return value.reindex(table.index) if has_labels and value.index.isin(table.index).all() else value


def _value_for_r(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _value_for_r(item, name) for key, item in value.items()}
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf":
            return array.astype(float)
        is_missing = pd.isna(array)
        kind = pd.api.types.infer_dtype(array[~is_missing].ravel())
        if kind == "string" and not is_missing.any():
            return Strings(array.ravel().tolist())
        numbers = np.where(is_missing, np.nan, array).astype(float)
        return Logical(numbers) if kind == "boolean" else numbers
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, text without missing values, or a dict of them.") from None
