"""Maximum likelihood for any family, from arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...errors import FitError, FitWarning, issue
from ...families.binary_cells import Outcomes, cell_statistics
from ...families.joint_binary import JointBinary
from ...families.likelihood import Density, Likelihood, shares_of
from ...inference.arrays import Array, Selection, blocks, over_root
from ...inference.design import Design
from ...inference.record import Record, leading_terms
from ...solving.ascent import Ascent, Point, UnboundedError
from ...solving.newton import is_informed
from ..fitted import Response
from .narrow_design import NarrowDesign
from .sums import Sums

_MOST_PREDICTORS_KEPT_WHOLE = 12


@dataclass(frozen=True, eq=False)
class EntryTerms:
    """The record's terms, worked out when they are asked for. design: by entry."""

    density: Density
    design: Design
    y: Array
    weights: Array | None
    theta: Array
    observed: bool

    def scores(self, entries: Selection) -> Array:
        design = self.design.take(entries)
        with np.errstate(all="ignore"):
            score = self.density.score(design.eta(self.theta), self.y[:, entries])
        return design.scores(self._weighted(score, entries))

    def information(self, entries: Selection) -> Array:
        with np.errstate(all="ignore"):
            terms = self.density.terms(self.design.take(entries).eta(self.theta), self.y[:, entries], self.observed)
        matrices = terms.information.dense()
        if (through := self.density.through) is not None:
            matrices = np.einsum("aj,abn,bk->jkn", through, matrices, through, optimize=True)
        return self._weighted(matrices, entries)

    def _weighted(self, values: Array, entries: Selection) -> Array:
        return values if self.weights is None else values * self.weights[entries]


@dataclass(frozen=True, eq=False)
class LikelihoodModel:
    """design: by row, orthonormal. basis, names: of the coefficients that users see.

    observed: whether the bread is the observed information. sampling_weights: as `Record.weights`.
    responses, outcome_names: of the responses, and of the family's means.
    constant: as `Observed.constant`. top: the maximum, once it is found.
    """

    likelihood: Likelihood
    design: Design
    outcomes: Outcomes
    basis: Array
    names: Sequence[str]
    maxit: int
    observed: bool = True
    sampling_weights: Array | None = None
    responses: tuple[str, ...] = ()
    outcome_names: tuple[str, ...] = ()
    constant: float = 0.0
    top: Point = cast(Point, None)

    def solved(self) -> "LikelihoodModel":
        try:
            top = self._ascent().maximum(self._sums(), self._starts())
        except UnboundedError as error:
            raise self._named(error.direction) from None
        self._check_order(top.theta)
        return replace(self, top=top)

    def record(self, *, whole: bool = False) -> Record:
        """`whole` keeps all M predictors, however many they are."""
        outcomes, theta, density = self.outcomes, self.top.theta, cast(Density, self.likelihood)
        design = self.design if outcomes.rows is None else self.design.take(outcomes.rows)
        narrow = self.likelihood.narrow(outcomes.statistics)
        if narrow is not None and self.observed and design.M > _MOST_PREDICTORS_KEPT_WHOLE and not whole:
            density = narrow.likelihood
            design = cast(Design, NarrowDesign(design, narrow.predictors, outcomes.statistics[0]))
        return Record(
            theta,
            self.basis,
            self.top.bread if self.observed else self._sums(observed=False)(theta).bread,
            design,
            EntryTerms(density, design, outcomes.statistics, outcomes.weights, theta, self.observed),
            outcomes.counts,
            outcomes.rows,
            weights=self.sampling_weights,
            discrete=np.ones(design.M, dtype=bool) if self.likelihood.bounds is None else None,
        )

    def log_likelihood(self) -> float:
        weights = 1 if self.outcomes.multiplier is None else self.outcomes.multiplier
        return (
            self.top.value + self.constant + float(np.sum(self.likelihood.constant(self.outcomes.statistics) * weights))
        )

    def probabilities(self) -> Array:
        with np.errstate(all="ignore"):
            return self.likelihood.means(self.design.eta(self.top.theta))

    def refit(self, multiplicities: Array) -> Array:
        record, outcomes = self.record(), self.outcomes
        estimates = np.full((len(multiplicities), record.p), np.nan)
        for estimate, counts in zip(estimates, multiplicities, strict=True):
            kept = np.flatnonzero(counts)
            weights = (counts if outcomes.weights is None else counts * outcomes.weights)[kept]
            rows = kept if outcomes.rows is None else outcomes.rows[kept]
            drawn = replace(self, outcomes=Outcomes(outcomes.statistics[:, kept], weights, None, rows))
            try:
                top = drawn._ascent().maximum(drawn._sums(), [self.top.theta])
                replace(self, design=self.design.take(rows))._check_order(top.theta)
            except FitError:
                continue
            if is_informed(top.bread, record):
                estimate[:] = top.theta
        return estimates

    def restricted(self, origin: Array, directions: Array) -> Record:
        sums, directions = self._sums(), np.linalg.qr(directions)[0]

        def within(move: Array) -> Point:
            _, value, score, bread = sums(origin + directions @ move)
            return Point(move, value, score @ directions, directions.T @ bread @ directions)

        def starts() -> Iterator[Array]:
            yield np.zeros(directions.shape[1])
            yield from ((start - origin) @ directions for start in self._starts())

        try:
            move = self._ascent().maximum(within, starts()).theta
        except UnboundedError as error:
            raise self._named(directions @ error.direction) from None
        return replace(self, top=sums(origin + directions @ move)).record()

    def response(self, eta: Array) -> Response:
        likelihood = self.likelihood
        with np.errstate(all="ignore"):
            means, slopes, crossed = likelihood.means(eta), likelihood.slopes(eta), likelihood.crosses(eta)
        if crossed is not None and crossed.any():
            issue([FitWarning("The cumulative predictors cross in some rows, which so have no probabilities: NaN.")])
            means[:, crossed] = slopes[..., crossed] = np.nan
        bounds = None if likelihood.bounds is None else np.array([likelihood.bounds])
        return Response(self.outcome_names, means, slopes, are_probabilities=bounds is None, bounds=bounds)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        if isinstance(self.likelihood, JointBinary):
            bits = cell_statistics(len(self.responses), 1)
            return self.responses, self.outcomes.residuals(bits @ self.probabilities(), kind)
        y, weights = self._by_row()
        if kind == "response":
            means = self.probabilities()
            return self.outcome_names, (shares_of(y, len(means)) if len(means) > 1 else y[:1]) - means
        # As VGAM defines them: the score over the symmetric root of the expected information.
        terms = EntryTerms(self.likelihood, self.design, y, None, self.top.theta, observed=False)
        with np.errstate(all="ignore"):
            score = self.likelihood.score(self.design.eta(self.top.theta), y)
        residuals = [
            over_root(score[:, rows], terms.information(rows)) for rows in blocks(self.design.n, self.design.width)
        ]
        return self.likelihood.predictors, np.hstack(residuals) * np.sqrt(1 if weights is None else weights)

    def _by_row(self) -> tuple[Array, Array | None]:
        """y and its weights, with the cells of a row put together again."""
        outcomes = self.outcomes
        if outcomes.rows is None:
            return outcomes.statistics, outcomes.multiplier
        counts = np.zeros((self.design.M + 1, self.design.n))
        counts[outcomes.cells, outcomes.rows] = outcomes.counts
        return counts / counts.sum(axis=0), counts.sum(axis=0)

    def _sums(self, observed: bool = True) -> Sums:
        return Sums(self.likelihood, self.design, self.outcomes, observed)

    def _ascent(self) -> Ascent:
        weights, entries = self.outcomes.multiplier, self.outcomes.statistics.shape[1]
        weight = entries if weights is None else float(weights.sum())
        longest = self.likelihood.stride * np.sqrt(self.design.n)
        return Ascent(self.maxit, entries, weight, longest, self.likelihood.flat)

    def _starts(self) -> Iterator[Array]:
        """The design is orthonormal, so its totals are least squares."""
        design, (x, _) = self.design, self.design.pieces[0]
        shift = 0 if design.offset is None else design.offset[0]
        target = self.likelihood.start(
            self.outcomes.statistics, self.outcomes.multiplier, lambda values: x @ (values - shift) @ x + shift
        )
        start = design.total(target)
        if design.offset is not None:
            # Cumulative cuts may have to start further apart, to stay in order under an offset for each.
            yield from (spread * start - design.total(design.offset) for spread in (1, 4, 16))
        yield start

    def _check_order(self, theta: Array) -> None:
        """The ascent keeps each row's own level possible. Its other levels must be possible too."""
        slopes, crossing = self.design.loadings() @ theta, 0
        for rows in blocks(self.design.n, self.design.M):
            shift = 0 if self.design.offset is None else self.design.offset[:, rows]
            crossed = self.likelihood.crosses(slopes @ self.design.covariates(rows) + shift)
            if crossed is None:
                return
            crossing += int(crossed.sum())
        if crossing:
            raise FitError(
                f"The estimate is on a boundary: the cumulative predictors cross in {crossing} of the rows, where some "
                "probability would be negative. Make more terms parallel, merge sparse levels, or use cratio or acat."
            )

    def _named(self, direction: Array) -> FitError:
        terms, moves = leading_terms(direction, self.basis, self.names), self.design.loadings() @ direction
        predictor = int(np.linalg.norm(moves, axis=1).argmax())
        rising = moves[predictor] @ np.concatenate([part.sum(axis=1) for part in self.design.parts]) > 0
        if cause := self.likelihood.boundary(predictor, bool(rising)):
            return FitError(f"The estimate is on a boundary: {cause}. It moves {terms}. Use a simpler model.")
        return FitError(
            f"Separation: {terms} can predict some responses perfectly, so the estimate is infinite. "
            "Remove the term, or merge its sparse levels."
        )
