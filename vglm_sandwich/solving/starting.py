"""Starting values for several means: reweighted least squares, as if they were independent."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..errors import FitError
from ..families.links import Link
from ..inference.arrays import Array, inverse_root
from ..inference.design import Design

# Under separation some working weights fall by a factor of e at every step.
_MOST_STEPS = 28
_SETTLED = 0.75
_MOST_HALVINGS = 10


class Mean(NamedTuple):
    """y and trials are (n,). `variance` is positive only in the mean's range."""

    link: Link
    variance: Callable[[Array], Array]
    y: Array
    trials: Array | float = 1.0


class Start(NamedTuple):
    """All (K, n). Pearson residuals and scales (the roots of the working weights) are zero for absent components."""

    eta: Array
    pearson: Array
    scales: Array


class Separated(FitError):
    """Carries the direction of theta in which the estimate is infinite, for a caller that knows its names."""

    def __init__(self, direction: Array) -> None:
        super().__init__(direction)
        self.direction = direction


def independent_means(design: Design, means: Sequence[Mean], seen: Array, weights: Array) -> Start:
    """`design` is orthonormal, and its first K predictors are the means'. `seen` is (K, n) and `weights` (n,)."""
    K, own = len(means), design.leading(len(means))
    offset = 0 if own.offset is None else own.offset
    held = np.diag(np.abs(own.mapping).max(axis=0, initial=0) < 1e-9)  # coefficients that enter no mean
    at = partial(_at, means, seen)
    typical = np.array([[mean.y[rows].mean()] for mean, rows in zip(means, seen, strict=True)])
    flat = cache(lambda: at(own.eta(own.total(seen * (_linked(means, typical) - offset)))))
    here = at(_linked(means, 0.2 * typical + 0.8 * np.array([mean.y for mean in means]))) or flat()

    grams: list[Array] = []
    valid: Start | None = None
    while here is not None and len(grams) < _MOST_STEPS:
        grams.append(own.scaled_gram(here.scales * np.sqrt(weights), np.eye(K)) + held)
        if (root := inverse_root(grams[-1])) is None:
            break
        target = own.total(weights * here.scales * (here.scales * (here.eta - offset) + here.pearson))
        eta = own.eta(root @ (root.T @ target))
        before, here = here, at(eta) or _short_of(eta, valid or flat(), at)
        valid = here or valid
        if here is not None and _has_settled(before, here, weights):
            return here
    if (valid := valid or flat()) is None:
        raise FitError("No starting values keep every mean in its family's range. Try another link, or an intercept.")
    if (root := inverse_root(grams[0])) is not None:
        values, vectors = np.linalg.eigh(root.T @ grams[-1] @ root)
        if values[0] < 1e-9:
            raise Separated(root @ vectors[:, 0])
    return valid


def _short_of(eta: Array, origin: Start | None, at: Callable[[Array], Start | None]) -> Start | None:
    shorter = (at(origin.eta + (eta - origin.eta) / 2**j) for j in range(1, _MOST_HALVINGS) if origin)
    return next(filter(None, shorter), None)


def _has_settled(before: Start, after: Start, weights: Array) -> bool:
    moved = ((after.eta - before.eta) * after.scales) ** 2 @ weights
    is_steady = (np.abs(after.scales) >= _SETTLED * np.abs(before.scales)).all()
    return bool(is_steady and (moved <= 0.01 * after.pearson**2 @ weights).all())


@np.errstate(all="ignore")
def _linked(means: Sequence[Mean], mu: Array) -> Array:
    return np.array([mean.link.link(values) for mean, values in zip(means, mu, strict=True)])


@np.errstate(all="ignore")
def _at(means: Sequence[Mean], seen: Array, eta: Array) -> Start | None:
    """None outside the means' range."""
    pearson, scales = np.empty_like(eta), np.empty_like(eta)
    for k, mean in enumerate(means):
        mu, slope = mean.link._mean_and_slope(eta[k])
        precision = np.sqrt(mean.trials / mean.variance(mu))
        pearson[k], scales[k] = (mean.y - mu) * precision, slope * precision
    if not seen.all():
        pearson[~seen] = scales[~seen] = 0
    return Start(eta, pearson, scales) if np.isfinite(pearson.sum() + scales.sum() + eta.sum()) else None
