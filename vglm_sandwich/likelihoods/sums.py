"""The log-likelihood, score and bread of all entries, in one pass that uses the information's structure."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..inference.arrays import Array, Selection, blocks
from ..inference.design import Design
from ..joint.cells import Outcomes
from ..solving.ascent import Point
from .likelihood import Density, Likelihood


class _Group(NamedTuple):
    """Entries whose likelihood depends on the same predictors. None stands for all entries."""

    density: Density
    predictors: Selection
    entries: Array | None


class Sums:
    """Where each level needs only two predictors, it is summed by itself, and many levels cost little more than few."""

    def __init__(self, likelihood: Likelihood, design: Design, outcomes: Outcomes, observed: bool) -> None:
        self.design, self.outcomes, self.observed = design, outcomes, observed
        self.loadings = design.loadings()
        through = likelihood.through
        self.curved = self.loadings if through is None else np.tensordot(through, self.loadings, 1)
        narrow = likelihood.narrow(outcomes.statistics) if observed else None
        self.groups = [_Group(likelihood, slice(None), None)]
        if narrow is not None:
            codes = outcomes.statistics[0]
            by_level = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
            each = zip(narrow.predictors.T, by_level, strict=False)
            self.groups = [_Group(narrow.likelihood, pair, entries) for pair, entries in each if len(entries)]

    def __call__(self, theta: Array) -> Point:
        value, score, half = 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        with np.errstate(all="ignore"):
            for group in self.groups:
                value += self._add(group, theta, score, half)
        return Point(theta, value, score, half + half.T)

    def _add(self, group: _Group, theta: Array, score: Array, half: Array) -> float:
        """Adds to the score, and to a matrix that makes the bread with its transpose. Gives the log-likelihood."""
        loadings, curved, p = self.loadings[group.predictors], self.curved[group.predictors], len(theta)
        slopes, weights = loadings @ theta, self.outcomes.multiplier
        value, totals, products = 0.0, np.zeros(slopes.shape), np.zeros(1)
        for entries in self._blocks(group, *slopes.shape):
            rows = entries if self.outcomes.rows is None else self.outcomes.rows[entries]
            x = self.design.covariates(rows)
            eta = slopes @ x
            if self.design.offset is not None:
                eta += self.design.offset[group.predictors][:, rows]
            each, scores, (places, values, less) = group.density.terms(
                eta, self.outcomes.statistics[:, entries], self.observed
            )
            if weights is not None:
                w = weights[entries]
                each, scores, values, less = each * w, scores * w, values * w, less if less is None else less * w**0.5
            value, totals, products = value + each.sum(), totals + scores @ x.T, products + _products(x, values)
            if less is not None:
                vectors = curved.reshape(-1, p).T @ (less[:, None] * x).reshape(-1, x.shape[1])
                half -= vectors @ vectors.T / 2
        score += totals.ravel() @ loadings.reshape(totals.size, p)
        j, k = places
        products[j == k] /= 2
        size = len(j) * len(x)
        half += curved[j].reshape(size, p).T @ (products @ curved[k]).reshape(size, p)
        return float(value)

    def _blocks(self, group: _Group, M: int, q: int) -> Iterator[Selection]:
        width = 8 * M + q * (1 + min(M, q))
        if group.entries is None:
            return blocks(self.outcomes.statistics.shape[1], width)
        return (group.entries[span] for span in blocks(len(group.entries), width))


def _products(x: Array, values: Array) -> Array:
    """(P, q, q) the sums of x x' times each of P rows of values, by whichever way multiplies less."""
    q, b = x.shape
    if 2 * len(values) <= q + 1:
        return ((values[:, None] * x).reshape(-1, b) @ x.T).reshape(-1, q, q)
    pairs, start = np.empty((q * (q + 1) // 2, b)), 0
    for i in range(q):
        np.multiply(x[i:], x[i], out=pairs[start : start + q - i])
        start += q - i
    return (values @ pairs.T)[:, _pair_places(q)]


@cache
def _pair_places(q: int) -> Array:
    places, (i, j) = np.empty((q, q), dtype=int), np.triu_indices(q)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places
