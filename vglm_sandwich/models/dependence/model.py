"""The base of the equations for means and dependence together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ...errors import FitError
from ...families.negative_binomial import POISSON_LIMIT
from ...frame.weights import Weights
from ...inference.arrays import Array
from ...inference.record import Record
from ..components import ComponentReading, Components
from ..fitted import Prediction
from ..prepare import Problem
from ..rowwise import RowwiseEquations
from .predictor_layout import PredictorLayout
from .starts import starting_values

SINGULAR = (
    "The correlations run towards a singular matrix, in some rows at least. Drop a response that the others "
    "determine, or simplify dependence=."
)
# Beyond this Fisher's z, a correlation that has lost its information is running to 1. Separation takes that
# information away too, wherever the correlation stands. Beyond the second value, any failure has this cause.
_STRONG, _EXTREME = 2, 7
# With less variance than this beyond the Poisson's, as a share of it, the slope in theta is mostly rounding error.
_LEAST_EXCESS = 1e-4


@dataclass(frozen=True, eq=False)
class DependenceModel(RowwiseEquations):
    """A model supplies `terms`, `least_ratio` and `why_perfect`.

    why_perfect: what makes a correlation run to 1 or -1 in this model, and what to do about it.
    """

    components: Components
    layout: PredictorLayout

    why_perfect: ClassVar[str]

    @classmethod
    def of(cls, reading: ComponentReading, problem: Problem, **own: object) -> Self:
        components = replace(reading.components, y=reading.components.y.astype(float, copy=False))
        return cls(problem, components, PredictorLayout(reading.predictors, len(components.names)), **own)  # type: ignore[arg-type]

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Give the least ratio of a correlation's robust standard error to its model-based one in a sound fit."""
        raise NotImplementedError

    def loadings(self, eta: Array) -> Array:
        """Give roughly the (K,) correlation of each component's residual with the variable that rho describes."""
        return np.ones(len(eta))

    @cached_property
    def trials(self) -> Array:
        return np.ones(self.components.y.shape) if self.components.trials is None else self.components.trials

    @property
    def has_correlations(self) -> bool:
        """With dependence="~ 0" no coefficient enters a correlation."""
        return bool(self.problem.design.touches()[list(self.layout.pairs.values())].any())

    @property
    def eta(self) -> Array:
        return self.problem.design.eta(self.root.theta)

    def starts(self) -> list[Array]:
        return starting_values(self.problem, self.components, self.layout, self.loadings)

    def boundary(self, eta: Array, moves: Array) -> str | None:
        for m in self.layout.pairs.values():
            z = np.abs(eta[m]).max()
            if z > _EXTREME or (moves[m] and (z > _STRONG or not moves[: self.layout.K].any())):
                return (
                    f"{self.layout.predictors[m].parameter} runs to 1 or -1, in some rows at least. {self.why_perfect}"
                )
        return self._poisson_limit(eta, moves)

    def finished(self) -> Self:
        if cause := self._poisson_limit(self.eta, np.zeros(self.problem.design.M)):
            raise FitError(f"The estimate is on a boundary: {cause}")
        return self

    @np.errstate(all="ignore")
    def _poisson_limit(self, eta: Array, moves: Array) -> str | None:
        for family, own in zip(self.components.families, self.components.own, strict=True):
            if family.estimates_theta:
                excess = family.link.inverse(eta[own[0]]) * np.exp(-eta[own[1]])
                if moves[own[1]] or not (excess > _LEAST_EXCESS).any():
                    name = self.layout.predictors[own[1]].parameter
                    return f"{name} has no finite estimate, since {POISSON_LIMIT}. Use the poisson family."
        return None

    def make_record(self) -> Record:
        discrete = [family.is_discrete for family in self.components.families]
        return replace(super().make_record(), discrete=np.pad(discrete, (0, self.problem.design.M - self.layout.K)))

    def response(self, eta: Array) -> Prediction:
        return self.components.means(eta)

    def residuals(self, kind: str, eta: Array, weights: Weights) -> tuple[tuple[str, ...], Array]:
        return self.components.residuals(kind, eta, weights, self.inverse_thetas(eta))

    def inverse_thetas(self, eta: Array) -> list[Array | float]:
        each = zip(self.components.families, self.components.own, strict=True)
        return [np.exp(-eta[own[1]]) if family.estimates_theta else family.known_inverse_theta for family, own in each]
