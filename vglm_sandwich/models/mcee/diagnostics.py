"""Signs that the sandwich of the mean-covariance equations is too small, where one that refits would not be."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...errors import listing
from ...inference.arrays import Array, blocks
from ...inference.record import Record
from .equations import MeanCovariance

_ROWS_PER_PRODUCT = 20
# Ratios of standard errors: in a sample of the rows, to look at them all; in all, to warn.
_SUSPECT, _UNDERSTATED = 1.1, 1.3
_SAMPLED = 2500
_STEP = 1e-4  # in standard errors


def overfitted_moments(equations: MeanCovariance, record: Record) -> Iterator[str]:
    """Common moments come from the rows that they weigh, and the sandwich takes them as known."""
    products = len(equations.elements) - len(equations.families)
    if equations.common is not None and record.n_units < _ROWS_PER_PRODUCT * products:
        yield (
            f"working='common' needs about {_ROWS_PER_PRODUCT * products} rows here, and has {record.n_units}. Its "
            "moments are overfitted, so the standard errors may be far too small. Use working='gaussian', or "
            "cov_type='jackknife'."
        )


def misleading_bread(equations: MeanCovariance, record: Record, names: Sequence[str]) -> Iterator[str]:
    """The bread is the slope of the equations only if the variances and correlations are right."""
    n = record.design.n
    samples = [(n // _SAMPLED, _SUSPECT)] if n >= 2 * _SAMPLED else []
    for every, least in [*samples, (1, _UNDERSTATED)]:
        ratios = _ratios(_slope(equations, record, every), record.plain_meat, record.basis @ record.root)
        if not (ratios > least).any():
            return
    worst = [f"{names[j]} ({ratios[j]:.1f})" for j in np.argsort(-ratios, kind="stable") if ratios[j] > _UNDERSTATED]
    yield (
        f"The model for the variances and correlations fits poorly, or has few rows. Standard errors that do not "
        f"assume it are larger, by these factors: {listing(worst)}. Use cov_type='jackknife', or vs.gee."
    )


@np.errstate(all="ignore")
def _slope(equations: MeanCovariance, record: Record, every: int) -> Array:
    """Minus the derivative of the summed scores, by differences in `every` so many rows. Whitened, as the bread is."""
    design, M = record.design.rebased(record.root), record.design.M
    weights = np.ones(design.n) * (1 if record.weights is None else record.weights)
    weights *= 1 if record.counts is None else record.counts
    variances = np.bincount(design.owner, (design.mapping**2).sum(axis=1), M) / design.n
    steps, total = _STEP * np.sqrt(variances * record.mean_weight), np.zeros((design.p, design.p))
    for some in blocks(len(weights[::every]), M**2):
        rows = slice(some.start * every, some.stop * every, every)
        eta = record.design.take(rows).eta(record.theta)
        here, slopes = equations.score_alone(eta, rows), np.zeros((M, *eta.shape))
        for m in np.flatnonzero(steps):
            slopes[:, m] = (here - equations.score_alone(eta + steps[m] * np.eye(M)[:, [m]], rows)) / steps[m]
        total += design.take(rows).gram(slopes * weights[rows])
    return total * weights.sum() / weights[::every].sum()


def _ratios(slope: Array, meat: Array, loadings: Array) -> Array:
    """Of the standard errors under that slope to those under the bread."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        actual = np.linalg.solve(slope.T, loadings.T).T
        return np.sqrt(((actual @ meat) * actual).sum(axis=1) / ((loadings @ meat) * loadings).sum(axis=1))
    return np.full(len(loadings), np.inf)
