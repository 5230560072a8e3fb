"""What a family supplies: each row's log-likelihood and its derivatives in the linear predictors."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from ..inference.arrays import Array


class Information(NamedTuple):
    """A symmetric matrix for each of b rows, without its zeros.

    `values` (P, b) stand at `places` (2, P), on or above the diagonal. From that, the outer product of
    `less` (M, b) is taken, if there is one.
    """

    places: Array
    values: Array
    less: Array | None = None

    def dense(self) -> Array:
        """(M, M, b)"""
        (j, k), M = self.places, self.places.max() + 1
        matrices = np.zeros((M, M, self.values.shape[1]))
        matrices[j, k] = matrices[k, j] = self.values
        return matrices if self.less is None else matrices - self.less[:, None] * self.less


@cache
def band(M: int, width: int) -> Array:
    """The places of the diagonal, then of each of the `width` diagonals above it."""
    return np.array([(j, j + distance) for distance in range(width + 1) for j in range(M - distance)]).T


class Terms(NamedTuple):
    """value: (b,) the log-likelihood, without `Likelihood.constant`. score: (M, b)."""

    value: Array
    score: Array
    information: Information

    def times(self, weights: Array) -> "Terms":
        places, values, less = self.information
        information = Information(places, values * weights, None if less is None else less * np.sqrt(weights))
        return Terms(self.value * weights, self.score * weights, information)


class Narrow(NamedTuple):
    """For a family in which each level's probability depends on two predictors alone: (2, levels) which."""

    likelihood: "Density"
    predictors: Array


# From (n,) values to their least-squares fit on the first predictor's covariates, with its offset.
Smoother = Callable[[Array], Array]


class Density(ABC):
    """Arrays are (M, b) for eta, and (r, b) for y as the family's reader in `responses` gives it."""

    @abstractmethod
    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        """With the observed or the expected information."""

    def score(self, eta: Array, y: Array) -> Array:
        return self.terms(eta, y, True).score

    @property
    def through(self) -> Array | None:
        """(M, M) T, if `terms` gives the information in T @ eta, where it has fewer entries."""
        return None


class Likelihood(Density):
    # Where the likelihood has plateaus: the most that a step may move the predictors, as a root mean square.
    stride: ClassVar[float] = np.inf
    # See `Ascent.flat`.
    flat: ClassVar[float] = 1e-9
    # The range of the mean, for a family whose means are not the probabilities of its outcomes.
    bounds: ClassVar[tuple[float, float] | None] = None

    @property
    @abstractmethod
    def predictors(self) -> tuple[str, ...]:
        """VGAM's names."""

    @abstractmethod
    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        """(M, 1) or (M, n) predictors for the first coefficients to come near."""

    @abstractmethod
    def means(self, eta: Array) -> Array:
        """(Q, b) VGAM's fitted values."""

    @abstractmethod
    def slopes(self, eta: Array) -> Array:
        """(Q, M, b) their derivatives."""

    def constant(self, y: Array) -> Array | float:
        """(b,) the part of the log-likelihood that no parameter enters."""
        return 0.0

    def narrow(self, y: Array) -> Narrow | None:
        return None

    def crosses(self, eta: Array) -> Array | None:
        """(b,) the rows whose predictors give no distribution, for a family that has such."""
        return None

    def boundary(self, predictor: int, rising: bool) -> str | None:
        """What it means that a predictor grows without end. None for separation."""
        return None


def shares_of(y: Array, levels: int) -> Array:
    """(levels, b) from a categorical response, which is either that already or (1, b) codes."""
    return y if len(y) > 1 else (np.arange(levels)[:, None] == y).astype(float)


def overall_shares(y: Array, weights: Array | None, levels: int) -> Array:
    """(levels,)"""
    if len(y) > 1:
        return np.average(y, axis=1, weights=weights)
    totals = np.bincount(y[0], weights, levels)
    return totals / totals.sum()
