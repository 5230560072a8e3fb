"""Inverse-probability weights for components that are missing at random.

The equation becomes sum_i D_i' W_i^-1 Delta_i S_i = 0, where the diagonal Delta_i holds
1 / P(observed) for each observed component and 0 for the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FitError
from ...families.family import Family
from ...inference.arrays import Array, Selection, blocks, pick
from ...inference.design import Design
from .equations import INDEPENDENCE, Equation, solve
from .nuisance import Estimator
from .sample import Sample

_NEARLY_ALWAYS = 1 - 1e-7
_HARDLY_EVER = 1e-3


@dataclass(frozen=True, eq=False)
class ObservationModel:
    """Logistic regressions for being observed: a predictor for each of `components`."""

    components: tuple[int, ...]
    design: Design
    basis: Array
    names: Sequence[str]
    observed: Array

    def take(self, rows: Selection) -> "ObservationModel":
        return replace(self, design=self.design.take(rows), observed=self.observed[:, rows])

    def weighted(self, sample: Sample, maxit: int) -> tuple[Sample, Equation, Array]:
        """The sample with its weights, and these regressions' own equation and bread."""
        chosen = list(self.components)
        seen = self.observed[chosen].astype(float)
        eligible = None if sample.present is None else sample.present[chosen]
        families = (Family("binomial"),) * len(chosen)
        own = Sample(families, self.design, seen, seen.mean(axis=1), eligible, None, sample.weights, sample.counts)
        try:
            equation, bread = self._solve(own, maxit)
        except FitError as error:
            # A group that is always observed has an infinite logit, and a perfectly good weight of 1.
            with_cause = FitError(f"In the model for being observed: {error}")
            try:
                equation, bread = self._solve(replace(own, y=seen * _NEARLY_ALWAYS), maxit)
            except FitError:
                raise with_cause from error
            if equation.state(own).mu.min() < _HARDLY_EVER:
                raise with_cause from error
        delta = self.observed.astype(float)
        delta[chosen] /= equation.state(own).mu
        return replace(sample, delta=delta), equation, bread

    def _solve(self, own: Sample, maxit: int) -> tuple[Equation, Array]:
        touches = np.zeros((own.K, self.design.p), dtype=bool)
        estimator = Estimator(own, ["observed"] * own.K, INDEPENDENCE, touches, False)
        return solve(estimator, self.basis, self.names, maxit)


@dataclass(frozen=True, eq=False)
class WeightedTerms:
    """Scores that allow for the estimated weights.

    The weighted bread B is not symmetric. Multiplying the equation by sym(B) B^-1 changes neither
    its root nor its sandwich, and makes it so.
    """

    equation: Equation
    observation: Equation
    transfer: Array
    symmetrizer: Array

    @classmethod
    def of(
        cls, equation: Equation, bread: Array, model: ObservationModel, observation: Equation, own_bread: Array
    ) -> "WeightedTerms":
        sample, chosen = equation.sample, list(model.components)
        sensitivity = np.zeros((sample.design.p, model.design.p))
        for rows in blocks(sample.design.n, sample.design.width):
            block = sample.take(rows)
            state = equation.state(block)
            precision = equation.precision(block, state)
            precision = precision if precision.ndim == 3 else precision[:, :, None]
            unseen = 1 - observation.state(observation.sample.take(rows)).mu
            weight = 1 if block.multiplier is None else block.multiplier
            own = model.design.take(rows)
            for place, k in enumerate(chosen):
                residual = state.pearson[k] * pick(block.delta, slice(None))[k] * weight
                change = np.zeros_like(unseen)
                change[place] = unseen[place]
                sensitivity -= block.design.scores(state.slope * precision[:, k] * residual).T @ own.scores(change)
        transfer = np.linalg.solve(own_bread, sensitivity.T)
        return cls(equation, observation, transfer, np.linalg.solve(bread.T, (bread + bread.T) / 2))

    def scores(self, entries: Selection) -> Array:
        return (self.equation.scores(entries) + self.observation.scores(entries) @ self.transfer) @ self.symmetrizer

    def information(self, entries: Selection) -> Array:
        information = self.equation.information(entries)
        return (information + information.swapaxes(0, 1)) / 2
