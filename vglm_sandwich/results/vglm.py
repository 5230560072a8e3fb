"""These are the results of a fit in VGAM's terms."""

from dataclasses import dataclass
from typing import cast

import pandas as pd

from ..bridge.model import VglmModel
from ..errors import InputError, issue
from ..estimates.covariance import estimate
from ..estimates.crosscheck import crosscheck
from ..estimates.parallel_lines import parallel_test
from ..families.binary_cells import cell_names
from ..inference.arrays import Array
from ..models.likelihood.model import LikelihoodModel
from ..models.marginal.fit import marginal
from ..models.marginal.margins import Joint
from ..models.marginal.plugin import Plugin, plugin
from ..report.crosscheck import Crosscheck
from .gee import GeeResults
from .likelihood import LikelihoodResults


@dataclass(frozen=True, eq=False, repr=False)
class VglmResults(LikelihoodResults):
    """`vglm`, `from_r` and `read_r` return these results.

    A joint model of K binary responses (2^K cells and K margins, as in binom2.or or loglinb3) also has
    `joint_probabilities`, `plugin` and `marginal`.
    """

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """These are the fitted probabilities of the outcomes, such as "000" to "111", for the rows used."""
        joint = self._require_joint("joint_probabilities")
        return pd.DataFrame(joint.probabilities().T, self._fit.rows.labels, cell_names(joint.K), copy=True)

    def plugin(self) -> Plugin:
        """Give Huang's plug-in sandwich for the margins. It is HC0, by cluster if these results are clustered.

        Returns
        -------
        Plugin
            It has `bse`, `cov`, and each row's `D`, `W` and `S`.
        """
        return plugin(self._fit, self._require_joint("plugin()"), self._estimates.clusters)

    def marginal(self) -> GeeResults:
        """Give the marginal model behind a joint binary one, in which each response has its own regression.

        Returns
        -------
        GeeResults
            They have the same covariance type, clusters and degrees of freedom.

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> eyes = vs.datasets.sorbinil()
        >>> fit = vs.vglm("cbind(a=itch_left > 2, b=itch_right > 2) ~ 1", "loglinb2", eyes, engine="native")
        >>> list(fit.marginal().params.index)
        ['a:Intercept', 'b:Intercept']
        """
        fit, old = marginal(self._fit, self._require_joint("marginal()")), self._estimates
        estimates, found = estimate(fit, old.clusters, self.cov_type, old.df, self._resampling)
        issue(found)
        return GeeResults(fit, estimates, found, self._resampling)

    def crosscheck(self) -> Crosscheck:
        """Compare VGAM's numbers with independent calculations, and with a native refit if there can be one.

        Returns
        -------
        Crosscheck
            It prints its verdicts, and has `ok` and the `table` of estimates and standard errors compared.
        """
        if not isinstance(self._model, VglmModel):
            cause = "crosscheck() checks VGAM's output, and this fit is native."
            raise InputError(f"{cause} Fit it with engine='rpy2' or 'rscript'.")
        return crosscheck(self._fit, self._model, self._estimates.clusters)

    def parallel_test(self) -> pd.DataFrame:
        """Test parallel lines: the hypothesis that a term has the same coefficients in every linear predictor.

        This is a score test. Nothing is refitted, so it works where the model without parallel lines cannot be fitted.
        It is robust, and uses the clusters of these results. Under ``cov_type="model"`` it is the classical test of
        Peterson and Harrell (1990). Where a group is almost never at some level, the model supplies the variance that
        a sandwich cannot see.

        Returns
        -------
        DataFrame
            It has a row for each parallel term alone, and the row "all". Its columns are statistic, df_num, df_denom
            and pvalue. The statistic is an F, as in `score_test`.

        Examples
        --------
        >>> import vglm_sandwich as vs
        >>> eyes = vs.datasets.sorbinil().assign(grade=lambda d: d["itch_left"].clip(1, 3).round())
        >>> fit = vs.vglm("grade ~ itch_right", "propodds", eyes, engine="native")
        >>> fit.parallel_test()["df_num"].to_dict()
        {'itch_right': 1, 'all': 1}
        """
        return parallel_test(self._fit, self._estimates)

    @property
    def _model(self) -> LikelihoodModel | VglmModel:
        return cast(LikelihoodModel | VglmModel, self._fit.model)

    @property
    def _vgam_se(self) -> Array | None:
        return self._model.evidence.vgam_se if isinstance(self._model, VglmModel) else None

    def _require_joint(self, what: str) -> Joint:
        if (joint := self._model.joint) is None:
            raise InputError(
                f"{what} needs a joint model of binary responses (2^K cells, K margins), such as binom2.or or "
                f"loglinb3. This is: {self._fit.about.title}."
            )
        return joint
