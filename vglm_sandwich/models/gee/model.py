"""A GEE from arrays: its solution, refits, means and residuals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...errors import FitError
from ...inference.arrays import Array
from ...inference.record import Record, Terms
from ...solving.newton import MAXIT, is_informed
from ..fitted import Response
from .equations import Equation, solve
from .missingness import ObservationModel, WeightedTerms
from .nuisance import Estimator
from .sample import Sample, State
from .serial.reading import Panel
from .serial.record import whitened_record


@dataclass(frozen=True, eq=False)
class GeeModel:
    estimator: Estimator
    equation: Equation
    record: Record
    names: Sequence[str]
    maxit: int
    observation: ObservationModel | None
    panel: Panel | None

    @classmethod
    def solved(
        cls,
        estimator: Estimator,
        basis: Array,
        names: Sequence[str],
        maxit: int = MAXIT,
        observation: ObservationModel | None = None,
        rows: Array | None = None,
        panel: Panel | None = None,
    ) -> "GeeModel":
        if observation is not None:
            sample, weighting, weighting_bread = observation.weighted(estimator.sample, maxit)
            estimator = replace(estimator, sample=sample)
        equation, bread = solve(estimator, basis, names, maxit)
        terms: Terms = (
            equation
            if observation is None
            else WeightedTerms.of(equation, bread, observation, weighting, weighting_bread)
        )
        sample = estimator.sample
        weights = None if sample.are_trials else sample.weights
        record = Record(
            equation.theta, basis, (bread + bread.T) / 2, sample.design, terms, sample.counts,
            rows=rows if panel is None else panel.order,
            subjects=None if panel is None else panel.subjects,
            weights=weights / sample.mean_weight if weights is not None and estimator.is_free.any() else weights,
            discrete=np.array([family._counts_events for family in sample.families]),
        )  # fmt: skip
        record = record if estimator.serial is None else whitened_record(record, equation)
        return cls(
            replace(estimator, dependence=equation.dependence), equation, record, names, maxit, observation, panel
        )

    def refit(self, multiplicities: Array) -> Array:
        estimates = np.full((len(multiplicities), self.record.p), np.nan)
        for estimate, counts in zip(estimates, multiplicities, strict=True):
            with suppress(FitError):
                estimate[:] = self.resolved(counts).theta
        return estimates

    def resolved(self, counts: Array) -> Equation:
        """The solution when each entry is taken so many times."""
        drawn = np.flatnonzero(counts)
        sample = replace(self.estimator.sample.take(drawn), counts=counts[drawn])
        if self.observation is not None:
            sample = self.observation.take(drawn).weighted(sample, self.maxit)[0]
        equation, bread = solve(replace(self.estimator, sample=sample), self.record.basis, self.names, self.maxit)
        if not is_informed(bread, self.record):
            raise FitError("These units do not determine every coefficient.")
        return equation

    def restricted(self, origin: Array, directions: Array) -> Record:
        sample = self.estimator.sample
        within = replace(self.estimator, sample=replace(sample, design=sample.design.rebased(directions, origin)))
        labels = [f"direction {j + 1}" for j in range(directions.shape[1])]
        found, _ = solve(within, np.eye(len(labels)), labels, self.maxit)
        equation = replace(found, sample=sample, theta=origin + directions @ found.theta)
        bread = np.sum([equation.slope(block, equation.state(block))[1] for block in sample.blocks()], axis=0)
        terms: Terms = equation
        if self.observation is not None:
            terms = WeightedTerms.of(
                equation, bread, self.observation, *self.observation.weighted(sample, self.maxit)[1:]
            )
        record = replace(self.record, theta=equation.theta, bread=(bread + bread.T) / 2, terms=terms)
        return record if self.estimator.serial is None else whitened_record(record, equation)

    def response(self, eta: Array) -> Response:
        families = self.estimator.sample.families
        values, slope = np.empty_like(eta), np.zeros((len(eta), *eta.shape))
        with np.errstate(all="ignore"):
            for k, family in enumerate(families):
                known = ~np.isnan(eta[k])
                values[k] = np.nan
                values[k, known], slope[k, k, known] = family._link._mean_and_slope(eta[k, known])
        bounds = np.array([family._variance.bounds for family in families], dtype=float)
        return Response(tuple(self.estimator.names), values, slope, bounds=bounds)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        values = self.differences()
        if kind == "pearson":
            whole, state, _ = self._everything()
            values = values / state.sd * (1 if whole.weights is None else np.sqrt(whole.weights))
        return tuple(self.estimator.names), values

    def differences(self) -> Array:
        """(K, n) responses less means."""
        whole, state, _ = self._everything()
        return whole.y - state.mu if whole.seen is None else np.where(whole.seen > 0, whole.y - state.mu, np.nan)

    def derivatives(self) -> Array:
        whole, state, absent = self._everything()
        dense = whole.design.rebased(np.linalg.inv(self.record.basis)).dense()
        return dense * self.estimator.touches * (state.slope * state.sd + absent).T[:, :, None]

    def covariances(self) -> Array:
        whole, state, absent = self._everything()
        sd = state.sd * np.sqrt(self.equation.nuisance.dispersion)[:, None] + absent
        return (np.atleast_3d(self.equation.correlations(whole, state)) * sd * sd[:, None]).transpose(2, 0, 1)

    def _everything(self) -> tuple[Sample, State, Array]:
        """All the rows in the table's order, their state, and (K, n) NaN for absent components and 0 for the rest."""
        order = None if self.panel is None else self.panel.order
        whole = self.estimator.sample.take(slice(None) if order is None else np.argsort(order))
        absent = np.zeros(whole.y.shape) if whole.present is None else np.where(whole.present, 0, np.nan)
        return whole, self.equation.state(whole), absent

    def mean_correlation(self) -> Array:
        """(K, K) the working correlation, averaged over rows where it moves with the means."""
        if not self.estimator.dependence.varies_by_row:
            return self.equation.nuisance.correlation
        total = np.zeros((2, *self.equation.nuisance.correlation.shape))
        for block in self.estimator.sample.blocks():
            both = np.ones((block.K, block.design.n)) if block.seen is None else block.seen
            both = both[:, None] * both * (1 if block.counts is None else block.counts)
            total += (
                (self.equation.correlations(block, self.equation.state(block)) * both).sum(axis=2),
                both.sum(axis=2),
            )
        return np.divide(total[0], total[1], out=np.full_like(total[0], np.nan), where=total[1] > 0)
