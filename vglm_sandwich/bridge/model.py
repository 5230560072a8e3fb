"""The predictions, residuals and refits of a vglm fit. Most of them go back to R."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import FitError, InputError, issue
from ..families.binary_cells import binary_outcomes, loglinear_cells, loglinear_slopes, margin_residuals
from ..families.predictors import Predictor
from ..families.responses import ObservedResponse
from ..frame.weights import Weights
from ..inference.arrays import Array, over_root
from ..inference.record import Record, stored_record
from ..models.fitted import Prediction
from ..models.likelihood.fit import native_family
from ..models.likelihood.model import LikelihoodModel
from ..models.marginal.margins import Joint
from ..models.prepare import Problem
from .engine import call
from .shape import JointShape, are_probabilities

# The log-likelihood is nearly quadratic as long as no predictor moves by more than this.
_LONGEST_MOVE = 0.5


@dataclass(frozen=True, eq=False)
class PackedFit:
    """The fit in R's own serialized form, and the engine that was asked for."""

    packed: bytes
    engine: str

    def call(self, task: str, **arguments: Any) -> Any:
        reply = call(self.engine, task, packed=self.packed, **arguments)
        issue(reply.warnings)
        return reply.value


class Evidence(NamedTuple):
    """VGAM's own numbers, which a cross-check compares with ours.

    vgam_se: (p,) the standard errors that VGAM prints.
    mismatch: (M,) how far the score differs from the derivative of the log-likelihood.
    observed, expected: (M, M, entries) the information of one unit, where there is any.
    observed_problem: why there is no observed information.
    working_weights: (M, M, n) the expected information of each whole row.
    dispersion: a dispersion that sits outside the score, or 1.
    """

    vgam_se: Array
    mismatch: Array | None
    observed: Array | None
    expected: Array | None
    observed_problem: str | None
    working_weights: Array | None
    dispersion: float


@dataclass(frozen=True, eq=False)
class VglmModel:
    """The model behind a fit that R has made.

    observed: whether the bread is the observed information.
    steps: (n, M) the steps in the predictors for numerical derivatives.
    row_score, fitted, y: (M, n), (Q, n) and (Q, n), as VGAM has them.
    log_likelihood: its value and the numbers of parameters and of observations, if the family has one.
    """

    fit: PackedFit
    record: Record
    problem: Problem
    family: str
    predictors: tuple[Predictor, ...]
    observed_response: ObservedResponse
    evidence: Evidence
    unit: str | None
    observed: bool
    steps: Array
    row_score: Array
    fitted_names: tuple[str, ...]
    fitted: Array
    y: Array | None
    fitted_range: Array | None
    shape: JointShape | None
    log_likelihood: tuple[float, int, int] | None

    def probabilities(self) -> Array:
        return self.fitted

    @cached_property
    def joint(self) -> Joint | None:
        if (shape := self.shape) is None:
            return None
        outcomes = binary_outcomes(len(shape.responses), shape.y, self.problem.weights, 1)
        return Joint(shape.responses, self.probabilities, outcomes, shape.links, shape.slopes)

    def native_version(self) -> LikelihoodModel | None:
        """Give the same model of the same data on the native engine, yet to be solved, if that has the family."""
        response, name = self.observed_response, self.family
        if self.shape is not None:  # A joint family is known by its shape, whatever it is called.
            K = len(response.names)
            name = f"binom{K}.or" if self.shape.statistics is None else f"loglinb{K}"
        if (family := native_family(name, self.predictors, response.names)) is None:
            return None
        return LikelihoodModel.of(family, self.problem, family.outcomes(response.y, self.problem.weights), response)

    def refit(self, multiplicities: Array) -> Array:
        directions = self.record.root / np.sqrt(self.evidence.dispersion)
        moves = self._solve(self.record.theta, directions, multiplicities, with_terms=False)["moves"]
        return self.record.theta + moves.T @ directions.T

    def restricted(self, origin: Array, directions: Array) -> Record:
        record, directions = self.record, directions / np.sqrt(self.evidence.dispersion)
        counts = np.ones(record.design.n) if record.counts is None else record.counts
        reply = self._solve(origin, directions, counts[None], with_terms=True)
        if "score" not in reply:
            raise FitError("The restricted scores have no root.")
        information = -reply["score_slope"].T
        if not self.observed:
            if reply["expected"] is None:
                raise FitError("VGAM gives no information for this family away from the estimate.")
            information = per_unit(reply["expected"].T, record.rows, record.counts)
        theta = origin + directions @ reply["moves"][:, 0]
        score, information = reply["score"].T / self.evidence.dispersion, information / self.evidence.dispersion
        return stored_record(theta, record.basis, record.design, score, information, record.counts, record.rows)

    def falls_along(self, directions: Array) -> Array:
        """Measure how fast the log-likelihood falls on either side of the estimate, over what the bread implies.

        `directions` (p, k) are each one model-based standard error long. The result is (2, k), with NaN where the
        score is undefined.
        """
        moves = [
            self.problem.design.eta(direction) - self.problem.design.eta(0 * direction) for direction in directions.T
        ]
        lengths = np.array([min(1, _LONGEST_MOVE / np.abs(move).max()) for move in moves])
        slopes = self.fit.call("slopes", moves=[length * move.T for length, move in zip(lengths, moves, strict=True)])
        return slopes * np.array([[-1], [1]]) / (self.evidence.dispersion * lengths**2)

    def response(self, eta: Array) -> Prediction:
        if self.shape is not None and self.shape.statistics is not None:
            cells = loglinear_cells(self.shape.statistics, eta)
            return Prediction(self.fitted_names, cells, loglinear_slopes(self.shape.statistics, cells), True)
        known = np.isfinite(eta).all(axis=0)
        values = np.full((len(self.fitted), eta.shape[1]), np.nan)
        slope = np.full((len(self.fitted), *eta.shape), np.nan)
        if known.any():
            reply = self.fit.call("response", eta=eta[:, known].T, steps=np.median(self.steps, axis=0))
            if reply["values"].shape[1] != len(values):
                raise FitError("This family does not give its fitted values for new rows. Use scale='link'.")
            values[:, known], slope[:, :, known] = reply["values"].T, reply["slope"].transpose(1, 2, 0)
        bounds = None if self.fitted_range is None else np.tile(self.fitted_range, (len(values), 1))
        return Prediction(
            self.fitted_names, values, slope, self.shape is not None or are_probabilities(self.fitted.T), bounds
        )

    def residuals(self, kind: str, eta: Array, weights: Weights) -> tuple[tuple[str, ...], Array]:
        if self.joint is not None:
            return self.joint.responses, margin_residuals(self.joint.outcomes, self.fitted, weights, kind)
        if kind == "response":
            if self.y is None or self.y.shape != self.fitted.shape:
                raise InputError("This family's fitted values are not the response's mean. Use kind='pearson'.")
            return self.fitted_names, self.y - self.fitted
        if self.evidence.working_weights is None:
            raise FitError("VGAM gives no working weights for this fit, so it has no Pearson residuals.")
        # VGAM defines them as the score over the symmetric root of the working weights.
        return tuple(one.name for one in self.predictors), over_root(self.row_score, self.evidence.working_weights)

    def _solve(self, origin: Array, directions: Array, multiplicities: Array, *, with_terms: bool) -> Any:
        dense = self.problem.design.rebased(directions).dense()
        return self.fit.call(
            "refit", unit=self.unit, start=self.problem.design.eta(origin).T, designs=list(dense.transpose(1, 0, 2)),
            steps=self.steps, multiplicities=multiplicities.T, with_terms=with_terms,
        )  # fmt: skip


def per_unit(by_row: Array, rows: Array | None, counts: Array | None) -> Array:
    """Share each row's (..., n) total equally among its individuals. `rows` and `counts` describe the entries."""
    if rows is None or counts is None:
        return by_row if counts is None else by_row / np.maximum(counts, 1)
    return by_row[..., rows] / np.maximum(np.bincount(rows, counts), 1)[rows]
