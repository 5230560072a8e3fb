"""Estimate functions of the coefficients: any smooth one by the delta method, and odds and rate ratios."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..frame.tables import labelled
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.delta_method import jacobian
from ..inference.hypotheses import positions_of
from ..models.fitted import Fit
from .covariance import contrast_table


def delta_method(fit: Fit, estimates: Inference, function: Callable[[pd.Series], Any], alpha: float) -> pd.DataFrame:
    """Tabulate the values of a user's function at the estimate, with standard errors from its derivatives."""

    def evaluated(params: Array) -> pd.Series:
        value = function(labelled(params, fit.names, "params"))
        return pd.Series(value if isinstance(value, Mapping | pd.Series) else np.ravel(value), dtype=float)

    def nearby(params: Array) -> Array:
        try:
            return evaluated(params).to_numpy()
        except (ArithmeticError, ValueError, TypeError):  # The step left the domain, and a shorter one follows.
            return np.full(len(values), np.nan)

    values = evaluated(estimates.params)
    # The model-based axes exist even if the sandwich is singular. Their length can depend on the scale of the weights,
    # so they are rescaled to the mean size of the standard errors.
    length = np.sqrt(estimates.covariance.whitened.diagonal().mean()) or 1.0
    along = jacobian(nearby, estimates.params, estimates.loadings * length) / length
    if not (np.isfinite(values).all() and np.isfinite(along).all()):
        raise InputError("The function is not finite at and around the estimate.")
    gradients = np.linalg.solve(estimates.loadings.T, along.T).T
    return contrast_table(fit, estimates, values.to_numpy(), gradients, alpha, values.index)


def ratios(fit: Fit, tidy: pd.DataFrame, names: str | Sequence[str] | None) -> pd.DataFrame:
    """Turn rows of a tidy table into odds or rate ratios. By default it takes all that are such, except intercepts."""
    coefficients, places = fit.coefficients, positions_of(names, fit.names)
    if names is None:
        places = [j for j in places if coefficients[j].ratio and coefficients[j].term]
    wrong = [coefficients[j].name for j in places if coefficients[j].ratio is None]
    if wrong or not places:
        named = listing(wrong) or "any coefficient here"
        raise InputError(f"exp() of {named} is no odds or rate ratio: that needs a logit or log link.")
    table = tidy.iloc[places]
    bounds = np.exp(table[["estimate", "lower", "upper"]]).rename(columns={"estimate": "ratio"})
    return bounds.assign(pvalue=table["pvalue"], kind=[coefficients[j].ratio for j in places])
