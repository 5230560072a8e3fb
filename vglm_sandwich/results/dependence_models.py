"""The results of models for means and dependence together."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..errors import FitWarning, InferenceError, issue
from ..estimates.dependence import DependenceTable, modelled_dependence
from ..models.copula.likelihood import Copula
from .base import Results
from .likelihood import LikelihoodResults


@dataclass(frozen=True, eq=False, repr=False)
class DependenceResults(Results):
    """What `mcee` returns. `predict` and `marginal_effects` also take ``scale="dependence"``."""

    def dependence(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Dispersions and correlations, with tests and intervals from the log scale and Fisher's z.

        Where `dependence=` has covariates, "rho(a,b)" is the mean over the rows used, and that formula's
        coefficients follow.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            As `tidy()`, with the rows "dispersion(a)", "theta(a)" and "rho(a,b)". The tests are of a
            correlation of 0, and of a dispersion or theta of 1.
        """
        return self._dependence(alpha).table

    def _dependence(self, alpha: float) -> DependenceTable:
        return modelled_dependence(self._fit, self._estimates, self.tidy(alpha=alpha), alpha)

    @property
    def _scales(self) -> tuple[str, ...]:
        return (*super()._scales, "dependence")


@dataclass(frozen=True, eq=False, repr=False)
class CopulaResults(DependenceResults, LikelihoodResults):
    """What `copula` returns. `predict` and `marginal_effects` also take ``scale="joint"`` and ``"dependence"``."""

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """For each pair of discrete components, the fitted probability of each outcome, such as "a=0,b=1"."""
        return self.predict(scale="joint")

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each parameter. A pairwise likelihood has none."""
        self._check_criteria()
        return super().aic

    @property
    def bic(self) -> float:
        """-2 `llf`, plus log(`nobs`) for each parameter. A pairwise likelihood has none."""
        self._check_criteria()
        return super().bic

    @property
    def _log_likelihood(self) -> tuple[float, int, int]:
        return cast(float, cast(Copula, self._fit.model).root.objective), self._fit.record.p, self.nobs

    def _check_criteria(self) -> None:
        record = self._fit.record
        if record.no_model_covariance:
            raise InferenceError(record.no_model_covariance)
        if record.weights is not None and not np.allclose(record.weights, 1):
            cause = "With sampling weights, aic and bic depend on their scale."
            issue([FitWarning(cause, "Compare models by tests.", code="weighted_criteria")])

    @property
    def _scales(self) -> tuple[str, ...]:
        return (*super()._scales, "joint")
