"""Starting values for the means, the families' other parameters and the correlations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import FitError
from ...inference.arrays import Array
from ...thresholds import EXACT_FIT, NEARLY_SINGULAR, ROUNDING_ERROR, TINY
from ..components import Components
from ..gee.independence import Independence
from ..gee.sample import FittedValues, GeeSample
from ..prepare import Problem

# A correction for discreteness goes only as far as the smallest eigenvalue stays above this value.
_SAFELY_DEFINITE = 0.1


def starting_values(problem: Problem, components: Components, pairs: dict, attenuations: Callable) -> list[Array]:
    """Give three starts from the fit under independence, with all, half and none of its residuals' correlations.

    `pairs` is as in `PredictorLayout`. The correlations are divided by the `attenuations` of `DependenceModel`.
    """
    design, weights, seen, K = problem.design, problem.weights.total, components.seen, len(components.seen)
    eta, state = _independent_means(problem, components)
    target, informed = np.zeros((design.M, design.n)), np.ones((design.M, design.n), dtype=bool)
    for k, (name, family, own) in enumerate(zip(components.names, components.families, components.own, strict=True)):
        pearson, rows = state.pearson[k], slice(None) if seen[k].all() else seen[k]
        if family.has_dispersion and np.abs(pearson).max() <= EXACT_FIT * np.abs(eta[k] * state.slope[k]).max():
            raise FitError(f"The covariates give {name!r} exactly, so it has no variance to estimate.")
        further = family.further_starts(components.y[k, rows], eta[k, rows], pearson[rows], weights[rows])
        target[k], target[own[1:]], informed[own] = eta[k], np.reshape(further, (-1, 1)), seen[k]
    weighted = state.pearson * weights
    squares = (weighted * state.pearson) @ seen.T
    rho = weighted @ state.pearson.T / np.maximum(np.sqrt(squares) * np.sqrt(squares.T), TINY)
    rho = _towards(rho, np.where(np.eye(K), 1, rho / np.outer(*[attenuations(eta)] * 2)))
    starts = []
    for share in (1 if np.linalg.eigvalsh(rho)[0] > NEARLY_SINGULAR else 1 - NEARLY_SINGULAR, 0.5, 0):
        for (j, k), m in pairs.items():
            target[m], informed[m] = np.arctanh(share * rho[j, k]), seen[j] & seen[k]
        # The design is orthonormal, so this is least squares.
        starts.append(design.total(informed * (target if design.offset is None else target - design.offset)))
    return starts


def _independent_means(problem: Problem, components: Components) -> tuple[Array, FittedValues]:
    """Give the (K, n) predictors of the means under independence, and the residuals there."""
    each = zip(components.families, components.y, components.seen, strict=True)
    families, y = zip(*(family.for_starting(y, seen) for family, y, seen in each), strict=True)
    typical = np.array([values[seen].mean() for values, seen in zip(y, components.seen, strict=True)])
    means = replace(problem, design=problem.design.leading(len(families)))
    sample = GeeSample.of(
        replace(components, families=families, y=np.array(y), typical=typical), means, components.seen
    )
    mapping = means.design.mapping
    held = np.eye(mapping.shape[1]) - np.linalg.pinv(mapping, ROUNDING_ERROR) @ mapping
    held[np.abs(held) < ROUNDING_ERROR] = 0  # Rounding error would swamp the bread of a response in large units.
    root = Independence(means, sample, held=held).solved().root
    states = ((theta, sample.fitted(theta, sample.inverse_thetas)) for theta in (root.theta, root.state))
    return next((means.design.eta(theta), state) for theta, state in states if state is not None)


def _towards(origin: Array, target: Array) -> Array:
    """Go from one correlation matrix towards another, as far as it stays safely positive definite."""
    room, left = (np.linalg.eigvalsh(matrix)[0] - _SAFELY_DEFINITE for matrix in (origin, target))
    return target if left >= 0 else origin if room <= 0 else origin + (target - origin) * room / (room - left)
