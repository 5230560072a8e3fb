"""The distribution of the largest |t| among correlated estimates (Hothorn, Bretz and Westfall 2008).

Write the estimates' errors as a length times a direction. Given the direction, the largest |t| is a multiple of the
root of an F variable, so only the directions need to be averaged over. That keeps small p-values accurate, which
counting draws would not.
"""

import numpy as np
from scipy import optimize, special

from ..thresholds import ROUNDING_ERROR
from .arrays import Array
from .coefficients import f_pvalue, t_critical, t_pvalue

# With 2^15 quasi-random directions, the critical values are good to about three digits.
_LOG2_DIRECTIONS = 15


def max_t(t: Array, cov: Array, df: Array, alpha: float) -> tuple[Array, Array]:
    """Give the (q,) critical values for simultaneous intervals, and the (q,) adjusted p-values."""
    from scipy.stats import qmc

    q = len(t)
    se = np.sqrt(cov.diagonal())
    values, vectors = np.linalg.eigh(cov / se / se[:, None])
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    points = qmc.Sobol(q, seed=0).random_base2(_LOG2_DIRECTIONS)
    normals = special.ndtri(np.clip(points, ROUNDING_ERROR, 1 - ROUNDING_ERROR))
    reach = np.abs(normals @ root).max(axis=1) ** 2 / (normals**2).sum(axis=1)

    def tail(threshold: float, degrees: float) -> float:
        single = float(t_pvalue(np.array(threshold), np.array(degrees)))
        return float(np.clip(f_pvalue(threshold**2 / (q * reach), q, degrees).mean(), single, q * single))

    def critical(degrees: float) -> float:
        alone, bonferroni = (float(t_critical(level, np.array(degrees))) for level in (alpha, alpha / q))
        return optimize.brentq(lambda c: tail(c, degrees) - alpha, 0.99 * alone, 1.01 * bonferroni, xtol=ROUNDING_ERROR)

    by_df = {degrees: critical(degrees) for degrees in set(df)}
    adjusted = [tail(abs(value), degrees) for value, degrees in zip(t, df, strict=True)]
    return np.array([by_df[degrees] for degrees in df]), np.array(adjusted)
