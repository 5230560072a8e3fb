"""The base class of mcee and the copula, which estimate the means and the dependence together."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np

from ...errors import FitError
from ...families.negative_binomial import POISSON_LIMIT
from ...families.predictors import Predictor
from ...frame.weights import Weights
from ...inference.arrays import Array, invert_each
from ...inference.record import Record
from ...thresholds import ROUNDING_ERROR
from ..components import ComponentReading, Components
from ..fitted import Prediction
from ..prepare import Problem
from ..rowwise import RowwiseEquations
from .starts import starting_values

SINGULAR = (
    "The correlations run towards a singular matrix, in some rows at least. Drop a response that the others "
    "determine, or simplify dependence=."
)
# A robust standard error of a correlation is suspect if it is below this share of the one that the model expects.
SUSPECT_SHARE = 1 / 3
# These are sizes of Fisher's z. A correlation that loses its information beyond the first is running to 1 or -1, while
# below it the cause may be separation. Beyond the second, the correlation is the cause of any failure.
_STRONG, _EXTREME = 2, 7
# If a count's variance exceeds the Poisson's by less than this share, the slope in theta is mostly rounding error.
_LEAST_EXCESS = 1e-4


@dataclass(frozen=True, eq=False)
class PredictorLayout:
    """The order of the predictors: the K means, the families' other parameters, and the pairs' correlations.

    The predictor of a correlation rho is Fisher's z, which is atanh(rho).
    """

    predictors: tuple[Predictor, ...]
    K: int

    @cached_property
    def pairs(self) -> dict[tuple[int, int], int]:
        """This maps each pair of components (j, k), with j < k, to the predictor of its correlation."""
        return dict(zip(combinations(range(self.K), 2), self.with_role("correlation"), strict=True))

    def with_role(self, *roles: str) -> list[int]:
        return [m for m, predictor in enumerate(self.predictors) if predictor.role in roles]

    def correlations(self, eta: Array) -> Array:
        """Give the (K, K, n) correlation matrices, or one (K, K, 1) matrix if all the rows have the same."""
        if np.ptp(eta[-len(self.pairs) :], axis=1).max() < ROUNDING_ERROR:
            eta = eta[:, :1]
        matrices = np.ones((self.K, self.K, eta.shape[1]))
        for (j, k), m in self.pairs.items():
            matrices[j, k] = matrices[k, j] = np.tanh(eta[m])
        return matrices

    def smallest_eigenvalue(self, eta: Array) -> float:
        """Give the smallest eigenvalue of any row's correlation matrix."""
        return float(np.linalg.eigvalsh(self.correlations(eta).T).min())


@dataclass(frozen=True, eq=False)
class DependenceModel(RowwiseEquations):
    """A subclass supplies `terms`, `least_ratio` and `why_perfect`.

    why_perfect: a message that says what makes a correlation run to 1 or -1 in this model, and what to do about it.
    """

    components: Components
    layout: PredictorLayout

    why_perfect: ClassVar[str]

    @classmethod
    def of(cls, reading: ComponentReading, problem: Problem, **own: Any) -> Self:
        components = replace(reading.components, y=reading.components.y.astype(float, copy=False))
        return cls(problem, components, PredictorLayout(reading.predictors, len(components.names)), **own)

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Give the least ratio of a correlation's robust standard error to its model-based one in a sound fit."""
        raise NotImplementedError

    def attenuations(self, eta: Array) -> Array:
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
        return starting_values(self.problem, self.components, self.layout.pairs, self.attenuations)

    def boundary(self, eta: Array, moves: Array) -> str | None:
        for m in self.layout.pairs.values():
            z, name = np.abs(eta[m]).max(), self.layout.predictors[m].parameter
            if z > _EXTREME or (moves[m] and (z > _STRONG or not moves[: self.layout.K].any())):
                return f"{name} runs to 1 or -1, in some rows at least. {self.why_perfect}"
        return self._poisson_limit(eta, moves)

    def finished(self) -> Self:
        if cause := self._poisson_limit(self.eta, np.zeros(self.problem.design.M)):
            raise FitError(f"The estimate is on a boundary: {cause}")
        return self

    @np.errstate(all="ignore")
    def _poisson_limit(self, eta: Array, moves: Array) -> str | None:
        """Name a negative binomial whose theta runs to infinity, if there is one."""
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
        """Give 1 / theta for each component. It is zero except in a negative binomial."""
        each = zip(self.components.families, self.components.own, strict=True)
        return [np.exp(-eta[own[1]]) if family.estimates_theta else family.known_inverse_theta for family, own in each]


def inverses_or_nan(matrices: Array) -> Array:
    """Invert (K, K, n) matrices. Unless all are positive definite, give NaN, which makes the solver step back."""
    inverses, is_definite = invert_each(matrices)
    return inverses if is_definite.all() else inverses * np.nan
