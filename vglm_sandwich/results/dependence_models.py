"""These are the results of models for the means and the dependence together."""

from dataclasses import dataclass

import pandas as pd

from ..estimates.dependence import DependenceTable, modelled_dependence
from .base import Results
from .likelihood import LikelihoodResults


@dataclass(frozen=True, eq=False, repr=False)
class DependenceResults(Results):
    """`mcee` returns these results. `predict` and `marginal_effects` also take ``scale="dependence"``."""

    def dependence(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the dispersions and correlations, with tests and intervals from the log scale and Fisher's z.

        Where `dependence=` has covariates, "rho(a,b)" is the mean over the rows used, and that formula's
        coefficients follow.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has the columns of `tidy()`, and rows such as "dispersion(a)", "theta(a)" and "rho(a,b)". The tests
            are of a correlation of 0, and of a dispersion or theta of 1.
        """
        return self._dependence(alpha)[0]

    def _dependence(self, alpha: float) -> DependenceTable:
        return modelled_dependence(self._fit, self._estimates, alpha)


@dataclass(frozen=True, eq=False, repr=False)
class CopulaResults(DependenceResults, LikelihoodResults):
    """`copula` returns these results. `predict` and `marginal_effects` also take ``scale="joint"``."""

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """These are the fitted probabilities of each pair of discrete components' outcomes, such as "a=0,b=1"."""
        return self.predict(scale="joint")
