"""Compute predictions, with robust intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, issue, listing
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.design import Design
from ..models.fitted import Fit
from ..thresholds import ROUNDING_ERROR
from .covariance import units_named
from .intervals import range_of, with_intervals
from .scales import Scale


def design_for(fit: Fit, table: pd.DataFrame) -> tuple[Design, Array]:
    """Give the design of new rows with 0 for each missing value, and an (M, n) mask of the predictors with none."""
    if not len(table):
        raise InputError("The new data have no rows.")
    design = fit.designer(table)
    known = ~np.isnan(design.eta(np.ones(design.p)))
    offset = None if design.offset is None else np.nan_to_num(design.offset)
    return Design(tuple(np.nan_to_num(part) for part in design.parts), design.part_of, design.mapping, offset), known


def fitted_design(fit: Fit) -> Design:
    """Give the design of the fitted rows, for the coefficients that users see."""
    return fit.design.rebased(np.linalg.inv(fit.record.basis))


def fitted_averages(scale: Scale, places: list[int]) -> tuple[Array, Array]:
    """Average the q quantities at these places over the fitted rows. Return (q,) means and their (q, p) gradients."""
    weights, found, design = scale.fit.weights, scale(scale.fit.eta), fitted_design(scale.fit)
    shares = weights.total / weights.sum
    gradients = [design.total(found.slope[q] * shares) for q in places]
    return found.values[places] @ shares, np.reshape(gradients, (len(places), design.p))


def predict(scale: Scale, estimates: Inference, table: pd.DataFrame | None, alpha: float | None) -> pd.DataFrame:
    """Predict for the rows of `table`, or for the fitted rows if it is None. With an `alpha`, add intervals."""
    fit = scale.fit
    if table is None:
        design = fitted_design(fit)
        known = np.ones((design.M, design.n), dtype=bool) if fit.known is None else fit.known
    else:
        absent = {name: np.nan for name in scale.unneeded if name not in table}
        design, known = design_for(fit, table.assign(**absent) if absent else table)
    pieces, undefined = [], np.zeros(design.n, dtype=bool)
    for rows in scale.in_blocks(design):
        block = design.take(rows)
        eta = np.where(known[:, rows], block.eta(estimates.params), np.nan)
        means = scale(eta)
        undefined[rows] = np.isnan(means.values).any(axis=0) & known[:, rows].all(axis=0)
        with units_named(fit, estimates.clusters):
            pieces.append(means.values if alpha is None else with_intervals(estimates, block, eta, means, scale, alpha))
    values, names = np.hstack(pieces).T, list(means.names)
    columns = names if alpha is None else pd.MultiIndex.from_product([["estimate", "se", "lower", "upper"], names])
    found = fit.rows.spread(values, columns) if table is None else pd.DataFrame(values, table.index, columns)
    issue(_out_of_range(found.iloc[:, : len(names)], range_of(means)))
    if undefined.any():
        where = listing((fit.rows.labels if table is None else table.index)[undefined])
        cause = f"The model gives no mean at the covariates of rows {where}, so they have NaN."
        issue([FitWarning(cause, "Predict within the range of the fitted covariates.", code="no_mean")])
    return found


def _out_of_range(means: pd.DataFrame, bounds: Array) -> Iterator[FitWarning]:
    """Warn of each column that leaves its range. `bounds` is what `range_of` gives."""
    remedy = "Predict within the range of the fitted covariates, or use a link that keeps the mean in its range."
    for name, values, low, high in zip(means, means.to_numpy().T, *bounds[:, :, 0], strict=True):
        if len(rows := means.index[(values < low - ROUNDING_ERROR) | (values > high + ROUNDING_ERROR)]):
            cause = f"The prediction of {name} is outside its range, {low:g} to {high:g}, in rows {listing(rows)}."
            cause += " The model does not hold at those covariates."
            yield FitWarning(cause, remedy, code="prediction_out_of_range")
