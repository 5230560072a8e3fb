"""The design of new rows, built by R."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..frame.code import mentioned
from ..frame.rows import Rows
from ..inference.arrays import Array
from ..inference.design import Design
from .arguments import is_r_constant
from .columns import table_for_r
from .designs import design_from
from .model import PackedFit


@dataclass(frozen=True, eq=False)
class RDesigner:
    """optional: names in the formula that may be columns, or else constants that R knows."""

    fit: PackedFit
    constraints: tuple[Array, ...]
    covariates: tuple[str, ...]
    levels: Mapping[str, tuple[object, ...]]
    optional: tuple[str, ...]
    expressions: tuple[str, ...] = ()

    def __call__(self, table: pd.DataFrame) -> Design:
        names = [*self.covariates, *(name for name in self.optional if name in table.columns)]
        sent = table_for_r(table, dict.fromkeys(names))
        reply = self.fit.call("design", table=sent)
        infinite = np.isinf(reply.get("x", reply.get("vlm"))).reshape(len(table), -1).any(axis=1)
        if infinite.any():
            raise InputError(f"A term is infinite in rows {listing(table.index[infinite])}.")
        if "x" in reply:  # a row with a gap has no prediction, even for predictors that are constant
            reply["x"][np.isnan(reply["x"]).any(axis=1)] = np.nan
        return design_from(reply, self.constraints)


def designer_of(reply: Mapping[str, Any], packed: PackedFit, rows: Rows) -> RDesigner:
    variables = [
        name
        for name in [*(reply["covariates"] or []), *(reply["offset_variables"] or [])]
        if not name.startswith(".given.")
    ]
    is_column = {
        name: not is_r_constant(name) or (rows.table is not None and name in rows.table.columns) for name in variables
    }
    levels = {}
    for term, values in (reply["factor_levels"] or {}).items():
        for name in {term} & set(variables) or mentioned(term):
            if term == name or term.startswith(("factor(", "as.factor(", "ordered(", "as.ordered(", "relevel(", "C(")):
                levels[name] = tuple(values)
    return RDesigner(
        packed, tuple(reply["constraints"]), tuple(name for name, column in is_column.items() if column), levels,
        tuple(name for name, column in is_column.items() if not column),
    )  # fmt: skip
