"""The results of a fit in VGAM's terms."""

from dataclasses import dataclass

import pandas as pd

from ..bridge.extraction import Evidence
from ..errors import InputError, check_choice, issue
from ..gee.marginal import marginal
from ..inference.arrays import Array
from ..joint.cells import cell_names
from ..joint.margins import Joint
from ..joint.plugin import Plugin, plugin
from ..report.crosscheck import Crosscheck
from .base import Results
from .crosscheck import crosscheck
from .estimation import estimate
from .gee import GeeResults
from .prediction import Scale


@dataclass(frozen=True, eq=False, repr=False)
class VglmResults(Results):
    """For binom2.or, binom2.rho and the loglinb families, also the marginal model behind the joint one."""

    _joint: Joint | None
    _evidence: Evidence | None

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """The fitted probability of each outcome, "000" to "111", for the rows used."""
        joint = self._require_joint("joint_probabilities")
        return pd.DataFrame(
            joint.probabilities().T, index=self._fit.rows.labels, columns=cell_names(joint.K), copy=True
        )

    def plugin(self) -> Plugin:
        """The paper's appendix: HC0, by cluster if these results are clustered."""
        return plugin(self._fit, self._require_joint("plugin()"), self._estimates.clusters)

    def marginal(self) -> GeeResults:
        """The marginal model, under the same covariance type, clusters and degrees of freedom."""
        fit, old = marginal(self._fit, self._require_joint("marginal()")), self._estimates
        estimates, found = estimate(fit, old.clusters, self.cov_type, old.df, self._resampling)
        issue(found)
        return GeeResults(fit, estimates, found, self._resampling)

    def crosscheck(self) -> Crosscheck:
        """VGAM's numbers against independent calculations."""
        if self._evidence is None:
            raise InputError(
                "crosscheck() checks VGAM's output, and this fit is native. Fit it with engine='rpy2' or 'rscript'."
            )
        return crosscheck(self._fit, self._joint, self._evidence, self._estimates.clusters)

    @property
    def _natural_scale(self) -> str:
        return "response" if self._joint is None else "marginal"

    def _scale(self, scale: str) -> Scale:
        if self._joint is None:
            return super()._scale(scale)
        check_choice("scale", scale, ["response", "link", "marginal"])
        return Scale(self._fit, scale, self._joint.responses)

    def _other_errors(self) -> dict[str, Array]:
        errors = super()._other_errors()
        return errors if self._evidence is None else {"VGAM SE": self._evidence.vgam_se, **errors}

    def _require_joint(self, what: str) -> Joint:
        if self._joint is None:
            raise InputError(f"{what} needs a binom2.or, binom2.rho or loglinb fit. This is: {self._fit.about.title}.")
        return self._joint
