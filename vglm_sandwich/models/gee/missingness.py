"""Inverse-probability weights for components that are missing at random (Robins, Rotnitzky and Zhao, 1995).

The equation becomes sum_i D_i' W_i^-1 Delta_i S_i = 0, where the diagonal Delta_i holds 1 / P(observed) for each
observed component and 0 for the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...errors import FitError, InputError, suggestion
from ...families.binomial import Binomial
from ...families.links import LINKS
from ...frame.code import split
from ...frame.components import Formula
from ...frame.designer import design_components
from ...frame.weights import Weights
from ...inference.arrays import Array, Selection, blocks
from ...solving.conditioning import orthonormalize
from ..components import ComponentReading
from ..prepare import Problem
from .equations import INDEPENDENCE, MeanEquation
from .independence import Independence
from .nuisance import Nuisance
from .sample import GeeSample

# If a regression has no finite estimate, this value stands in for each 1, which keeps the logits finite.
_NEARLY_ALWAYS = 1 - 1e-7
# That is refused if a chance then falls below this value, since its group is never observed.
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
        equation = MeanEquation(own, INDEPENDENCE, root.theta, Nuisance.independent(own))
        return replace(self, equation=equation, bread=root.bread)


def read_observation_model(observed: Any, reading: ComponentReading, maxit: int) -> ObservationModel:
    """Read observed=, which is one formula for all incomplete components, or a dict with a formula for each."""
    names, frame, (available, seen) = reading.components.names, reading.frame, reading.presence
    incomplete = [name for name, missing in zip(names, available & ~seen, strict=True) if missing.any()]
    if isinstance(observed, str):
        observed = dict.fromkeys(incomplete, observed)
    if not isinstance(observed, Mapping) or not all(isinstance(text, str) for text in observed.values()):
        raise InputError("observed must be a formula such as '~ age', or a dict of component -> formula.")
    for name in observed:
        if name not in names:
            raise InputError(f"observed names the unknown component {name!r}. {suggestion(name, names)}")
    if not observed or set(observed) - set(incomplete):
        complete = ", ".join(sorted(set(observed) - set(incomplete))) or "any component"
        raise InputError(f"No response of {complete} is missing, so there is nothing for observed= to model.")

    chosen = [names.index(name) for name in incomplete]
    # The weighted equation uses the whole of W, so every incomplete component needs weights, if only constant ones.
    formulas = [Formula(name, "", frame.right_side(split(observed.get(name, "1"), "~")[-1])) for name in incomplete]
    for (name, _, right), rows in zip(formulas, available[chosen], strict=True):
        if (missing := rows & ~frame.has(right)).any():
            raise InputError(
                f"The model for observing {name!r} ({right.text}) has a missing value in {missing.sum()} rows, first "
                f"in row {frame.labels[missing][0]}. It may use only what is always observed."
            )
    designed = design_components(frame, formulas, list(available[chosen]))
    design, basis = orthonormalize(designed.design, designed.names)
    return ObservationModel(tuple(chosen), Problem(design, basis, tuple(designed.names), Weights(frame.n), maxit), seen)


@dataclass(frozen=True, eq=False)
class WeightedTerms:
    """The scores and information of each row, allowing for the estimation of the weights.

    The weighted bread B is not symmetric. Multiplying the equation by sym(B) B^-1 makes it so, and changes neither its
    root nor its sandwich.

    transfer: the matrix that turns a score of the `observation` model into its effect on the equation of the means.
    symmetrizer: the transpose of sym(B) B^-1.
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
            precision = np.atleast_3d(equation.precision(block, fitted))
            unseen = 1 - observation.fitted(observation.sample.take(rows)).mu
            own = model.problem.design.take(rows)
            for place, k in enumerate(chosen):
                residual = block.weights.weigh(fitted.pearson[k] * block.seen_or_ones[k])
                change = unseen * np.eye(len(chosen))[:, [place]]
                sensitivity -= block.design.scores(fitted.slope * precision[:, k] * residual).T @ own.scores(change)
        transfer = np.linalg.solve(cast(Array, model.bread), sensitivity.T)
        return cls(equation, observation, transfer, np.linalg.solve(bread.T, (bread + bread.T) / 2))

    def scores(self, entries: Selection) -> Array:
        return (self.equation.scores(entries) + self.observation.scores(entries) @ self.transfer) @ self.symmetrizer

    def information(self, entries: Selection) -> Array:
        information = self.equation.information(entries)
        return (information + information.swapaxes(0, 1)) / 2
