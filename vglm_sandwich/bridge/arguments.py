"""A call of vglm as a request: its code, its values, and the columns that it uses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.code import arguments_of, columns_used, mentioned, sides
from ..frame.tables import aligned, kind_of
from ..frame.weights import read_weights
from .columns import table_for_r
from .wire import Strings

# Text given for these is R code. That of the first group is evaluated among the columns.
_CODE_ON_COLUMNS = ("form2", "subset", "offset", "etastart", "mustart")
_CODE = (
    *_CODE_ON_COLUMNS,
    "xij",
    "constraints",
    "control",
    "contrasts",
    "extra",
    "coefstart",
    "na.action",
    "na_action",
)
_CONSTANTS = {".", "T", "F", "TRUE", "FALSE", "NULL", "NA", "NaN", "Inf", "pi", "letters", "LETTERS"}


def is_r_constant(name: str) -> bool:
    return name in _CONSTANTS or name.startswith(("contr.", "NA_"))


def vglm_request(
    formula: str, family: str, table: pd.DataFrame, weights: Any, options: Mapping[str, Any]
) -> dict[str, Any]:
    left, _ = sides(formula)
    used = columns_used(formula, table, is_r_constant)
    if "." in mentioned(formula):
        if not all(isinstance(name, str) for name in table.columns):
            raise InputError("'.' in a formula needs every column's name to be text.")
        used = list(table.columns)
        columns_used(
            " + ".join(f"`{name}`" for name in used if name not in mentioned(formula) and "`" not in name),
            table,
            is_r_constant,
        )
    for part in arguments_of(left, "cbind") or []:
        if (name := part.strip("`")) in used and kind_of(table[name]) in ("text", "category"):
            raise InputError(
                f"The response {name!r} holds labels, which cbind() would garble. Compare it with one: {part} == 'yes'."
            )

    code, columns, values = {}, {}, {}
    if weights is not None:
        values["weights"] = read_weights(weights, table, allow_matrix=True)
    for name, value in options.items():
        if value is None:
            continue
        if isinstance(value, str) and name in _CODE_ON_COLUMNS and value in table.columns:
            columns[name] = value
            used.append(value)
        elif isinstance(value, str) and name in _CODE:
            code[name] = value
            used += columns_used(value, table, is_r_constant) if name in _CODE_ON_COLUMNS else []
        elif name == "xij" and isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            code[name] = f"list({', '.join(value)})"
        else:
            values[name] = _value_for_r(aligned(value, table.index, name) if name in _CODE_ON_COLUMNS else value, name)
    if "subset" in values and values["subset"].dtype != bool:
        raise InputError("subset must be a True or False for each row, or R code such as 'age > 30'.")
    sent = table_for_r(table, dict.fromkeys(used))
    return {"formula": formula, "family": family, "table": sent, "code": code, "columns": columns, "values": values}


def _value_for_r(value: Any, name: str) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _value_for_r(item, name) for key, item in value.items()}
    try:
        array = np.asarray(value)
        if array.dtype.kind == "U":
            return Strings(array.ravel().tolist())
        is_logical = array.dtype == bool or pd.api.types.infer_dtype(array.ravel(), skipna=False) == "boolean"
        return array.astype(bool if is_logical else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, text, or a dict of them, with no gaps.") from None
