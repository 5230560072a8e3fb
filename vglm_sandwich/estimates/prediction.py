"""Predictions, with robust intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, listing
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.design import Design
from ..models.fitted import Fit, Prediction
from ..thresholds import ROUNDING_ERROR
from .intervals import range_of, with_intervals
from .scales import Scale


def design_for(fit: Fit, table: pd.DataFrame) -> tuple[Design, Array]:
    """The design of new rows with zeros in its gaps, and (M, n) which predictors have none."""
    if not len(table):
        raise InputError("The new data have no rows.")
    design = fit.designer(table)
    known = ~np.isnan(design.eta(np.ones(design.p)))
    offset = None if design.offset is None else np.nan_to_num(design.offset)
    return Design(tuple(np.nan_to_num(part) for part in design.parts), design.part_of, design.mapping, offset), known


def predict(
    fit: Fit, estimates: Inference, table: pd.DataFrame | None, scale: Scale, alpha: float | None
) -> pd.DataFrame:
    if table is None:
        design = fit.design.rebased(np.linalg.inv(fit.record.basis))
        known = np.ones((design.M, design.n), dtype=bool) if fit.known is None else fit.known
    else:
        gaps = {name: np.nan for name in scale.unneeded if name not in table}
        design, known = design_for(fit, table.assign(**gaps) if gaps else table)
    pieces, undefined = [], np.zeros(design.n, dtype=bool)
    for rows in scale.in_blocks(design):
        block = design.take(rows)
        eta = np.where(known[:, rows], block.eta(estimates.params), np.nan)
        response = scale(eta)
        undefined[rows] = np.isnan(response.values).any(axis=0) & known[:, rows].all(axis=0)
        pieces.append(
            response.values if alpha is None else with_intervals(estimates, block, eta, response, scale, alpha)
        )
    values = np.hstack(pieces).T
    names = list(response.names)
    columns = names if alpha is None else pd.MultiIndex.from_product([["estimate", "se", "lower", "upper"], names])
    found = fit.rows.spread(values, columns) if table is None else pd.DataFrame(values, table.index, columns)
    issue(_out_of_range(found.iloc[:, : len(names)], response))
    if undefined.any():
        where = listing((fit.rows.labels if table is None else table.index)[undefined])
        cause = f"The model gives no mean at the covariates of rows {where}, so they have NaN."
        issue([FitWarning(cause, "Predict within the range of the fitted covariates.", code="no_mean")])
    return found


def _out_of_range(means: pd.DataFrame, response: Prediction) -> Iterator[FitWarning]:
    for name, values, low, high in zip(response.names, means.to_numpy().T, *range_of(response)[:, :, 0], strict=True):
        if (is_outside := (values < low - ROUNDING_ERROR) | (values > high + ROUNDING_ERROR)).any():
            yield FitWarning(
                f"The prediction of {name} is outside its range, {low:g} to {high:g}, in rows "
                f"{listing(means.index[is_outside])}. The model does not hold at those covariates.",
                "Predict within the range of the fitted covariates, or use a link that keeps the mean in its range.",
                code="prediction_out_of_range",
            )
