"""Have R fit a new vglm to a table."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, RError, listing
from ..frame.categories import MOST_CATEGORIES, check_category_count, converted_column
from ..frame.code import arguments_of, sides, unquoted
from ..frame.comparisons import never_taken
from ..frame.model_frame import ModelFrame
from ..frame.rows import Rows
from ..frame.tables import as_categorical, column, kind_of
from ..frame.terms import MOST_COLUMNS
from ..models.vgam_labels import CATEGORICAL_FAMILIES
from ..progress import waiting
from .arguments import CODE_ON_COLUMNS, vglm_request, with_full_names
from .designs import fitted_design
from .engine import call
from .extraction import Extracted, checked_fit


@waiting("fitting in R")
def fit_vglm(
    formula: str, family: str, table: pd.DataFrame, *, weights: Any, unit: str | None, bread: str, engine: str,
    options: Mapping[str, Any],
) -> Extracted:  # fmt: skip
    options = with_full_names({"weights": weights, **options})
    codes = [formula, family, *(options.get(name) for name in CODE_ON_COLUMNS)]
    frame = _weighted_frame(table, options)
    request = vglm_request(formula, family, table, frame.weights, options)
    left = sides(formula)[0]
    most_categories = MOST_CATEGORIES if _is_categorical(left, family, table) else np.inf
    if most_categories < np.inf:
        _check_categories(left, frame, options.get("subset"))
    warnings = [warning for code in codes if isinstance(code, str) for warning in never_taken(code, table)]
    warnings += _coded_responses(left, table)
    try:
        answer = call(engine, "fit", unit=unit, most_columns=MOST_COLUMNS, most_categories=most_categories, **request)
    except (FitError, InputError, RError) as error:
        # A comparison that never holds makes a constant term or an empty subset, so its warning may give the cause.
        hints = _text_response(left, table) if isinstance(error, RError) else []
        raise type(error)(" ".join(map(str, [error, *warnings, *hints]))) from None

    rows = Rows.of_table(table, {reason: places - 1 for reason, places in (answer.value["dropped"] or {}).items()})
    fit, joint, evidence = checked_fit(answer, fitted_design(answer.value), rows, unit=unit, bread=bread, engine=engine)
    return replace(fit, about=replace(fit.about, warnings=(*warnings, *fit.about.warnings))), joint, evidence


def _weighted_frame(table: pd.DataFrame, options: dict[str, Any]) -> ModelFrame:
    """Take the weights out of `options`, unless they are code that only R can evaluate."""
    weights = options.get("weights")
    if isinstance(weights, str) and weights not in table.columns:
        frame = ModelFrame.of(table, like_r=True)
        try:
            weights = frame.input(weights, "weights")
        except InputError:
            return frame
    options.pop("weights", None)
    return ModelFrame.of(table, like_r=True, weights=weights, matrix_weights=True)


def _coded_responses(left: str, table: pd.DataFrame) -> list[FitWarning]:
    """Warn of text inside cbind(). It keeps only the codes, so the fit cannot show that they follow the alphabet."""
    found = []
    for part in arguments_of(left, "cbind") or []:
        name = converted_column(part)
        if "," not in part and name in table.columns and kind_of(column(table, name)) == "text":
            levels = listing(as_categorical(column(table, name)).categories)
            cause = f"cbind() turns {part} into the codes 1, 2, ... of its sorted text: {levels}."
            remedy = f"To set the order, write ordered({name}, levels=c(...))."
            found.append(FitWarning(cause, remedy, code="unordered_levels"))
    return found


def _text_response(left: str, table: pd.DataFrame) -> list[str]:
    """Give a hint for a response of labels, since R's own errors do not say that a family wanted numbers."""
    name = unquoted(left)
    if name not in table.columns or kind_of(column(table, name)) not in ("text", "category"):
        return []
    levels = listing(as_categorical(column(table, name)).categories)
    return [f"(The response {name} holds labels: {levels}. If the family needs numbers, write {left} == 'a label'.)"]


def _is_categorical(left: str, family: str, table: pd.DataFrame) -> bool:
    name = converted_column(left)
    if name != unquoted(left) or family.partition("(")[0].strip().removeprefix("VGAM::") in CATEGORICAL_FAMILIES:
        return True
    return name in table.columns and kind_of(column(table, name)) in ("text", "category")


def _check_categories(left: str, frame: ModelFrame, subset: Any) -> None:
    """Refuse a measurement as a categorical response. R would take hours over a predictor for each value."""
    values = None
    with suppress(InputError):  # What the frame cannot evaluate is left to R.
        if subset is not None:
            frame = frame.without(~frame.input(subset, "subset").eq(True).fillna(False).to_numpy(bool), "subset")
        values = frame.values(left).dropna()
    if values is not None:
        individuals = 0 if frame.weights is None else np.nansum(frame.weights)
        check_category_count(left, values.nunique(), max(len(values), individuals))
