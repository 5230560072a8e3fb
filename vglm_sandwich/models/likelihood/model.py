"""Maximum likelihood for any of the native families, on arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...errors import FitError, FitWarning, issue
from ...families.binary_cells import margin_residuals
from ...families.categorical import shares_of
from ...families.joint_binary import JointBinary
from ...families.likelihood import Density, Likelihood
from ...families.outcomes import Outcomes
from ...families.responses import ObservedResponse
from ...frame.weights import Weights
from ...inference.arrays import Array, Selection, blocks, over_root
from ...inference.design import Design
from ...inference.record import Record
from ...solving.solver import Solver
from ...thresholds import ROUNDING_ERROR
from ..fitted import Prediction
from ..marginal.margins import Joint
from ..prepare import Problem
from ..solve import Equations
from .narrow_design import NarrowDesign
from .sums import LikelihoodSums

# With more predictors than this, the record of an ordinal model keeps only the two that each entry depends on.
_MOST_PREDICTORS_KEPT_WHOLE = 12
# Cumulative cuts may have to start this many times further apart, to stay in order under an offset for each.
_SPREADS = (1, 4, 16)


@dataclass(frozen=True, eq=False)
class DensityTerms:
    """The scores and information of a record, computed when they are asked for. The design has a row for each entry."""

    density: Density
    design: Design
    y: Array
    weights: Weights
    theta: Array
    observed: bool

    @np.errstate(all="ignore")
    def scores(self, entries: Selection) -> Array:
        design = self.design.take(entries)
        score = self.density.score(design.eta(self.theta), self.y[:, entries])
        return design.scores(self.weights.take(entries).weigh(score, per_unit=True))

    @np.errstate(all="ignore")
    def information(self, entries: Selection) -> Array:
        terms = self.density.terms(self.design.take(entries).eta(self.theta), self.y[:, entries], self.observed)
        matrices = terms.information.dense()
        if (through := self.density.through) is not None:
            matrices = np.einsum("aj,abn,bk->jkn", through, matrices, through, optimize=True)
        return self.weights.take(entries).weigh(matrices, per_unit=True)


@dataclass(frozen=True, eq=False)
class LikelihoodModel(Equations):
    """The problem's design has a row for each row of the table, and its weights are those of the outcomes' entries.

    target: the predictors that the starting values come near to.
    observed: whether the record's bread is the observed information.
    discrete: as in `Record`.
    constant: a further term of the log-likelihood, which no parameter enters.
    """

    likelihood: Likelihood
    outcomes: Outcomes
    observed_response: ObservedResponse
    target: Array
    observed: bool = True
    discrete: Array | None = None
    constant: float = 0.0

    @classmethod
    def of(
        cls, likelihood: Likelihood, problem: Problem, outcomes: Outcomes, response: ObservedResponse, **own: Any
    ) -> "LikelihoodModel":
        (x, _), offset = problem.design.pieces[0], problem.design.offset
        shift = 0 if offset is None else offset[0]
        # The design is orthonormal, so these products are least squares.
        target = likelihood.start(outcomes.statistics, outcomes.weights.total, lambda y: x @ (y - shift) @ x + shift)
        return cls(replace(problem, weights=outcomes.weights), likelihood, outcomes, response, target, **own)

    def evaluator(self, observed: bool = True) -> LikelihoodSums:
        return LikelihoodSums(self.likelihood, self.problem.design, self.outcomes, observed)

    def starts(self) -> Iterator[Array]:
        design = self.problem.design
        start = design.total(self.target)
        if design.offset is not None:
            yield from (spread * start - design.total(design.offset) for spread in _SPREADS)
        yield start

    def solver(self) -> Solver:
        return replace(super().solver(), longest=self.likelihood.longest_step * np.sqrt(self.problem.design.n))

    def boundary(self, eta: Array, moves: Array) -> str | None:
        m = int(np.abs(moves).argmax())
        cause = self.likelihood.boundary(m, bool(moves[m] > 0)) if moves.any() else None
        return cause and f"{cause}. Use a simpler model."

    def trouble(self, eta: Array) -> str:
        return "A parameter may be near its boundary. Check any offset and constraints, or try a larger maxit."

    @property
    def has_several_maxima(self) -> bool:
        parts = (part for part, _ in self.problem.design.pieces)
        has_covariates = (len(part) > 1 or bool(part.size and np.ptp(part) > ROUNDING_ERROR) for part in parts)
        return self.likelihood.has_several_maxima(np.fromiter(has_covariates, bool))

    @property
    def entry_rows(self) -> Array | None:
        return self.outcomes.rows

    def finished(self) -> "LikelihoodModel":
        """Refuse cumulative predictors that cross. The solver keeps only each row's observed level possible."""
        design, crossing = self.problem.design, 0
        design = design if self.outcomes.rows is None else design.take(np.unique(self.outcomes.rows))
        slopes = design.loadings() @ self.root.theta
        for rows in blocks(design.n, design.M):
            shift = 0 if design.offset is None else design.offset[:, rows]
            if (crossed := self.likelihood.crosses(slopes @ design.covariates(rows) + shift)) is None:
                return self
            crossing += int(crossed.sum())
        if crossing:
            raise FitError(
                f"The estimate is on a boundary: the cumulative predictors cross in {crossing} of the rows, where some "
                "probability would be negative. Make more terms parallel, merge sparse levels, or use cratio or acat."
            )
        return self

    def counted(self, counts: Array) -> "LikelihoodModel":
        outcomes = self.outcomes.counted(counts)
        return replace(self, problem=replace(self.problem, weights=outcomes.weights), outcomes=outcomes)

    def make_record(self, *, whole: bool = False) -> Record:
        """Give the record at the root. With `whole`, it keeps all M predictors, however many they are."""
        outcomes, theta, density = self.outcomes, self.root.theta, cast(Density, self.likelihood)
        design = self.problem.design if outcomes.rows is None else self.problem.design.take(outcomes.rows)
        narrow = self.likelihood.narrow(outcomes.statistics)
        if narrow is not None and self.observed and design.M > _MOST_PREDICTORS_KEPT_WHOLE and not whole:
            density = narrow.likelihood
            design = cast(Design, NarrowDesign(design, narrow.predictors, outcomes.statistics[0]))
        terms = DensityTerms(density, design, outcomes.statistics, outcomes.weights, theta, self.observed)
        discrete = None if self.discrete is None else self.discrete[: design.M]
        record = self.record_of(design, terms, rows=outcomes.rows, discrete=discrete)
        return record if self.observed else replace(record, bread=self.evaluator(observed=False)(theta).bread)

    @property
    def log_likelihood(self) -> tuple[float, int, int]:
        """This is the log-likelihood, with the numbers of parameters and of observations as VGAM counts them."""
        fixed = np.sum(self.likelihood.constant(self.outcomes.statistics) * self.outcomes.weights.total)
        value = cast(float, self.root.objective) + self.constant + float(fixed)
        return value, self.problem.design.p, self.problem.design.n

    @np.errstate(all="ignore")
    def probabilities(self) -> Array:
        return self.likelihood.means(self.problem.design.eta(self.root.theta))

    @property
    def joint(self) -> Joint | None:
        if not isinstance(likelihood := self.likelihood, JointBinary):
            return None
        return Joint(self.observed_response.names, self.probabilities, self.outcomes, likelihood.links)

    @np.errstate(all="ignore")
    def response(self, eta: Array) -> Prediction:
        likelihood = self.likelihood
        means, slopes, crossed = likelihood.means(eta), likelihood.slopes(eta), likelihood.crosses(eta)
        if crossed is not None and crossed.any():
            cause = "The cumulative predictors cross in some rows, which so have no probabilities: NaN."
            issue([FitWarning(cause, "Stay within the fitted covariates, or use parallel terms.", code="crossing")])
            means[:, crossed] = slopes[..., crossed] = np.nan
        bounds = None if likelihood.bounds is None else np.array([likelihood.bounds])
        return Prediction(likelihood.mean_names(self.observed_response), means, slopes, bounds is None, bounds)

    @np.errstate(all="ignore")
    def residuals(self, kind: str, eta: Array, weights: Weights) -> tuple[tuple[str, ...], Array]:
        response, design, y = self.observed_response, self.problem.design, self.observed_response.y
        if (joint := self.joint) is not None:
            return response.names, margin_residuals(joint.outcomes, joint.probabilities(), weights, kind)
        if kind == "response":
            means = self.probabilities()
            return self.likelihood.mean_names(response), (shares_of(y, len(means)) if len(means) > 1 else y[:1]) - means
        # VGAM defines Pearson residuals as the score over the symmetric root of the expected information.
        terms = DensityTerms(self.likelihood, design, y, Weights(design.n), self.root.theta, observed=False)
        score = self.likelihood.score(eta, y)
        residuals = [over_root(score[:, rows], terms.information(rows)) for rows in blocks(design.n, design.width)]
        names = tuple(one.name for one in self.likelihood.predictors(response.names))
        return names, weights.weigh(np.hstack(residuals), power=0.5)
