"""The results of a fit in VGAM's terms."""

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
    """The results of `vglm`, `from_r` and `read_r`.

    A joint model of K binary responses (2^K cells and K margins, as in binom2.or or loglinb3) also has
    `joint_probabilities`, `plugin` and `marginal`.
    """

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """The fitted probability of each outcome, "000" to "111", for the rows used."""
        joint = self._require_joint("joint_probabilities")
        return pd.DataFrame(
            joint.probabilities().T, index=self._fit.rows.labels, columns=cell_names(joint.K), copy=True
        )

    def plugin(self) -> Plugin:
        """The paper's plug-in sandwich for the margins: HC0, by cluster if these results are clustered.

        Returns
        -------
        Plugin
            With `bse`, `cov`, and each row's `D`, `W` and `S`.
        """
        return plugin(self._fit, self._require_joint("plugin()"), self._estimates.clusters)

    def marginal(self) -> GeeResults:
        """The marginal model behind a joint binary one.

        Returns
        -------
        GeeResults
            Under the same covariance type, clusters and degrees of freedom.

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
        """VGAM's numbers against independent calculations, among them a refit if the native engine has the family.

        Returns
        -------
        Crosscheck
            It prints its verdicts, and has `ok` and the `table` of estimates and standard errors compared.
        """
        if not isinstance(self._model, VglmModel):
            raise InputError(
                "crosscheck() checks VGAM's output, and this fit is native. Fit it with engine='rpy2' or 'rscript'."
            )
        return crosscheck(self._fit, self._model, self._estimates.clusters)

    def parallel_test(self) -> pd.DataFrame:
        """The score test of parallel lines: that a term has the same coefficients in every linear predictor.

        Nothing is refitted, so it works where the model without parallel lines cannot be fitted. It is robust,
        with these results' clusters; under ``cov_type="model"`` it is the classical test. Where a
        group is almost never at some level, the model supplies the variance that a sandwich cannot see.

        Returns
        -------
        DataFrame
            A row for each parallel term, freed alone, and "all": statistic, df_num, df_denom, pvalue.
            The statistic is an F, as in `score_test`.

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
    def _log_likelihood(self) -> tuple[float, int, int] | None:
        return self._model.log_likelihood

    @property
    def _natural_scale(self) -> str:
        return "response" if self._model.joint is None else "marginal"

    @property
    def _scales(self) -> tuple[str, ...]:
        return super()._scales if self._model.joint is None else (*super()._scales, "marginal")

    def _other_errors(self) -> dict[str, Array]:
        errors = super()._other_errors()
        return {"VGAM SE": self._model.evidence.vgam_se, **errors} if isinstance(self._model, VglmModel) else errors

    def _require_joint(self, what: str) -> Joint:
        if (joint := self._model.joint) is None:
            raise InputError(
                f"{what} needs a joint model of binary responses (2^K cells, K margins), such as binom2.or or "
                f"loglinb3. This is: {self._fit.about.title}."
            )
        return joint
