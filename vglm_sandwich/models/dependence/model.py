"""A model for means and dependence, once solved."""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from ...inference.arrays import Array
from ...inference.record import Record
from ..fitted import Response
from ..rowwise import Equations, Point, Rowwise
from .layout import Layout


class MeanEquations(Equations, Protocol):
    """why_perfect: what makes a correlation run to 1 or -1, and what to do about it."""

    why_perfect: ClassVar[str]

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Of a correlation's robust standard error to that from the inverse bread, where the data determine it."""

    def response(self, eta: Array) -> Response: ...

    def residuals(self, eta: Array) -> tuple[Array, Array]:
        """(Q, n) responses less means, and their standard deviations."""


@dataclass(frozen=True, eq=False)
class DependenceModel:
    """solution: after any refinement of the equations. enters_correlation: (p,) for each coefficient.

    trials: (K, n), or None if there is one behind every response.
    """

    layout: Layout
    equations: MeanEquations
    solver: Rowwise
    solution: Point
    record: Record
    enters_correlation: Array
    trials: Array | None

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
