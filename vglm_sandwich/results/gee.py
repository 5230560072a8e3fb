"""The results of a GEE."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..errors import InputError, issue
from ..gee.criteria import Scale, deviance_and_information, limits_of_qic
from ..gee.model import GeeModel
from ..inference.arrays import Array
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class GeeResults(Results):
    """Also the working model, and the paper's terms for the rows used."""

    @property
    def dispersion(self) -> pd.Series:
        """As used in W: 1 where the family fixes it."""
        return pd.Series(self._model.equation.nuisance.dispersion, index=self._components, name="dispersion", copy=True)

    @property
    def correlation(self) -> pd.DataFrame:
        """The working correlation; its mean over the rows where it moves with the means."""
        return self._by_pair(self._model.mean_correlation())

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """The pairwise odds ratios of corr="odds_ratio", with NaN for other pairs."""
        pairs = self._model.estimator.dependence.pairs
        if not pairs:
            raise InputError("Only corr='odds_ratio' estimates pairwise odds ratios. For coefficients, see ratios().")
        matrix = np.full((len(self._components),) * 2, np.nan)
        for (j, k), log_ratio in zip(pairs, self._model.equation.nuisance.log_odds, strict=True):
            matrix[j, k] = matrix[k, j] = np.exp(log_ratio)
        return self._by_pair(matrix)

    @property
    def D(self) -> Array:
        """(n, K, p) derivatives of the means, with NaN for absent components."""
        return self._model.derivatives()

    @property
    def W(self) -> Array:
        """(n, K, K) working covariances, before any weights."""
        return self._model.covariances()

    @property
    def S(self) -> Array:
        """(n, K) residuals."""
        return self._model.differences().T

    def qic(self, *, scale: Scale | None = None) -> pd.Series:
        """Pan's QIC and Hin and Wang's CIC, from the present covariance. Smaller is better.

        Parameters
        ----------
        scale : float, or one for each component, optional
            The dispersions to measure by: to rank mean models, the `dispersion` of the largest. One
            number stands for each dispersion that is estimated, or for all if none is. Without it, an
            estimated dispersion is the model's own, which ranks only working correlations; it warns of that.

        Returns
        -------
        Series
            QIC and CIC.

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> burns = vs.datasets.simulate_burns(200, seed=1)
        >>> small, large = (vs.gee(f, "gaussian", burns) for f in ("severity ~ age", "severity ~ age + death"))
        >>> bool(large.qic(scale=large.dispersion)["QIC"] < small.qic(scale=large.dispersion)["QIC"])
        True
        """
        deviance, information = deviance_and_information(self._model, scale)
        root = self._fit.record.root
        cic = np.trace(root.T @ information @ root @ self._estimates.covariance.whitened)
        issue(limits_of_qic(self._model, scale))
        return pd.Series({"QIC": deviance + 2 * cic, "CIC": cic})

    @property
    def _model(self) -> GeeModel:
        return cast(GeeModel, self._fit.model)

    @property
    def _components(self) -> list[str]:
        return list(self._fit.predictors)

    def _by_pair(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self._components, columns=self._components, copy=True)
