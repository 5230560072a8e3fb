"""Prentice and Zhao's (1991) equation sum_i D_i' V_i^-1 f_i = 0, for means and covariances at once.

f_i holds the residuals, and their squares and products less what the model expects of them. D_i holds the
derivatives of those expectations, through which the covariances inform the means. All is in standard deviations.
There is one element of f for each linear predictor, in the same order.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...inference.arrays import Array, Selection, blocks, multiply_each
from ...solving.solver import Solver
from ...thresholds import NEARLY_SINGULAR
from ..dependence.model import SINGULAR, DependenceModel
from ..rowwise import RowTerms
from . import working
from .precision import Precision
from .working import Common

# The entries of D that are not zero, which are few: for each predictor, (element, values).
Sparse = list[list[tuple[int, Any]]]


class MeanMoments(NamedTuple):
    """(K, b), and for each component the derivatives of its log sd in its one or two predictors."""

    mu: Array
    sd: Array
    slope: Array
    growth: list[list[Array | float]]


@dataclass(frozen=True, eq=False)
class MeanCovariance(DependenceModel):
    """Until `common` has been estimated, working="common" uses the Gaussian moments."""

    working: str
    common: Common | None = None

    why_perfect = (
        "Scoring finds no root short of that: the responses determine each other, or the model for their "
        "variances and correlations is far from the data. Try a family with a dispersion, another dependence=, or "
        "vs.gee, which needs no such model."
    )

    @cached_property
    def elements(self) -> list[tuple[int, ...]]:
        """These are the components behind each element of f: one for a residual, and two for a square or product."""
        squares = [(k, k) for k, own in enumerate(self.components.own) if len(own) > 1]
        return [*((k,) for k in range(self.layout.K)), *squares, *self.layout.pairs]

    def solver(self) -> Solver:
        return replace(super().solver(), score_alone=self._summed_score)

    def _summed_score(self, theta: Array) -> Array:
        weights, each = self.problem.weights, self.blocks()
        scores = (
            block.total(weights.take(rows).weigh(self.score_alone(block.eta(theta), rows))) for rows, block in each
        )
        return sum(scores, np.zeros(len(theta)))

    def score_alone(self, eta: Array, rows: Selection) -> Array:
        D, precision, f = self._factors(eta, rows)
        return _transposed_times(D, precision.times(f))

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        D, precision, f = self._factors(eta, rows)
        weighted = _transposed_times(D, precision.matrices())
        return RowTerms(multiply_each(weighted, f), _transposed_times(D, weighted.swapaxes(0, 1)))

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """A third of what normal responses would give."""
        return ((1 - rho**2) / np.sqrt(1 + rho**2) if self.working == "independence" else 1) / 3

    def counted(self, counts: Array) -> Self:
        """A refit estimates the common moments again."""
        return replace(super().counted(counts), common=None)

    def finished(self) -> Self:
        model = super().finished()
        if self.working != "common":
            return model
        return DependenceModel.finished(replace(model, common=self._common_moments()).at_root(self.root.theta))

    @np.errstate(all="ignore")
    def _common_moments(self) -> Common:
        """Common third and fourth moments are means over the rows that have their components.

        They are estimated once. With skewed responses, iterating them drives V towards a singular matrix.
        """
        eta, weights = self.eta, self.problem.weights.total
        K, (totals, sizes) = self.layout.K, np.zeros((2, len(eta), len(eta)))
        for rows in blocks(eta.shape[1], len(eta) ** 2):
            present, rho = self._present(rows), self._correlations(eta[:, rows])
            products = np.where(present, self._products(self._moments(eta[:, rows], rows), rows), 0)
            expected, both = self._expected(rho), present[:, None] * (present * weights[rows])
            normal = working.gaussian(self.elements, rho) + expected[:, None] * expected
            totals += (products * weights[rows]) @ products.T - (normal * both).sum(axis=2)
            sizes += both.sum(axis=2)
        excess = np.divide(totals, sizes, out=np.zeros_like(totals), where=sizes > 0)
        excess[:K, :K] = 0
        return Common.safe(self.elements, self._correlations(eta), excess)

    def trouble(self, eta: Array) -> str:
        with np.errstate(all="ignore"):
            is_in_range = np.isfinite(self._moments(eta, slice(None)).sd[self.components.seen]).all()
        if not is_in_range:
            return "Some means leave their family's range. Try another link."
        if self.layout.smallest_eigenvalue(eta) < NEARLY_SINGULAR:
            return SINGULAR + " Or try working='gaussian'." * (self.working != "gaussian")
        if self.working == "structural":
            return (
                "The correlations may be larger than binomials with some rows' means can have. Try working='gaussian'."
            )
        return (
            "The covariance model may be far from the data. Try a family with a dispersion, a larger maxit, or vs.gee."
        )

    def _factors(self, eta: Array, rows: Selection) -> tuple[Sparse, Precision, Array]:
        """D, the inverse of V, and f. An absent element is zero in D and f."""
        moments, rho = self._moments(eta, rows), self._correlations(eta)
        D, V = self._derivatives(moments, rho), self._covariance(rho, moments, rows)
        f = self._products(moments, rows) - self._expected(rho)
        if self.components.seen[:, rows].all():
            return D, Precision(V, None), f
        present = self._present(rows)
        D = [[(a, np.where(present[a], values, 0)) for a, values in column] for column in D]
        return D, Precision(V, present), np.where(present, f, 0)

    def _moments(self, eta: Array, rows: Selection) -> MeanMoments:
        found, growth = np.empty((3, self.layout.K, eta.shape[1])), []
        each = zip(self.components.families, self.components.own, self.inverse_thetas(eta), strict=True)
        for k, (family, own, inverse_theta) in enumerate(each):
            (mu, slope), seen = family.link.mean_and_slope(eta[k]), self.components.seen[k, rows]
            dispersion = np.exp(eta[own[1]]) if family.has_dispersion else 1.0
            variance = dispersion * family.variance(mu, inverse_theta) / self.trials[k, rows]
            is_allowed = not seen.any() or family.allows_means(mu if seen.all() else mu[seen])
            found[0, k], found[1, k], found[2, k] = mu, np.sqrt(variance) if is_allowed else np.nan, slope
            by_shape = -0.5 * mu / (mu + 1 / inverse_theta) if family.estimates_theta else 0.5
            growth.append([family.log_variance_slope(mu, inverse_theta) * slope / 2, *[by_shape] * len(own[1:])])
        return MeanMoments(found[0], found[1], found[2], growth)

    def _correlations(self, eta: Array) -> Array:
        """(K, K, b), or (K, K, 1) where the rows agree, which saves inverting a matrix for each."""
        is_constant = np.ptp(eta[-len(self.layout.pairs) :], axis=1).max() < 1e-13
        return self.layout.correlations(eta[:, :1] if is_constant else eta)

    def _present(self, rows: Selection) -> Array:
        seen = self.components.seen[:, rows]
        return np.array([seen[element[0]] & seen[element[-1]] for element in self.elements])

    def _products(self, moments: MeanMoments, rows: Selection) -> Array:
        e = (self.components.y[:, rows] - moments.mu) / moments.sd
        return np.array([*e, *(e[j] * e[k] for j, k in self.elements[len(e) :])])

    def _expected(self, rho: Array) -> Array:
        return np.array([*0 * rho[0], *(rho[element] for element in self.elements[len(rho) :])])

    def _derivatives(self, moments: MeanMoments, rho: Array) -> Sparse:
        K = len(rho)
        D: Sparse = [[(a, moments.slope[a] / moments.sd[a])] if a < K else [] for a in range(len(self.elements))]
        for a, (j, k) in enumerate(self.elements[K:], K):
            for c in {j, k}:
                for m, change in zip(self.components.own[c], moments.growth[c], strict=True):
                    D[m].append((a, (2 if j == k else rho[j, k]) * change))
            if j != k:
                D[a].append((a, 1 - rho[j, k] ** 2))
        return D

    def _covariance(self, rho: Array, moments: MeanMoments, rows: Selection) -> Array:
        if self.working == "independence":
            return working.independence(self.elements, rho)
        if self.working == "structural":
            # A dispersion counts as fewer trials.
            return working.structural(self.elements, rho, moments.mu, moments.mu * (1 - moments.mu) / moments.sd**2)
        return (
            working.gaussian(self.elements, rho) if self.common is None else self.common.covariance(self.elements, rows)
        )


def _transposed_times(D: Sparse, values: Array) -> Array:
    """D' times (L, b) vectors or (L, L, b) matrices."""
    product = np.empty((*values.shape[:-1], len(D[0][0][1])))
    for total, ((a, entry), *others) in zip(product, D, strict=True):
        np.multiply(values[a], entry, out=total)
        for a, entry in others:
            total += values[a] * entry
    return product
