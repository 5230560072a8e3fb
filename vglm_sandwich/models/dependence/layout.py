"""The linear predictors: the K means, then each component's other parameters, then Fisher's z of each pair."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array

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
