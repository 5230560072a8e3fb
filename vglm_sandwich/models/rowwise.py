"""Equations that are given row by row, in the linear predictors. A new model of this kind supplies only `terms`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..inference.arrays import Array, Selection, blocks
from ..inference.design import Design
from ..inference.record import Record
from ..solving.solver import Evaluate, Point
from .solve import Equations

# The terms cost many small operations each, so a block is made longer than the cache would have it, by counting a
# row's width within these bounds. Much longer blocks are handed back to the system, and faulted in again.
_NARROWEST, _WIDEST = 40, 125
# Up to this many numbers of the rows' information stay in memory, once they have been asked for.
_MOST_KEPT = 20_000_000


class RowTerms(NamedTuple):
    """The (M, b) score and the (M, M, b) information of b rows, with their (b,) log-likelihood if there is one.

    They are NaN outside the model's range.
    """

    score: Array
    information: Array
    objective: Array | None = None


@dataclass(frozen=True, eq=False)
class RowwiseEquations(Equations):
    """A point's `state` holds the (M, n) scores of the rows."""

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        """Give the unweighted terms of these rows, at their (M, b) predictors."""
        raise NotImplementedError

    def evaluator(self) -> Evaluate:
        return self._evaluate

    def make_record(self) -> Record:
        return self.record_of(self.problem.design, _StoredScores(self))

    def blocks(self) -> Iterator[tuple[slice, Design]]:
        design = self.problem.design
        width = max(_NARROWEST, min(design.width // 2, _WIDEST), design.width // _NARROWEST)
        return ((rows, design.take(rows)) for rows in blocks(design.n, width))

    def _evaluate(self, theta: Array) -> Point | None:
        design = self.problem.design
        score, bread, objectives = np.zeros(design.p), np.zeros((design.p, design.p)), []
        scores = np.empty((design.M, design.n))
        for rows, block in self.blocks():
            terms, weigh = self.terms(block.eta(theta), rows), self.problem.weights.take(rows).weigh
            score += block.total(weigh(terms.score))
            bread += block.symmetric_gram(weigh(terms.information))
            objectives += [] if terms.objective is None else [float(weigh(terms.objective).sum())]
            if not np.isfinite(score.sum() + bread.sum() + sum(objectives)):
                return None
            scores[:, rows] = terms.score
        return Point(theta, score, (bread + bread.T) / 2, sum(objectives) if objectives else None, state=scores)


@dataclass(frozen=True, eq=False)
class _StoredScores:
    """The record's terms. The plain sandwich needs only the scores, so the information waits until it is asked for."""

    model: RowwiseEquations

    def scores(self, entries: Selection) -> Array:
        problem, scores = self.model.problem, self.model.root.state[:, entries]
        return problem.design.take(entries).scores(problem.weights.take(entries).weigh(scores, per_unit=True))

    def information(self, entries: Selection) -> Array:
        design = self.model.problem.design
        return self._kept[..., entries] if design.n * design.M**2 < _MOST_KEPT else self._worked_out(entries)

    @cached_property
    def _kept(self) -> Array:
        return np.concatenate([self._worked_out(rows) for rows, _ in self.model.blocks()], axis=-1)

    @np.errstate(all="ignore")
    def _worked_out(self, entries: Selection) -> Array:
        problem = self.model.problem
        terms = self.model.terms(problem.design.take(entries).eta(self.model.root.theta), entries)
        return problem.weights.take(entries).weigh(terms.information, per_unit=True)
