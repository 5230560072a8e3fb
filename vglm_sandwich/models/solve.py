"""The step "solve", which finds the root of a model's equations, and finds it again for refits and under hypotheses."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array
from ..inference.design import Design
from ..inference.record import EntryTerms, Record, leading_terms
from ..solving import boundaries
from ..solving.solver import Evaluate, NoRoot, Point, Solver, newton_step
from .prepare import Problem

# Another maximum replaces the first if its log-likelihood is higher by this much, at a mean weight of 1.
CLEARLY_HIGHER = 0.01
# The second start gives a row the weight (mean leverage / its leverage) to this power, within these bounds.
_LEVERAGE_POWER, _LEVERAGE_WEIGHTS = 4, (1e-6, 1)


@dataclass(frozen=True, eq=False)
class Equations:
    """The base of every model that is solved without R.

    A model supplies `evaluator`, `starts` and `make_record`. The other methods before the line of dashes have
    defaults that it may replace. `root` is the solution, once `solved` has found it.
    """

    problem: Problem
    root: Point = field(default=cast(Point, None), kw_only=True)

    def evaluator(self) -> Evaluate:
        """Give the function that sums the equations over the rows, at any theta."""
        raise NotImplementedError

    def starts(self) -> Iterable[Array]:
        """Give starting values of theta. The first that is in the model's range is used."""
        raise NotImplementedError

    def make_record(self) -> Record:
        """Give the record at `root`."""
        raise NotImplementedError

    def solver(self) -> Solver:
        weights = self.problem.weights
        return Solver(self.problem.maxit, weights.n_units, weights.sum)

    def boundary(self, eta: Array, moves: Array) -> str | None:
        """Name the boundary, if the solver failed at `eta` while the predictors made these `predictor_moves`."""
        return None

    def trouble(self, eta: Array) -> str:
        """Say what to try, if the solver failed at `eta` for no cause that the shared rule knows."""
        return "Try a simpler model, another link, or a larger maxit."

    @property
    def has_several_maxima(self) -> bool:
        return False

    @property
    def entry_rows(self) -> Array | None:
        """This is the row of the design that each entry belongs to, or None where the entries are its rows."""
        return None

    def finished(self) -> Self:
        """Check the root, or refine it. This follows every fit and refit, but no fit under a hypothesis."""
        return self

    def on(self, problem: Problem) -> Self:
        """Give the same equations on another design, or with other weights, for the same rows."""
        return replace(self, problem=problem)

    def counted(self, counts: Array) -> Self:
        """Give the equations in which each entry of the record is taken so many times."""
        return self.on(replace(self.problem, weights=self.problem.weights.counted(counts)))

    # ----------------------------------------------------------------------------------------------------------------

    @cached_property
    def record(self) -> Record:
        return self.make_record()

    def record_of(self, design: Design, terms: EntryTerms, **more: Any) -> Record:
        """Build the record at the root, from the design and the terms of its entries."""
        theta, bread, weights = self.root.theta, (self.root.bread + self.root.bread.T) / 2, self.problem.weights
        return Record(theta, self.problem.basis, bread, design, terms, weights.counts, weights=weights.relative, **more)

    def solved(self) -> Self:
        """Fit the model. A likelihood that can have several maxima is started several times."""
        best = self.at_root()
        for start in self._other_starts(best.root.theta) if self.has_several_maxima else ():
            with suppress(FitError):
                other = self.at_root(start())
                rise = cast(float, other.root.objective) - cast(float, best.root.objective)
                best = other if rise > CLEARLY_HIGHER * self.problem.weights.scale else best
        return best.finished()

    def at_root(self, near: Array | None = None) -> Self:
        """Find the root, from `near` if that is in the model's range. If there is none, say why."""
        design, ends, solver = self.problem.design, self.problem.ends, self.solver()
        try:
            root = solver.root(self.evaluator(), self._starts_from(near))
        except NoRoot as failure:
            raise self._explained(failure) from None
        if root is None:
            advice = self.trouble(design.eta([np.zeros(design.p), *self.starts()][-1]))
            raise FitError(f"No starting values keep every mean in its family's range. {advice}")
        if ends and not solver.is_rough:
            boundaries.check_range_ends(ends, design, root.theta, newton_step(root))
        return replace(self, root=root)

    def refitted(self, counts: Array) -> Self:
        """Fit the model again, with each entry taken so many times."""
        found = self.counted(counts).at_root(self.root.theta).finished()
        if boundaries.has_vanished(found.root.bread, self.root.bread):
            raise FitError("These units do not determine every coefficient.")
        return found

    def refit(self, multiplicities: Array) -> Array:
        estimates = np.full((len(multiplicities), len(self.root.theta)), np.nan)
        for estimate, counts in zip(estimates, multiplicities, strict=True):
            with suppress(FitError):
                estimate[:] = self.refitted(counts).root.theta
        return estimates

    def restricted(self, origin: Array, directions: Array) -> Record:
        # A step's length then means about what it does in theta. A rotation would mix components of unlike units.
        directions = directions / np.linalg.norm(directions, axis=0)
        within = self.on(self.problem.within(origin, directions)).at_root(np.zeros(directions.shape[1]))
        whole = within.on(self.problem)
        with np.errstate(all="ignore"):
            point = whole.evaluator()(origin + directions @ within.root.theta)
        if point is None:
            raise FitError("The hypothesis is outside the model's range.")
        return replace(whole, root=point).record

    def _starts_from(self, near: Array | None) -> Iterator[Array]:
        """The model's own starts can be costly, so they are worked out only if `near` does not serve."""
        if near is not None:
            yield near
        yield from self.starts()

    def _other_starts(self, theta: Array) -> list[Callable[[], Array]]:
        """Far covariates can hold a fit in a lower maximum, so one start comes from a fit that nearly ignores them.

        The other lies as far from the first start as the maximum `theta` does, on the opposite side.
        """
        leverages = np.sum([(part**2).sum(axis=0) for part in self.problem.design.parts], axis=0)
        leverages = leverages if self.entry_rows is None else leverages[self.entry_rows]
        with np.errstate(divide="ignore"):
            counts = np.clip((leverages.mean() / leverages) ** _LEVERAGE_POWER, *_LEVERAGE_WEIGHTS)
        return [
            lambda: self.counted(counts * self.problem.weights.units).at_root().root.theta,
            lambda: 2 * next(iter(self.starts())) - theta,
        ]

    @np.errstate(all="ignore")
    def _explained(self, failure: NoRoot) -> FitError:
        """Apply the shared rule of `solving.boundaries` to a failure."""
        problem, first, last = self.problem, failure.first, failure.last
        design, travelled = problem.design, last.theta - first.theta
        boundaries.check_range_ends(problem.ends, design, last.theta)
        faded = boundaries.escape_direction(last.bread, failure.reference, travelled)
        direction = travelled if faded is None and boundaries.has_exploded(last.bread, first.bread) else faded
        # A predictor's own units should not decide how far it moved, so each coefficient counts in standard errors.
        scaled = None if direction is None else direction * np.sqrt(np.abs(first.bread.diagonal()))
        moves = np.zeros(design.M) if scaled is None else boundaries.predictor_moves(design, scaled)
        cause = self.boundary(design.eta(last.theta), moves)
        terms = None if direction is None else leading_terms(direction, problem.basis, problem.names)
        if cause is not None:
            return FitError(f"The estimate is on a boundary: {cause}" + (f" It moves {terms}." if terms else ""))
        if terms is not None and faded is not None:
            return boundaries.separation(terms)
        return FitError(f"The fit did not converge: {failure}. {self.trouble(design.eta(last.theta))}")
