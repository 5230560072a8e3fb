"""Give the log-likelihood of a fit, and the information criteria that follow from it."""

from math import log
from typing import Any, cast

import numpy as np

from ..errors import FitWarning, InferenceError, issue
from ..models.copula.likelihood import Copula
from ..models.fitted import Fit


def log_likelihood(fit: Fit) -> tuple[float, int, int]:
    """Give the log-likelihood of a copula or a VGAM model, with the numbers of parameters and of observations."""
    if isinstance(fit.model, Copula):
        return cast(float, fit.model.root.objective), fit.record.p, fit.record.n_units
    if (parts := cast(Any, fit.model).log_likelihood) is None:
        raise InferenceError(f"This fit has no log-likelihood: {fit.about.title}.")
    return parts


def aic_and_bic(fit: Fit) -> tuple[float, float]:
    """Give the criteria of Akaike (1974) and of Schwarz (1978)."""
    if isinstance(fit.model, Copula):
        if fit.record.no_model_covariance:  # The likelihood is the pairwise one.
            raise InferenceError(fit.record.no_model_covariance)
        if fit.record.weights is not None and not np.allclose(fit.record.weights, 1):
            cause = "With sampling weights, aic and bic depend on their scale."
            issue([FitWarning(cause, "Compare models by tests.", code="weighted_criteria")])
    value, parameters, observations = log_likelihood(fit)
    return 2 * (parameters - value), parameters * log(observations) - 2 * value
