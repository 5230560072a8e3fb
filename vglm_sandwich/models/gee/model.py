"""A GEE on arrays: its solution and its record, and the terms D, W and S that users can inspect."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FitError
from ...frame.weights import Weights
from ...inference.arrays import Array, inverse_root
from ...inference.record import Record
from ...solving.solver import Evaluate, Point, Solver
from ..components import Components
from ..fitted import Prediction
from ..prepare import Problem
from ..solve import Equations
from .equations import MeanEquation, whitened_record
from .independence import Independence
from .missingness import ObservationModel, WeightedTerms
from .nuisance import NuisanceEstimator
from .sample import FittedValues, GeeSample
from .serial.reading import Panel
from .serial.structure import SerialResiduals


@dataclass(frozen=True, eq=False)
class GeeModel(Equations):
    """The equations of Liang and Zeger (1986), for a vector of responses. A point's `state` is its `Nuisance`.

    components: the responses, row by row in the table's order. The estimator's sample may have another order.
    rows: (entries,) the row of each of the sample's entries, or None where they are the same.
    panel: the subjects and times, if subject= was given.
    observation: the fitted model for being observed, if there are inverse-probability weights.
    """

    components: Components
    estimator: NuisanceEstimator
    rows: Array | None = None
    panel: Panel | None = None
    observation: ObservationModel | None = None

    @property
    def sample(self) -> GeeSample:
        return self.estimator.sample

    @property
    def equation(self) -> MeanEquation:
        return MeanEquation(self.sample, self.estimator.dependence, self.root.theta, self.root.state)

    def evaluator(self) -> Evaluate:
        """Give the summed equations. Each call first updates the nuisance parameters from those of the last."""
        estimator, blocks = self.estimator, _FittedBlocks(self.sample)
        nuisance = estimator.initial() if self.root is None else self.root.state

        def evaluate(theta: Array) -> Point | None:
            nonlocal nuisance
            with suppress(_OutOfRange):
                sums = [estimator.sums(*pair, nuisance) for pair in blocks.at(theta, nuisance.inverse_theta)]
                nuisance, drift = estimator.update(sums, nuisance)
                if estimator.serial is not None:
                    pearson = np.hstack([fitted.pearson for _, fitted in blocks.at(theta, nuisance.inverse_theta)])
                    alpha, moved = estimator.serial.update(SerialResiduals.of(pearson, self.sample), nuisance.serial)
                    nuisance, drift = nuisance._replace(serial=alpha), max(drift, moved)
                equation = MeanEquation(self.sample, estimator.dependence, theta, nuisance)
                score, bread = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
                for pair in blocks.at(theta, nuisance.inverse_theta):
                    block_score, block_bread = equation.score_and_bread(*pair)
                    score += block_score
                    bread += block_bread
                return Point(theta, score, bread, None, drift, nuisance)
            return None

        return evaluate

    def starts(self) -> list[Array]:
        start = Independence(self.problem, self.sample).solved().root
        return [start.theta, start.state]

    def solver(self) -> Solver:
        return self.sample.solver(self.problem.maxit)

    def at_root(self, near: Array | None = None) -> "GeeModel":
        """Find the root. It ignores `near`, since a nuisance parameter that has met its bound would stay there."""
        model, dependence = replace(self, root=None), self.estimator.dependence  # type: ignore[arg-type]
        if (fallback := dependence.serial and dependence.serial.fallback()) is not None:
            with suppress(FitError):
                if inverse_root((found := Equations.at_root(model)).root.bread) is not None:
                    return found
            model = replace(model, estimator=replace(self.estimator, dependence=replace(dependence, serial=fallback)))
        return Equations.at_root(model)

    def boundary(self, eta: Array, moves: Array) -> str | None:
        if not moves.any() or (self.estimator.dependence.kind == "independence" and self.estimator.serial is None):
            return None
        Independence(self.problem, self.sample, is_rough=False).at_root()  # This refuses a true separation.
        return "the fit runs away under this working correlation, though not under independence. Use a simpler one."

    def trouble(self, eta: Array) -> str:
        return "Try another link, a simpler working correlation, or a larger maxit."

    def on(self, problem: Problem) -> "GeeModel":
        return self.with_sample(self.sample.on(problem), problem)

    def counted(self, counts: Array) -> "GeeModel":
        drawn = np.flatnonzero(counts)
        sample = self.sample.take(drawn)
        sample = replace(sample, weights=sample.weights.counted(counts[drawn]))
        if self.observation is not None:
            sample = self.observation.take(drawn).solved_for(sample)[1]
        return self.with_sample(sample, self.problem)

    def with_sample(self, sample: GeeSample, problem: Problem) -> "GeeModel":
        problem = replace(problem, design=sample.design, weights=sample.weights)
        return replace(self, problem=problem, estimator=replace(self.estimator, sample=sample))

    def make_record(self) -> Record:
        equation, sample, observation = self.equation, self.sample, self.observation
        terms = equation if observation is None else WeightedTerms.of(equation, self.root.bread, observation)
        discrete = np.array([family.is_discrete for family in sample.families])
        subjects = None if self.panel is None else self.panel.subjects
        record = self.record_of(sample.design, terms, rows=self.rows, subjects=subjects, discrete=discrete)
        if record.weights is not None and sample.has_dispersion.any():  # An estimated dispersion absorbs their scale.
            record = replace(record, weights=record.weights / sample.weights.scale)
        return record if self.estimator.serial is None else whitened_record(record, equation)

    def response(self, eta: Array) -> Prediction:
        return self.components.means(eta)

    def residuals(self, kind: str, eta: Array, weights: Weights) -> tuple[tuple[str, ...], Array]:
        return self.components.residuals(kind, eta, weights, self.root.state.inverse_theta)

    def differences(self) -> Array:
        """Give S, the (n, K) responses less their means."""
        whole, fitted, _ = self._in_table_order()
        return np.where(whole.seen_or_ones > 0, whole.y - fitted.mu, np.nan).T

    def derivatives(self) -> Array:
        """Give D, the (n, K, p) derivatives of the means."""
        whole, fitted, absent = self._in_table_order()
        dense = whole.design.rebased(np.linalg.inv(self.record.basis)).dense()
        return dense * self.estimator.touches * (fitted.slope * fitted.sd + absent).T[:, :, None]

    def covariances(self) -> Array:
        """Give W, the (n, K, K) working covariances."""
        whole, fitted, absent = self._in_table_order()
        sd = fitted.sd * np.sqrt(self.equation.nuisance.dispersion)[:, None] + absent
        return (np.atleast_3d(self.equation.correlations(whole, fitted)) * sd * sd[:, None]).transpose(2, 0, 1)

    def _in_table_order(self) -> tuple[GeeSample, FittedValues, Array]:
        """Give all the rows, their fitted values, and (K, n) NaN for absent components and 0 for the others."""
        order = None if self.panel is None else self.panel.order
        whole = self.sample.take(slice(None) if order is None else np.argsort(order))
        absent = np.zeros(whole.y.shape) if whole.present is None else np.where(whole.present, 0, np.nan)
        return whole, self.equation.fitted(whole), absent

    def mean_correlation(self) -> Array:
        """Give the (K, K) working correlation, averaged over the rows where it moves with the means."""
        equation = self.equation
        if not self.estimator.dependence.varies_by_row:
            return equation.nuisance.correlation
        total, size = np.zeros((2, *equation.nuisance.correlation.shape))
        for block in self.sample.blocks():
            both = block.seen_or_ones[:, None] * block.seen_or_ones * block.weights.units
            total += (equation.correlations(block, equation.fitted(block)) * both).sum(axis=2)
            size += both.sum(axis=2)
        return np.divide(total, size, out=np.full_like(total, np.nan), where=size > 0)


class _OutOfRange(Exception):
    """A mean is outside its family's range, so the solver must shorten its step."""


class _FittedBlocks:
    """Gives each block of rows with its fitted values, which are computed once if the sample is small enough to keep.

    New values replace the old ones block by block, and so take over their memory.
    """

    def __init__(self, sample: GeeSample) -> None:
        self.sample, self.point = sample, b""
        self.kept: dict[int, FittedValues] = {}

    def at(self, theta: Array, inverse_theta: Array) -> Iterator[tuple[GeeSample, FittedValues]]:
        point = theta.tobytes() + inverse_theta.tobytes()
        is_known, self.point = point == self.point, b""
        for place, block in enumerate(self.sample.blocks()):
            fitted = self.kept[place] if is_known else block.fitted(theta, inverse_theta)
            if fitted is None:
                raise _OutOfRange
            if self.sample.is_kept:
                self.kept[place] = fitted
            yield block, fitted
        self.point = point if self.sample.is_kept else b""
