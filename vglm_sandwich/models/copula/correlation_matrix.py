"""The determinant and the inverse of a correlation matrix, with their derivatives.

The copula needs them for the density of its continuous components, and to condition the discrete ones on those.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from ...families.jets import Jet, chain
from ...inference.arrays import multiply_each
from ..dependence.model import inverses_or_nan


class CorrelationMatrix:
    """The correlation matrix R of some components in n rows. If it is not positive definite, its results are NaN."""

    def __init__(self, components: Sequence[int], correlations: Mapping[tuple[int, int], Jet], n: int) -> None:
        self.size = len(components)
        pairs = combinations(enumerate(components), 2)
        self.entries = {(i, j): correlations[first, second] for (i, first), (j, second) in pairs}
        self.values = np.ones((self.size, self.size, n))
        for (i, j), rho in self.entries.items():
            self.values[i, j] = self.values[j, i] = rho.value
        self.inverse = inverses_or_nan(self.values)

    def log_determinant(self) -> Jet:
        """Give log det R. Its derivative in a correlation is twice that entry of the inverse."""
        Q, pairs = self.inverse, list(self.entries)
        bends = {}
        for (a, (i, j)), (b, (k, m)) in combinations_with_replacement(enumerate(pairs), 2):
            bends[a, b] = -2 * (Q[i, k] * Q[j, m] + Q[i, m] * Q[j, k])
        value = np.linalg.slogdet(self.values.T)[1] if pairs else 0 * Q[0, 0]
        return chain(value, list(self.entries.values()), [2 * Q[pair] for pair in pairs], bends)

    def inverse_form(self, a: Sequence[Jet], b: Sequence[Jet]) -> Jet:
        """Give a' R^-1 b, without differentiating the inverse.

        For any fixed x and y it equals a'y + x'b - x'Ry + (a - Rx)' R^-1 (b - Ry). At x = R^-1 a and y = R^-1 b both
        brackets vanish, so only their first derivatives count, and the R^-1 between them can be held constant.
        """
        x, y = (multiply_each(self.inverse, np.array([jet.value for jet in side])) for side in (a, b))
        value, brackets = (x * [jet.value for jet in b]).sum(axis=0), []
        for (side, solved), i in product([(a, x), (b, y)], range(self.size)):
            row = {j + k - i: rho for (j, k), rho in self.entries.items() if i in (j, k)}
            bracket = chain(value, [side[i], *row.values()], [1.0, *-solved[list(row)]], {})
            brackets.append(Jet(0 * value, bracket.first))
        slopes = [*[0.0] * len(brackets), *y, *x, *(-x[i] * y[j] - x[j] * y[i] for i, j in self.entries)]
        bends = {(i, self.size + j): self.inverse[i, j] for i, j in product(range(self.size), repeat=2)}
        return chain(value, [*brackets, *a, *b, *self.entries.values()], slopes, bends)
