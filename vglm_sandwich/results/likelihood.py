"""The results of every fit by maximum likelihood have the members that are defined here."""

from dataclasses import dataclass

from ..estimates.criteria import aic_and_bic, log_likelihood
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodResults(Results):
    """These results have a log-likelihood. It and the criteria trust the whole model, whatever `cov_type` is."""

    @property
    def llf(self) -> float:
        """This is the log-likelihood at the estimate. For a VGAM family it equals VGAM's `logLik`."""
        return log_likelihood(self._fit)[0]

    @property
    def aic(self) -> float:
        """This is -2 `llf`, plus 2 for each parameter.

        Weights count as frequencies, so their scale matters. A copula with a pairwise likelihood has no AIC.
        """
        return aic_and_bic(self._fit)[0]

    @property
    def bic(self) -> float:
        """This is -2 `llf`, plus log(n) for each parameter.

        For a VGAM family, n counts the rows whatever their weights, as in VGAM. For a copula, n is `nobs`. A copula
        with a pairwise likelihood has no BIC.
        """
        return aic_and_bic(self._fit)[1]
