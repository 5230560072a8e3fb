"""A new vglm fit, made by R from a table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..frame.rows import Rows
from ..frame.terms import MOST_COLUMNS
from ..progress import waiting
from .arguments import vglm_request
from .designs import fitted_design
from .engine import call
from .extraction import Extracted, checked_fit


@waiting("fitting in R")
def fit_vglm(
    formula: str, family: str, table: pd.DataFrame, *, weights: Any, unit: str | None, bread: str, engine: str,
    options: Mapping[str, Any],
) -> Extracted:  # fmt: skip
    request = vglm_request(formula, family, table, weights, options)
    answer = call(engine, "fit", unit=unit, most_columns=MOST_COLUMNS, **request)
    rows = Rows.of_table(table, {reason: places - 1 for reason, places in (answer.value["dropped"] or {}).items()})
    return checked_fit(answer, fitted_design(answer.value), rows, unit=unit, bread=bread, engine=engine)
