"""The arrays that a GEE is fitted to, and its fitted values at given coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import FitError
from ...families.mean_family import MeanFamily
from ...frame.weights import Weights
from ...inference.arrays import Array, Selection, blocks, pick
from ...inference.design import Design
from ...solving.solver import Solver
from ..components import Components
from ..prepare import Problem
from .serial.visits import Visits

# Up to this many responses, the blocks and their fitted values stay in memory between iterations.
_MOST_RESPONSES_KEPT = 500_000


class FittedValues(NamedTuple):
    """The (K, b) values of a block of rows at given coefficients.

    mu: the means.
    sd: sqrt(V(mu) / trials), which is the standard deviation at a dispersion of 1.
    pearson: (y - mu) / sd, or zero for an absent component.
    slope: (d mu / d eta) / sd, or zero for an absent component.
    """

    mu: Array
    sd: Array
    pearson: Array
    slope: Array


@dataclass(frozen=True, eq=False)
class GeeSample:
    """The responses, design and weights of all the rows, or of a block of them.

    y, typical: as in `Components`.
    present: (K, n) the components that enter a row's working covariance, or None for all.
    inverse_chances: (K, n) the inverse-probability weights, which are zero where a response was not observed.
    correlations: (K, K, n) working correlations that are given for each row.
    visits: the subjects and times, if a subject's rows are correlated.
    serial_width: how many numbers that correlation adds to a row, for each pair of components.
    """

    families: tuple[MeanFamily, ...]
    design: Design
    weights: Weights
    y: Array
    typical: Array
    present: Array | None = None
    inverse_chances: Array | None = None
    correlations: Array | None = None
    visits: Visits | None = None
    serial_width: int = 0

    @classmethod
    def of(cls, components: Components, problem: Problem, present: Array) -> "GeeSample":
        data = components.y, components.typical, None if present.all() else present
        return cls(components.families, problem.design, problem.weights, *data)

    def on(self, problem: Problem) -> "GeeSample":
        """Give the same responses with the design and weights of another problem."""
        return replace(self, design=problem.design, weights=problem.weights)

    @property
    def K(self) -> int:
        return len(self.families)

    @cached_property
    def has_dispersion(self) -> Array:
        return np.array([family.has_dispersion for family in self.families])

    @cached_property
    def inverse_thetas(self) -> Array:
        """These are the (K,) values of 1 / theta that were given. The others start at zero."""
        return np.array([family.known_inverse_theta for family in self.families])

    @cached_property
    def total_dispersion(self) -> Array:
        """These are the (K,) dispersions about the responses' averages, and 1 where the family fixes it."""
        squares = np.zeros(self.K)
        for block in self.blocks() if self.has_dispersion.any() else ():
            fitted = block.fitted_at(block.starting_predictors(use_responses=False), self.inverse_thetas)
            if fitted is None:
                raise FitError("A mean response is outside what its link allows. Try another link.")
            squares += block.weights.weigh(fitted.pearson**2).sum(axis=1)
        sizes = self.weights.n_units if self.present is None else self.present @ self.weights.units
        return np.where(self.has_dispersion & (squares > 0), squares / np.maximum(sizes, 1), 1.0)

    def solver(self, maxit: int) -> Solver:
        """Give a solver for these rows. An estimated dispersion takes the weights' scale out of the bread."""
        units = self.weights.n_units
        return Solver(maxit, units, units if self.has_dispersion.any() else self.weights.sum)

    @cached_property
    def seen(self) -> Array | None:
        """These are the (K, n) factors on the residuals: 0 if missing, else 1 or the inverse chance. None is all 1."""
        if self.inverse_chances is not None:
            return self.inverse_chances
        return None if self.present is None else self.present.astype(float)

    @cached_property
    def seen_or_ones(self) -> Array:
        return np.ones(self.y.shape) if self.seen is None else self.seen

    def sum_where_seen(self, values: Array) -> Array:
        """Sum (n,) values over the rows that have each of the K components, with any inverse-probability weights."""
        return np.full(self.K, values.sum()) if self.seen is None else self.seen @ values

    def reweighted(self, values: Array) -> Array:
        """Multiply (K, n) values by the inverse-probability weights, if there are any."""
        return values if self.inverse_chances is None else values * self.inverse_chances

    def take(self, rows: Selection) -> "GeeSample":
        optional = {name: pick(getattr(self, name), rows) for name in ("present", "inverse_chances", "correlations")}
        visits, y = self.visits and self.visits.take(rows), self.y[:, rows].astype(float, copy=False)
        design, weights = self.design.take(rows), self.weights.take(rows)
        return replace(self, design=design, weights=weights, y=y, visits=visits, **optional)

    @property
    def is_kept(self) -> bool:
        """Whether the blocks and their fitted values stay in memory, as a serial correlation always needs."""
        return self.visits is not None or self.y.size <= _MOST_RESPONSES_KEPT

    def blocks(self) -> Iterator["GeeSample"]:
        """Give the rows in blocks that fit in the cache. A serial correlation keeps a subject in one block."""
        return iter(self._kept) if self.is_kept else map(self.take, self._slices)

    @cached_property
    def _slices(self) -> list[slice]:
        if self.visits is None:
            return list(blocks(self.design.n, self.design.width))
        width = self.K * (self.design.p + 1 + self.K * (1 + self.serial_width))
        return self.visits.whole_subjects(list(blocks(self.design.n, width)))

    @cached_property
    def _kept(self) -> list["GeeSample"]:
        return [self.take(rows) for rows in self._slices]

    @cached_property
    def _runs(self) -> list[tuple[MeanFamily, slice]]:
        """These are runs of neighbouring components that share a family, so that one call serves each run."""
        runs: list[tuple[MeanFamily, slice]] = []
        for k, family in enumerate(self.families):
            if runs and runs[-1][0] == family and family.takes_matrices:
                runs[-1] = (family, slice(runs[-1][1].start, k + 1))
            else:
                runs.append((family, slice(k, k + 1)))
        return runs

    @cached_property
    def _harmless_predictors(self) -> Array:
        """These (K, n) predictors keep the mean of an absent component in its range. They are zero elsewhere."""
        assert self.present is not None
        etas = [family.link.link(self.typical[k : k + 1]) for k, family in enumerate(self.families)]
        return np.nan_to_num(np.array(etas)) * ~self.present

    @np.errstate(all="ignore")
    def starting_predictors(self, use_responses: bool) -> Array:
        """Give (K, n) predictors whose means are near each response, or else at the responses' averages."""
        each = zip(self.families, self.y, self.typical, strict=True)
        means = (f.starting_means(y, mean) if use_responses else np.array([mean]) for f, y, mean in each)
        eta = np.array([family.link.link(mu) for family, mu in zip(self.families, means, strict=True)])
        return eta if use_responses else np.repeat(eta, self.design.n, axis=1)

    def deviances(self, mu: Array, inverse_theta: Array) -> Array:
        """Give the (K,) weighted deviances at these means."""
        each = np.array([family.deviance(self.y[k], mu[k], inverse_theta[k]) for k, family in enumerate(self.families)])
        return (each * self.seen_or_ones * self.weights.for_averages(range(self.K))).sum(axis=1)

    def fitted(self, theta: Array, inverse_theta: Array) -> FittedValues | None:
        """Give the fitted values at the coefficients `theta`, or None if a mean is outside its family's range."""
        eta = self.design.eta(theta)
        if self.present is not None:
            eta *= self.present
            eta += self._harmless_predictors
        return self.fitted_at(eta, inverse_theta)

    def fitted_at(self, eta: Array, inverse_theta: Array) -> FittedValues | None:
        """Do as `fitted` does, at (K, n) predictors. `inverse_theta` is (K,), for negative binomial variances."""
        pieces = []
        with np.errstate(all="ignore"):
            for family, run in self._runs:
                values = eta[run.start] if run.stop - run.start == 1 else eta[run]
                mu, slope = family.link.mean_and_slope(values)
                variance = family.variance(mu, inverse_theta[run.start])
                if not (family.allows_means(mu) and variance.min() > 0):
                    return None
                pieces.append((mu, variance, slope))
            stack = np.vstack if len(pieces) > 1 else lambda arrays: np.atleast_2d(*arrays)  # This saves a copy.
            mu, variance, slope = map(stack, zip(*pieces, strict=True))
            trials = self.weights.component_trials
            sd = np.sqrt(variance if trials is None else variance / trials)
            scale = 1 / sd if self.present is None else self.present / sd
            pearson = self.y - mu
            pearson *= scale
            scale *= slope
            if not np.isfinite(pearson.sum() + scale.sum()):
                return None
        return FittedValues(mu, sd, pearson, scale)
