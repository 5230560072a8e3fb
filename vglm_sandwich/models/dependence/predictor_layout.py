"""The order of the linear predictors: the K means, each family's other parameters, and Fisher's z of each pair."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ...families.predictors import Predictor
from ...inference.arrays import Array
from ...thresholds import ROUNDING_ERROR


@dataclass(frozen=True, eq=False)
class PredictorLayout:
    predictors: tuple[Predictor, ...]
    K: int

    @cached_property
    def pairs(self) -> dict[tuple[int, int], int]:
        """This gives the predictor of each pair's correlation."""
        return dict(zip(combinations(range(self.K), 2), self.with_role("correlation"), strict=True))

    def with_role(self, *roles: str) -> list[int]:
        return [m for m, predictor in enumerate(self.predictors) if predictor.role in roles]

    def correlations(self, eta: Array) -> Array:
        """Give the (K, K, n) correlation matrices."""
        matrices = np.ones((self.K, self.K, eta.shape[1]))
        for (j, k), m in self.pairs.items():
            matrices[j, k] = matrices[k, j] = np.tanh(eta[m])
        return matrices

    def smallest_eigenvalue(self, eta: Array) -> float:
        """Give the smallest eigenvalue of any row's correlation matrix."""
        varies = np.ptp(eta[list(self.pairs.values())], axis=1).max() > ROUNDING_ERROR
        return float(np.linalg.eigvalsh(self.correlations(eta if varies else eta[:, :1]).T).min())
