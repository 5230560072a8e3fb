"""Have R fit a new vglm to a table."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, RError, listing
from ..families.catalogue import LIKELIHOODS
from ..families.categorical import Categorical
from ..families.censoring import at_rounded_limits
from ..families.vgam_call import family_name
from ..frame.bars import check_bars
from ..frame.categories import MOST_CATEGORIES, check_category_count, converted_column
from ..frame.code import arguments_of, sides, unquoted
from ..frame.comparisons import never_taken
from ..frame.model_frame import ModelFrame
from ..frame.rows import Rows
from ..frame.tables import as_categorical, as_floats, column, kind_of
from ..frame.terms import MOST_COLUMNS
from ..models.prepare import Request
from .arguments import CODE_ON_COLUMNS, vglm_request
from .engine import Reply, call
from .extraction import RReading, RSolver, censored_responses, read_reply


@dataclass(frozen=True, eq=False)
class FreshSpecification(RSolver):
    """The arguments of `vs.vglm` that are its own. `options` go to R's vglm, and have their full names."""

    formula: str
    family: str
    bread: str
    options: Mapping[str, Any]
    engine: str

    def read(self, request: Request) -> RReading:
        """R chooses the rows, since the formula, the subset and the weights may call any R function."""
        table, left = request.table, sides(self.formula)[0]
        answer = self._fit(table, request)
        rows = Rows.of_table(table, {reason: places - 1 for reason, places in (answer.value["dropped"] or {}).items()})
        names = map(unquoted, arguments_of(left, "cbind") or [left])
        mended: dict[str, np.ndarray] = {}
        for name, y in zip(names, censored_responses(answer.value), strict=False):
            if name in table.columns:
                values = np.array(as_floats(column(table, name)))
                values[rows.positions] = at_rounded_limits(np.vstack([values[rows.positions], y[1:]]))
                mended |= {name: values} if (np.clip(values[rows.positions], *y[1:]) != np.clip(*y)).any() else {}
        if mended:
            answer = self._fit(table.assign(**mended), request)
        return read_reply(answer, rows, request.unit, self.engine)

    def _fit(self, table: pd.DataFrame, request: Request) -> Reply:
        formula, family, (left, right) = self.formula, self.family, sides(self.formula)
        given = {"weights": request.weights, "subset": request.subset, **self.options}
        options = {name: value for name, value in given.items() if value is not None}
        codes = [formula, family, *(options.get(name) for name in CODE_ON_COLUMNS)]
        frame = _weighted_frame(table, options)
        arguments = vglm_request(formula, family, table, frame.weights, options)
        most = MOST_CATEGORIES if _is_categorical(left, family, table) else np.inf
        if most < np.inf:
            _check_categories(left, frame, request.subset)
        warnings = [warning for code in codes if isinstance(code, str) for warning in never_taken(code, table)]
        warnings += _coded_responses(left, table) + check_bars(right, table)
        try:
            answer = call(
                self.engine, "fit", unit=request.unit, most_columns=MOST_COLUMNS, most_categories=most, **arguments
            )
        except (FitError, InputError, RError) as error:
            # A comparison that never holds makes a constant term or an empty subset, so its warning may give the cause.
            hints = _text_response(left, table) if isinstance(error, RError) else []
            raise type(error)(" ".join(map(str, [error, *warnings, *hints]))) from None
        return answer._replace(warnings=(*warnings, *answer.warnings))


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
    if name != unquoted(left) or issubclass(LIKELIHOODS.get(family_name(family), object), Categorical):
        return True
    return name in table.columns and kind_of(column(table, name)) in ("text", "category")


def _check_categories(left: str, frame: ModelFrame, subset: Any) -> None:
    """Refuse a measurement as a categorical response. R would take hours over a predictor for each value."""
    values = None
    with suppress(InputError):  # What the frame cannot evaluate is left to R.
        frame = frame.within(subset)
        values = frame.values(left).dropna()
    if values is not None:
        individuals = 0 if frame.weights is None else np.nansum(frame.weights)
        check_category_count(left, values.nunique(), max(len(values), individuals))
