"""The results of a GEE."""

from dataclasses import dataclass
from typing import cast

import pandas as pd

from ..estimates import working_model
from ..estimates.dependence import DependenceTable, dependence_of_gee
from ..inference.arrays import Array
from ..models.gee.criteria import Dispersions
from ..models.gee.model import GeeModel
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class GeeResults(Results):
    """`Results`, with the working model and the paper's terms for the n rows used, K components and p coefficients."""

    @property
    def dispersion(self) -> pd.Series:
        """Each component's dispersion, as used in W: 1 where the family fixes it."""
        return pd.Series(
            self._model.equation.nuisance.dispersion,
            index=list(self._fit.about.responses),
            name="dispersion",
            copy=True,
        )

    @property
    def correlation(self) -> pd.DataFrame:
        """The working correlation, components x components; its mean over the rows where it moves with the means."""
        return working_model.by_pair(self._model, self._model.mean_correlation())

    @property
    def serial_correlation(self) -> pd.DataFrame:
        """The working correlation between a subject's rows, times x times.

        An unstructured one has NaN for times that no subject has together. Without `time=`, the labels
        count a subject's rows, up to 1,000.
        """
        return working_model.serial_correlation(self._model)

    @property
    def odds_ratios(self) -> pd.DataFrame:
        """The pairwise odds ratios of corr="odds_ratio", components x components, with NaN for other pairs."""
        return working_model.odds_ratios(self._model)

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
        return self._model.differences()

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
        return self._dependence(alpha).table

    def qic(self, *, scale: Dispersions | None = None) -> pd.Series:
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
        return working_model.qic(self._model, self._estimates, scale)

    def _dependence(self, alpha: float) -> DependenceTable:
        return dependence_of_gee(self._fit, self._estimates, self._resampling, alpha)

    @property
    def _model(self) -> GeeModel:
        return cast(GeeModel, self._fit.model)
