"""Whether a weighted response is the average of its row's individuals, not the value of each."""

import numpy as np

from ..inference.arrays import Array

_CHANCE = 1e-3


def are_averages(y: Array, counts: Array) -> bool:
    """Whether (n,) values, some of them fractions, give whole totals when multiplied by their rows' counts.

    Proportions may have been rounded. Other values must not be whole for the plain reason that every
    count is a multiple of, say, ten.
    """
    fractional = np.isfinite(y) & (np.abs(y - np.round(y)) > 1e-9)
    # Values that are merely tiny would pass for totals of zero.
    if not (np.round(y * counts) != np.round(y) * np.round(counts))[fractional].any():
        return False
    are_proportions = np.nanmin(y) >= 0 and np.nanmax(y) <= 1
    y, counts = y[fractional], np.round(counts[fractional])
    if _miss(y * counts).max() < 1e-6:
        return bool(are_proportions or _miss(y * np.gcd.reduce(counts.astype(np.int64))).max() > 1e-6)
    decimals = next((d for d in range(1, 8) if _miss(y * 10**d).max() < 1e-6), 8)
    slack = counts * 0.5 * 10.0**-decimals + 1e-9
    by_chance = np.log(np.minimum(1, 2 * slack)).sum()
    return bool(are_proportions and (_miss(y * counts) <= slack).all() and by_chance < np.log(_CHANCE))


def _miss(values: Array) -> Array:
    return np.abs(values - np.round(values))
