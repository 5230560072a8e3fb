"""The base of the serial correlation structures.

Their parameters alpha are estimated as in geepack (Yan and Fine, 2004). That is least squares on the products of a
component's standardized residuals at two visits, over all pairs of visits, components and subjects.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....errors import FitWarning
from ....inference.arrays import Array
from .visits import Visits

if TYPE_CHECKING:
    from ..sample import GeeSample

# An estimate is held below 1, where the working correlation would be singular.
LARGEST_CORRELATION = 0.999
# A correlation matrix with a smaller eigenvalue has an inverse with too few correct digits.
SINGULAR = 1e-8
# Pairs of visits whose summed weight is below this share of all visits' weight are only the rounding error of a sum.
_NO_PAIRS = 5e-13


class SerialResiduals(NamedTuple):
    """Standardized residuals, arranged so that visits s and t have the weight v_s v_t and weighted product u_s u_t.

    Both u and v are (K, n), and are zero for absent components.
    """

    u: Array
    v: Array
    visits: Visits

    @classmethod
    def of(cls, pearson: Array, sample: "GeeSample", phi: Array | None = None) -> "SerialResiduals":
        """Standardize (K, n) Pearson residuals by the dispersions `phi`, or else by their own mean squares."""
        assert sample.visits is not None
        seen, weights = sample.seen_or_ones, sample.weights
        v = weights.weigh(seen, power=0.5)
        u = pearson * v
        if weights.divide_variance:  # Such weights only bring the residuals to one variance.
            v = seen * np.sqrt(weights.units)
        phi = np.einsum("kn,kn->k", u, u) / np.einsum("kn,kn->k", v, v) if phi is None else phi
        u /= np.sqrt(np.where(phi > 0, phi, 1))[:, None]
        return cls(u, v, sample.visits)


class Serial:
    """A correlation between times. Its Kronecker product with that of the components is a subject's correlation.

    names: the names of the parameters alpha. A structure that has none needs no `update`, `pair_sums` or `terms`.
    """

    names: Sequence[str] = ("serial",)

    def update(self, residuals: SerialResiduals, alpha: Array) -> tuple[Array, float]:
        """Give new estimates, and how far they have moved if they are found step by step."""
        return alpha, 0

    def pair_sums(self, values: Array, visits: Visits) -> Array:
        """For each parameter, sum the products of (K, n) values over the pairs of visits that inform it most."""
        raise NotImplementedError

    def mean_products(self, residuals: SerialResiduals) -> Array:
        """Give the weighted mean product of residuals over each parameter's `pair_sums`, or 0 if it has no pairs."""
        products, pairs = (self.pair_sums(x, residuals.visits) for x in (residuals.u, residuals.v))
        return products / np.where(pairs > _NO_PAIRS * np.vdot(residuals.v, residuals.v), pairs, np.inf)

    def whiten(self, values: Array, visits: Visits, alpha: Array, correlation: Array) -> tuple[Array, Array | None]:
        """Transform (K, q, b) values so that their plain products are those under the inverse working correlation.

        The values are zero where a component is absent, and may be overwritten. `correlation` is that of the
        components. The second result holds the (K, b) signs of the products, or None if all are positive.
        """
        raise NotImplementedError

    def matrix(self, alpha: Array, size: int) -> Array:
        """Give the correlation matrix of the `size` distinct times."""
        raise NotImplementedError

    def describe(self, alpha: Array) -> str:
        """Write the line of a summary."""
        raise NotImplementedError

    def warnings(self, alpha: Array) -> Iterator[FitWarning]:
        """Warn of estimates that were bounded or shrunk."""
        return iter(())

    def is_definite(self, alpha: Array) -> bool:
        return True

    def fallback(self) -> "Serial | None":
        """Give the structure to try if there is no solution with this one."""
        return None

    def terms(self, residuals: SerialResiduals, alpha: Array) -> Array:
        """Give (n, parameters) terms, whose sum over a subject's rows is its estimating function for alpha."""
        raise NotImplementedError


def across_components(values: Array, correlation: Array) -> Array:
    """Whiten values along their first axis, which runs over components with this correlation."""
    if len(correlation) == 1:
        return values
    return np.tensordot(np.linalg.inv(np.linalg.cholesky(correlation)), values, 1)


def at_bound(bound: float) -> FitWarning:
    return FitWarning(
        f"The serial correlation's estimate is outside what a correlation matrix allows, and is held at {bound:.7g}.",
        "Robust standard errors remain valid, but serial='independence' may be more precise.",
        code="serial_at_bound",
    )
