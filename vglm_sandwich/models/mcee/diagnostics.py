"""Signs that the sandwich of the mean-covariance equations is too small, where one that refits would not be."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...errors import FitWarning
from ...inference.arrays import Array, blocks
from ...inference.covariance import COV_TYPES
from .equations import MeanCovariance

_ROWS_PER_PRODUCT = 20
# Ratios of standard errors: in a sample of the rows, to look at them all; in all, to warn.
_SUSPECT, _UNDERSTATED = 1.1, 1.3
_SAMPLED = 2500
_STEP = 1e-4  # in standard errors


# These warnings hold for every covariance type that does not refit the model.
_WITHOUT_REFITS = tuple(name for name in COV_TYPES if name not in ("jackknife", "bootstrap"))


def overfitted_moments(model: MeanCovariance) -> Iterator[FitWarning]:
    """Common moments come from the rows that they weigh, and the sandwich takes them as known."""
    needed, n = _ROWS_PER_PRODUCT * (len(model.elements) - model.layout.K), model.record.n_units
    if model.common is not None and n < needed:
        yield FitWarning(
            f"working='common' needs about {needed} rows here, and has {n}. Its moments are overfitted, so the "
            "standard errors may be far too small.",
            "Use working='gaussian', or cov_type='jackknife'.",
            code="overfitted_moments",
            cov_types=_WITHOUT_REFITS,
        )


def misleading_bread(model: MeanCovariance) -> Iterator[FitWarning]:
    """The bread is the slope of the equations only if the variances and correlations are right."""
    record, names = model.record, model.problem.names
    samples = [(record.design.n // _SAMPLED, _SUSPECT)] if record.design.n >= 2 * _SAMPLED else []
    for every, least in [*samples, (1, _UNDERSTATED)]:
        ratios = _ratios(_slope(model, every), record.plain_meat, record.basis @ record.root)
        if not (ratios > least).any():
            return
    worst = [j for j in np.argsort(-ratios, kind="stable") if ratios[j] > _UNDERSTATED]
    yield FitWarning(
        "The model for the variances and correlations fits poorly, or has few rows. Standard errors that do not "
        "assume it are larger, by these factors: {subjects}.",
        "Use cov_type='jackknife', or vs.gee.",
        code="misleading_bread",
        subjects=[f"{names[j]} ({ratios[j]:.1f})" for j in worst],
        coefficients=[names[j] for j in worst],
        cov_types=_WITHOUT_REFITS,
    )


@np.errstate(all="ignore")
def _slope(model: MeanCovariance, every: int) -> Array:
    """Minus the derivative of the summed scores, by differences in `every` so many rows. Whitened, as the bread is."""
    record, weights = model.record, model.problem.weights.total
    design, M = record.design.rebased(record.root), record.design.M
    variances = np.bincount(design.owner, (design.mapping**2).sum(axis=1), M) / design.n
    steps, total = _STEP * np.sqrt(variances * record.mean_weight), np.zeros((design.p, design.p))
    for some in blocks(len(weights[::every]), M**2):
        rows = slice(some.start * every, some.stop * every, every)
        eta = record.design.take(rows).eta(record.theta)
        here, slopes = model.score_alone(eta, rows), np.zeros((M, *eta.shape))
        for m in np.flatnonzero(steps):
            slopes[:, m] = (here - model.score_alone(eta + steps[m] * np.eye(M)[:, [m]], rows)) / steps[m]
        total += design.take(rows).gram(slopes * weights[rows])
    return total * weights.sum() / weights[::every].sum()


def _ratios(slope: Array, meat: Array, loadings: Array) -> Array:
    """Of the standard errors under that slope to those under the bread."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        actual = np.linalg.solve(slope.T, loadings.T).T
        return np.sqrt(((actual @ meat) * actual).sum(axis=1) / ((loadings @ meat) * loadings).sum(axis=1))
    return np.full(len(loadings), np.inf)
