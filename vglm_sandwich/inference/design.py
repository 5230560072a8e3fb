"""The design of M linear predictors for n rows, stored without the dense n x M x p array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array, Selection, own_products, pick, scratch, spans


@dataclass(frozen=True, eq=False)
class Design:
    """The design matrices X_i of n rows, each of which maps p coefficients to M linear predictors.

    parts: (q, n) matrices of covariates. Predictors that have the same covariates use the same part.
    part_of: (M,) the part that each predictor uses.
    mapping: (E, p) maps the coefficients to the E columns of all the predictors, laid end to end. It holds the
        constraints and the shared coefficients.
    offset: (M, n) is added to the linear predictors, unless it is None.

    The rows run along the last axis of every array, where numpy is fastest.
    """

    parts: tuple[Array, ...]
    part_of: tuple[int, ...]
    mapping: Array
    offset: Array | None = None

    @classmethod
    def from_constraints(cls, x: Array, constraints: Sequence[Array], offset: Array | None) -> "Design":
        """Build VGAM's layout, in which each of the q covariates in the (q, n) x has an (M, r) constraint matrix."""
        stacked = np.hstack(constraints)
        column_of = np.repeat(np.arange(len(x)), [matrix.shape[1] for matrix in constraints])
        used = [tuple(np.unique(column_of[row != 0])) for row in stacked]
        distinct = list(dict.fromkeys(used))
        maps = [np.equal.outer(columns, column_of) * row for columns, row in zip(used, stacked, strict=True)]
        parts = tuple(np.ascontiguousarray(x) if len(columns) == len(x) else x[list(columns)] for columns in distinct)
        return cls(parts, tuple(distinct.index(columns) for columns in used), np.vstack(maps), offset)

    @classmethod
    def from_dense(cls, dense: Array, offset: Array | None) -> "Design":
        """Build the design from an (n, M, p) array."""
        used = (dense != 0).any(axis=0)
        parts = tuple(np.ascontiguousarray(dense[:, m, columns].T) for m, columns in enumerate(used))
        mapping = np.vstack([np.eye(dense.shape[2])[columns] for columns in used])
        return cls(parts, tuple(range(len(parts))), mapping, offset)

    @property
    def n(self) -> int:
        return self.parts[0].shape[1]

    @property
    def M(self) -> int:
        return len(self.part_of)

    @property
    def p(self) -> int:
        return self.mapping.shape[1]

    @property
    def width(self) -> int:
        """The rough count of numbers that one row takes in memory while it is processed."""
        return len(self.mapping) + self.M**2 + 2 * self.p

    @cached_property
    def pieces(self) -> list[tuple[Array, slice]]:
        """The covariates of each predictor, with the slice of the mapping's rows that belongs to it."""
        parts = [self.parts[index] for index in self.part_of]
        return list(zip(parts, spans(map(len, parts)), strict=True))

    @cached_property
    def owner(self) -> Array:
        """The (E,) predictor to which each row of the mapping belongs."""
        return np.repeat(np.arange(self.M), [len(part) for part, _ in self.pieces])

    def touches(self) -> Array:
        """Mark, in an (M, p) array, whether a coefficient enters a predictor."""
        return np.array([(self.mapping[span] != 0).any(axis=0) for _, span in self.pieces])

    def covariates(self, rows: Selection) -> Array:
        """Give the (q, b) covariates of some rows, with all the parts one under another."""
        each = [part[:, rows] if isinstance(rows, slice) else part.take(rows, axis=1) for part in self.parts]
        return each[0] if len(each) == 1 else np.vstack(each)

    def loadings(self) -> Array:
        """Give the (M, q, p) array for which the predictors are `(loadings @ coefficients) @ covariates`."""
        starts = np.cumsum([0, *map(len, self.parts)])
        loadings = np.zeros((self.M, starts[-1], self.p))
        for m, (index, (_, span)) in enumerate(zip(self.part_of, self.pieces, strict=True)):
            loadings[m, starts[index] : starts[index + 1]] = self.mapping[span]
        return loadings

    def take(self, rows: Selection) -> "Design":
        parts = tuple(part[:, rows] for part in self.parts)
        return Design(parts, self.part_of, self.mapping, pick(self.offset, rows))

    def leading(self, count: int) -> "Design":
        """Keep only the first `count` predictors."""
        offset = None if self.offset is None else self.offset[:count]
        mapping = self.mapping[: self.pieces[count - 1][1].stop]
        return Design(self.parts, self.part_of[:count], mapping, offset)

    def rebased(self, directions: Array, origin: Array | None = None) -> "Design":
        """Give the design of new coefficients c, where the present ones are `origin + directions @ c`."""
        offset = self.offset if origin is None else self.eta(origin)
        return replace(self, mapping=self.mapping @ directions, offset=offset)

    def eta(self, coefficients: Array) -> Array:
        """Compute the (M, n) linear predictors."""
        expanded = self.mapping @ coefficients
        eta = np.empty((self.M, self.n))
        for m, (part, span) in enumerate(self.pieces):
            np.matmul(expanded[span], part, out=eta[m])
        if self.offset is not None:
            eta += self.offset
        return eta

    def scores(self, vectors: Array) -> Array:
        """Compute the (n, p) rows X_i' r_i, for (M, n) vectors r."""
        return (self.mapping.T @ self._scaled(vectors)).T

    def total(self, vectors: Array) -> Array:
        """Compute the (p,) sum of X_i' r_i. The vectors r are (M, n), or (M, 1) if every row has the same one."""
        if vectors.shape[1] < self.n:
            sums = [part.sum(axis=1) for part in self.parts]
            return (np.concatenate([sums[index] for index in self.part_of]) * vectors[self.owner, 0]) @ self.mapping
        return np.concatenate([part @ vectors[m] for m, (part, _) in enumerate(self.pieces)]) @ self.mapping

    def gram(self, matrices: Array) -> Array:
        """Compute the (p, p) sum of X_i' H_i X_i, for (M, M, n) matrices H."""
        rows = [part @ self._scaled(matrices[m]).T for m, (part, _) in enumerate(self.pieces)]
        return self.mapping.T @ np.vstack(rows) @ self.mapping

    def symmetric_gram(self, matrices: Array) -> Array:
        """Compute `gram` for symmetric matrices H, in half the time."""
        upper = np.zeros((len(self.mapping),) * 2)
        for m, (part, span) in enumerate(self.pieces):
            upper[span, span.start :] = part @ self._scaled(matrices[m], m).T
        return self.mapping.T @ (np.triu(upper) + np.triu(upper, 1).T) @ self.mapping

    def scaled_gram(self, scales: Array, matrix: Array) -> Array:
        """Compute `gram` in a single product, for H_i = diag(s_i) A diag(s_i) with (M, n) scales s and one A."""
        return self.mapping.T @ (own_products(self._scaled(scales)) * matrix[self.owner][:, self.owner]) @ self.mapping

    def apply(self, vectors: Array) -> Array:
        """Compute the (M, n) columns X_i v_i, for (n, p) vectors v."""
        return self._collapsed(self.mapping @ vectors.T)

    def spread(self, matrix: Array) -> Array:
        """Compute the (M, M, n) matrices X_i V X_i', for a (p, p) matrix V."""
        expanded = self.mapping @ matrix @ self.mapping.T
        return np.array([self._collapsed(expanded[:, span] @ part) for part, span in self.pieces])

    def dense(self) -> Array:
        """Build the whole (n, M, p) array. It is large, so use this only on short blocks."""
        return np.stack([part.T @ self.mapping[span] for part, span in self.pieces], axis=1)

    def _scaled(self, vectors: Array, first: int = 0) -> Array:
        """Multiply the covariates of each predictor, from `first` on, by that predictor's vector."""
        scaled = scratch(len(self.mapping), self.n)
        for m, (part, span) in enumerate(self.pieces[first:], first):
            np.multiply(part, vectors[m], out=scaled[span])
        return scaled[self.pieces[first][1].start :]

    def _collapsed(self, expanded: Array) -> Array:
        return np.array([np.einsum("qn,qn->n", part, expanded[span]) for part, span in self.pieces])
