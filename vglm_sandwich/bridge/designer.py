"""Have R build the design of new rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..frame.columns import step_column
from ..frame.rows import Rows
from ..frame.schema import ColumnType, Schema, time_facts
from ..frame.steps import STEP_FUNCTIONS
from ..frame.tables import column, kind_of
from ..inference.arrays import Array
from ..inference.design import Design
from .columns import table_for_r
from .designs import design_from
from .model import PackedFit
from .wire import Strings


@dataclass(frozen=True, eq=False)
class RDesigner:
    """A function from a table of new rows to their design, for a fit that R has made.

    covariates: the columns that new rows must have.
    optional: names in the formula that may be columns, or else have a value that R knows.
    expressions: the code of each variable.
    times: the columns that hold dates or times.
    origin: the rows of the fit, or what R has learnt from the table that came with a saved fit.
    """

    fit: PackedFit
    constraints: tuple[Array, ...]
    covariates: tuple[str, ...]
    levels: Mapping[str, tuple[object, ...]]
    optional: tuple[str, ...]
    expressions: tuple[str, ...]
    times: Schema
    origin: Rows | bytes

    @property
    def facts(self) -> tuple[tuple[str, str], ...]:
        return time_facts(self.times)

    def __call__(self, table: pd.DataFrame) -> Design:
        stand_ins = {name: step_column(name) for name in self.covariates if step_column(name) in table.columns}
        names = [*self.covariates, *(name for name in self.optional if name in table.columns), *stand_ins.values()]
        sent, steps = table_for_r(table, names), Strings(STEP_FUNCTIONS)
        reply = self.fit.call("design", table=sent, reading=self._reading, step_functions=steps, stand_ins=stand_ins)
        infinite = np.isinf(reply.get("x", reply.get("vlm"))).reshape(len(table), -1).any(axis=1)
        if infinite.any():
            raise InputError(f"A term is infinite in rows {listing(table.index[infinite])}.")
        if "x" in reply:  # A row with a missing value has no prediction, even for predictors that are constant.
            reply["x"][np.isnan(reply["x"]).any(axis=1)] = np.nan
        return design_from(reply, self.constraints)

    @cached_property
    def _reading(self) -> bytes:
        """Ask R what the terms learnt from the fitted rows, such as a mean. This waits for the first prediction."""
        rows = self.origin
        if isinstance(rows, bytes):
            return rows
        if rows.table is None:
            return self.fit.call("learn")["reading"]
        used = rows.positions
        sent = table_for_r(rows.table, self.covariates)
        return self.fit.call("learn", table=sent, used=used.astype(np.int32) + 1)["reading"]


def designer_of(reply: Mapping[str, Any], packed: PackedFit, rows: Rows) -> RDesigner:
    """Make the designer of a new or a saved fit. The reply has "learnt" if a table came with a saved fit."""
    variables, learnt = reply["variables"], reply.get("learnt")
    columns = () if rows.table is None else rows.table.columns
    names = variables["names"]
    covariates = tuple(name for name in names if name in variables["needed"] or name in columns)
    return RDesigner(
        fit=packed,
        constraints=tuple(reply["constraints"]),
        covariates=covariates,
        levels={one["column"][0]: tuple(one["levels"]) for one in variables["factors"] if one["column"]},
        optional=tuple(name for name in names if name not in covariates),
        expressions=tuple(variables["expressions"]),
        times=_times(reply, rows, covariates),
        origin=rows if learnt is None else learnt["reading"],
    )


def _times(reply: Mapping[str, Any], rows: Rows, covariates: tuple[str, ...]) -> Schema:
    """Find the columns of dates or times: in the table of a new fit, and as R had them for a saved fit."""
    if rows.table is None or "learnt" in reply:
        found = reply["learnt"]["times"] if "learnt" in reply else reply["variables"]["times"]
        return {name: ColumnType(kind[0]) for name, kind in dict(found).items()}
    given = {name: column(rows.table, name) for name in covariates if name in rows.table.columns}
    return {
        name: ColumnType(kind)
        for name, values in given.items()
        if values.dtype.kind not in "biuf" and (kind := kind_of(values)) in ("date", "time")
    }
