"""The deviance and information from which the QIC of Pan (2001) is made."""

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
    """Give the scaled deviance and the (p, p) information under independence, at the fit's coefficients.

    What `scale` does not give comes from the fit under independence, so that all working correlations are measured
    alike.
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
    """Warn that a QIC cannot rank mean models if its scale comes from the model's own residuals."""
    names, families = model.estimator.names, model.sample.families
    for parameter, is_own, remedy in (
        ("dispersion", model.sample.has_dispersion & (scale is None), "give each qic(scale=largest_model.dispersion)"),
        ("theta", [f.estimates_theta for f in families], "fit each with one Family('negative_binomial', theta=...)"),
    ):
        if own := list(compress(names, is_own)):
            cause = f"The {parameter} of {{subjects}} is estimated from this model's own residuals, so this QIC can"
            cause += " rank working correlations but not mean models."
            yield FitWarning(cause, f"For those, {remedy}.", code="qic_own_scale", subjects=own)


def _read_scale(scale: Dispersions, estimator: NuisanceEstimator) -> Array:
    """Read (K,) dispersions. One number stands for those that are estimated, or for all if none is."""
    names, is_free = list(estimator.names), estimator.sample.has_dispersion
    try:
        values = np.array([scale[name] for name in names] if isinstance(scale, Mapping | pd.Series) else scale, float)
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((), (len(names),)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"scale must be a positive number, or one for each component ({listing(names)}).")
    return values if values.ndim else np.where(is_free | ~is_free.any(), values, 1.0)
