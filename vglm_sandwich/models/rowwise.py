"""An estimating equation whose terms are given row by row, in the linear predictors: its root, record and refits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array, Selection, blocks, inverse_root
from ..inference.design import Design
from ..inference.record import Record, leading_terms
from ..solving.newton import Newton, Slope
from ..solving.range_ends import RangeEnd, refuse_if_reached
from ..solving.secant import Secant

# Terms cost many small operations each, so blocks are longer than the cache would have them.
# Much longer ones are handed back to the system, and faulted in again.
_NARROWEST, _WIDEST = 40, 125
_MOST_KEPT = 20_000_000
_LOST = 1e-7


class RowTerms(NamedTuple):
    """score (M, b), information (M, M, b) and, of a likelihood, its (b,) logarithm. NaN outside the model's range."""

    score: Array
    information: Array
    objective: Array | None = None


class Equations(Protocol):
    @property
    def score_alone(self) -> Callable[[Array, Selection], Array] | None:
        """The score of `terms`, where it costs so much less that steps without the information pay."""

    def terms(self, eta: Array, rows: Selection) -> RowTerms: ...

    def refined(self, eta: Array, weights: Array) -> Self | None:
        """From the (M, n) predictors at their root, any better weighted equations to solve next."""

    def trouble(self, eta: Array) -> str:
        """Why there may be no solution, given the last predictors that were tried."""


class Edge(Protocol):
    """What it means if a predictor runs to infinity. Where it has no edge, that is separation."""

    @property
    def message(self) -> str: ...

    def is_reached(self, eta: Array, has_failed: bool, is_lost: Array) -> bool:
        """is_lost: (M,) whether the information on each predictor has vanished."""


class Point(NamedTuple):
    """The equation at theta. `objective` is zero with no likelihood. `scores` are the (M, n) rows' own."""

    theta: Array
    equations: Equations
    score: Array
    bread: Array
    objective: float
    scores: Array


@dataclass(frozen=True, eq=False)
class Rowwise:
    """design: orthonormal. weights, counts: (n,) what a row weighs, and how many units it stands for."""

    design: Design
    basis: Array
    names: Sequence[str]
    edges: Sequence[Edge]
    ends: Sequence[RangeEnd]
    maxit: int
    weights: Array | None
    counts: Array | None

    def solve(self, equations: Equations, starts: Sequence[Array]) -> Point:
        """From the first of `starts` that is in the model's range."""
        point = self._root(equations, starts)
        with np.errstate(all="ignore"):
            refined = equations.refined(self.design.eta(point.theta), self.multiplier)
        return point if refined is None else self._root(refined, [point.theta])

    def _root(self, equations: Equations, starts: Sequence[Array]) -> Point:
        first = next(filter(None, (self.evaluate(equations, start) for start in starts)), None)
        if first is None:
            raise FitError(f"The fit cannot start. {equations.trouble(self.design.eta(starts[-1]))}")
        path = _Path(partial(self.evaluate, equations), first)
        weight = 1.0 if self.weights is None else float(self.weights.mean())
        newton = Newton(_uphill(first.bread), self.basis, self.names, self.maxit, weight, self.design.n)
        try:
            for rough in (True, False):
                start = path.last.theta
                if equations.score_alone is not None:
                    secant = Secant(partial(self._score, equations.score_alone), newton.unit, self.maxit)
                    start = secant.nearer(start, Slope(path.last.score, path.last.bread), is_near=not rough)
                newton.solve(path.slope, start, rough=rough)
            has_failed = not newton.is_root(path.last.score)
        except FitError:
            has_failed = True
        if has_failed:
            refuse_if_reached(self.ends, self.design, path.last.theta)
        self._check_finite(path.last, newton.reference, has_failed)
        if has_failed:
            raise FitError(f"The fit did not converge. {equations.trouble(self.design.eta(path.tried))}")
        return path.last

    def evaluate(self, equations: Equations, theta: Array) -> Point | None:
        """None outside the model's range."""
        design, weights = self.design, self.multiplier
        is_weighted = self.weights is not None or self.counts is not None
        score, bread, objective = np.zeros(design.p), np.zeros((design.p, design.p)), 0.0
        scores = np.empty((design.M, design.n))
        with np.errstate(all="ignore"):
            for rows in _blocks(design):
                block = design.take(rows)
                terms = equations.terms(block.eta(theta), rows)
                score += block.total(terms.score * weights[rows])
                bread += block.symmetric_gram(terms.information * weights[rows] if is_weighted else terms.information)
                objective += 0 if terms.objective is None else terms.objective @ weights[rows]
                if not np.isfinite(score.sum() + bread.sum() + objective):
                    return None
                scores[:, rows] = terms.score
        bread = (bread + bread.T) / 2
        return Point(theta, equations, score, bread, objective, scores)

    @np.errstate(all="ignore")
    def _score(self, of_rows: Callable[[Array, Selection], Array], theta: Array) -> Array:
        score, weights = np.zeros(self.design.p), self.multiplier
        for rows in _blocks(self.design):
            block = self.design.take(rows)
            score += block.total(of_rows(block.eta(theta), rows) * weights[rows])
        return score

    def record(self, point: Point) -> Record:
        terms = _Terms(self.design, point, np.ones(self.design.n) if self.weights is None else self.weights)
        return Record(point.theta, self.basis, point.bread, self.design, terms, self.counts, weights=self.weights)

    def refit(self, equations: Equations, theta: Array, multiplicities: Array) -> Array:
        estimates = np.full((len(multiplicities), len(theta)), np.nan)
        for estimate, counts in zip(estimates, multiplicities, strict=True):
            try:
                estimate[:] = replace(self, counts=counts).solve(equations, [theta]).theta
            except FitError:
                continue
        return estimates

    def restricted(self, equations: Equations, origin: Array, directions: Array) -> Record:
        free = directions.shape[1]
        if free:
            labels = [f"direction {j + 1}" for j in range(free)]
            design = self.design.rebased(directions, origin)
            within = replace(self, design=design, basis=np.eye(free), names=labels, edges=())
            origin = origin + directions @ within._root(equations, [np.zeros(free)]).theta
        point = self.evaluate(equations, origin)
        if point is None:
            raise FitError("The hypothesis is outside the model's range.")
        return self.record(point)

    @property
    def multiplier(self) -> Array:
        weights = np.ones(self.design.n) if self.weights is None else self.weights
        return weights if self.counts is None else weights * self.counts

    def separation(self, direction: Array) -> FitError:
        return FitError(
            f"Separation: {leading_terms(direction, self.basis, self.names)} predict some responses perfectly, "
            "so the estimate is infinite. Remove the term, or merge its sparse levels."
        )

    def _check_finite(self, point: Point, reference: Array, has_failed: bool) -> None:
        """On the way to an infinite estimate the information vanishes, and the steps may look small."""
        root = inverse_root(reference)
        if root is None:
            raise FitError("The data do not determine every coefficient.")
        values, vectors = np.linalg.eigh(root.T @ point.bread @ root)
        lost = root @ vectors[:, np.abs(values) < (10 * _LOST if has_failed else _LOST)]
        is_lost, eta = self._moved(lost), self.design.eta(point.theta)
        for edge in self.edges:
            if edge.is_reached(eta, has_failed, is_lost):
                raise FitError(edge.message)
        if lost.size:
            raise self.separation(lost)
        if values[0] < 0 and not has_failed:
            raise FitError("The fit stopped at a saddle point of the likelihood. Try a simpler dependence formula.")

    def _moved(self, directions: Array) -> Array:
        """(M,) which predictors move in any of (p, k) directions. The parts are orthonormal, so squares add."""
        owned = self.design.owner == np.arange(self.design.M)[:, None]
        moves = np.sqrt(owned @ (self.design.mapping @ directions) ** 2)
        return np.asarray((moves > 0.05 * moves.max(axis=0)).any(axis=1))


class _Path:
    """The points on the way to a root: the `last` that was in the model's range, and the theta `tried` last."""

    def __init__(self, evaluate: Callable[[Array], Point | None], first: Point) -> None:
        self.evaluate, self.last, self.tried, self.heights = evaluate, first, first.theta, [first.objective]

    def slope(self, theta: Array) -> Slope | None:
        self.tried, point = theta, self.last if theta is self.last.theta else self.evaluate(theta)
        # A step may not fall below the last few points. Newton may have turned the very last one down.
        floor = min(self.heights[-3:])
        if point is None or point.objective < floor - 1e-9 * abs(floor):
            return None
        self.last = point
        self.heights.append(point.objective)
        return Slope(point.score, _uphill(point.bread))


@dataclass(frozen=True, eq=False)
class _Terms:
    """The plain sandwich needs only the scores. The information waits to be asked for, and is kept if there is room."""

    design: Design
    point: Point
    weights: Array

    def scores(self, entries: Selection) -> Array:
        return self.design.take(entries).scores(self.point.scores[:, entries] * self.weights[entries])

    def information(self, entries: Selection) -> Array:
        is_kept = self.design.n * self.design.M**2 < _MOST_KEPT
        return self._kept[..., entries] if is_kept else self._worked_out(entries)

    @cached_property
    def _kept(self) -> Array:
        return np.concatenate([self._worked_out(rows) for rows in _blocks(self.design)], axis=-1)

    @np.errstate(all="ignore")
    def _worked_out(self, entries: Selection) -> Array:
        eta = self.design.take(entries).eta(self.point.theta)
        return self.point.equations.terms(eta, entries).information * self.weights[entries]


def _blocks(design: Design) -> Iterator[slice]:
    return blocks(design.n, max(_NARROWEST, min(design.width // 2, _WIDEST), design.width // 40))


def _uphill(bread: Array) -> Array:
    """Far from the maximum an observed information may have negative eigenvalues. Their sizes then serve."""
    if inverse_root(bread) is not None:
        return bread
    scale = np.sqrt(np.maximum(np.abs(bread.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(bread / scale / scale[:, None])
    return (vectors * np.abs(values)) @ vectors.T * scale * scale[:, None]
