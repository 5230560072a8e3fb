"""The linear predictors of a model for means and dependence together, and that model once solved.

They are the K means, then each component's other parameters, then Fisher's z of each pair's correlation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from ..fitted import Response
from ..inference.arrays import Array
from ..inference.record import Record
from ..solving.rowwise import Equations, Point, Rowwise

NEARLY_SINGULAR = 0.01
SINGULAR = (
    "The correlations run towards a singular matrix, in some rows at least. Drop a response that the others "
    "determine, or simplify dependence=."
)

_PREDICTORS = {"cutpoint": "cutpoint", "dispersion": "log_dispersion", "theta": "log_theta", "rho": "atanh_rho"}


class Parameter(NamedTuple):
    """A predictor that is not a mean. `kind` is a key of _PREDICTORS, and `of` names what it belongs to."""

    kind: str
    components: tuple[int, ...]
    of: str

    @property
    def name(self) -> str:
        return f"{self.kind}({self.of})"

    @property
    def predictor(self) -> str:
        return f"{_PREDICTORS[self.kind]}({self.of})"


class MeanEquations(Equations, Protocol):
    def response(self, eta: Array) -> Response: ...

    def residuals(self, eta: Array) -> tuple[Array, Array]:
        """(Q, n) responses less means, and their standard deviations."""


@dataclass(frozen=True, eq=False)
class Layout:
    """own: the parameters of single components."""

    responses: tuple[str, ...]
    own: tuple[Parameter, ...]

    @cached_property
    def parameters(self) -> dict[int, Parameter]:
        """By predictor."""
        names, pairs = self.responses, combinations(range(len(self.responses)), 2)
        correlations = [Parameter("rho", (j, k), f"{names[j]},{names[k]}") for j, k in pairs]
        return dict(enumerate([*self.own, *correlations], len(names)))

    @cached_property
    def pairs(self) -> dict[tuple[int, int], int]:
        """The predictor of each correlation."""
        return {(p.components[0], p.components[1]): m for m, p in self.parameters.items() if p.kind == "rho"}

    def of_component(self, k: int) -> list[int]:
        return [k, *(m for m, parameter in self.parameters.items() if parameter.components == (k,))]

    def correlations(self, eta: Array) -> Array:
        """(K, K, n)"""
        matrices = np.ones((len(self.responses), len(self.responses), eta.shape[1]))
        for (j, k), m in self.pairs.items():
            matrices[j, k] = matrices[k, j] = np.tanh(eta[m])
        return matrices

    def smallest_eigenvalue(self, eta: Array) -> float:
        """Of any row's correlations."""
        varies = np.ptp(eta[list(self.pairs.values())], axis=1).max() > 1e-9
        return float(np.linalg.eigvalsh(self.correlations(eta if varies else eta[:, :1]).T).min())


@dataclass(frozen=True, eq=False)
class DependenceModel:
    """solution: after any refinement of the equations. enters_correlation: (p,) for each coefficient."""

    layout: Layout
    equations: MeanEquations
    solver: Rowwise
    solution: Point
    record: Record
    enters_correlation: Array

    def refit(self, multiplicities: Array) -> Array:
        return self.solver.refit(self.equations, self.record.theta, multiplicities)

    def restricted(self, origin: Array, directions: Array) -> Record:
        found = self.solver.restricted(self.solution.equations, origin, directions)
        return replace(self.record, theta=found.theta, bread=found.bread, terms=found.terms)

    def response(self, eta: Array) -> Response:
        with np.errstate(all="ignore"):
            return self.equations.response(eta)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        with np.errstate(all="ignore"):
            differences, sd = self.equations.residuals(self.eta)
            return self.response(self.eta[:, :1]).names, differences / sd if kind == "pearson" else differences

    @property
    def eta(self) -> Array:
        return self.record.design.eta(self.record.theta)
