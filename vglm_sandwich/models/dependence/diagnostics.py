"""Warn where the correlations of mcee or a copula are biased, or their standard errors are too small."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ...errors import FitWarning
from ...families.mean_family import MeanFamily
from ...inference.arrays import Array
from ...thresholds import CLEAR_DEVIATION
from ..thin_pairs import thin_overlaps
from .model import DependenceModel

# A variance is wrong enough for a warning if it differs from the family's by this factor, and clearly so.
_WRONG_VARIANCE = 1.5


def dependence_warnings(model: DependenceModel, touches: Array) -> Iterator[FitWarning]:
    """Give all the warnings about the correlations. `touches` says which coefficients enter each predictor."""
    if not model.has_correlations:
        return
    # Correlations that are estimated in pairs, or from different rows, need not fit together.
    if model.layout.K > 2 and model.layout.smallest_eigenvalue(model.eta) <= 0:
        cause = "The correlations do not form a positive definite matrix."
        yield FitWarning(cause, "Read each as that of its pair.", code="correlations_not_definite")
    yield from _wrong_variances(model, touches)
    yield from _few_rows(model, touches)
    yield from _flat_correlations(model, touches)


def _wrong_variances(model: DependenceModel, touches: Array) -> Iterator[FitWarning]:
    """Warn of counts that vary more or less than their family allows. The difference goes into the correlations."""
    components, eta = model.components, model.eta
    counts, weights = model.problem.weights.units, model.problem.weights.total
    for k, (name, family, rows) in enumerate(zip(components.names, components.families, components.seen, strict=True)):
        y, trials, size, p = components.y[k, rows], model.trials[k, rows], counts[rows].sum(), touches[k].sum()
        if len(components.own[k]) > 1 or (y * trials).max() <= 1 or size <= p:
            continue
        mu, shares = family.link.inverse(eta[k, rows]), weights[rows] / weights[rows].sum()
        squares = (y - mu) ** 2 * trials / family.variance(mu, family.known_inverse_theta)
        ratio = shares @ squares
        # Squares are skewed, so a low mean comes with a low spread. A low mean is judged by the family's own spread.
        spreads = np.array([(squares - ratio) ** 2, 2 + _excess_kurtosis(family, mu) / trials])
        observed_se, family_se = np.sqrt(spreads @ (shares**2 / counts[rows]))
        is_low = ratio * size / (size - p) < min(1 / _WRONG_VARIANCE, 1 - CLEAR_DEVIATION * family_se)
        if is_low or ratio > max(_WRONG_VARIANCE, 1 + CLEAR_DEVIATION * observed_se):
            remedy = "that can vary less" if is_low else "with a dispersion or a theta to estimate"
            yield FitWarning(
                "These responses do not vary as their families allow: {subjects}. That biases their correlations, and "
                "can bias the means.",
                f"Use a family {remedy}, or vs.gee.",
                code="wrong_variance",
                subjects=[f"{name!r} has {ratio:.3g} times the variance"],
            )


def _excess_kurtosis(family: MeanFamily, mu: Array) -> Array:
    """Compute V'^2 / V + V'', which is the excess kurtosis in an exponential family with the variance function V.

    A count's V is quadratic, so differences give its derivatives exactly, whatever the step.
    """
    step = mu / 100
    below, at, above = (family.variance(mu + h, family.known_inverse_theta) for h in (-step, 0, step))
    return ((above - below) ** 2 / (4 * at) + above - 2 * at + below) / step**2


def _few_rows(model: DependenceModel, touches: Array) -> Iterator[FitWarning]:
    """Warn of pairs that few rows observe. Pairs that have the same coefficients are judged together."""
    groups: dict[bytes, list[tuple[int, int]]] = {}
    for pair, m in model.layout.pairs.items():
        groups.setdefault(touches[m].tobytes(), []).append(pair)
    components, counts = model.components, model.problem.weights.units
    return thin_overlaps(components.names, components.y, components.seen, counts, list(groups.values()))


def _flat_correlations(model: DependenceModel, touches: Array) -> Iterator[FitWarning]:
    """Warn of a correlation whose robust standard error is far below its model-based one.

    Where no row speaks against a larger correlation, the scores vanish sooner than the information does.
    """
    record, eta, is_flat = model.record, model.eta, np.zeros(touches.shape[1], dtype=bool)
    for pair, m in model.layout.pairs.items():
        own = np.flatnonzero(touches[m])
        axes, loadings = np.linalg.qr((record.basis[own] @ record.root).T)
        values, vectors = np.linalg.eigh(axes.T @ record.plain_meat @ axes / record.mean_weight)
        least = model.least_ratio(pair, np.tanh(np.abs(eta[m]).max()))
        if (flat := vectors[:, values < least**2]).size:
            shares = np.linalg.norm(flat.T @ loadings, axis=0) / np.linalg.norm(loadings, axis=0)
            is_flat[own] |= shares > shares.max() / 2
    if names := list(compress(model.problem.names, is_flat)):
        yield FitWarning(
            "The data hardly determine {subjects}: the robust standard error is far below the model's, and too small. "
            "That happens near 1 or -1, and where a combination of outcomes is rare.",
            "Do not rely on its interval or p-value; score_test() needs neither.",
            code="flat_correlation",
            subjects=names,
            coefficients=names,
        )
