"""Inverse-probability weights for components that are missing at random.

The equation becomes sum_i D_i' W_i^-1 Delta_i S_i = 0, where the diagonal Delta_i holds
1 / P(observed) for each observed component and 0 for the others.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...errors import FitError
from ...families.binomial import Binomial
from ...families.links import LINKS
from ...inference.arrays import Array, Selection, blocks
from ..prepare import Problem
from .equations import INDEPENDENCE, MeanEquation
from .independence import Independence
from .nuisance import Nuisance
from .sample import GeeSample

_NEARLY_ALWAYS = 1 - 1e-7
_HARDLY_EVER = 1e-3


@dataclass(frozen=True, eq=False)
class ObservationModel:
    """Logistic regressions for being observed, with a predictor for each of `components`.

    observed: (K, n) the responses that were observed.
    equation, bread: those of the regressions, once they are fitted.
    """

    components: tuple[int, ...]
    problem: Problem
    observed: Array
    equation: MeanEquation = cast(MeanEquation, None)
    bread: Array | None = None

    def take(self, rows: Selection) -> "ObservationModel":
        problem = replace(self.problem, design=self.problem.design.take(rows))
        return ObservationModel(self.components, problem, self.observed[:, rows])

    def solved_for(self, sample: GeeSample) -> tuple["ObservationModel", GeeSample]:
        """Fit the regressions, and give the sample its inverse-probability weights."""
        chosen = list(self.components)
        seen = self.observed[chosen].astype(float)
        eligible = None if sample.present is None else sample.present[chosen]
        families, weights = (Binomial(LINKS["logit"]),) * len(chosen), replace(sample.weights, component_trials=None)
        own = GeeSample(families, self.problem.design, weights, seen, seen.mean(axis=1), eligible)
        try:
            model = self._solved(own)
        except FitError as error:
            # A group that is always observed has an infinite logit, and a perfectly good weight of 1.
            with_cause = FitError(f"In the model for being observed: {error}")
            try:
                model = self._solved(replace(own, y=seen * _NEARLY_ALWAYS))
            except FitError:
                raise with_cause from error
            if model.equation.fitted(own).mu.min() < _HARDLY_EVER:
                raise with_cause from error
        inverse_chances = self.observed.astype(float)
        inverse_chances[chosen] /= model.equation.fitted(own).mu
        return model, replace(sample, inverse_chances=inverse_chances)

    def _solved(self, own: GeeSample) -> "ObservationModel":
        root = Independence(replace(self.problem, weights=own.weights), own, is_rough=False).solved().root
        return replace(
            self, equation=MeanEquation(own, INDEPENDENCE, root.theta, Nuisance.independent(own)), bread=root.bread
        )


@dataclass(frozen=True, eq=False)
class WeightedTerms:
    """Scores that allow for the estimated weights.

    The weighted bread B is not symmetric. Multiplying the equation by sym(B) B^-1 changes neither
    its root nor its sandwich, and makes it so.
    """

    equation: MeanEquation
    observation: MeanEquation
    transfer: Array
    symmetrizer: Array

    @classmethod
    def of(cls, equation: MeanEquation, bread: Array, model: ObservationModel) -> "WeightedTerms":
        sample, chosen, observation = equation.sample, list(model.components), model.equation
        sensitivity = np.zeros((sample.design.p, model.problem.design.p))
        for rows in blocks(sample.design.n, sample.design.width):
            block = sample.take(rows)
            fitted = equation.fitted(block)
            precision = equation.precision(block, fitted)
            precision = precision if precision.ndim == 3 else precision[:, :, None]
            unseen = 1 - observation.fitted(observation.sample.take(rows)).mu
            own = model.problem.design.take(rows)
            for place, k in enumerate(chosen):
                residual = block.weights.weigh(fitted.pearson[k] * block.seen_or_ones[k])
                change = np.zeros_like(unseen)
                change[place] = unseen[place]
                sensitivity -= block.design.scores(fitted.slope * precision[:, k] * residual).T @ own.scores(change)
        transfer = np.linalg.solve(cast(Array, model.bread), sensitivity.T)
        return cls(equation, observation, transfer, np.linalg.solve(bread.T, (bread + bread.T) / 2))

    def scores(self, entries: Selection) -> Array:
        return (self.equation.scores(entries) + self.observation.scores(entries) @ self.transfer) @ self.symmetrizer

    def information(self, entries: Selection) -> Array:
        information = self.equation.information(entries)
        return (information + information.swapaxes(0, 1)) / 2
