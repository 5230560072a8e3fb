"""Moment estimates of the dispersions, correlations and odds ratios, after Liang and Zeger (1986)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ...errors import FitError, listing
from ...families.odds_ratios import correlation_and_slope
from ...inference.arrays import Array
from ...thresholds import EXACT_FIT, NAMED_SHARE, NEARLY_SINGULAR, ROUNDING_ERROR
from .correlation import WorkingDependence
from .sample import FittedValues, GeeSample
from .serial.structure import SINGULAR, Serial

# A log odds ratio beyond this size is on its way to infinity. Its odds ratio is then held at a bound.
_LARGEST_LOG_ODDS, BOUNDED_ODDS = 15, 1000
# The implied correlation is flat at extreme odds ratios, so a longer Newton step could overshoot.
_LONGEST_LOG_ODDS_STEP = 1.5
# Residuals that meet in fewer rows have a correlation near 1 or -1, whatever the truth.
_FEWEST_TOGETHER = 3
# Huang's divisor is harmless, and so is used, if it inflates a correlation by no more than this factor.
_MOST_INFLATION = 1.04


class Nuisance(NamedTuple):
    """The parameters of the working covariance W.

    dispersion: (K,) the dispersions that W uses.
    pearson_dispersion: (K,) their estimates in the units of the weights, even where W holds a dispersion at 1.
    inverse_theta: (K,) 1 / theta for a negative binomial, whose variance is mu + mu^2 / theta.
    correlation: (K, K) the working correlation between components.
    log_odds: the log odds ratio of each pair that has one.
    bounded: which of those have no finite estimate, and are held at a bound.
    serial: the parameters of the serial correlation.
    shrinkage: how far the correlation was pulled towards independence to be positive definite.
    """

    dispersion: Array
    pearson_dispersion: Array
    inverse_theta: Array
    correlation: Array
    log_odds: Array = np.zeros(0)
    bounded: Array = np.zeros(0, dtype=bool)
    serial: Array = np.zeros(0)
    shrinkage: float = 0.0

    @classmethod
    def independent(cls, sample: GeeSample) -> "Nuisance":
        """Give the values that need no coefficients: no correlation, and the dispersions about the averages."""
        return cls(sample.total_dispersion, sample.total_dispersion, sample.inverse_thetas, np.eye(sample.K))


class ResidualSums(NamedTuple):
    """Weighted sums of the Pearson residuals r. Those of a pair run over the rows that have both components.

    squares: (K,) the sums of r_k^2.
    cross, pair_squares: (K, K) the sums of r_j r_k, and of r_j^2.
    theta_slope: (K,) minus the derivative of `squares` in 1 / theta.
    odds: (pairs, 3) the sums of the weights, of the implied correlations, and of their slopes in the log odds ratio.
    """

    squares: Array
    cross: Array
    pair_squares: Array
    theta_slope: Array
    odds: Array


@dataclass(frozen=True, eq=False)
class NuisanceEstimator:
    """Estimates a `Nuisance` from the residuals of a sample.

    names: the names of the components.
    touches: (K, p) which of the coefficients that users see enter each component.
    is_common: whether the user asked for one dispersion for all components.
    """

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
        """These are the (K,) numbers of units that have each component."""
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
        common = np.average(own, weights=self.sizes * self.pooled)
        return own, np.where(self.takes_common, common, own)

    @cached_property
    def takes_common(self) -> Array:
        """This (K,) mask marks the components that take the common dispersion, by choice or for lack of rows."""
        return self.pooled if self.is_common else self.sample.has_dispersion & self._may_fit_exactly

    @cached_property
    def df(self) -> Array:
        """These are the (K,) residual degrees of freedom. Components divide a shared coefficient by their sizes."""
        df = self.sizes * (1 - self.touches @ (1 / np.maximum(self.sizes @ self.touches, 1)))
        if df.min() < ROUNDING_ERROR:
            raise FitError(f"Too few rows have {self.names[int(df.argmin())]!r}.")
        return df

    @cached_property
    def pooled(self) -> Array:
        """This (K,) mask marks the components from which a common dispersion is estimated."""
        return self.sample.has_dispersion if self.sample.has_dispersion.any() else ~self.sample.has_dispersion

    @cached_property
    def _may_fit_exactly(self) -> Array:
        """This (K,) mask marks the components with no more units than coefficients, which must then be shared."""
        return self.sizes <= self.touches.sum(axis=1)

    @cached_property
    def _with_theta(self) -> list[int]:
        return [k for k, family in enumerate(self.sample.families) if family.estimates_theta]

    def initial(self) -> Nuisance:
        """Give the values from which the iterations start."""
        log_odds, serial = np.zeros(len(self.dependence.pairs)), np.zeros(len(self.serial.names) if self.serial else 0)
        start = Nuisance.independent(self.sample)._replace(log_odds=log_odds, bounded=log_odds != 0, serial=serial)
        return start if self.dependence.matrix is None else start._replace(correlation=self.dependence.matrix)

    def infinite_odds(self, j: int, k: int) -> int:
        """Give the sign of a log odds ratio that an empty cell makes infinite, or else 0.

        The moment estimate cannot show this, since covariates may leave it finite.
        """
        sample = self.sample
        both = slice(None) if sample.seen is None else sample.seen[j] * sample.seen[k] > 0
        first, second = sample.y[j, both], sample.y[k, both]
        trials = sample.weights.component_trials
        if self.is_scarce[j, k] or (trials is not None and (trials[j, both] != 1).any()):
            return 0
        neither, one, other, together = np.bincount((2 * first + second).astype(int), minlength=4) > 0
        return int(neither and together) - int(one and other)

    def sums(self, block: GeeSample, fitted: FittedValues, old: Nuisance) -> ResidualSums:
        """Sum the residuals of one block, which were computed with the parameters `old`."""
        r, seen = fitted.pearson, block.seen
        counted = block.reweighted(r)
        weighted = block.weights.weigh(counted)
        cross = weighted @ counted.T
        if seen is None:
            squares, pair_squares = cross.diagonal(), cross.diagonal()[:, None]
        else:
            each = weighted * r
            squares, pair_squares = each.sum(axis=1), each @ seen.T
        theta_slope = np.zeros(block.K)
        for k in self._with_theta:
            theta_slope[k] = (weighted[k] * r[k]) @ (fitted.mu[k] / (1 + old.inverse_theta[k] * fitted.mu[k]))
        odds = np.zeros((len(old.log_odds), 3))
        for place, (j, k) in enumerate(self.dependence.pairs):
            both = block.weights.weigh(block.seen_or_ones[j] * block.seen_or_ones[k])
            implied, slope = correlation_and_slope(fitted.mu[j], fitted.mu[k], old.log_odds[place], slope=True)
            odds[place] = both.sum(), both @ implied, both @ cast(Array, slope)
        return ResidualSums(squares, cross, pair_squares, theta_slope, odds)

    def update(self, by_block: Sequence[ResidualSums], old: Nuisance) -> tuple[Nuisance, float]:
        """Give new estimates from the sums of all blocks, and how far theta and the odds ratios have moved.

        Those two take one Newton step in each call. The others have closed forms.
        """
        sums = ResidualSums._make(map(sum, zip(*by_block, strict=True))) if len(by_block) > 1 else by_block[0]
        separate = estimated = sums.squares / self.df
        if self.takes_common.any():
            pooled_df = self.sizes[self.pooled].sum() - self.touches[self.pooled].any(axis=0).sum()
            estimated = np.where(self.takes_common, sums.squares[self.pooled].sum() / pooled_df, separate)
        own_scale, used_scale = self.sampling_scales
        share_left = np.where(self._may_fit_exactly, estimated, separate) / old.pearson_dispersion
        if not share_left.min() > EXACT_FIT**2:
            exact = self.names[int(share_left.argmin())]
            raise FitError(f"The covariates give {exact!r} exactly, so it has no variance to estimate.")

        inverse_theta, drift = old.inverse_theta.copy(), 0.0
        for k in self._with_theta:
            # This is Newton's method on 1 / (Pearson statistic), which is nearly linear in 1 / theta.
            reach = sums.squares[k] / sums.theta_slope[k]
            inverse_theta[k] = max(inverse_theta[k] + (separate[k] / self.mean_weights[k] - 1) * reach, 0)
            drift = max(drift, abs(inverse_theta[k] - old.inverse_theta[k]) / reach)

        correlation, log_odds, bounded, shrinkage = old.correlation, old.log_odds, old.bounded, 0.0
        if self.dependence.is_estimated and self.sample.K > 1:
            spread = np.sqrt(sums.pair_squares * sums.pair_squares.T)
            raw = np.divide(sums.cross, spread, out=np.zeros_like(sums.cross), where=~self.is_scarce & (spread > 0))
            # A common dispersion stands in for each component's own in the divisor of a correlation.
            scale = np.sqrt(separate / own_scale / (estimated / used_scale))
            correlation = raw * scale * scale[:, None]
            correlation *= self.huang_factor(correlation[0, 1])
            if self.dependence.kind == "exchangeable":
                correlation[:] = np.average(correlation, weights=np.triu(self._together, 1))
            np.fill_diagonal(correlation, 1)
            if self.dependence.pairs:
                log_odds, bounded = self._log_odds(raw, sums.odds, old)
                drift = max(drift, np.abs(log_odds - old.log_odds).max())
            else:
                correlation, shrinkage = self._positive_definite(correlation)
        # As in a GLM, the dispersions keep the scale of the weights. Beside a fixed dispersion they cannot.
        is_free = self.sample.has_dispersion
        used = estimated if is_free.all() else np.where(is_free, estimated / used_scale, 1.0)
        return Nuisance(used, estimated, inverse_theta, correlation, log_odds, bounded, old.serial, shrinkage), drift

    @cached_property
    def _together(self) -> Array:
        """These are the (K, K) numbers of units that have both components."""
        if (seen := self.sample.seen) is None:
            return np.full((self.sample.K,) * 2, self.sizes[0])
        total = (seen * self.sample.weights.units) @ seen.T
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
        """This (K, K) mask marks the pairs with too few units for a correlation. They are taken as independent."""
        if not self.dependence.is_estimated or self.sample.K == 1:
            return np.zeros((self.sample.K,) * 2, dtype=bool)
        units = np.triu(self._together, 1).sum() if self.dependence.kind == "exchangeable" else self._together
        return ~np.eye(self.sample.K, dtype=bool) & (units < _FEWEST_TOGETHER)

    def huang_factor(self, rho: float) -> float:
        """Give the factor that turns the correlation `rho` into Huang's, or 1 where that would do harm.

        For two components with a common dispersion, Huang's divisor counts a shared coefficient twice. It is used so
        that the published tables are reproduced. But it inflates the correlation, without limit as the rows get fewer.
        """
        huang_df = self.sizes - self.touches.sum(axis=1)
        if self.sample.K != 2 or not self.is_common or huang_df.min() <= 0:
            return 1.0
        factor = float(np.sqrt((self.df / huang_df).prod()))
        return factor if factor <= _MOST_INFLATION and abs(rho) * factor < 1 - NEARLY_SINGULAR else 1.0

    def _log_odds(self, raw: Array, sums: Array, old: Nuisance) -> tuple[Array, Array]:
        """Step towards the odds ratios whose mean implied correlations are `raw`. Also mark the bounded ones."""
        observed, (weight, implied, slope) = np.array([raw[pair] for pair in self.dependence.pairs]), sums.T
        step = np.clip((observed * weight - implied) / slope, -_LONGEST_LOG_ODDS_STEP, _LONGEST_LOG_ODDS_STEP)
        new = old.log_odds + step * ~old.bounded
        bounded = old.bounded | (np.abs(new) > _LARGEST_LOG_ODDS)
        return np.where(bounded, np.sign(new) * np.log(BOUNDED_ODDS), new), bounded

    def _positive_definite(self, correlation: Array) -> tuple[Array, float]:
        """Give a positive definite correlation matrix, and the share by which it was shrunk to become so."""
        values, vectors = np.linalg.eigh(correlation)
        if self.sample.seen is not None and values[0] < NEARLY_SINGULAR:
            # Pairs estimated from different rows need not form a correlation matrix.
            shrinkage = (NEARLY_SINGULAR - values[0]) / (1 - values[0])
            return (1 - shrinkage) * correlation + shrinkage * np.eye(len(values)), shrinkage
        if values[0] < SINGULAR:
            involved = [name for name, share in zip(self.names, vectors[:, 0], strict=True) if abs(share) > NAMED_SHARE]
            raise FitError(
                f"The working correlation is not positive definite: the residuals of {listing(involved)} "
                "determine each other. Drop one of them, or use corr='independence'."
            )
        return correlation, 0.0
