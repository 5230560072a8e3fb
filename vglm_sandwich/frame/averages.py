"""Tell whether a weighted response is the average of its row's individuals, and not the value of each."""

import numpy as np

from ..inference.arrays import Array
from ..thresholds import FILE_ROUNDING_ERROR, ROUNDING_ERROR

# Rounded proportions count as averages only if other values would come as near to whole totals this seldom.
_CHANCE = 1e-3
# A proportion with more decimals than this has not been rounded in a way that matters.
_MOST_DECIMALS = 8


def are_averages(y: Array, counts: Array) -> bool:
    """Say whether (n,) values, some of them fractions, give whole totals when multiplied by their rows' counts.

    Proportions may have been rounded. Other values must not be whole for the plain reason that every
    count is a multiple of, say, ten.
    """
    fractional = np.isfinite(y) & (_from_whole(y) > ROUNDING_ERROR)
    # Values that are merely tiny would pass for totals of zero.
    if not (np.round(y * counts) != np.round(y) * np.round(counts))[fractional].any():
        return False
    are_proportions = np.nanmin(y) >= 0 and np.nanmax(y) <= 1
    y, counts = y[fractional], np.round(counts[fractional])
    if _are_whole(y * counts):
        return bool(are_proportions or not _are_whole(y * np.gcd.reduce(counts.astype(np.int64))))
    decimals = next((d for d in range(1, _MOST_DECIMALS) if _are_whole(y * 10**d)), _MOST_DECIMALS)
    slack = counts * 0.5 * 10.0**-decimals + ROUNDING_ERROR
    by_chance = np.log(np.minimum(1, 2 * slack)).sum()
    return bool(are_proportions and (_from_whole(y * counts) <= slack).all() and by_chance < np.log(_CHANCE))


def _from_whole(values: Array) -> Array:
    return np.abs(values - np.round(values))


def _are_whole(values: Array) -> bool:
    return bool(_from_whole(values).max() < FILE_ROUNDING_ERROR)
