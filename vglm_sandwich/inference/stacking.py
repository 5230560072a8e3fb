"""Treat separate estimating equations as one, as in Weesie (1999). The bread is block diagonal, and the meat is not.

An entry of the stack holds at most one entry of each part, and all of them come from the same unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..errors import FitError
from ..thresholds import ROUNDING_ERROR, SOLVED_ROUNDING_ERROR
from .arrays import Array, Selection, spans
from .clusters import Clusters
from .design import Design
from .joint_tests import Restricted
from .record import Record
from .resampling import Refit

# Newton's method needs a handful of steps, so a search that takes this many has failed.
_MOST_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class Part:
    """One of the fits in a stack.

    slots: for each of its entries, the entry of the stack that holds it.
    counts: the counts of its entries, if the stack cannot carry them. They then multiply its terms.
    """

    record: Record
    refit: Refit
    restricted: Restricted
    slots: Array
    counts: Array | None = None

    @property
    def bread(self) -> Array:
        """The bread for weights of mean 1. Their scale must not decide which part yields to a joint restriction."""
        return self.record.bread / self.record.mean_weight

    def factors(self, entries: Array) -> Array:
        """Give the (b,) multipliers that put the terms of these entries on the scale of `bread`."""
        return (np.ones(len(entries)) if self.counts is None else self.counts[entries]) / self.record.mean_weight


@dataclass(frozen=True, eq=False)
class Stack:
    """The terms and the refits of a stack with n entries. The last four fields are as on `Record`."""

    parts: tuple[Part, ...]
    n: int
    counts: Array | None = None
    rows: Array | None = None
    subjects: Clusters | None = None
    discrete: Array | None = None

    @cached_property
    def record(self) -> Record:
        records = [part.record for part in self.parts]
        return Record(
            theta=np.concatenate([record.theta for record in records]),
            basis=linalg.block_diag(*(record.basis for record in records)),
            bread=linalg.block_diag(*(part.bread for part in self.parts)),
            design=self._design(),
            terms=self,
            counts=self.counts,
            rows=self.rows,
            subjects=self.subjects,
            weights=self._weights(),
            discrete=self.discrete,
            no_model_covariance=next(filter(None, (record.no_model_covariance for record in records)), None),
        )

    def scores(self, entries: Selection) -> Array:
        own = self._own_entries[:, entries]
        scores = np.zeros((own.shape[1], self._columns[-1].stop))
        for part, columns, held in zip(self.parts, self._columns, own, strict=True):
            if len(chosen := held[held >= 0]):
                scores[held >= 0, columns] = part.record.terms.scores(chosen) * part.factors(chosen)[:, None]
        return scores

    def information(self, entries: Selection) -> Array:
        own, predictors = self._own_entries[:, entries], spans(part.record.design.M for part in self.parts)
        information = np.zeros((predictors[-1].stop, predictors[-1].stop, own.shape[1]))
        for part, span, held in zip(self.parts, predictors, own, strict=True):
            if len(chosen := held[held >= 0]):
                information[span, span, held >= 0] = part.record.terms.information(chosen) * part.factors(chosen)
        return information

    def refit(self, multiplicities: Array) -> Array:
        counts = (multiplicities[:, part.slots] * (1 if part.counts is None else part.counts) for part in self.parts)
        return np.hstack([part.refit(own) for part, own in zip(self.parts, counts, strict=True)])

    def restricted(self, origin: Array, directions: Array) -> Record:
        """Solve the equations for theta among `origin + directions @ c`.

        Each part solves for the directions that it alone can move. Newton's method solves for those that tie parts.
        """
        whiten = self.record.root.T @ self.record.bread
        restrictions = np.linalg.qr(whiten @ directions, mode="complete")[0][:, directions.shape[1] :]
        free = [_complement(restrictions[columns]) for columns in self._columns]
        are_tied = sum(own.shape[1] for own in free) < directions.shape[1]
        tolerance = SOLVED_ROUNDING_ERROR * max(float(np.linalg.norm(whiten @ (origin - self.record.theta))), 1)
        theta = origin
        for _ in range(_MOST_ITERATIONS):
            null = self._solved_apart(theta, free)
            if not are_tied:
                return null
            step = directions @ np.linalg.solve(directions.T @ null.bread @ directions, null.total_score() @ directions)
            if np.linalg.norm(whiten @ step) < tolerance:
                return null
            theta = null.theta + step
        raise FitError("The restricted equations did not converge.")

    def _solved_apart(self, theta: Array, free: Sequence[Array]) -> Record:
        """Start at theta, and let each part solve its own equations along its free, whitened directions."""
        parts = []
        for part, columns, own in zip(self.parts, self._columns, free, strict=True):
            null = part.record if own.shape[1] == len(own) else part.restricted(theta[columns], part.record.root @ own)
            record = replace(part.record, theta=null.theta, bread=null.bread, terms=null.terms)
            parts.append(replace(part, record=record))
        theta = np.concatenate([part.record.theta for part in parts])
        bread = linalg.block_diag(*(part.bread for part in parts))
        return replace(self.record, theta=theta, bread=bread, terms=replace(self, parts=tuple(parts)))

    @cached_property
    def _columns(self) -> list[slice]:
        return spans(part.record.p for part in self.parts)

    @cached_property
    def _own_entries(self) -> Array:
        """The (parts, n) entry of each part that each entry of the stack holds, or -1 if it holds none."""
        return np.array([self._spread(part, np.arange(len(part.slots)), -1) for part in self.parts])

    def _spread(self, part: Part, values: Array, fill: float) -> Array:
        spread = np.full((*values.shape[:-1], self.n), fill, dtype=values.dtype)
        spread[..., part.slots] = values
        return spread

    def _design(self) -> Design:
        covariates: list[Array] = []
        part_of: list[int] = []
        for part in self.parts:
            part_of += [len(covariates) + index for index in part.record.design.part_of]
            covariates += [self._spread(part, x, 0) for x in part.record.design.parts]
        mapping = linalg.block_diag(*(part.record.design.mapping for part in self.parts))
        return Design(tuple(covariates), tuple(part_of), mapping)

    def _weights(self) -> Array | None:
        if all(part.record.weights is None for part in self.parts):
            return None
        rows = []
        for part in self.parts:
            weights = np.ones(1) if part.record.weights is None else part.record.weights / part.record.mean_weight
            rows.append(self._spread(part, np.broadcast_to(weights, (part.record.design.M, len(part.slots))), 1))
        return np.vstack(rows)


def separate_records(record: Record, values: Array) -> list[tuple[Record, Array]]:
    """List the records that a stack was made of, each with those of the (entries,) values that belong to it.

    A record that is not a stack is listed alone.
    """
    if not isinstance(record.terms, Stack):
        return [(record, values)]
    return [one for part in record.terms.parts for one in separate_records(part.record, values[part.slots])]


def _complement(restrictions: Array) -> Array:
    """Find an orthonormal basis of the space that is orthogonal to the columns, whose lengths are at most 1."""
    vectors, values, _ = np.linalg.svd(restrictions)
    return vectors[:, (values > ROUNDING_ERROR).sum() :]
