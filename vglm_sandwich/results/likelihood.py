"""What the results of every likelihood fit have."""

from dataclasses import dataclass
from math import log

from ..errors import InferenceError
from .base import Results


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodResults(Results):
    """Results with a log-likelihood. It and the criteria trust the whole model, whatever `cov_type` is."""

    @property
    def llf(self) -> float:
        """The log-likelihood at the estimate, as VGAM's `logLik` has it."""
        return self._likelihood_parts()[0]

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each parameter. Weights count as frequencies, so their scale matters."""
        value, parameters, _ = self._likelihood_parts()
        return 2 * (parameters - value)

    @property
    def bic(self) -> float:
        """-2 `llf`, plus log(n) for each parameter. As in VGAM, n counts the rows, whatever their weights."""
        value, parameters, observations = self._likelihood_parts()
        return parameters * log(observations) - 2 * value

    @property
    def _log_likelihood(self) -> tuple[float, int, int] | None:
        """Its value, and the numbers of parameters and of observations."""
        raise NotImplementedError

    def _likelihood_parts(self) -> tuple[float, int, int]:
        if (parts := self._log_likelihood) is None:
            raise InferenceError(f"This fit has no log-likelihood: {self._fit.about.title}.")
        return parts
