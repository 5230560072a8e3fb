"""The joint distribution of two binary variables, given their means and their odds ratio (Plackett 1965)."""

import numpy as np

from ..inference.arrays import Array


def both_probability(first: Array, second: Array, ratio: Array | float) -> Array:
    """Give P(1, 1) from the two means and the odds ratio.

    It is the root of a quadratic, written in the form that stays accurate as the ratio nears 1.
    """
    b = 1 + (first + second) * (ratio - 1)
    product = first * second
    return 2 * ratio * product / (b + np.sqrt(np.maximum(b * b - 4 * ratio * (ratio - 1) * product, 0)))


def correlation_and_slope(first: Array, second: Array, log_ratio: float, *, slope: bool) -> tuple[Array, Array | None]:
    """Give the correlation from the two means and, if `slope` is true, its derivative in the log odds ratio."""
    both = both_probability(first, second, np.exp(log_ratio))
    product = first * second
    scale = np.sqrt(product * (1 - first) * (1 - second))
    if not slope:
        return (both - product) / scale, None
    only_first, only_second = first - both, second - both
    with np.errstate(divide="ignore"):
        harmonic = 1 / both + 1 / np.abs(only_first) + 1 / np.abs(only_second) + 1 / np.abs(1 - first - only_second)
    return (both - product) / scale, 1 / (harmonic * scale)
