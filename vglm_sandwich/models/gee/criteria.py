"""Pan's ingredients for QIC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...errors import FitWarning, InputError, listing
from ...inference.arrays import Array
from .equations import INDEPENDENCE, MeanEquation
from .model import GeeModel
from .nuisance import NuisanceEstimator

Dispersions: TypeAlias = float | Sequence[float] | Mapping[str, float] | pd.Series


def deviance_and_information(model: GeeModel, scale: Dispersions | None) -> tuple[float, Array]:
    """Under independence, at the fit's coefficients.

    What `scale` does not give comes from the independence fit, so that every working correlation is
    measured with the same yardstick.
    """
    estimator = replace(model.estimator, dependence=INDEPENDENCE)
    sample, nuisance = estimator.sample, replace(model, estimator=estimator).at_root().root.state
    dispersion = nuisance.dispersion if scale is None else _read_scale(scale, estimator)
    # An estimated dispersion is in the units of the weights already.
    dispersion = np.where(sample.has_dispersion, dispersion, dispersion * sample.weights.scale)
    equation = MeanEquation(sample, INDEPENDENCE, model.record.theta, nuisance._replace(dispersion=dispersion))
    deviance, information = 0.0, np.zeros_like(model.record.bread)
    for block in sample.blocks():
        fitted = equation.fitted(block)
        information += equation.score_and_bread(block, fitted)[1]
        deviance += (block.deviances(fitted.mu, nuisance.inverse_theta) / dispersion).sum()
    return deviance, information


def limits_of_qic(model: GeeModel, scale: Dispersions | None) -> Iterator[FitWarning]:
    estimator = model.estimator
    if scale is None and (free := list(compress(estimator.names, estimator.sample.has_dispersion))):
        yield FitWarning(
            f"The dispersion of {listing(free)} is estimated from this model's own residuals, so this QIC can rank "
            "working correlations but not mean models.",
            "For those, give each qic(scale=largest_model.dispersion).",
            code="qic_own_scale",
        )
    if free := list(compress(estimator.names, (family.estimates_theta for family in estimator.sample.families))):
        yield FitWarning(
            f"The theta of {listing(free)} is estimated from this model's own residuals, so this QIC can rank working "
            "correlations but not mean models.",
            "For those, fit each with one Family('negative_binomial', theta=...).",
            code="qic_own_scale",
        )


def _read_scale(scale: Dispersions, estimator: NuisanceEstimator) -> Array:
    names, is_free = list(estimator.names), estimator.sample.has_dispersion
    try:
        if isinstance(scale, Mapping | pd.Series):
            values = np.array([scale[name] for name in names], dtype=float)
        else:
            values = np.array(scale, dtype=float)
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((), (len(names),)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"scale must be a positive number, or one for each component ({listing(names)}).")
    return values if values.ndim else np.where(is_free | ~is_free.any(), values, 1.0)
