"""Moment estimates of dispersions, correlations and odds ratios."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import FitError, listing
from ...families.odds_ratios import correlation_and_slope
from ...inference.arrays import Array
from .correlation import WorkingDependence
from .sample import FittedValues, GeeSample
from .serial.structure import Serial, SerialResiduals

_SMALLEST_EIGENVALUE = 0.01
# An odds ratio that passes the first is on its way to 0 or infinity, and is held at the second.
_LARGEST_LOG_ODDS = 15
BOUNDED_ODDS = 1000
# Residuals that meet in fewer rows have a correlation near 1 or -1, whatever the truth.
_FEWEST_TOGETHER = 3


class Nuisance(NamedTuple):
    """dispersion: (K,) as used in W. pearson_dispersion: (K,) as estimated, even where W holds it at 1.

    inverse_theta: (K,) 1 / theta of negative binomials. log_odds: one for each pair that has one.
    bounded: which of those have no finite estimate, and are held at a bound.
    serial: the parameters of the serial correlation.
    shrinkage: how far the correlation was pulled towards independence to be positive definite.
    """

    dispersion: Array
    pearson_dispersion: Array
    inverse_theta: Array
    correlation: Array
    log_odds: Array
    bounded: Array
    serial: Array
    shrinkage: float = 0.0

    @classmethod
    def independent(cls, sample: GeeSample, pairs: int = 0, serial: int = 0) -> "Nuisance":
        """Give the starting values, with so many odds ratios and serial parameters."""
        dispersion, log_odds = sample.total_dispersion, np.zeros(pairs)
        return cls(
            dispersion, dispersion, sample.inverse_thetas, np.eye(sample.K), log_odds, log_odds != 0, np.zeros(serial)
        )


class ResidualSums(NamedTuple):
    """Weighted sums of Pearson residuals r. Those of a pair run over the rows that have both.

    squares: (K,) of r_k^2. cross: (K, K) of r_j r_k. pair_squares: (K, K) of r_j^2.
    theta_slope: (K,) minus the derivative of `squares` in 1 / theta.
    odds: (pairs, 3) of the weight, the implied correlation and its slope in the log odds ratio.
    """

    squares: Array
    cross: Array
    pair_squares: Array
    theta_slope: Array
    odds: Array


@dataclass(frozen=True, eq=False)
class NuisanceEstimator:
    """touches: (K, p) which of the coefficients that users see enter each component."""

    sample: GeeSample
    names: Sequence[str]
    dependence: WorkingDependence
    touches: Array
    is_common: bool

    @property
    def serial(self) -> Serial | None:
        return self.dependence.serial

    @cached_property
    def sizes(self) -> Array:
        """(K,) the number of units that have each component."""
        return self.sample.sum_where_seen(self.sample.weights.units)

    @cached_property
    def mean_weights(self) -> Array:
        """These are the (K,) means of the sampling or precision weights, each over the rows that have a component.

        A sum of squares grows with this mean, and its degrees of freedom do not. The mean over all rows would not
        do, because the weights may be related to which rows lack the component.
        """
        weights = self.sample.weights
        if weights.relative is None:
            return np.ones(self.sample.K)
        return self.sample.sum_where_seen(weights.relative * weights.units) / self.sizes

    @cached_property
    def sampling_scales(self) -> tuple[Array, Array]:
        """These are the (K,) factors by which sampling weights inflate a separate dispersion, and the one in use."""
        own = np.ones(self.sample.K) if self.sample.weights.sampling is None else self.mean_weights
        return own, np.where(
            self.takes_common, (own * self.sizes)[self.pooled].sum() / self.sizes[self.pooled].sum(), own
        )

    @cached_property
    def takes_common(self) -> Array:
        """This (K,) mask marks the components that take the common dispersion, by choice or for lack of rows."""
        return self.pooled if self.is_common else self.borrows_dispersion

    @cached_property
    def df(self) -> Array:
        """(K,) a shared coefficient is divided among its components, in proportion to their units."""
        df = self.sizes * (1 - self.touches @ (1 / np.maximum(self.sizes @ self.touches, 1)))
        if df.min() < 1e-9:
            raise FitError(f"Too few rows have {self.names[int(df.argmin())]!r}.")
        return df

    @cached_property
    def pooled(self) -> Array:
        """(K,) the components that a common dispersion is taken from."""
        return self.sample.has_dispersion if self.sample.has_dispersion.any() else ~self.sample.has_dispersion

    @cached_property
    def _pooled_df(self) -> float:
        return self.sizes[self.pooled].sum() - self.touches[self.pooled].any(axis=0).sum()

    @cached_property
    def borrows_dispersion(self) -> Array:
        """(K,) the components that shared coefficients could fit exactly, which would leave them no variance."""
        return self.sample.has_dispersion & (self.is_common | (self.sizes <= self.touches.sum(axis=1)))

    @cached_property
    def _with_theta(self) -> list[int]:
        return [k for k, family in enumerate(self.sample.families) if family.estimates_theta]

    def initial(self) -> Nuisance:
        serial = 0 if self.serial is None else len(self.serial.names)
        return Nuisance.independent(self.sample, len(self.dependence.pairs), serial)

    def infinite_odds(self, j: int, k: int) -> int:
        """The sign of a log odds ratio that an empty cell makes infinite, else 0. Its moment estimate need not be."""
        sample = self.sample
        both = slice(None) if sample.seen is None else sample.seen[j] * sample.seen[k] > 0
        first, second = sample.y[j, both], sample.y[k, both]
        trials = sample.weights.component_trials
        if self.is_scarce[j, k] or (trials is not None and (trials[j, both] != 1).any()):
            return 0
        neither, one, other, together = np.bincount((2 * first + second).astype(int), minlength=4) > 0
        return int(neither and together) - int(one and other)

    def moments(self, block: GeeSample, fitted: FittedValues, old: Nuisance) -> ResidualSums:
        r, seen = fitted.pearson, block.seen
        counted = r if block.inverse_chances is None else r * block.inverse_chances
        weighted = block.weights.weigh(counted)
        cross = weighted @ counted.T
        if seen is None:
            squares = cross.diagonal()
            pair_squares = squares[:, None]
        else:
            each = weighted * r
            squares, pair_squares = each.sum(axis=1), each @ seen.T
        theta_slope = np.zeros(block.K)
        for k in self._with_theta:
            theta_slope[k] = (weighted[k] * r[k]) @ (fitted.mu[k] / (1 + old.inverse_theta[k] * fitted.mu[k]))
        odds = np.zeros((len(old.log_odds), 3))
        for place, (j, k) in enumerate(self.dependence.pairs):
            both = block.weights.weigh(np.ones(block.design.n) if seen is None else seen[j] * seen[k])
            implied, slope = correlation_and_slope(fitted.mu[j], fitted.mu[k], old.log_odds[place], slope=True)
            assert slope is not None
            odds[place] = both.sum(), both @ implied, both @ slope
        return ResidualSums(squares, cross, pair_squares, theta_slope, odds)

    def update(self, by_block: Iterable[ResidualSums], old: Nuisance) -> tuple[Nuisance, float]:
        """New estimates, and how far those that are found step by step have moved."""
        first, *others = by_block
        moments = ResidualSums._make(sum(sums) for sums in zip(first, *others, strict=True)) if others else first
        separate = estimated = moments.squares / self.df
        if self.takes_common.any():
            estimated = np.where(self.takes_common, moments.squares[self.pooled].sum() / self._pooled_df, separate)
        own_scale, used_scale = self.sampling_scales
        left = np.where(self.sizes > self.touches.sum(axis=1), separate, estimated) / old.pearson_dispersion
        if not left.min() > 1e-26:
            exact = self.names[int(left.argmin())]
            raise FitError(f"The covariates give {exact!r} exactly, so it has no variance to estimate.")

        inverse_theta, drift = old.inverse_theta.copy(), 0.0
        for k in self._with_theta:
            # Newton's method on 1 / (Pearson statistic), which is nearly linear in 1 / theta.
            reach = moments.squares[k] / moments.theta_slope[k]
            inverse_theta[k] = max(inverse_theta[k] + (separate[k] / self.mean_weights[k] - 1) * reach, 0)
            drift = max(drift, abs(inverse_theta[k] - old.inverse_theta[k]) / reach)

        correlation, log_odds, bounded, shrinkage = self.dependence.matrix, old.log_odds, old.bounded, 0.0
        if self.dependence.is_estimated and self.sample.K > 1:
            raw = self._pairwise(moments)
            scale = np.sqrt(separate / own_scale / (estimated / used_scale))
            correlation = raw * scale * scale[:, None]
            correlation *= self.published_factor(correlation[0, 1])
            np.fill_diagonal(correlation, 1)
            if self.dependence.kind == "exchangeable":
                correlation = self._averaged(correlation)
            if self.dependence.pairs:
                log_odds, bounded = self._log_odds(raw, moments.odds, old)
                drift = max(drift, np.abs(log_odds - old.log_odds).max())
            else:
                correlation, shrinkage = self._positive_definite(correlation)
        # As in a GLM, the dispersions keep the scale of the weights. Beside a fixed dispersion they cannot.
        is_free = self.sample.has_dispersion
        used = estimated if is_free.all() else np.where(is_free, estimated / used_scale, 1.0)
        correlation = old.correlation if correlation is None else correlation
        return Nuisance(used, estimated, inverse_theta, correlation, log_odds, bounded, old.serial, shrinkage), drift

    def update_serial(self, states: Iterable[FittedValues], old: Nuisance) -> tuple[Nuisance, float]:
        assert self.serial is not None
        residuals = SerialResiduals.of(np.hstack([fitted.pearson for fitted in states]), self.sample)
        alpha, drift = self.serial.update(residuals, old.serial)
        return old._replace(serial=alpha), drift

    @cached_property
    def _together(self) -> Array:
        """(K, K) the number of units that have both components."""
        total = np.zeros((self.sample.K,) * 2)
        for block in self.sample.blocks():
            if block.seen is None:
                return total + self.sizes[0]
            total += (block.seen * block.weights.units) @ block.seen.T
        apart = np.argwhere(total == 0)
        if len(apart) and (self.dependence.kind != "exchangeable" or not np.triu(total, 1).any()):
            j, k = apart[0]
            raise FitError(
                f"{self.names[j]!r} and {self.names[k]!r} are never observed together, so their "
                "correlation cannot be estimated. Use corr='independence', or a fixed matrix."
            )
        return total

    @cached_property
    def is_scarce(self) -> Array:
        """(K, K) the pairs that too few units have for a correlation, so that they are taken to be independent."""
        others = ~np.eye(self.sample.K, dtype=bool)
        if not self.dependence.is_estimated or not others.any():
            return np.zeros_like(others)
        units = np.triu(self._together, 1).sum() if self.dependence.kind == "exchangeable" else self._together
        return others & (units < _FEWEST_TOGETHER)

    def published_factor(self, rho: float) -> float:
        """From the correlation that counts shared coefficients once to the paper's, which counts them twice.

        The paper's divisor, for a pair under a common dispersion, is kept where it does no harm, so that its
        tables come back. It inflates the correlation, without limit as the rows get fewer.
        """
        theirs = self.sizes - self.touches.sum(axis=1)
        if self.sample.K != 2 or not self.is_common or theirs.min() <= 0:
            return 1.0
        factor = float(np.sqrt((self.df / theirs).prod()))
        return factor if factor <= 1.04 and abs(rho) * factor < 0.99 else 1.0

    def _pairwise(self, moments: ResidualSums) -> Array:
        scale = np.sqrt(moments.pair_squares * moments.pair_squares.T)
        return np.divide(moments.cross, scale, out=np.zeros_like(moments.cross), where=~self.is_scarce & (scale > 0))

    def _averaged(self, correlation: Array) -> Array:
        weights = np.triu(self._together, 1)
        return np.where(np.eye(len(weights), dtype=bool), 1, (correlation * weights).sum() / weights.sum())

    def _log_odds(self, raw: Array, sums: Array, old: Nuisance) -> tuple[Array, Array]:
        """A Newton step towards odds ratios whose mean implied correlation is the observed one."""
        observed = np.array([raw[pair] for pair in self.dependence.pairs])
        step = np.clip((observed * sums[:, 0] - sums[:, 1]) / sums[:, 2], -1.5, 1.5)
        new = old.log_odds + step * ~old.bounded
        bounded = old.bounded | (np.abs(new) > _LARGEST_LOG_ODDS)
        return np.where(bounded, np.sign(new) * np.log(BOUNDED_ODDS), new), bounded

    def _positive_definite(self, correlation: Array) -> tuple[Array, float]:
        values, vectors = np.linalg.eigh(correlation)
        if self.sample.seen is not None and values[0] < _SMALLEST_EIGENVALUE:
            # Pairs estimated from different rows need not fit together.
            shrinkage = (_SMALLEST_EIGENVALUE - values[0]) / (1 - values[0])
            return (1 - shrinkage) * correlation + shrinkage * np.eye(len(values)), shrinkage
        if values[0] < 1e-8:
            involved = [name for name, share in zip(self.names, vectors[:, 0], strict=True) if abs(share) > 0.05]
            raise FitError(
                f"The working correlation is not positive definite: the residuals of {listing(involved)} "
                "determine each other. Drop one of them, or use corr='independence'."
            )
        return correlation, 0.0
