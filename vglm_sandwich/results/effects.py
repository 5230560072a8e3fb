"""Average marginal effects. The covariates are held fixed, so the uncertainty is the coefficients' alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..fitted import Fit
from ..frame.tables import as_categorical, as_floats, column, kind_of
from ..inference.arrays import Array
from ..inference.estimates import Estimates
from .prediction import Scale, check_rowwise, design_for


def fitted_table(fit: Fit) -> tuple[pd.DataFrame, Array]:
    """The rows that were fitted, and their weights."""
    if fit.rows.table is None:
        raise InputError("This needs the covariates, and a saved fit does not hold them. Give data=.")
    table = fit.rows.table if fit.rows.used is None else fit.rows.table.iloc[fit.rows.used]
    return table, np.ones(len(table)) if fit.weights is None else fit.weights


def numeric_covariates(fit: Fit) -> list[str]:
    table, designer = fitted_table(fit)[0], fit.designer
    return [
        name for name in designer.covariates if name not in designer.levels and kind_of(column(table, name)) == "number"
    ]


def average_effects(
    fit: Fit, estimates: Estimates, variables: str | Sequence[str] | None, table: pd.DataFrame | None, scale: Scale
) -> tuple[Array, Array, pd.MultiIndex]:
    """The effects, their (effects, p) gradients, and their labels."""
    table, weights = fitted_table(fit) if table is None else (table, np.ones(len(table)))
    covariates = fit.designer.covariates
    variables = covariates if variables is None else [variables] if isinstance(variables, str) else variables
    if not variables:
        raise InputError("The model has no covariate to take the effect of.")
    check_rowwise(fit, estimates.params, table)
    names: tuple[str, ...] = ()

    def average(variable: str, values: object, known: Array, factor: Array) -> Array:
        """(Q, 1 + p) the mean of `factor` times the prediction with the variable replaced, then its gradient."""
        nonlocal names
        changed = table.copy(deep=False)
        changed[variable] = values
        design, has_covariates = design_for(fit, changed)
        totals, sizes = [], []
        for rows in scale.in_blocks(design):
            block = design.take(rows)
            response = scale(np.where(has_covariates[:, rows], block.eta(estimates.params), np.nan))
            counted = ~np.isnan(response.values) * (weights * known)[rows]
            slopes = np.nan_to_num(response.slope) * (counted * factor[rows])[:, None]
            means = (np.nan_to_num(response.values) * counted * factor[rows]).sum(axis=1)
            totals.append(np.column_stack([means, [block.total(slope) for slope in slopes]]))
            sizes.append(counted.sum(axis=1))
            names = response.names
        return np.sum(totals, axis=0) / np.sum(sizes, axis=0)[:, None]

    effects: dict[str, Array] = {}
    for variable in variables:
        if variable not in covariates:
            raise InputError(f"{variable!r} is not a covariate of the model. {suggestion(variable, covariates)}")
        values = column(table, variable)
        known, kind = values.notna().to_numpy(), kind_of(values)
        if kind in ("date", "time"):
            raise InputError(f"Column {variable!r} holds dates. Fit it as a number to take its effect.")
        if kind != "number" or variable in fit.designer.levels:
            coded = as_categorical(values).remove_unused_categories() if kind in ("text", "category") else None
            levels = sorted(values.dropna().unique()) if coded is None else list(coded.categories)
            dtype = values.dtype if coded is None or kind == "category" else object
            means = [
                average(variable, pd.array([level] * len(table), dtype=dtype), known, np.ones(len(table)))
                for level in levels
            ]
            for level, mean in zip(levels[1:], means[1:], strict=True):
                effects[f"{variable}[{level} - {levels[0]}]"] = mean - means[0]
        else:
            x = as_floats(values)
            step = 1e-6 * (np.nanstd(x) or 1)
            # Steps stay inside the data, where splines and logarithms are defined.
            up, down = np.minimum(x + step, np.nanmax(x)), np.maximum(x - step, np.nanmin(x))
            if np.nanmax(x) == np.nanmin(x):
                up, down = x + step, x - step
            per_unit = np.nan_to_num(1 / (up - down))
            effects[variable] = average(variable, up, known, per_unit) - average(variable, down, known, per_unit)
    stacked = np.vstack(list(effects.values()))
    index = pd.MultiIndex.from_product([list(effects), names], names=["variable", "response"])
    moving = (stacked != 0).any(axis=1)
    return stacked[moving, 0], stacked[moving, 1:], index[moving]
