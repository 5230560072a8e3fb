"""The estimating equations under independence. Their root starts a GEE, mcee and a copula alike."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...inference.arrays import Array, inverse_root
from ...solving.solver import Evaluate, Point, Solver
from ..prepare import Problem
from ..solve import Equations
from .sample import FittedValues, GeeSample


@dataclass(frozen=True, eq=False)
class Independence(Equations):
    """The equations of a GLM for each component, with the dispersions held at `GeeSample.total_dispersion`.

    A point's `state` is its theta before the last step.

    is_rough: whether the root is wanted only as a starting value.
    held: a (p, p) projection on the directions of theta that enter no mean, which stay at zero.
    """

    sample: GeeSample
    is_rough: bool = True
    held: Array | float = 0.0

    def evaluator(self) -> Evaluate:
        return self._evaluate

    def starts(self) -> Iterator[Array]:
        """Give weighted least squares on the responses themselves, and then on their averages."""
        for use_responses in (True, False):
            target, bread = np.zeros(self.sample.design.p), self.held + np.zeros((self.sample.design.p,) * 2)
            for block in self.sample.blocks():
                eta = block.starting_predictors(use_responses)
                fitted = block.fitted_at(eta, block.inverse_thetas) if np.isfinite(eta.sum()) else None
                if fitted is None:
                    break
                scales, residuals = self._scaled(block, fitted)
                eta = eta if block.design.offset is None else eta - block.design.offset
                target += block.design.total(scales * (scales * eta + use_responses * residuals))
                bread += block.design.scaled_gram(scales, np.eye(block.K))
            else:
                if (root := inverse_root(bread)) is not None:
                    yield root @ (root.T @ target)

    def solver(self) -> Solver:
        return replace(self.sample.solver(self.problem.maxit), is_rough=self.is_rough)

    def trouble(self, eta: Array) -> str:
        return "Try another link, an intercept, or a larger maxit."

    @property
    def has_several_maxima(self) -> bool:
        return any(family.link.has_heavy_tails for family in self.sample.families)

    def on(self, problem: Problem) -> "Independence":
        return replace(self, problem=problem, sample=self.sample.on(problem))

    def _evaluate(self, theta: Array) -> Point | None:
        sample, needs_objective = self.sample, self.has_several_maxima
        score, bread, deviance = np.zeros(len(theta)), self.held + np.zeros((len(theta),) * 2), 0.0
        for block in sample.blocks():
            if (fitted := block.fitted(theta, block.inverse_thetas)) is None:
                return None
            scales, residuals = self._scaled(block, fitted)
            score += block.design.total(scales * residuals)
            bread += block.design.scaled_gram(scales, np.eye(block.K))
            if needs_objective:  # The quasi-likelihood costs more than the score, and only compares maxima.
                deviance += (block.deviances(fitted.mu, block.inverse_thetas) / sample.total_dispersion).sum()
        return Point(theta, score, bread, -deviance / 2 if needs_objective else None, state=theta)

    def _scaled(self, block: GeeSample, fitted: FittedValues) -> tuple[Array, Array]:
        """Give the slopes of the means and the residuals, both over their weighted standard deviations."""
        if block.inverse_chances is None and not (block.weights.is_weighted or self.sample.has_dispersion.any()):
            return fitted.slope, fitted.pearson
        shares = (1 if block.inverse_chances is None else block.inverse_chances) / self.sample.total_dispersion[:, None]
        roots = np.sqrt(block.weights.weigh(shares))
        return fitted.slope * roots, fitted.pearson * roots
