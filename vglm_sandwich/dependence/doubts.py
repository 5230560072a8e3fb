"""Signs that a solved model's correlations are not what they seem."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import FitWarning
from ..inference.arrays import Array
from .model import DependenceModel
from .setting import Marginal

# A warning needs both this ratio of variances, and this many standard errors above 1.
_OVERDISPERSED, _CLEARLY = 1.5, 3


def contradictions(model: DependenceModel) -> Iterator[FitWarning]:
    """Correlations that are estimated in pairs, or from different rows, need not fit together."""
    if len(model.layout.responses) > 2 and model.layout.smallest_eigenvalue(model.eta) <= 0:
        yield FitWarning("The correlations do not form a positive definite matrix. Read each as that of its pair.")


def overdispersion(model: DependenceModel, marginals: Sequence[Marginal], seen: Array) -> Iterator[FitWarning]:
    """Where the mean fixes a count's variance, any more of it goes into the correlations."""
    counts = np.ones(seen.shape[1]) if model.solver.counts is None else model.solver.counts
    for name, marginal, eta, rows in zip(model.layout.responses, marginals, model.eta, seen, strict=False):
        link, variance, y, trials = marginal.mean
        if marginal.parameters or (y * trials)[rows].max() <= 1:
            continue
        mu, shares = link.inverse(eta[rows]), model.solver.multiplier[rows] / model.solver.multiplier[rows].sum()
        squares = (y[rows] - mu) ** 2 * np.broadcast_to(trials, y.shape)[rows] / variance(mu)
        ratio = shares @ squares
        se = np.sqrt((shares * (squares - ratio)) ** 2 @ (1 / counts[rows]))
        if ratio > max(_OVERDISPERSED, 1 + _CLEARLY * se):
            yield FitWarning(
                f"{name!r} has {ratio:.3g} times the variance that its family allows. That biases its correlations, "
                "and can bias the means. Use a family with a dispersion or a theta to estimate, or vs.gee."
            )
