"""The results of a GEE."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..errors import InputError, issue
from ..estimates.dependence import dependence_of_gee
from ..inference.arrays import Array
from ..models.gee.criteria import Scale, deviance_and_information, limits_of_qic
from ..models.gee.model import GeeModel
from .base import Results

_MOST_ROWS_SHOWN = 1000
_MOST_TIMES_SHOWN = 5000


@dataclass(frozen=True, eq=False, repr=False)
class GeeResults(Results):
    """`Results`, with the working model and the paper's terms for the n rows used, K components and p coefficients."""

    @property
    def dispersion(self) -> pd.Series:
        """Each component's dispersion, as used in W: 1 where the family fixes it."""
        return pd.Series(self._model.equation.nuisance.dispersion, index=self._components, name="dispersion", copy=True)

    @property
    def correlation(self) -> pd.DataFrame:
        """The working correlation, components x components; its mean over the rows where it moves with the means."""
        return self._by_pair(self._model.mean_correlation())

    @property
    def serial_correlation(self) -> pd.DataFrame:
        """The working correlation between a subject's rows, times x times.

        An unstructured one has NaN for times that no subject has together. Without `time=`, the labels
        count a subject's rows, up to 1,000.
        """
        panel, serial = self._model.panel, self._model.estimator.serial
        if panel is None:
            raise InputError("Only a fit with subject= has a serial correlation. For components, see correlation.")
        times = panel.times
        if times is None:
            times = pd.RangeIndex(1, min(np.bincount(panel.subjects.codes).max(), _MOST_ROWS_SHOWN) + 1)
        if len(times) > _MOST_TIMES_SHOWN:
            raise InputError(f"{len(times)} distinct times are too many for a matrix. See summary() or dependence().")
        alpha = self._model.equation.nuisance.serial
        matrix = np.eye(len(times)) if serial is None else serial.matrix(alpha, len(times))
        return pd.DataFrame(matrix, index=times, columns=times, copy=True)

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """The pairwise odds ratios of corr="odds_ratio", components x components, with NaN for other pairs."""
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
        """(n, K, K) working covariances of each row's components, before any weights."""
        return self._model.covariances()

    @property
    def S(self) -> Array:
        """(n, K) residuals."""
        return self._model.differences().T

    def dependence(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Dispersions, correlations, log odds ratios and serial parameters, with robust standard errors.

        They allow for the estimated means, and follow this result's covariance type and clusters. Tests and
        intervals come from the log scale and Fisher's z.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            As `tidy()`, with rows such as "dispersion(a)", "rho(a,b)", "log_odds_ratio(a,b)" and "serial" for
            what the fit estimates. The tests are of no association, and of a dispersion or theta of 1.

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> fit = vs.gee("cbind(itch_left, itch_right) ~ 1", "gaussian", vs.datasets.sorbinil(), corr="unstructured")
        >>> list(fit.dependence().index)
        ['dispersion(itch_left)', 'dispersion(itch_right)', 'rho(itch_left,itch_right)']
        """
        return dependence_of_gee(self._fit, self._estimates, self._resampling, alpha)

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
