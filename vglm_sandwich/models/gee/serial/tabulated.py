"""A correlation for each pair of times, which is given or estimated."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....errors import FitError, FitWarning, listing
from ....inference.arrays import Array
from ....thresholds import ROUNDING_ERROR
from .structure import SINGULAR, Serial, SerialResiduals
from .visits import Patterns, Visits, patterns

# Pairwise estimates are shrunk until no eigenvalue is below this value. Nearer to 0, a few contrasts carry the fit.
_SMALLEST_EIGENVALUE = 0.05


@dataclass(frozen=True, eq=False)
class Tabulated(Serial):
    """A structure with no closed form for its inverse. Each pattern of visits and missing values is factored once."""

    times: pd.Index

    def whiten(self, values: Array, visits: Visits, alpha: Array, correlation: Array) -> tuple[Array, Array | None]:
        serial, signs = np.nan_to_num(self.matrix(alpha, len(self.times))), np.ones(values.shape[::2])
        for items, distinct, which in visits.cell_patterns:
            times, kinds = np.divmod(distinct, visits.K)
            roots, own_signs = _inverse_roots(_submatrices(serial, times) * _submatrices(correlation, kinds))
            rows, components = (index[items] for index in visits.cells)
            values[components, :, rows] = (roots if len(roots) == 1 else roots[which]) @ values[components, :, rows]
            signs[components, rows] = own_signs[which]
        return values, None if signs.min() > 0 else signs


@dataclass(frozen=True, eq=False)
class FixedSerial(Tabulated):
    """A (times, times) correlation matrix that the user gave."""

    given: Array
    names = ()

    def matrix(self, alpha: Array, size: int) -> Array:
        return self.given

    def describe(self, alpha: Array) -> str:
        return f"fixed, among {len(self.times)} times"


@dataclass(frozen=True, eq=False)
class Unstructured(Tabulated):
    """A separate estimate for each pair of times.

    Such estimates need not form a correlation matrix. With one component they are used all the same, as geepack does,
    if that leads to a solution. Otherwise they are shrunk.

    pairs: the earlier and the later time of each pair that some subject has in one component.
    schedules: the patterns of the subjects' times.
    shrinks: whether the estimates are shrunk until they are safely positive definite.
    """

    pairs: tuple[Array, Array]
    schedules: list[Patterns]
    shrinks: bool
    names: Sequence[str]

    @classmethod
    def of(cls, times: pd.Index, visits: Visits) -> "Unstructured":
        present = np.ones((visits.K, len(visits.time))) if visits.present is None else visits.present
        earlier, later = np.nonzero(np.triu(visits.products(present, len(times)), 1))
        names = [f"serial({times[s]},{times[t]})" for s, t in zip(earlier, later, strict=True)]
        return cls(times, (earlier, later), patterns(visits.starts, visits.time), shrinks=visits.K > 1, names=names)

    def update(self, residuals: SerialResiduals, alpha: Array) -> tuple[Array, float]:
        alpha = self.mean_products(residuals)
        if self.shrinks and (smallest := self._smallest_eigenvalue(alpha)) < _SMALLEST_EIGENVALUE:
            alpha *= (1 - _SMALLEST_EIGENVALUE) / (1 - smallest)
        return alpha, 0

    def terms(self, residuals: SerialResiduals, alpha: Array) -> Array:
        u, v = (residuals.visits.grid(x, len(self.times)) for x in residuals[:2])
        (s, t), terms = self.pairs, np.zeros((residuals.u.shape[1], len(alpha)))
        terms[residuals.visits.starts] = (u[..., s] * u[..., t] - alpha * v[..., s] * v[..., t]).sum(axis=0)
        return terms

    def pair_sums(self, values: Array, visits: Visits) -> Array:
        return visits.products(values, len(self.times))[self.pairs]

    def matrix(self, alpha: Array, size: int) -> Array:
        matrix = np.where(np.eye(size, dtype=bool), 1, np.nan)
        matrix[self.pairs] = matrix[self.pairs[::-1]] = alpha
        return matrix

    def describe(self, alpha: Array) -> str:
        pairs = [f"({self.times[s]}, {self.times[t]}) {a:.4g}" for s, t, a in zip(*self.pairs, alpha, strict=True)]
        return f"unstructured; correlations {listing(pairs, 6)}"

    def warnings(self, alpha: Array) -> Iterator[FitWarning]:
        if not self.is_definite(alpha):
            what = "are not positive definite, and are used as they are"
        elif self.shrinks and self._smallest_eigenvalue(alpha) < _SMALLEST_EIGENVALUE + ROUNDING_ERROR:
            what = "were not safely positive definite, and were shrunk towards zero"
        else:
            return
        yield FitWarning(
            f"The serial correlations {what}. That happens when the variance changes over time, or subjects are few "
            "for so many times.",
            "Robust standard errors remain valid, but serial='ar1' or 'exchangeable' may be far more precise.",
            code="serial_not_definite",
        )

    def is_definite(self, alpha: Array) -> bool:
        return self._smallest_eigenvalue(alpha) > 0

    def fallback(self) -> "Unstructured | None":
        return None if self.shrinks else replace(self, shrinks=True)

    def _smallest_eigenvalue(self, alpha: Array) -> float:
        """Give the smallest eigenvalue of any subject's matrix."""
        matrix = np.nan_to_num(self.matrix(alpha, len(self.times)))
        return min(np.linalg.eigvalsh(_submatrices(matrix, each.distinct)).min() for each in self.schedules)


def _submatrices(matrix: Array, chosen: Array) -> Array:
    return matrix[chosen[:, :, None], chosen[:, None]]


def _inverse_roots(matrices: Array) -> tuple[Array, Array]:
    """For each matrix, give L and signs s such that its inverse is L' diag(s) L."""
    with suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(matrices)
        if lower.diagonal(axis1=1, axis2=2).min() ** 2 > SINGULAR:
            return np.linalg.inv(lower), np.ones(matrices.shape[:2])
    values, vectors = np.linalg.eigh(matrices)
    if np.abs(values).min() < SINGULAR:
        raise FitError("The working correlation of a subject's visits is singular. Use another serial structure.")
    return vectors.transpose(0, 2, 1) / np.sqrt(np.abs(values))[:, :, None], np.sign(values)
