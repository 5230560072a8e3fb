"""These are the results of a GEE."""

from dataclasses import dataclass
from typing import cast

import pandas as pd

from ..estimates import working_model
from ..estimates.dependence import DependenceTable, dependence_of_gee
from ..frame.tables import labelled
from ..inference.arrays import Array
from ..models.gee.criteria import Dispersions
from ..models.gee.model import GeeModel
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class GeeResults(Results):
    """`gee` returns these results. They also show the working model.

    `D`, `W` and `S` are the terms of the sandwich in Huang's notation, for the n rows used, the K components and the p
    coefficients.
    """

    @property
    def dispersion(self) -> pd.Series:
        """This gives each component's dispersion, as `W` uses it. It is 1 where the family fixes it."""
        return labelled(self._model.equation.nuisance.dispersion, self._fit.about.responses, "dispersion")

    @property
    def correlation(self) -> pd.DataFrame:
        """This is the working correlation of the components. If it varies with the means, it is averaged over rows."""
        return working_model.by_pair(self._model, self._model.mean_correlation())

    @property
    def serial_correlation(self) -> pd.DataFrame:
        """This is the working correlation between a subject's rows, with a row and a column for each time.

        An unstructured one has NaN for times that no subject has together. Without `time=`, the labels
        count a subject's rows, up to 1,000.
        """
        return working_model.serial_correlation(self._model)

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """These are the odds ratios that corr="odds_ratio" estimates for pairs of components. Other pairs have NaN."""
        return working_model.odds_ratios(self._model)

    @property
    def D(self) -> Array:
        """These are the (n, K, p) derivatives of the means, with NaN for a component that is missing."""
        return self._model.derivatives()

    @property
    def W(self) -> Array:
        """These are the (n, K, K) working covariances of each row's components, before any weights."""
        return self._model.covariances()

    @property
    def S(self) -> Array:
        """These are the (n, K) residuals."""
        return self._model.differences()

    def dependence(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the dispersions, correlations, log odds ratios and serial parameters, with robust standard errors.

        The standard errors allow for the estimated means, and follow the covariance type and the clusters of these
        results. Tests and intervals come from the log scale and Fisher's z.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has the columns of `tidy()`, and rows such as "dispersion(a)", "rho(a,b)", "log_odds_ratio(a,b)" and
            "serial". The tests are of no association, and of a dispersion or theta of 1.

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> fit = vs.gee("cbind(itch_left, itch_right) ~ 1", "gaussian", vs.datasets.sorbinil(), corr="unstructured")
        >>> list(fit.dependence().index)
        ['dispersion(itch_left)', 'dispersion(itch_right)', 'rho(itch_left,itch_right)']
        """
        return self._dependence(alpha)[0]

    def qic(self, *, scale: Dispersions | None = None) -> pd.Series:
        """Give the QIC of Pan (2001) and the CIC of Hin and Wang (2009), under this covariance. Smaller is better.

        Parameters
        ----------
        scale : float, or one for each component, optional
            The dispersions to measure by. To rank models for the mean, give the `dispersion` of the largest model.
            One number stands for each dispersion that is estimated, or for all if none is. By default the model's
            own dispersions are used. If those are estimated, QIC ranks only working correlations, and warns of that.

        Returns
        -------
        Series
            It holds "QIC" and "CIC".

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> burns = vs.datasets.simulate_burns(200, seed=1)
        >>> small, large = (vs.gee(f, "gaussian", burns) for f in ("severity ~ age", "severity ~ age + death"))
        >>> bool(large.qic(scale=large.dispersion)["QIC"] < small.qic(scale=large.dispersion)["QIC"])
        True
        """
        return working_model.qic(self._model, self._estimates, scale)

    def _dependence(self, alpha: float) -> DependenceTable:
        return dependence_of_gee(self._fit, self._estimates, self._resampling, alpha)

    @property
    def _model(self) -> GeeModel:
        return cast(GeeModel, self._fit.model)
