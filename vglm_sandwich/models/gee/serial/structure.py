"""What every serial structure does.

Its parameters alpha are geepack's: least squares on the products of a component's standardized
residuals at two visits, over all pairs of visits, components and subjects.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....errors import FitWarning
from ....inference.arrays import Array
from .visits import Visits

if TYPE_CHECKING:
    from ..sample import GeeSample

LARGEST_CORRELATION = 0.999


class SerialResiduals(NamedTuple):
    """Both (K, n), and zero for absent components. A pair of visits weighs v_s v_t, and has the product u_s u_t."""

    u: Array
    v: Array
    visits: Visits

    @classmethod
    def of(cls, pearson: Array, sample: "GeeSample", phi: Array | None = None) -> "SerialResiduals":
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
    """The working correlation of a subject is this one, Kronecker times that of the components."""

    @property
    def names(self) -> list[str]:
        """Of the parameters."""
        return ["serial"]

    @property
    def width(self) -> int:
        """Roughly how many more numbers a pair of components takes in each row."""
        return 0

    def update(self, residuals: SerialResiduals, alpha: Array) -> tuple[Array, float]:
        """New estimates, and how far they have moved if they are found step by step."""
        raise NotImplementedError

    def pair_sums(self, values: Array, visits: Visits) -> Array:
        """For each parameter, the summed products of (K, n) values at the pairs of visits that tell most of it."""
        raise NotImplementedError

    def whiten(self, values: Array, visits: Visits, alpha: Array, correlation: Array) -> tuple[Array, Array | None]:
        """(K, q, b) values, zero where absent, to those whose plain products are theirs under the inverse correlation.

        Also the (K, b) signs of those products, if the correlation is indefinite. It may overwrite the values.
        """
        raise NotImplementedError

    def matrix(self, alpha: Array, size: int) -> Array:
        """Among the `size` distinct times."""
        raise NotImplementedError

    def describe(self, alpha: Array) -> str:
        raise NotImplementedError

    def warnings(self, alpha: Array) -> Iterator[FitWarning]:
        """Warnings about these estimates."""
        return iter(())

    def is_definite(self, alpha: Array) -> bool:
        return True

    def fallback(self) -> "Serial | None":
        """What to try if there is no solution with this one."""
        return None

    def terms(self, pearson: Array, sample: "GeeSample", alpha: Array, phi: Array | None = None) -> Array:
        """(n, parameters), which add up over a subject's rows to the estimating function of one copy of it."""
        return self._terms(SerialResiduals.of(pearson, sample, phi), alpha) / sample.weights.units[:, None]

    def _terms(self, residuals: SerialResiduals, alpha: Array) -> Array:
        raise NotImplementedError


def across_components(values: Array, correlation: Array) -> Array:
    """Whiten the first axis."""
    if len(correlation) == 1:
        return values
    return np.tensordot(np.linalg.inv(np.linalg.cholesky(correlation)), values, 1)


def at_bound(bound: float) -> FitWarning:
    return FitWarning(
        f"The serial correlation's estimate is outside what a correlation matrix allows, and is held at {bound:.7g}.",
        "Robust standard errors remain valid, but serial='independence' may be more precise.",
        code="serial_at_bound",
    )
