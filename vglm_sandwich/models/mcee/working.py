"""The working covariance V of the vector f, and its inverse. See `equations` for f.

V needs the third and fourth moments of the standardized residuals e, and each choice of working= assumes something
about them (Prentice and Zhao 1991). A wrong choice costs efficiency, but does not bias the estimates.

An element of f is named by its components: (j,) for e_j, and (j, k) for e_j e_k. With L elements and b rows, each
V is (L, L, b), or (L, L, 1) if all the rows have the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array, Selection, blocks, multiply_each, solve_each
from ...thresholds import ROUNDING_ERROR
from ..dependence.model import inverses_or_nan

WORKING = ("gaussian", "independence", "common", "structural")

Elements = Sequence[tuple[int, ...]]

# No direction of f may count as having less than this share of its Gaussian variance.
_LEAST_VARIANCE = 0.1
# An eigenvalue of the Gaussian V is kept above this value, so that its inverse root is finite.
_SMALLEST_EIGENVALUE = 1e-12


class CommonMoments(NamedTuple):
    """Third and fourth moments that are estimated from the data, and are common to all the rows.

    rho: the correlations of the fit that gave the moments.
    excess: (L, L) what they add to the Gaussian V, after shrinkage.
    shrinkage: the share of the excess that was taken away to keep V positive definite.
    """

    rho: Array
    excess: Array
    shrinkage: float

    @classmethod
    def shrunk(cls, elements: Elements, rho: Array, excess: Array) -> "CommonMoments":
        """Shrink the excess until it fits every row's correlations, which an average over the rows need not do."""
        lowest = 0.0
        for rows in blocks(rho.shape[2], excess.size):
            normal = gaussian(elements, rho[..., rows])
            # Eigenvalues are costly, and only the rows that fall below the lowest so far need them.
            spare = max(-lowest, 1 - _LEAST_VARIANCE) * normal + excess[:, :, None]
            values, vectors = np.linalg.eigh(normal[..., np.isnan(solve_each(spare, spare[0])[0])].T)
            roots = vectors / np.sqrt(np.maximum(values, _SMALLEST_EIGENVALUE))[:, None]
            lowest = min(lowest, np.linalg.eigvalsh(roots.transpose(0, 2, 1) @ excess @ roots).min(initial=0))
        kept = (1 - _LEAST_VARIANCE) / max(-lowest, 1 - _LEAST_VARIANCE)
        return cls(rho, kept * excess, 1 - kept)

    def covariance(self, elements: Elements, rows: Selection) -> Array:
        return gaussian(elements, self.rho if self.rho.shape[2] == 1 else self.rho[..., rows]) + self.excess[:, :, None]


def gaussian(elements: Elements, rho: Array) -> Array:
    """Give V for normal residuals with the (K, K, b) correlations rho, by Isserlis's (1918) theorem."""
    K, (j, k) = len(rho), np.array(elements[len(rho) :]).T
    matrices = np.zeros((len(elements), len(elements), rho.shape[2]))
    matrices[:K, :K] = rho
    matrices[K:, K:] = rho[j[:, None], j] * rho[k[:, None], k] + rho[j[:, None], k] * rho[k[:, None], j]
    return matrices


def independence(elements: Elements, rho: Array) -> Array:
    """Give V in which the products are those of independent normals. The residuals keep their correlations."""
    matrices = gaussian(elements, np.broadcast_to(np.eye(len(rho))[:, :, None], rho.shape))
    matrices[: len(rho), : len(rho)] = rho
    return matrices


def structural(elements: Elements, rho: Array, mu: Array, trials: Array) -> Array:
    """Give the Gaussian V, plus the cumulants that the means and correlations fix for sums of binary vectors.

    A binary e has e^2 = 1 + skew e, which reduces every cumulant with a repeated index. The others are taken
    as zero. `mu` and `trials` are (K, b), and a cumulant of order r falls with trials^(r/2 - 1).
    """
    skew, normal = (1 - 2 * mu) / np.sqrt(mu * (1 - mu)), gaussian(elements, rho)
    falls = None if np.abs(trials - 1).max() < ROUNDING_ERROR else {r: trials ** (1 / r - 0.5) for r in (3, 4)}

    def cumulant(*indices: int) -> Array | float:
        j = max(indices, key=indices.count)
        if (count := indices.count(j)) == 1:
            return 0.0
        rest = [k for k in indices if k != j] + [j] * (count - 2)
        if len(rest) == 1:
            return skew[j] * rho[j, rest[0]]
        return skew[j] * cumulant(j, *rest) - 2 * rho[j, rest[0]] * rho[j, rest[1]]

    matrices = np.broadcast_to(normal, (*normal.shape[:2], mu.shape[1])).copy()
    for b in range(len(rho), len(elements)):
        for a in range(b + 1):
            indices = [*elements[a], *elements[b]]
            excess = cumulant(*indices)
            matrices[a, b] += excess if falls is None else excess * falls[len(indices)][indices].prod(axis=0)
            matrices[b, a] = matrices[a, b]
    return matrices


def inverse_among(V: Array, present: Array | None) -> Array:
    """Invert V among the elements that each row has. `present` marks them in an (L, b) array, or is None for all."""
    if present is None or V.shape[2] > 1:
        return inverses_or_nan(_among(V, present))
    # The rows have one V, so one inverse serves each pattern of missing values.
    patterns = np.ascontiguousarray(np.packbits(present, axis=0).T)
    _, first, codes = np.unique(patterns.view(f"V{patterns.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    return inverses_or_nan(_among(V, present[:, first])).take(codes, axis=2)


def solve_among(V: Array, present: Array | None, f: Array) -> Array:
    """Multiply (L, b) vectors f by `inverse_among`. Where V varies between rows, this is faster than inverting."""
    if V.shape[2] > 1:
        return solve_each(_among(V, present), f)
    inverses = inverse_among(V, present)
    return multiply_each(inverses[..., 0] if present is None else inverses, f)


def _among(V: Array, present: Array | None) -> Array:
    return V if present is None else np.where(present[:, None] & present, V, np.eye(len(present))[:, :, None])
