"""A GEE's dispersions, correlations, odds ratios and serial parameters, with each entry's influence on them.

Each solves an equation in sums of Pearson residuals. Stacking those under the equation of the means gives an
influence in two parts: through the entry's own residuals, and through the coefficients, which move every residual.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from ...errors import FitWarning
from ...families.odds_ratios import correlation_and_slope
from ...inference.arrays import Array
from ..thin_pairs import sides_of, thin_overlaps, thin_tables
from .equations import MeanEquation
from .missingness import ObservationModel
from .model import GeeModel
from .nuisance import NuisanceEstimator
from .sample import FittedValues, GeeSample
from .serial.structure import Serial
from .serial.visits import Visits


class NuisanceEstimate(NamedTuple):
    """One nuisance parameter.

    kind: "dispersion", "theta", "correlation", "log_odds_ratio" or "serial".
    responses: the components that it belongs to.
    influence: (entries,) that of one unit of each entry. It is NaN where the estimate is on a bound.
    """

    name: str
    kind: str
    responses: tuple[str, ...]
    value: float
    influence: Array

    @classmethod
    def of(cls, kind: str, responses: tuple[str, ...], value: float, influence: Array) -> "NuisanceEstimate":
        return cls(
            f"{'rho' if kind == 'correlation' else kind}({','.join(responses)})", kind, responses, value, influence
        )


class _Sum(NamedTuple):
    """A sum over the entries, and the influence on it."""

    value: float
    influence: Array

    @property
    def relative(self) -> Array:
        return self.influence / self.value


def _total(sums: list[_Sum]) -> _Sum:
    return _Sum(sum(one.value for one in sums), np.sum([one.influence for one in sums], axis=0))


@dataclass(frozen=True, eq=False)
class StackedEquations:
    """Of one solution. Without its `model`, only the values mean anything."""

    estimator: NuisanceEstimator
    equation: MeanEquation
    model: GeeModel | None = None

    def estimates(self) -> Iterator[NuisanceEstimate]:
        """A negative binomial's is 1 / theta, which is finite for Poisson counts too."""
        names, nuisance = self.estimator.names, self.equation.nuisance
        for k, family in enumerate(self.sample.families):
            if family.has_dispersion:
                yield NuisanceEstimate.of("dispersion", (names[k],), *self._dispersion(k))
            elif family.estimates_theta:
                yield NuisanceEstimate.of(
                    "theta", (names[k],), nuisance.inverse_theta[k], self._on_inverse_theta.get(k, self._unknown)
                )
        if self.estimator.dependence.is_estimated:
            yield from self._of_pairs()
        if self.estimator.serial is not None and self.estimator.serial.names:
            for name, *numbers in zip(self.estimator.serial.names, nuisance.serial, self._on_serial(), strict=True):
                yield NuisanceEstimate(name, "serial", (), *numbers)

    def thin_pairs(self) -> Iterator[FitWarning]:
        """Among those that have an interval."""
        estimator, sample = self.estimator, self.sample
        pairs = [(j, k) for j, k in combinations(range(sample.K), 2) if not estimator.is_scarce[j, k]]
        pairs = [pair for pair in pairs if pair not in estimator.dependence.pairs or not estimator.infinite_odds(*pair)]
        groups = [pairs] if estimator.dependence.kind == "exchangeable" else [[pair] for pair in pairs]
        seen = sample.seen_or_ones > 0
        if estimator.dependence.is_estimated:
            yield from thin_overlaps(estimator.names, sample.y, seen, self._counts, groups)
        if estimator.serial is not None and estimator.serial.names:
            tables = (self._serial_tables(estimator.serial, k, rows) for k, rows in enumerate(seen))
            yield from thin_tables(list(zip(*tables, strict=True)), "pairs of visits")

    def _serial_tables(self, serial: Serial, k: int, seen: Array) -> list[tuple[str, list[float]]]:
        """For each parameter, the pairs of visits at which component k is on one side, on the other, or on both."""
        sample = self.sample
        sides, visits = sides_of(sample.y[k], seen, self._counts), cast(Visits, sample.visits)
        total, *cells = (serial.pair_sums(rows[None] * np.sqrt(self._counts), visits) for rows in (seen, *sides))
        cells += [total - sum(cells)] * (len(sides) - 1)
        subjects = (f"{self.estimator.names[k]} in {name}" for name in serial.names)
        return list(zip(subjects, np.transpose(cells).tolist(), strict=True))

    def _of_pairs(self) -> Iterator[NuisanceEstimate]:
        dependence, names = self.estimator.dependence, self.estimator.names
        pairs = list(combinations(range(len(names)), 2))
        pooled = self._exchangeable(pairs) if dependence.kind == "exchangeable" and pairs else None
        for j, k in pairs:
            is_odds = (j, k) in dependence.pairs
            which = "log_odds_ratio" if is_odds else "correlation", (names[j], names[k])
            if self.estimator.is_scarce[j, k]:
                yield NuisanceEstimate.of(*which, np.nan, self._unknown)
            else:
                yield NuisanceEstimate.of(
                    *which, *(self._log_odds_ratio(j, k) if is_odds else pooled or self._correlation(j, k))
                )

    def _dispersion(self, k: int) -> _Sum:
        """Give the dispersion that component k uses, without the scale of any sampling weights."""
        phi = self.equation.nuisance.pearson_dispersion[k] / self.estimator.sampling_scales[1][k]
        return _Sum(phi, phi * self._on_log_dispersion(self._pool(k)))

    def _on_log_dispersion(self, components: list[int]) -> Array:
        """Give the influence on the logarithm of the dispersion that is pooled over these components."""
        squares, sizes = (_total([sums[k] for k in components]) for sums in (self._squares, self._divisors))
        return squares.relative - sizes.relative

    def _pool(self, k: int) -> list[int]:
        """The components whose dispersion stands for component k: itself, or those with the common one."""
        return np.flatnonzero(self.estimator.pooled).tolist() if self.estimator.takes_common[k] else [k]

    def _pairwise(self, j: int, k: int) -> _Sum:
        cross, first, second = (self._products(*factors, (j, k)) for factors in ((j, k), (j, j), (k, k)))
        scale = np.sqrt(first.value * second.value)
        rho = cross.value / scale
        return _Sum(rho, cross.influence / scale - rho * (first.relative + second.relative) / 2)

    def _correlation(self, j: int, k: int) -> _Sum:
        """A common dispersion stands in for each component's own."""
        raw = self._pairwise(j, k)
        if not self.estimator.takes_common[[j, k]].any():
            return raw
        own = np.array([self._squares[c].value for c in range(self.sample.K)]) / self.estimator.df
        own /= self.estimator.sampling_scales[0]
        scale = np.sqrt(own[j] / self._dispersion(j).value * own[k] / self._dispersion(k).value)
        scale *= self.estimator.published_factor(scale * raw.value)
        change = sum(self._on_log_dispersion([c]) - self._on_log_dispersion(self._pool(c)) for c in (j, k)) / 2
        return _Sum(scale * raw.value, scale * (raw.influence + raw.value * change))

    def _exchangeable(self, pairs: list[tuple[int, int]]) -> _Sum:
        """The mean of the pairs' correlations, each weighted by its number of units."""
        sizes = {pair: self._size(pair) for pair in pairs}
        own = [(size, self._correlation(*pair)) for pair, size in sizes.items() if size.value]
        total = sum(size.value for size, _ in own)
        mean = sum(size.value * rho.value for size, rho in own) / total
        changes = [size.value * rho.influence + size.influence * (rho.value - mean) for size, rho in own]
        return _Sum(mean, np.sum(changes, axis=0) / total)

    def _log_odds_ratio(self, j: int, k: int) -> _Sum:
        """It makes the mean implied correlation the observed one."""
        place = self.estimator.dependence.pairs.index((j, k))
        log_ratio = self.equation.nuisance.log_odds[place]
        sign = self.estimator.infinite_odds(j, k)
        if sign or self.equation.nuisance.bounded[place]:
            return _Sum(np.copysign(np.inf, sign or log_ratio), self._unknown)
        mu, weights, raw = self.fitted.mu, self._weights((j, k)), self._pairwise(j, k)
        implied, slope = correlation_and_slope(mu[j], mu[k], log_ratio, slope=True)
        by_eta = {}
        for c, other in ((j, k), (k, j)):
            step = 1e-5 * np.minimum(mu[c], 1 - mu[c])
            up, down = (correlation_and_slope(mu[c] + h, mu[other], log_ratio, slope=False)[0] for h in (step, -step))
            by_eta[c] = weights * (up - down) / (2 * step) * self._mean_slopes[c]
        gap = self._sum(weights * (implied - raw.value), by_eta, (j, k))
        total = weights @ self._counts
        return _Sum(log_ratio, (total * raw.influence - gap.influence) / ((weights * slope) @ self._counts))

    def _on_serial(self) -> Array:
        """(parameters, entries). Each has its own equation, quadratic in the residuals, so differences are exact."""
        serial, alpha, r = self.estimator.serial, self.equation.nuisance.serial, self.fitted.pearson
        if self.model is None or serial is None:
            return np.zeros((len(alpha), 0))
        phi = np.array([self._squares[k].value / self._divisors[k].value for k in range(len(r))])

        def total(pearson: Array, alpha: Array = alpha) -> Array:
            return self._counts @ serial.terms(pearson, self.sample, alpha, phi)

        def along(change: Array) -> Array:
            return (total(r + change) - total(r - change))[:, None] / 2

        own, root = serial.terms(r, self.sample, alpha, phi).T, self.model.record.root
        moves = replace(self.sample.design, offset=None)
        by_theta = np.hstack([along(self._residual_slopes * moves.eta(axis)) for axis in root.T])
        influence = own + by_theta @ np.linalg.solve(root, self._steps.T)
        for k, alone in enumerate(np.eye(len(r))[:, :, None] * r):
            influence -= along(alone) / 2 * self._on_log_dispersion([k])
            influence += (
                along(alone * self._by_inverse_theta(k)) * self._on_inverse_theta[k]
                if k in self._on_inverse_theta
                else 0
            )
        step = 1e-5 * (1 - np.abs(alpha))
        slope = (total(r, alpha + step) - total(r, alpha - step)) / (2 * step)
        is_root = (np.abs(total(r)) < 1e-3 * np.sqrt(own**2 @ self._counts)) & (np.abs(alpha) < 1) & (slope < 0)
        return influence / np.where(is_root, -slope, np.nan)[:, None]

    @cached_property
    def _squares(self) -> list[_Sum]:
        return [self._products(k, k, (k,)) for k in range(self.sample.K)]

    @cached_property
    def _divisors(self) -> list[_Sum]:
        """A component's sum of squares is divided by its sum of sampling weights, or else by its number of units."""
        divisor = self._size if self.sample.weights.divide_variance else self._weight
        return [divisor((k,)) for k in range(self.sample.K)]

    def _size(self, components: tuple[int, ...]) -> _Sum:
        return self._sum(self._seen(components), {}, components)

    def _weight(self, components: tuple[int, ...]) -> _Sum:
        return self._sum(self._weights(components), {}, components)

    def _products(self, j: int, k: int, components: tuple[int, ...], *, holds_theta: bool = False) -> _Sum:
        """Of r_j r_k, over the entries that have these components."""
        r, weights = self.fitted.pearson, self._weights(components)
        by_eta = {c: (1 + (j == k)) * weights * r[other] * self._residual_slopes[c] for c, other in ((j, k), (k, j))}
        value, influence = self._sum(weights * r[j] * r[k], by_eta, components)
        for c in () if holds_theta else (j, k):
            if c in self._on_inverse_theta:
                influence = (
                    influence
                    + (weights * r[j] * r[k] * self._by_inverse_theta(c)) @ self._counts * self._on_inverse_theta[c]
                )
        return _Sum(value, influence)

    @cached_property
    def _on_inverse_theta(self) -> dict[int, Array]:
        """The influence on each 1 / theta that is above zero, where it makes the Pearson dispersion 1."""
        found = {}
        for k, family in enumerate(self.sample.families):
            if family.estimates_theta and self.equation.nuisance.inverse_theta[k] > 0:
                squares = self._products(k, k, (k,), holds_theta=True)
                slope = (
                    2 * self._weights((k,)) * self.fitted.pearson[k] ** 2 * self._by_inverse_theta(k)
                ) @ self._counts
                size = self._size((k,)) if self.sample.weights.relative is None else self._weight((k,))
                found[k] = (squares.value * size.relative - squares.influence) / slope
        return found

    def _by_inverse_theta(self, k: int) -> Array:
        """The derivative of log r_k in 1 / theta."""
        return -0.5 * self.fitted.mu[k] / (1 + self.equation.nuisance.inverse_theta[k] * self.fitted.mu[k])

    def _sum(self, terms: Array, by_eta: dict[int, Array], components: tuple[int, ...]) -> _Sum:
        """by_eta: the terms' derivatives in some predictors. They carry the observation weights of `components`."""
        counted = terms * self._counts
        if self.model is None:
            return _Sum(counted.sum(), terms)
        slopes = np.zeros(self.fitted.mu.shape)
        for k, slope in by_eta.items():
            slopes[k] = slope * self._counts
        influence = terms + self._steps @ self.sample.design.total(slopes)
        if self.model.observation is not None:
            unseen, steps = self._observation
            is_carried = np.isin(self.model.observation.components, components)[:, None]
            influence -= steps @ self.model.observation.problem.design.total(is_carried * unseen * counted)
        return _Sum(counted.sum(), influence)

    @cached_property
    def _steps(self) -> Array:
        """(entries, p) the influence on theta."""
        record = cast(GeeModel, self.model).record
        return record.terms.scores(slice(None)) @ (record.root @ record.root.T)

    @cached_property
    def _observation(self) -> tuple[Array, Array]:
        """The chances of going unobserved, and the influence on their model's coefficients."""
        observation = cast(ObservationModel, cast(GeeModel, self.model).observation)
        equation = observation.equation
        unseen = 1 - equation.fitted(equation.sample.take(slice(None))).mu
        return unseen, np.linalg.solve(cast(Array, observation.bread), equation.scores(slice(None)).T).T

    def _weights(self, components: tuple[int, ...]) -> Array:
        return self.sample.weights.weigh(self._seen(components), per_unit=True)

    def _seen(self, components: tuple[int, ...]) -> Array:
        seen = self.sample.seen
        return np.ones(self.sample.design.n) if seen is None else seen[list(components)].prod(axis=0)

    @cached_property
    def sample(self) -> GeeSample:
        return self.estimator.sample.take(slice(None))

    @cached_property
    def fitted(self) -> FittedValues:
        return self.equation.fitted(self.sample)

    @cached_property
    def _counts(self) -> Array:
        return self.sample.weights.units

    @cached_property
    def _unknown(self) -> Array:
        return np.full(self.sample.design.n, np.nan)

    @cached_property
    def _mean_slopes(self) -> Array:
        return self.fitted.slope * self.fitted.sd

    @cached_property
    def _residual_slopes(self) -> Array:
        """(K, entries) of the Pearson residuals in eta, through the mean and through its variance."""
        fitted, extras = self.fitted, self.equation.nuisance.inverse_theta
        growth = [f.log_variance_slope(*own) for f, *own in zip(self.sample.families, fitted.mu, extras, strict=True)]
        return -fitted.slope - fitted.pearson * self._mean_slopes * growth / 2
