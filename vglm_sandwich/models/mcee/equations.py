"""The estimating equations of Prentice and Zhao (1991), for the means and the covariances at once.

They are sum_i D_i' V_i^-1 f_i = 0, where for row i:

- f holds the standardized residuals e, and their squares and products less what the model expects of them. It has
  one element for each linear predictor, in the same order. So a square is there only if its variance has a predictor.
- D holds the derivatives of those expectations in the predictors. A variance or covariance depends on the means, and
  so it informs them. That is the difference from a GEE.
- V is a working covariance of f. See `working`.

All three are in units of standard deviations. There are K components, L elements of f, and b rows in a block.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...inference.arrays import Array, Selection, blocks, multiply_each
from ...solving.solver import Solver
from ...thresholds import NEARLY_SINGULAR
from ..dependence.model import SINGULAR, SUSPECT_SHARE, DependenceModel
from ..rowwise import RowTerms
from . import working
from .working import CommonMoments, inverse_among, solve_among

# Most of D is zero. For each predictor, this lists the other entries as pairs of an element and its values.
SparseColumns = list[list[tuple[int, Any]]]


class MeanMoments(NamedTuple):
    """The (K, b) means, standard deviations, and derivatives of the means in their predictors.

    log_sd_slopes: for each component, the derivatives of its log standard deviation in its one or two predictors.
    """

    mu: Array
    sd: Array
    slope: Array
    log_sd_slopes: list[list[Array | float]]


@dataclass(frozen=True, eq=False)
class MeanCovariance(DependenceModel):
    """The equations of `vs.mcee`. Until `common` has been estimated, working="common" uses the Gaussian moments."""

    working: str
    common: CommonMoments | None = None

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
        total, weights = np.zeros(len(theta)), self.problem.weights
        for rows, block in self.blocks():
            total += block.total(weights.take(rows).weigh(self.score_alone(block.eta(theta), rows)))
        return total

    def score_alone(self, eta: Array, rows: Selection) -> Array:
        """Give the (L, b) scores D' V^-1 f, which cost far less than the information."""
        D, V, f, present = self._factors(eta, rows)
        return _transposed_times(D, solve_among(V, present, f))

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        D, V, f, present = self._factors(eta, rows)
        weighted = _transposed_times(D, inverse_among(V, present))
        return RowTerms(multiply_each(weighted, f), _transposed_times(D, weighted.swapaxes(0, 1)))

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """The least ratio is a share of the one that normal responses would give."""
        return ((1 - rho**2) / np.sqrt(1 + rho**2) if self.working == "independence" else 1) * SUSPECT_SHARE

    def counted(self, counts: Array) -> Self:
        """A refit estimates the common moments again."""
        return replace(super().counted(counts), common=None)

    def finished(self) -> Self:
        """Under working="common", estimate the moments at the Gaussian root, and solve again with them."""
        model = super().finished()
        if self.working != "common":
            return model
        return DependenceModel.finished(replace(model, common=self._common_moments()).at_root(self.root.theta))

    @np.errstate(all="ignore")
    def _common_moments(self) -> CommonMoments:
        """Average the third and fourth moments over the rows that have their components.

        They are estimated only once. With skewed responses, iterating them drives V towards a singular matrix.
        """
        eta, weights = self.eta, self.problem.weights.total
        K, (totals, sizes) = self.layout.K, np.zeros((2, len(eta), len(eta)))
        for rows in blocks(eta.shape[1], len(eta) ** 2):
            present, rho = self._present(rows), self.layout.correlations(eta[:, rows])
            products = np.where(present, self._products(self._moments(eta[:, rows], rows), rows), 0)
            expected, both = self._expected(rho), present[:, None] * (present * weights[rows])
            normal = working.gaussian(self.elements, rho) + expected[:, None] * expected
            totals += (products * weights[rows]) @ products.T - (normal * both).sum(axis=2)
            sizes += both.sum(axis=2)
        excess = np.divide(totals, sizes, out=np.zeros_like(totals), where=sizes > 0)
        excess[:K, :K] = 0
        return CommonMoments.shrunk(self.elements, self.layout.correlations(eta), excess)

    @np.errstate(all="ignore")
    def trouble(self, eta: Array) -> str:
        if not np.isfinite(self._moments(eta, slice(None)).sd[self.components.seen]).all():
            return "Some means leave their family's range. Try another link."
        if self.layout.smallest_eigenvalue(eta) < NEARLY_SINGULAR:
            return SINGULAR + " Or try working='gaussian'." * (self.working != "gaussian")
        if self.working == "structural":
            return "The correlations may be larger than binomials with some rows' means allow. Try working='gaussian'."
        return "The covariance model may be far from the data. Try a larger maxit, a family with dispersion, or vs.gee."

    def _factors(self, eta: Array, rows: Selection) -> tuple[SparseColumns, Array, Array, Array | None]:
        """Give D, V and f, and a mask of the elements that each row has. A missing element is zero in D and f."""
        moments, rho = self._moments(eta, rows), self.layout.correlations(eta)
        D, V = self._derivatives(moments, rho), self._covariance(rho, moments, rows)
        f = self._products(moments, rows) - self._expected(rho)
        if self.components.seen[:, rows].all():
            return D, V, f, None
        present = self._present(rows)
        D = [[(a, np.where(present[a], values, 0)) for a, values in column] for column in D]
        return D, V, np.where(present, f, 0), present

    def _moments(self, eta: Array, rows: Selection) -> MeanMoments:
        found, log_sd_slopes = np.empty((3, self.layout.K, eta.shape[1])), []
        each = zip(self.components.families, self.components.own, self.inverse_thetas(eta), strict=True)
        for k, (family, own, inverse_theta) in enumerate(each):
            (mu, slope), seen = family.link.mean_and_slope(eta[k]), self.components.seen[k, rows]
            dispersion = np.exp(eta[own[1]]) if family.has_dispersion else 1.0
            variance = dispersion * family.variance(mu, inverse_theta) / self.trials[k, rows]
            is_allowed = not seen.any() or family.allows_means(mu if seen.all() else mu[seen])
            found[0, k], found[1, k], found[2, k] = mu, np.sqrt(variance) if is_allowed else np.nan, slope
            by_shape = -0.5 * mu / (mu + 1 / inverse_theta) if family.estimates_theta else 0.5
            log_sd_slopes.append([family.log_variance_slope(mu, inverse_theta) * slope / 2, *[by_shape] * len(own[1:])])
        return MeanMoments(found[0], found[1], found[2], log_sd_slopes)

    def _present(self, rows: Selection) -> Array:
        seen = self.components.seen[:, rows]
        return np.array([seen[element[0]] & seen[element[-1]] for element in self.elements])

    def _products(self, moments: MeanMoments, rows: Selection) -> Array:
        """Give the (L, b) standardized residuals, and their squares and products."""
        e = (self.components.y[:, rows] - moments.mu) / moments.sd
        return np.array([*e, *(e[j] * e[k] for j, k in self.elements[len(e) :])])

    def _expected(self, rho: Array) -> Array:
        """Give the expectations of `_products`, which are 0 for a residual, 1 for a square and rho for a product."""
        return np.array([*0 * rho[0], *(rho[element] for element in self.elements[len(rho) :])])

    def _derivatives(self, moments: MeanMoments, rho: Array) -> SparseColumns:
        K = len(rho)
        D: SparseColumns = [[(a, moments.slope[a] / moments.sd[a])] if a < K else [] for a in range(len(self.elements))]
        for a, (j, k) in enumerate(self.elements[K:], K):
            for c in {j, k}:
                for m, change in zip(self.components.own[c], moments.log_sd_slopes[c], strict=True):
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
        if self.common is not None:
            return self.common.covariance(self.elements, rows)
        return working.gaussian(self.elements, rho)


def _transposed_times(D: SparseColumns, values: Array) -> Array:
    """Multiply (L, b) vectors or (L, L, b) matrices by D' from the left."""
    product = np.empty((*values.shape[:-1], len(D[0][0][1])))
    for total, ((a, entry), *others) in zip(product, D, strict=True):
        np.multiply(values[a], entry, out=total)
        for a, entry in others:
            total += values[a] * entry
    return product
