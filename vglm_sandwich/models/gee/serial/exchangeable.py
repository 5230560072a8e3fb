"""One correlation for every pair of a subject's rows, in time and memory proportional to the rows.

Absent components are filled with their best linear predictions. The inverse of the whole matrix, which has a closed
form, then gives the same products as the inverse of the part that is present.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....errors import FitWarning
from ....inference.arrays import Array
from ....thresholds import NEARLY_SINGULAR
from ..correlation import precisions
from .structure import LARGEST_CORRELATION, Serial, SerialResiduals, across_components, at_bound
from .visits import Visits


@dataclass(frozen=True)
class Exchangeable(Serial):
    """An exchangeable correlation. How negative it can be depends on the most visits that any subject has."""

    most_visits: int

    @property
    def _bounds(self) -> tuple[float, float]:
        return (NEARLY_SINGULAR - 1) / (self.most_visits - 1), LARGEST_CORRELATION

    def update(self, residuals: SerialResiduals, alpha: Array) -> tuple[Array, float]:
        return np.clip(self.mean_products(residuals), *self._bounds), 0

    def terms(self, residuals: SerialResiduals, alpha: Array) -> Array:
        u, v, visits = residuals
        products, pairs = ((x * (visits.spread(visits.sums(x)) - x)).sum(axis=0) / 2 for x in (u, v))
        return (products - alpha[0] * pairs)[:, None]

    def pair_sums(self, values: Array, visits: Visits) -> Array:
        return np.array([((visits.sums(values) ** 2).sum() - np.vdot(values, values)) / 2])

    def whiten(self, values: Array, visits: Visits, alpha: Array, correlation: Array) -> tuple[Array, None]:
        rho = alpha[0]
        if visits.present is not None:
            values = _filled(values, visits, visits.present, rho, correlation)
        share = (1 - np.sqrt((1 - rho) / (1 + (visits.sizes - 1) * rho))) / visits.sizes
        values -= visits.spread(visits.sums(values) * share)
        values *= (1 - rho) ** -0.5
        return across_components(values, correlation), None

    def matrix(self, alpha: Array, size: int) -> Array:
        return np.where(np.eye(size, dtype=bool), 1, alpha[0])

    def describe(self, alpha: Array) -> str:
        return f"exchangeable, correlation {alpha[0]:.4g}"

    def warnings(self, alpha: Array) -> Iterator[FitWarning]:
        if alpha[0] in self._bounds:
            yield at_bound(alpha[0])


def _filled(values: Array, visits: Visits, present: Array, rho: float, correlation: Array) -> Array:
    """Predict the absent components: x becomes b + F (x - b), for a subject's level b and a row's predictor F."""
    within = np.tensordot(correlation, precisions(correlation, present) * present[:, None], 1)
    within *= present
    rest = np.eye(visits.K)[:, :, None] - within
    predicted = np.einsum("jkn,kqn->jqn", within, values)
    pull = rho / (1 + (visits.sizes - 1) * rho)
    matrices = np.eye(visits.K) - (visits.sums(rest) * pull).transpose(2, 0, 1)
    level = np.linalg.solve(matrices, (visits.sums(predicted) * pull).transpose(2, 0, 1))
    return predicted + np.einsum("jkn,kqn->jqn", rest, visits.spread(level.transpose(1, 2, 0)))
