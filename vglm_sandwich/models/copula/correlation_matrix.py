"""The latent normals of the continuous components, and what they say about the others."""

from collections.abc import Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from ...families.jets import Jet, chain
from ...inference.arrays import invert_each, multiply_each


class CorrelationMatrix:
    """R among some components, as jets. Where it is not positive definite, all that follows from it is NaN."""

    def __init__(self, components: Sequence[int], correlations: Mapping[tuple[int, int], Jet], n: int) -> None:
        self.size = len(components)
        self.entries = {
            (i, j): correlations[components[i], components[j]] for i, j in combinations(range(self.size), 2)
        }
        self.values = np.ones((self.size, self.size, n))
        for (i, j), rho in self.entries.items():
            self.values[i, j] = self.values[j, i] = rho.value
        inverse, is_definite = invert_each(self.values)
        self.inverse = inverse if is_definite.all() else inverse * np.nan

    def log_determinant(self) -> Jet:
        Q, pairs = self.inverse, list(self.entries)
        bends = {
            (a, b): -2 * (Q[i, k] * Q[j, m] + Q[i, m] * Q[j, k])
            for (a, (i, j)), (b, (k, m)) in combinations_with_replacement(enumerate(pairs), 2)
        }
        value = np.linalg.slogdet(self.values.T)[1] if pairs else 0 * Q[0, 0]
        return chain(value, list(self.entries.values()), [2 * Q[pair] for pair in pairs], bends)

    def form(self, a: Sequence[Jet], b: Sequence[Jet]) -> Jet:
        """a' R^-1 b, which for any fixed x and y is a'y + x'b - x'Ry + (a - Rx)' R^-1 (b - Ry).

        At x = R^-1 a and y = R^-1 b both brackets vanish, so only their first derivatives count.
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
