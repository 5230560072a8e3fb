"""Starting values for the means, the margins' other parameters and the correlations."""

from collections.abc import Sequence

import numpy as np

from ...errors import FitError
from ...inference.arrays import Array
from ...solving.starting import Mean, Separated, Start, independent_means
from ..rowwise import Rowwise
from .layout import NEARLY_SINGULAR, Layout
from .setting import Marginal

_SAFELY_DEFINITE = 0.1


def starting_values(solver: Rowwise, layout: Layout, marginals: Sequence[Marginal], informed: Array) -> list[Array]:
    """The means as if independent, with the correlations of their residuals; then with less of them, and none."""
    design, weights, K = solver.design, solver.multiplier, len(marginals)
    try:
        start = independent_means(design, [one.mean for one in marginals], informed[:K], weights)
    except Separated as error:
        raise solver.separation(error.direction) from None
    _check_variation(layout, marginals, start)
    target = np.zeros((design.M, design.n))
    target[:K] = start.eta
    for k, marginal in enumerate(marginals):
        values = marginal.start(start.eta[k], start.pearson[k], weights * informed[k])
        target[layout.of_component(k)[1:]] = np.reshape(values, (-1, 1))
    weighted = start.pearson * weights
    squares = (weighted * start.pearson) @ informed[:K].T
    pearson = weighted @ start.pearson.T / np.maximum(np.sqrt(squares) * np.sqrt(squares.T), 1e-300)
    loadings = [one.loading(eta[rows]) for one, eta, rows in zip(marginals, start.eta, informed, strict=False)]
    rho = _towards(pearson, np.where(np.eye(K), 1, pearson / np.outer(loadings, loadings)))
    starts = []
    for share in (1 if np.linalg.eigvalsh(rho)[0] > NEARLY_SINGULAR else 1 - NEARLY_SINGULAR, 0.5, 0):
        for pair, m in layout.pairs.items():
            target[m] = np.arctanh(share * rho[pair])
        # The design is orthonormal, so this is least squares.
        starts.append(design.total(informed * (target if design.offset is None else target - design.offset)))
    return starts


def shape_start(kind: str | None, mean: Mean, eta: Array, pearson: Array, weights: Array) -> list[float]:
    """A `Marginal.start` for a dispersion, or for a theta where `mean` has the variance mu + mu^2."""
    if kind != "theta":
        return [] if kind is None else [np.log(np.average(pearson**2, weights=weights))]
    rows = weights > 0
    mu = mean.link.inverse(eta[rows])
    excess = weights[rows] @ (pearson[rows] ** 2 - 1 / (1 + mu)) / (weights[rows] @ (mu / (1 + mu)))
    return [-np.log(max(excess, 0.05 / max(mu.mean(), 1)))]


def _towards(origin: Array, target: Array) -> Array:
    """From one correlation matrix to another, as far as it stays safely positive definite."""
    room, left = (np.linalg.eigvalsh(matrix)[0] - _SAFELY_DEFINITE for matrix in (origin, target))
    return target if left >= 0 else origin if room <= 0 else origin + (target - origin) * room / (room - left)


def _check_variation(layout: Layout, marginals: Sequence[Marginal], start: Start) -> None:
    for k in (p.components[0] for p in layout.own if p.kind == "dispersion"):
        if np.abs(start.pearson[k]).max() <= 1e-13 * np.abs(start.eta[k] * start.scales[k]).max():
            raise FitError(f"The covariates give {layout.responses[k]!r} exactly, so it has no variance to estimate.")
