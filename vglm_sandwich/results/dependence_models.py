"""The results of models for means and dependence together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..errors import FitWarning, InferenceError, InputError, check_choice, issue
from ..estimates.dependence import TRANSFORMS, dependence_table
from ..estimates.prediction import Scale
from ..frame.designer import ComponentDesigner
from ..inference.arrays import Array, blocks
from ..inference.design import Design
from ..models.copula.cells import Cells
from ..models.copula.likelihood import Copula
from ..models.dependence.layout import Parameter
from ..models.dependence.model import DependenceModel
from ..models.fitted import Response
from .base import Results
from .likelihood import LikelihoodResults


@dataclass(frozen=True, eq=False, repr=False)
class DependenceResults(Results):
    """What `mcee` returns. `predict` and `marginal_effects` also take ``scale="dependence"``."""

    def dependence(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Dispersions and correlations, with tests and intervals from the log scale and Fisher's z.

        Where `dependence=` has covariates, "rho(a,b)" is the mean over the rows used, and that formula's
        coefficients follow.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            As `tidy()`, with the rows "dispersion(a)", "theta(a)" and "rho(a,b)". The tests are of a
            correlation of 0, and of a dispersion or theta of 1.
        """
        fit, model = self._fit, self._model
        design = fit.design.rebased(np.linalg.inv(fit.record.basis))
        found, shares = _DependenceScale(fit, "dependence")(model.eta), model.solver.multiplier
        shares = shares / shares.sum()
        gradients = np.array([design.total(slope * shares) for slope in found.slope])
        means = self._contrast_table(found.values @ shares, gradients, alpha, found.names)
        means = means[gradients.any(axis=1)]
        if means.empty:
            raise InputError("This model estimates no dispersion and no correlation.")
        table = dependence_table(means, alpha)
        own = np.flatnonzero(model.enters_correlation)
        if all(fit.coefficients[j].term is None for j in own):
            return table
        return pd.concat([table, self.tidy(alpha=alpha).iloc[own]])

    @property
    def _model(self) -> DependenceModel:
        return cast(DependenceModel, self._fit.model)

    def _scale(self, scale: str) -> Scale:
        check_choice("scale", scale, ["response", "link", "dependence"])
        designer, K = cast(ComponentDesigner, self._fit.designer), len(self._model.layout.responses)
        parts = designer.part_of[{"response": slice(K), "link": slice(None), "dependence": slice(K, None)}[scale]]
        needed = {name for part in parts for name in designer.encoders[part].covariates}
        unneeded = tuple(name for name in designer.covariates if name not in needed)
        if scale == "dependence":
            return _DependenceScale(self._fit, scale, unneeded=unneeded)
        return Scale(self._fit, scale, unneeded=unneeded, trials=self._trials(scale))

    def _trials(self, scale: str) -> Array | None:
        """An ordinal component has a response for each level. The predictors after the means have no trials."""
        trials, layout = self._model.trials, self._model.layout
        if trials is None:
            return None
        if scale == "link":
            return np.vstack([trials, np.ones((len(layout.parameters), trials.shape[1]))])
        cut = [parameter.components[0] for parameter in layout.own if parameter.kind == "cutpoint"]
        return trials[sorted([*range(len(trials)), *cut])]


@dataclass(frozen=True, eq=False, repr=False)
class CopulaResults(DependenceResults, LikelihoodResults):
    """What `copula` returns. `predict` and `marginal_effects` also take ``scale="joint"`` and ``"dependence"``."""

    @property
    def joint_probabilities(self) -> pd.DataFrame:
        """For each pair of discrete components, the fitted probability of each outcome, such as "a=0,b=1"."""
        return self.predict(scale="joint")

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each parameter. A pairwise likelihood has none."""
        self._check_criteria()
        return super().aic

    @property
    def bic(self) -> float:
        """-2 `llf`, plus log(`nobs`) for each parameter. A pairwise likelihood has none."""
        self._check_criteria()
        return super().bic

    @property
    def _log_likelihood(self) -> tuple[float, int, int]:
        return float(self._model.solution.objective), self._fit.record.p, self.nobs

    def _check_criteria(self) -> None:
        record = self._fit.record
        if record.no_model_covariance:
            raise InferenceError(record.no_model_covariance)
        if record.weights is not None and not np.allclose(record.weights, 1):
            issue([FitWarning("With sampling weights, aic and bic depend on their scale. Compare models by tests.")])

    def _scale(self, scale: str) -> Scale:
        check_choice("scale", scale, ["response", "link", "dependence", "joint"])
        if scale != "joint":
            return super()._scale(scale)
        return _JointScale(self._fit, scale, cells=Cells.of(cast(Copula, self._model.equations)))


class _DependenceScale(Scale):
    def __call__(self, eta: Array) -> Response:
        parameters: dict[int, Parameter] = cast(DependenceModel, self.fit.model).layout.parameters
        shown = {m: parameter for m, parameter in parameters.items() if parameter.kind in TRANSFORMS}
        values, slope = np.empty((len(shown), eta.shape[1])), np.zeros((len(shown), *eta.shape))
        for q, (m, parameter) in enumerate(shown.items()):
            values[q] = TRANSFORMS[parameter.kind].back(eta[m])
            slope[q, m] = TRANSFORMS[parameter.kind].slope(values[q])
        return Response(tuple(parameter.name for parameter in shown.values()), values, slope)


@dataclass(frozen=True, eq=False, kw_only=True)
class _JointScale(Scale):
    cells: Cells

    def __call__(self, eta: Array) -> Response:
        return self.cells(eta)

    def in_blocks(self, design: Design, copies: int = 1) -> Iterator[slice]:
        return blocks(design.n, copies * len(self.cells.names) * max(design.M, design.p) // 20)
