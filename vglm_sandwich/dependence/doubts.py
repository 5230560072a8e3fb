"""Signs that a solved model's correlations are not what they seem."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import FitWarning, listing
from ..inference.arrays import Array
from .model import DependenceModel
from .overlap import thin_overlaps
from .setting import Marginal

# A warning needs both this ratio of variances, and this many standard errors above 1.
_OVERDISPERSED, _CLEARLY = 1.5, 3
# Model-based standard errors over robust ones.
_FLAT = 3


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


def few_rows(
    model: DependenceModel, marginals: Sequence[Marginal], seen: Array, touches: Array
) -> Iterator[FitWarning]:
    groups: dict[bytes, list[tuple[int, int]]] = {}
    for pair, m in model.layout.pairs.items():
        groups.setdefault(touches[m].tobytes(), []).append(pair)
    y = np.array([one.mean.y for one in marginals])
    return thin_overlaps(model.layout.responses, y, seen, model.record.counts, list(groups.values()))


def flatness(model: DependenceModel, names: Sequence[str]) -> Iterator[FitWarning]:
    """Where no row speaks against a larger correlation, the scores vanish sooner than the information does."""
    record, own = model.record, np.flatnonzero(model.enters_correlation)
    axes, loadings = np.linalg.qr((record.basis[own] @ record.root).T)
    values, vectors = np.linalg.eigh(axes.T @ record.plain_meat @ axes / record.mean_weight)
    if (is_flat := values < _FLAT**-2).any():
        shares = np.linalg.norm(vectors[:, is_flat].T @ loadings, axis=0) / np.linalg.norm(loadings, axis=0)
        flat = [names[j] for j in own[shares > shares.max() / 2]]
        yield FitWarning(
            f"The data hardly determine {listing(flat)}: the robust standard error is under a third of the model's, "
            "and far too small. That happens near 1 or -1, and where a combination of outcomes never occurs. Do not "
            "rely on its interval or p-value."
        )
