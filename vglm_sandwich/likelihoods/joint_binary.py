"""The log-linear and odds-ratio likelihoods, with analytic derivatives in their linear predictors."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Protocol

import numpy as np

from ..inference.arrays import Array
from ..joint.cells import cell_statistics
from ..solving.links import LINKS
from ..solving.odds_ratios import both_probability

# The second derivative of each inverse link over its first, from (eta, mu).
CURVATURES = {
    "logit": lambda eta, mu: 1 - 2 * mu,
    "probit": lambda eta, mu: -eta,
    "cloglog": lambda eta, mu: 1 - np.exp(eta),
    "cauchit": lambda eta, mu: -2 * eta / (1 + eta**2),
}


class Likelihood(Protocol):
    """eta is (M, n); statistics are those of `Outcomes`."""

    @property
    def links(self) -> tuple[str, ...]: ...

    @property
    def predictors(self) -> tuple[str, ...]: ...

    def cells(self, eta: Array) -> Array:
        """(2^K, n) probabilities."""

    def cell_slopes(self, eta: Array) -> Array:
        """(2^K, M, n)"""

    def terms(self, eta: Array, statistics: Array, observed: bool) -> tuple[Array, Array]:
        """The score (M, n), and the observed or expected information (M, M, n)."""


@dataclass(frozen=True)
class LogLinear:
    """log P(y) = sum u_k y_k + sum u_jk y_j y_k + constant. Canonical: its two informations are one."""

    K: int

    @property
    def links(self) -> tuple[str, ...]:
        return ("logit",) * self.K

    @property
    def predictors(self) -> tuple[str, ...]:
        numbers, joiner = range(1, self.K + 1), "." if self.K > 9 else ""
        return (*(f"u{k}" for k in numbers), *(f"u{j}{joiner}{k}" for j, k in combinations(numbers, 2)))

    def cells(self, eta: Array) -> Array:
        cells = cell_statistics(self.K).T @ eta
        cells -= cells.max(axis=0)
        np.exp(cells, out=cells)
        cells /= cells.sum(axis=0)
        return cells

    def cell_slopes(self, eta: Array) -> Array:
        cells, statistics = self.cells(eta), cell_statistics(self.K)
        return cells[:, None] * (statistics.T[:, :, None] - statistics @ cells)

    def terms(self, eta: Array, statistics: Array, observed: bool) -> tuple[Array, Array]:
        products, index = _distinct_products(self.K)
        moments = products @ self.cells(eta)
        means, information = moments[index.diagonal()], moments[index]
        for m, mean in enumerate(means):
            information[m] -= mean * means
        return statistics - means, information


@cache
def _distinct_products(K: int) -> tuple[Array, Array]:
    """Products of two statistics repeat each other: the distinct ones, and (M, M) where each stands."""
    statistics = cell_statistics(K).astype(bool)
    distinct, index = np.unique((statistics[:, None] & statistics).reshape(-1, 2**K), axis=0, return_inverse=True)
    return distinct.astype(float), index.reshape(len(statistics), -1)


# Each cell as a combination of 1, the two means and P(1, 1).
_CONSTANT = np.array([1.0, 0, 0, 0])
_CELLS = np.array([[-1.0, -1, 1], [0, 1, -1], [1, 0, -1], [0, 0, 1]])
_SIGNS = _CELLS[:, 2]


@dataclass(frozen=True)
class OddsRatio:
    """Two margins and their log odds ratio. P(1, 1) is differentiated through sum(sign * log cell) = eta_3."""

    links: tuple[str, ...]

    @property
    def predictors(self) -> tuple[str, ...]:
        return (f"{self.links[0]}link(mu1)", f"{self.links[1]}link(mu2)", "loglink(oratio)")

    def cells(self, eta: Array) -> Array:
        return self._parts(eta)[0]

    def cell_slopes(self, eta: Array) -> Array:
        return self._parts(eta)[1]

    def terms(self, eta: Array, statistics: Array, observed: bool) -> tuple[Array, Array]:
        cells, slopes, means, mean_slopes = self._parts(eta)
        shares = _CONSTANT[:, None] + _CELLS @ statistics
        ratios = shares / cells
        score = np.einsum("cn,cmn->mn", ratios, slopes)
        if not observed:
            return score, np.einsum("cjn,ckn->jkn", slopes / cells[:, None], slopes)
        balanced = ratios - _SIGNS[:, None] / cells * (_SIGNS @ ratios) / (1 / cells).sum(axis=0)
        information = np.einsum("cjn,ckn->jkn", slopes * (balanced / cells)[:, None], slopes)
        for k, link in enumerate(self.links):
            information[k, k] -= (_CELLS[:, k] @ balanced) * mean_slopes[k] * CURVATURES[link](eta[k], means[k])
        return score, information

    def _parts(self, eta: Array) -> tuple[Array, Array, Array, Array]:
        pairs = [LINKS[link]._mean_and_slope(eta[k]) for k, link in enumerate(self.links)]
        means, mean_slopes = np.array([pair[0] for pair in pairs]), np.array([pair[1] for pair in pairs])
        both = both_probability(means[0], means[1], np.exp(eta[2]))
        cells = np.maximum(_CONSTANT[:, None] + _CELLS @ np.vstack([means, both]), 1e-16)
        reach = 1 / (1 / cells).sum(axis=0)
        both_slopes = np.vstack([-reach * mean_slopes * ((_SIGNS * _CELLS[:, :2].T) @ (1 / cells)), reach])
        slopes = _SIGNS[:, None, None] * both_slopes
        slopes[:, :2] += _CELLS[:, :2, None] * mean_slopes
        return cells, slopes, means, mean_slopes
