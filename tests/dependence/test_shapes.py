"""The derivatives of distribution functions in their shape, against mpmath's many digits."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from vglm_sandwich.families.shape_derivatives import ENDLESS, shape_slopes

from ..support.checks import close

SCORES = (-12, -2, -0.1, 0.3, 2.5, 12)


def check(u, a, b, below):
    """`below` is P(Y <= y) as a function of the shape. Errors count as shares of the smaller tail."""
    with mpmath.workdps(90):
        step = mpmath.mpf(10) ** -12
        down, here, up = (below(a * mpmath.exp(j * step)) for j in (-1, 0, 1))
        first, second = float((up - down) / (2 * step)), float((up - 2 * here + down) / step**2)
        tails = float(here), float(1 - here)
    with np.errstate(over="ignore"):
        found = shape_slopes(np.array([u]), np.array([a]), b, *tails)
    close(found.first, first, rtol=1e-11, atol=1e-11 * min(tails))
    close(found.second, second, rtol=1e-9, atol=1e-9 * min(tails))


def quantiles(law):
    return [law.isf(special.ndtr(-z)) if z > 0 else law.ppf(special.ndtr(z)) for z in SCORES]


@pytest.mark.parametrize("a", [0.01, 0.7, 19.9, 20.1, 400.0])
def test_gamma(a):
    for y in filter(None, quantiles(stats.gamma(a, scale=1 / a))):
        check(-np.log(y), a, ENDLESS, lambda a, y=y: mpmath.gammainc(a, 0, a * y, regularized=True))


@pytest.mark.parametrize(("a", "mu"), [(0.02, 0.5), (0.6, 20), (3.0, 0.01), (50.0, 500), (1e5, 30)])
def test_negative_binomial(a, mu):
    def below(a, y):
        total = term = (a / (a + mu)) ** a
        for k in range(int(y)):
            term *= (a + k) / (k + 1) * mu / (a + mu)
            total += term
        return total

    for y in quantiles(stats.nbinom(a, a / (a + mu))):
        check(np.log(mu / (y + 1)), a, y + 1, lambda a, y=y: below(a, y))
