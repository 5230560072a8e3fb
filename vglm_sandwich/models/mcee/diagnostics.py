"""Warn where the sandwich of mcee is too small, while the jackknife or the bootstrap would be right."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...errors import FitWarning
from ...inference.arrays import Array, blocks
from ...inference.covariance import COV_TYPES
from .equations import MeanCovariance

# The common moments need about this many rows for each square or product of residuals.
_ROWS_PER_PRODUCT = 20
# A large table is first checked on about this many rows, because the derivatives are costly.
_SAMPLED = 2500
# These are factors by which a standard error is too small. The first, in the sample, leads to a check of all the rows.
# The second, in all the rows, gives a warning.
_SUSPECT, _UNDERSTATED = 1.1, 1.3
# A forward difference moves each predictor by this many of its standard errors.
_STEP = 1e-4

# These warnings hold for every covariance type that does not refit the model.
_WITHOUT_REFITS = tuple(name for name in COV_TYPES if name not in ("jackknife", "bootstrap"))


def overfitted_moments(model: MeanCovariance) -> Iterator[FitWarning]:
    """Warn if the common moments come from too few rows. The sandwich takes them as known."""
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
    """Warn if the true derivative of the equations gives larger standard errors than the bread does.

    The bread is the expectation of that derivative only if the variances and correlations are modelled rightly.
    """
    record, names = model.record, model.problem.names
    samples = [(record.design.n // _SAMPLED, _SUSPECT)] if record.design.n >= 2 * _SAMPLED else []
    for every, least in [*samples, (1, _UNDERSTATED)]:
        ratios = _error_ratios(_observed_bread(model, every), record.plain_meat, record.basis @ record.root)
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
def _observed_bread(model: MeanCovariance, every: int) -> Array:
    """Give minus the derivative of the summed scores, by forward differences in one of `every` so many rows.

    It is whitened: in its coordinates, the record's own bread is the identity.
    """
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


def _error_ratios(bread: Array, meat: Array, loadings: Array) -> Array:
    """Give the ratio of each standard error under this whitened bread to that under the identity."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        actual = np.linalg.solve(bread.T, loadings.T).T
        return np.sqrt(((actual @ meat) * actual).sum(axis=1) / ((loadings @ meat) * loadings).sum(axis=1))
    return np.full(len(loadings), np.inf)
