"""The predictions, residuals and refits of a vglm fit. Most of them go back to R."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FitError, InputError, issue
from ..families.binary_cells import cell_statistics, loglinear_cells, loglinear_slopes
from ..inference.arrays import Array, over_root
from ..inference.design import Design
from ..inference.record import Record, StoredTerms, stored_record
from ..models.fitted import Response
from .engine import call
from .shape import JointShape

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


@dataclass(frozen=True, eq=False)
class VglmModel:
    """The model behind a fit that R has made.

    design: the design for theta, with one entry for each row.
    observed: whether the bread is the observed information.
    steps: (n, M), the steps in the predictors for numerical derivatives.
    fitted, y: (Q, n), as VGAM has them.
    pearson_terms: each row's score and working weights, if VGAM gives any.
    """

    fit: PackedFit
    record: Record
    design: Design
    unit: str | None
    observed: bool
    dispersion: float
    steps: Array
    fitted_names: tuple[str, ...]
    fitted: Array
    y: Array | None
    are_probabilities: bool
    fitted_range: Array | None
    predictors: tuple[str, ...]
    pearson_terms: StoredTerms | None
    joint: JointShape | None

    def probabilities(self) -> Array:
        return self.fitted

    def refit(self, multiplicities: Array) -> Array:
        directions = self.record.root / np.sqrt(self.dispersion)
        moves = self._solve(self.record.theta, directions, multiplicities, with_terms=False)["moves"]
        return self.record.theta + moves.T @ directions.T

    def restricted(self, origin: Array, directions: Array) -> Record:
        record, directions = self.record, directions / np.sqrt(self.dispersion)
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
        score, information = reply["score"].T / self.dispersion, information / self.dispersion
        return stored_record(theta, record.basis, record.design, score, information, record.counts, record.rows)

    def falls_along(self, directions: Array) -> Array:
        """Measure how fast the log-likelihood falls on either side of the estimate, over what the bread implies.

        `directions` (p, k) are each one model-based standard error long. The result is (2, k), with NaN where the
        score is undefined.
        """
        moves = [self.design.eta(direction) - self.design.eta(0 * direction) for direction in directions.T]
        lengths = np.array([min(1, _LONGEST_MOVE / np.abs(move).max()) for move in moves])
        slopes = self.fit.call("slopes", moves=[length * move.T for length, move in zip(lengths, moves, strict=True)])
        return slopes * np.array([[-1], [1]]) / (self.dispersion * lengths**2)

    def response(self, eta: Array) -> Response:
        if self.joint is not None and self.joint.statistics is not None:
            cells = loglinear_cells(self.joint.statistics, eta)
            return Response(self.fitted_names, cells, loglinear_slopes(self.joint.statistics, cells), True)
        known = np.isfinite(eta).all(axis=0)
        values = np.full((len(self.fitted), eta.shape[1]), np.nan)
        slope = np.full((len(self.fitted), *eta.shape), np.nan)
        if known.any():
            reply = self.fit.call("response", eta=eta[:, known].T, steps=np.median(self.steps, axis=0))
            if reply["values"].shape[1] != len(values):
                raise FitError("This family does not give its fitted values for new rows. Use scale='link'.")
            values[:, known], slope[:, :, known] = reply["values"].T, reply["slope"].transpose(1, 2, 0)
        bounds = None if self.fitted_range is None else np.tile(self.fitted_range, (len(values), 1))
        return Response(self.fitted_names, values, slope, self.are_probabilities, bounds)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        if self.joint is not None:
            names, outcomes = self.joint.responses, self.joint.outcomes
            return names, outcomes.residuals(cell_statistics(len(names))[: len(names)] @ self.fitted, kind)
        if kind == "response":
            if self.y is None or self.y.shape != self.fitted.shape:
                raise InputError("This family's fitted values are not the response's mean. Use kind='pearson'.")
            return self.fitted_names, self.y - self.fitted
        if self.pearson_terms is None:
            raise FitError("VGAM gives no working weights for this fit, so it has no Pearson residuals.")
        # VGAM defines them as the score over the symmetric root of the working weights.
        return self.predictors, over_root(self.pearson_terms.score, self.pearson_terms.matrices)

    def _solve(self, origin: Array, directions: Array, multiplicities: Array, *, with_terms: bool) -> Any:
        dense = self.design.rebased(directions).dense()
        return self.fit.call(
            "refit", unit=self.unit, start=self.design.eta(origin).T, designs=list(dense.transpose(1, 0, 2)),
            steps=self.steps, multiplicities=multiplicities.T, with_terms=with_terms,
        )  # fmt: skip


def per_unit(by_row: Array, rows: Array | None, counts: Array | None) -> Array:
    """Share each row's (..., n) total equally among its individuals. `rows` and `counts` describe the entries."""
    if rows is None or counts is None:
        return by_row if counts is None else by_row / counts
    return by_row[..., rows] / np.bincount(rows, counts)[rows]
