"""Signs that a solved model's correlations are not what they seem."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np

from ...errors import FitWarning, listing
from ...inference.arrays import Array
from ..thin_pairs import thin_overlaps
from .model import DependenceModel
from .setting import Marginal

# A warning needs both this ratio of variances, and this many standard errors from 1.
_FACTOR, _CLEARLY = 1.5, 3


def contradictions(model: DependenceModel) -> Iterator[FitWarning]:
    """Correlations that are estimated in pairs, or from different rows, need not fit together."""
    if len(model.layout.responses) > 2 and model.layout.smallest_eigenvalue(model.eta) <= 0:
        yield FitWarning("The correlations do not form a positive definite matrix. Read each as that of its pair.")


def wrong_variances(
    model: DependenceModel, marginals: Sequence[Marginal], seen: Array, touches: Array
) -> Iterator[FitWarning]:
    """Where the mean fixes a count's variance, any more or less of it goes into the correlations."""
    counts = np.ones(seen.shape[1]) if model.solver.counts is None else model.solver.counts
    each = zip(model.layout.responses, marginals, model.eta, seen, touches.sum(axis=1), strict=False)
    for name, marginal, eta, rows, p in each:
        link, variance, y, trials = marginal.mean
        if marginal.parameters or (y * trials)[rows].max() <= 1 or (size := counts[rows].sum()) <= p:
            continue
        mu, shares = link.inverse(eta[rows]), model.solver.multiplier[rows] / model.solver.multiplier[rows].sum()
        trials = np.broadcast_to(trials, y.shape)[rows]
        squares = (y[rows] - mu) ** 2 * trials / variance(mu)
        ratio = shares @ squares
        # Squares are skewed: a low mean comes with a low spread, so it is judged by the family's own.
        high, low = (
            np.sqrt(spread @ (shares**2 / counts[rows]))
            for spread in ((squares - ratio) ** 2, 2 + _excess_kurtosis(variance, mu) / trials)
        )
        is_low = ratio * size / (size - p) < min(1 / _FACTOR, 1 - _CLEARLY * low)
        if is_low or ratio > max(_FACTOR, 1 + _CLEARLY * high):
            remedy = "that can vary less" if is_low else "with a dispersion or a theta to estimate"
            yield FitWarning(
                f"{name!r} has {ratio:.3g} times the variance that its family allows. That biases its correlations, "
                f"and can bias the means. Use a family {remedy}, or vs.gee."
            )


def _excess_kurtosis(variance: Callable[[Array], Array], mu: Array) -> Array:
    """V'^2 / V + V'', in an exponential family. A count's V is quadratic, so the differences are exact."""
    step = mu / 100
    below, at, above = (variance(mu + h) for h in (-step, 0, step))
    return ((above - below) ** 2 / (4 * at) + above - 2 * at + below) / step**2


def few_rows(
    model: DependenceModel, marginals: Sequence[Marginal], seen: Array, touches: Array
) -> Iterator[FitWarning]:
    groups: dict[bytes, list[tuple[int, int]]] = {}
    for pair, m in model.layout.pairs.items():
        groups.setdefault(touches[m].tobytes(), []).append(pair)
    y = np.array([one.mean.y for one in marginals])
    return thin_overlaps(model.layout.responses, y, seen, model.record.counts, list(groups.values()))


def flatness(model: DependenceModel, names: Sequence[str], touches: Array) -> Iterator[FitWarning]:
    """Where no row speaks against a larger correlation, the scores vanish sooner than the information does."""
    record, eta, is_flat = model.record, model.eta, np.zeros(len(names), dtype=bool)
    for pair, m in model.layout.pairs.items():
        own = np.flatnonzero(touches[m])
        axes, loadings = np.linalg.qr((record.basis[own] @ record.root).T)
        values, vectors = np.linalg.eigh(axes.T @ record.plain_meat @ axes / record.mean_weight)
        least = model.equations.least_ratio(pair, np.tanh(np.abs(eta[m]).max()))
        if (flat := vectors[:, values < least**2]).size:
            shares = np.linalg.norm(flat.T @ loadings, axis=0) / np.linalg.norm(loadings, axis=0)
            is_flat[own] |= shares > shares.max() / 2
    if is_flat.any():
        yield FitWarning(
            f"The data hardly determine {listing(list(compress(names, is_flat)))}: the robust standard error is far "
            "below the model's, and too small. That happens near 1 or -1, and where a combination of outcomes is rare. "
            "Do not rely on its interval or p-value; score_test() needs neither."
        )
