"""The limits that a parameter may run to, where it has no estimate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...families.links import Link
from ...inference.arrays import Array
from ..rowwise import Edge
from .layout import Layout
from .setting import Marginal

# Of Fisher's z. The information on a correlation also vanishes under separation, wherever it stands.
_NEAR, _FAR_OUT = 2, 7
# With less variance than this beyond the Poisson's, as a share of it, the slope in theta is mostly rounding error.
_LEAST_EXCESS = 1e-4


class _PerfectCorrelation(NamedTuple):
    predictor: int
    message: str
    means: int

    def is_reached(self, eta: Array, has_failed: bool, is_lost: Array) -> bool:
        z = np.abs(eta[self.predictor]).max()
        if is_lost[self.predictor]:
            return bool(z > _NEAR or not is_lost[: self.means].any())
        return bool(has_failed and z > _FAR_OUT)


class _PoissonLimit(NamedTuple):
    predictor: int
    message: str
    component: int
    link: Link

    @np.errstate(all="ignore")
    def is_reached(self, eta: Array, has_failed: bool, is_lost: Array) -> bool:
        excess = self.link.inverse(eta[self.component]) * np.exp(-eta[self.predictor])
        return not (excess > _LEAST_EXCESS).any() or bool(is_lost[self.predictor])


def edges_of(layout: Layout, marginals: Sequence[Marginal], why_perfect: str) -> list[Edge]:
    edges: list[Edge] = []
    for m, parameter in layout.parameters.items():
        name, k = parameter.name, parameter.components[0]
        if parameter.kind == "rho":
            message = f"{name} runs to 1 or -1, in some rows at least. {why_perfect}"
            edges.append(_PerfectCorrelation(m, message, len(marginals)))
        elif parameter.kind == "theta":
            message = (
                f"{name} has no finite estimate: the counts vary no more than Poisson counts do. "
                "Use the poisson family."
            )
            edges.append(_PoissonLimit(m, message, k, marginals[k].mean.link))
    return edges
