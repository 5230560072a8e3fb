"""Working covariances of f = (e_j, e_j e_k), where e are the residuals over their standard deviations.

An element of f is named by its indices, (j,) or (j, k). Every matrix is (L, L, b), or (L, L, 1) for all rows alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array, Selection, blocks, solve_each

WORKING = ("gaussian", "independence", "common", "structural")

Elements = Sequence[tuple[int, ...]]

# No direction of f may count as having less than this share of its Gaussian variance.
_LEAST_VARIANCE = 0.1


class Common(NamedTuple):
    """rho: of the fit that gave the moments. excess: (L, L) what they add to Gaussian ones, after any shrinkage."""

    rho: Array
    excess: Array
    shrinkage: float

    @classmethod
    def safe(cls, elements: Elements, rho: Array, excess: Array) -> "Common":
        """Mean moments need not fit together with every row's correlations, and are shrunk until they do."""
        lowest = 0.0
        for rows in blocks(rho.shape[2], excess.size):
            normal = gaussian(elements, rho[..., rows])
            # Eigenvalues are costly, and only the rows that fall below the lowest so far need them.
            spare = max(-lowest, 1 - _LEAST_VARIANCE) * normal + excess[:, :, None]
            values, vectors = np.linalg.eigh(normal[..., np.isnan(solve_each(spare, spare[0])[0])].T)
            roots = vectors / np.sqrt(np.maximum(values, 1e-12))[:, None]
            lowest = min(lowest, np.linalg.eigvalsh(roots.transpose(0, 2, 1) @ excess @ roots).min(initial=0))
        kept = (1 - _LEAST_VARIANCE) / max(-lowest, 1 - _LEAST_VARIANCE)
        return cls(rho, kept * excess, 1 - kept)

    def covariance(self, elements: Elements, rows: Selection) -> Array:
        return gaussian(elements, self.rho if self.rho.shape[2] == 1 else self.rho[..., rows]) + self.excess[:, :, None]


def gaussian(elements: Elements, rho: Array) -> Array:
    """As if e were normal, with (K, K, b) correlations."""
    K, (j, k) = len(rho), np.array(elements[len(rho) :]).T
    matrices = np.zeros((len(elements), len(elements), rho.shape[2]))
    matrices[:K, :K] = rho
    matrices[K:, K:] = rho[j[:, None], j] * rho[k[:, None], k] + rho[j[:, None], k] * rho[k[:, None], j]
    return matrices


def independence(elements: Elements, rho: Array) -> Array:
    """The products as if e were independent normals. The residuals themselves keep the model's correlations."""
    matrices = gaussian(elements, np.broadcast_to(np.eye(len(rho))[:, :, None], rho.shape))
    matrices[: len(rho), : len(rho)] = rho
    return matrices


def structural(elements: Elements, rho: Array, mu: Array, trials: Array) -> Array:
    """Gaussian, plus the cumulants that means and correlations fix for sums of binary vectors.

    A binary e has e^2 = 1 + skew e, which reduces every cumulant with a repeated index. The others are taken
    as zero. `mu` and `trials` are (K, b), and a cumulant of order r falls with trials^(r/2 - 1).
    """
    skew, normal = (1 - 2 * mu) / np.sqrt(mu * (1 - mu)), gaussian(elements, rho)
    falls = None if np.abs(trials - 1).max() < 1e-12 else {order: trials ** (1 / order - 0.5) for order in (3, 4)}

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
