"""A GEE's dispersions, correlations, odds ratios and serial parameters, with each entry's influence on them.

Each parameter solves an equation in sums of Pearson residuals r. These equations are stacked under that of the means,
as in Prentice (1988). An entry then has an influence in two parts: through its own residuals, and through the
coefficients, which move every residual. A name that starts with "on" is an influence, and one with "by" a derivative.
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
from ...thresholds import DIFFERENCE_STEP
from ..thin_pairs import sides_of, thin_overlaps, thin_tables
from .equations import MeanEquation
from .missingness import ObservationModel
from .model import GeeModel
from .nuisance import NuisanceEstimator
from .sample import FittedValues, GeeSample
from .serial.structure import Serial, SerialResiduals
from .serial.visits import Visits

# A serial parameter solves its equation, and so was not held at a bound, if the sum is within this many of its
# standard deviations of zero.
_NEARLY_ZERO_SUM = 1e-3


class NuisanceEstimate(NamedTuple):
    """The estimate of one parameter of the working covariance.

    kind: "dispersion", "theta", "correlation", "log_odds_ratio" or "serial".
    responses: the components that it belongs to.
    influence: (entries,) the influence of one unit of each entry. It is NaN if the estimate is at a bound.
    """

    name: str
    kind: str
    responses: tuple[str, ...]
    value: float
    influence: Array


class _Statistic(NamedTuple):
    """A number that is computed from all the entries, and the (entries,) influences on it."""

    value: float
    influence: Array

    @property
    def relative(self) -> Array:
        """This is the influence on the logarithm of the value."""
        return self.influence / self.value


def _total(sums: list[_Statistic]) -> _Statistic:
    return _Statistic(sum(one.value for one in sums), np.sum([one.influence for one in sums], axis=0))


@dataclass(frozen=True, eq=False)
class StackedEquations:
    """The moment equations at one solution. A refit needs only their values, and so gives no `model`."""

    estimator: NuisanceEstimator
    equation: MeanEquation
    model: GeeModel | None = None

    def estimates(self) -> Iterator[NuisanceEstimate]:
        """Give every estimate. That of a "theta" is 1 / theta, which is finite for Poisson counts too."""
        nuisance = self.equation.nuisance
        for k, family in enumerate(self.sample.families):
            if family.has_dispersion:
                yield self._named("dispersion", (k,), *self._dispersion(k))
            elif family.estimates_theta:
                yield self._named("theta", (k,), nuisance.inverse_theta[k], self._on_inverse_theta.get(k))
        if self.estimator.dependence.is_estimated:
            yield from self._of_pairs()
        if self.estimator.serial is not None and self.estimator.serial.names:
            for name, *numbers in zip(self.estimator.serial.names, nuisance.serial, self._on_serial(), strict=True):
                yield NuisanceEstimate(name, "serial", (), *numbers)

    def thin_pairs(self) -> Iterator[FitWarning]:
        """Warn of the associations that have an interval, but too few rows for it to be trusted."""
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
        """For each serial parameter, count the pairs of visits in each cell of component k's table of outcomes."""
        sides, visits = sides_of(self.sample.y[k], seen, self._counts), cast(Visits, self.sample.visits)
        total, *cells = (serial.pair_sums(rows[None] * np.sqrt(self._counts), visits) for rows in (seen, *sides))
        cells += [total - sum(cells)] * (len(sides) - 1)
        subjects = (f"{self.estimator.names[k]} in {name}" for name in serial.names)
        return list(zip(subjects, np.transpose(cells).tolist(), strict=True))

    def _named(self, kind: str, components: tuple[int, ...], value: float, influence: Array | None) -> NuisanceEstimate:
        """Label an estimate. An influence of None means that it has no standard error."""
        responses = tuple(self.estimator.names[k] for k in components)
        name = f"{'rho' if kind == 'correlation' else kind}({','.join(responses)})"
        influence = np.full(self.sample.design.n, np.nan) if influence is None else influence
        return NuisanceEstimate(name, kind, responses, value, influence)

    def _of_pairs(self) -> Iterator[NuisanceEstimate]:
        dependence, pairs = self.estimator.dependence, list(combinations(range(self.sample.K), 2))
        pooled = self._exchangeable(pairs) if dependence.kind == "exchangeable" and pairs else None
        for pair in pairs:
            if self.estimator.is_scarce[pair]:
                yield self._named("log_odds_ratio" if pair in dependence.pairs else "correlation", pair, np.nan, None)
            elif pair in dependence.pairs:
                yield self._named("log_odds_ratio", pair, *self._log_odds_ratio(*pair))
            else:
                yield self._named("correlation", pair, *(pooled or self._correlation(*pair)))

    def _dispersion(self, k: int) -> _Statistic:
        """Give the dispersion that component k uses, without the scale of any sampling weights."""
        phi = self.equation.nuisance.pearson_dispersion[k] / self.estimator.sampling_scales[1][k]
        return _Statistic(phi, phi * self._on_log_dispersion(self._pool(k)))

    def _on_log_dispersion(self, components: list[int]) -> Array:
        """Give the influence on the logarithm of the dispersion that is pooled over these components."""
        squares, sizes = (_total([sums[k] for k in components]) for sums in (self._squares, self._divisors))
        return squares.relative - sizes.relative

    def _pool(self, k: int) -> list[int]:
        """List the components from which the dispersion of component k is estimated."""
        return np.flatnonzero(self.estimator.pooled).tolist() if self.estimator.takes_common[k] else [k]

    def _pairwise(self, j: int, k: int) -> _Statistic:
        """Give the correlation of two components' residuals, over the rows that have both."""
        cross, first, second = (self._products(*factors, (j, k)) for factors in ((j, k), (j, j), (k, k)))
        scale = np.sqrt(first.value * second.value)
        rho = cross.value / scale
        return _Statistic(rho, cross.influence / scale - rho * (first.relative + second.relative) / 2)

    def _correlation(self, j: int, k: int) -> _Statistic:
        """Give the working correlation, in which a common dispersion may stand in for each component's own."""
        raw = self._pairwise(j, k)
        if not self.estimator.takes_common[[j, k]].any():
            return raw
        own = np.array([self._squares[c].value for c in range(self.sample.K)]) / self.estimator.df
        own /= self.estimator.sampling_scales[0]
        scale = np.sqrt(own[j] / self._dispersion(j).value * own[k] / self._dispersion(k).value)
        scale *= self.estimator.huang_factor(scale * raw.value)
        change = sum(self._on_log_dispersion([c]) - self._on_log_dispersion(self._pool(c)) for c in (j, k)) / 2
        return _Statistic(scale * raw.value, scale * (raw.influence + raw.value * change))

    def _exchangeable(self, pairs: list[tuple[int, int]]) -> _Statistic:
        """Give the mean of the pairs' correlations, each weighted by its number of units."""
        own = [(size, self._correlation(*pair)) for pair in pairs if (size := self._size(pair)).value]
        total = sum(size.value for size, _ in own)
        mean = sum(size.value * rho.value for size, rho in own) / total
        changes = [size.value * rho.influence + size.influence * (rho.value - mean) for size, rho in own]
        return _Statistic(mean, np.sum(changes, axis=0) / total)

    def _log_odds_ratio(self, j: int, k: int) -> tuple[float, Array | None]:
        """Give the log odds ratio whose mean implied correlation is the observed one, and the influence on it."""
        place = self.estimator.dependence.pairs.index((j, k))
        log_ratio = self.equation.nuisance.log_odds[place]
        sign = self.estimator.infinite_odds(j, k)
        if sign or self.equation.nuisance.bounded[place]:
            return np.copysign(np.inf, sign or log_ratio), None
        mu, weights, raw = self.fitted.mu, self._entry_weights((j, k)), self._pairwise(j, k)
        implied, slope = correlation_and_slope(mu[j], mu[k], log_ratio, slope=True)
        by_eta = {}
        for c, other in ((j, k), (k, j)):
            step = DIFFERENCE_STEP * np.minimum(mu[c], 1 - mu[c])
            up, down = (correlation_and_slope(mu[c] + h, mu[other], log_ratio, slope=False)[0] for h in (step, -step))
            by_eta[c] = weights * (up - down) / (2 * step) * self.fitted.slope[c] * self.fitted.sd[c]
        excess = self._sum(weights * (implied - raw.value), by_eta, (j, k))
        total, total_slope = np.array([weights, weights * slope]) @ self._counts
        return log_ratio, (total * raw.influence - excess.influence) / total_slope

    def _on_serial(self) -> Array:
        """Give the (parameters, entries) influences on the serial parameters.

        Each has its own equation. That is quadratic in the residuals, so a central difference in them is exact.
        """
        serial, alpha, r = self.estimator.serial, self.equation.nuisance.serial, self.fitted.pearson
        if self.model is None or serial is None:
            return np.zeros((len(alpha), 0))
        phi = np.array([self._squares[k].value / self._divisors[k].value for k in range(len(r))])

        def terms(pearson: Array, alpha: Array = alpha) -> Array:
            return serial.terms(SerialResiduals.of(pearson, self.sample, phi), alpha).T

        def along(change: Array) -> Array:
            return (terms(r + change) - terms(r - change)).sum(axis=1, keepdims=True) / 2

        own, root = terms(r) / self._counts, self.model.record.root
        moves = replace(self.sample.design, offset=None)
        by_theta = np.hstack([along(self._residual_slopes * moves.eta(axis)) for axis in root.T])
        influence = own + by_theta @ np.linalg.solve(root, self._on_coefficients.T)
        for k, alone in enumerate(np.eye(len(r))[:, :, None] * r):
            influence -= along(alone) / 2 * self._on_log_dispersion([k])
            if k in self._on_inverse_theta:
                influence += along(alone * self._by_inverse_theta(k)) * self._on_inverse_theta[k]
        step = DIFFERENCE_STEP * (1 - np.abs(alpha))
        slope = (terms(r, alpha + step) - terms(r, alpha - step)).sum(axis=1) / (2 * step)
        is_root = np.abs(own @ self._counts) < _NEARLY_ZERO_SUM * np.sqrt(own**2 @ self._counts)
        return influence / np.where(is_root & (np.abs(alpha) < 1) & (slope < 0), -slope, np.nan)[:, None]

    @cached_property
    def _squares(self) -> list[_Statistic]:
        return [self._products(k, k, (k,)) for k in range(self.sample.K)]

    @cached_property
    def _divisors(self) -> list[_Statistic]:
        """A component's sum of squares is divided by its sum of sampling weights, or else by its number of units."""
        divisor = self._size if self.sample.weights.divide_variance else self._total_weight
        return [divisor((k,)) for k in range(self.sample.K)]

    def _size(self, components: tuple[int, ...]) -> _Statistic:
        """Count the units that have all these components."""
        return self._sum(self._seen(components), {}, components)

    def _total_weight(self, components: tuple[int, ...]) -> _Statistic:
        """Sum the weights of the units that have all these components."""
        return self._sum(self._entry_weights(components), {}, components)

    def _products(self, j: int, k: int, components: tuple[int, ...], *, holds_theta: bool = False) -> _Statistic:
        """Sum r_j r_k over the entries that have these components. `holds_theta` takes each theta as known."""
        r, weights = self.fitted.pearson, self._entry_weights(components)
        by_eta = {c: (1 + (j == k)) * weights * r[other] * self._residual_slopes[c] for c, other in ((j, k), (k, j))}
        products = weights * r[j] * r[k]
        value, influence = self._sum(products, by_eta, components)
        for c in (j, k):
            if not holds_theta and c in self._on_inverse_theta:
                influence += (products * self._by_inverse_theta(c)) @ self._counts * self._on_inverse_theta[c]
        return _Statistic(value, influence)

    @cached_property
    def _on_inverse_theta(self) -> dict[int, Array]:
        """These are the influences on each 1 / theta that is above zero, and so makes the Pearson dispersion 1."""
        found = {}
        for k, family in enumerate(self.sample.families):
            if family.estimates_theta and self.equation.nuisance.inverse_theta[k] > 0:
                squares, weights = self._products(k, k, (k,), holds_theta=True), self._entry_weights((k,))
                slope = (2 * weights * self.fitted.pearson[k] ** 2 * self._by_inverse_theta(k)) @ self._counts
                size = self._size((k,)) if self.sample.weights.relative is None else self._total_weight((k,))
                found[k] = (squares.value * size.relative - squares.influence) / slope
        return found

    def _by_inverse_theta(self, k: int) -> Array:
        """Give the derivative of log r_k in 1 / theta."""
        return -0.5 * self.fitted.mu[k] / (1 + self.equation.nuisance.inverse_theta[k] * self.fitted.mu[k])

    def _sum(self, terms: Array, by_eta: dict[int, Array], components: tuple[int, ...]) -> _Statistic:
        """Sum (entries,) terms, with an influence that allows for the estimated means and chances of being observed.

        by_eta: the derivatives of the terms in the predictors of some components.
        components: those whose inverse-probability weights are factors of the terms.
        """
        counted = terms * self._counts
        if self.model is None:
            return _Statistic(counted.sum(), terms)
        slopes = np.zeros(self.fitted.mu.shape)
        for k, slope in by_eta.items():
            slopes[k] = slope * self._counts
        influence = terms + self._on_coefficients @ self.sample.design.total(slopes)
        if self.model.observation is not None:
            unseen, steps = self._observation_terms
            is_carried = np.isin(self.model.observation.components, components)[:, None]
            influence -= steps @ self.model.observation.problem.design.total(is_carried * unseen * counted)
        return _Statistic(counted.sum(), influence)

    @cached_property
    def _on_coefficients(self) -> Array:
        """These are the (entries, p) influences on the coefficients."""
        record = cast(GeeModel, self.model).record
        return record.terms.scores(slice(None)) @ (record.root @ record.root.T)

    @cached_property
    def _observation_terms(self) -> tuple[Array, Array]:
        """These are the chances of not being observed, and the influences on the coefficients of their model."""
        observation = cast(ObservationModel, cast(GeeModel, self.model).observation)
        equation = observation.equation
        unseen = 1 - equation.fitted(equation.sample.take(slice(None))).mu
        return unseen, np.linalg.solve(cast(Array, observation.bread), equation.scores(slice(None)).T).T

    def _entry_weights(self, components: tuple[int, ...]) -> Array:
        return self.sample.weights.weigh(self._seen(components), per_unit=True)

    def _seen(self, components: tuple[int, ...]) -> Array:
        return self.sample.seen_or_ones[list(components)].prod(axis=0)

    @cached_property
    def sample(self) -> GeeSample:
        """This holds all the rows as one block."""
        return self.estimator.sample.take(slice(None))

    @cached_property
    def fitted(self) -> FittedValues:
        return self.equation.fitted(self.sample)

    @cached_property
    def _counts(self) -> Array:
        return self.sample.weights.units

    @cached_property
    def _residual_slopes(self) -> Array:
        """These are the (K, entries) derivatives of r in eta, through the mean and through its variance."""
        fitted, families = self.fitted, self.sample.families
        each = zip(families, fitted.mu, self.equation.nuisance.inverse_theta, strict=True)
        growth = [family.log_variance_slope(mu, inverse_theta) for family, mu, inverse_theta in each]
        return -fitted.slope - fitted.pearson * fitted.slope * fitted.sd * growth / 2
