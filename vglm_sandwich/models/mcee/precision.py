"""The inverse of the working covariance V, among the elements of f that each row has."""

from typing import NamedTuple

import numpy as np

from ...inference.arrays import Array, invert_each, multiply_each, solve_each


class Precision(NamedTuple):
    """covariance: (L, L, b), or (L, L, 1) for all rows alike. present: (L, b), or None where no row has a gap.

    All that follows from a V that is not positive definite is NaN.
    """

    covariance: Array
    present: Array | None

    def matrices(self) -> Array:
        """(L, L, b), or (L, L, 1)"""
        if self.present is None or self._varies:
            return _inverses(self._among(self.present))
        patterns = np.ascontiguousarray(np.packbits(self.present, axis=0).T)
        _, first, codes = np.unique(patterns.view(f"V{patterns.shape[1]}")[:, 0], True, True)
        return _inverses(self._among(self.present[:, first])).take(codes, axis=2)

    def times(self, f: Array) -> Array:
        if self._varies:
            return solve_each(self._among(self.present), f)
        inverses = self.matrices()
        return multiply_each(inverses[..., 0] if self.present is None else inverses, f)

    @property
    def _varies(self) -> bool:
        return self.covariance.shape[2] > 1

    def _among(self, present: Array | None) -> Array:
        if present is None:
            return self.covariance
        return np.where(present[:, None] & present, self.covariance, np.eye(len(present))[:, :, None])


def _inverses(matrices: Array) -> Array:
    inverses, is_definite = invert_each(matrices)
    return inverses if is_definite.all() else inverses * np.nan
