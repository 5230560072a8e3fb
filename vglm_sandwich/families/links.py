"""Link functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..errors import InputError
from ..inference.arrays import Array

Function = Callable[[Array], Array]

# Probabilities stop this short of 0 and 1, so that their variance is never zero.
_EDGE = np.finfo(float).eps


@dataclass(frozen=True)
class Link:
    """A link function of your own, for `Family`. Each of its functions takes and returns an array.

    Parameters
    ----------
    link : callable
        From means to linear predictors.
    inverse : callable
        From linear predictors to means.
    derivative : callable, optional
        d mean / d eta, at linear predictors. Without it, central differences stand in.
    name : str
        For summaries.

    Examples
    --------
    >>> import numpy as np
    >>> import vglm_sandwich as vs
    >>> cube_root = vs.Link(np.cbrt, lambda eta: eta**3, lambda eta: 3 * eta**2, "cube root")
    >>> cube_root.inverse(np.array([2.0]))
    array([8.])
    """

    link: Function
    inverse: Function
    derivative: Function | None = None
    name: str = "custom"

    def _mean_and_slope(self, eta: Array) -> tuple[Array, Array]:
        mean = self.inverse(eta)
        if self is LINKS["logit"]:  # the everyday cases need no second exponential
            return mean, mean * (1 - mean)
        if self is LINKS["log"]:
            return mean, mean
        return mean, self._numerical_slope(eta) if self.derivative is None else self.derivative(eta)

    def _numerical_slope(self, eta: Array) -> Array:
        step = 1e-5 * np.maximum(np.abs(eta), 1e-2 * np.abs(eta).mean() or 1)
        return (self.inverse(eta + step) - self.inverse(eta - step)) / (2 * step)

    def _check(self, mean: float) -> None:
        """A user's three functions must describe one link."""
        eta = np.asarray(self.link(np.array([mean])), dtype=float)
        back, slope = self._mean_and_slope(eta)
        if not np.allclose(back, mean, rtol=1e-6, atol=1e-12):
            raise InputError(f"The link's inverse does not undo it: {mean:g} comes back as {back[0]:g}.")
        if not np.allclose(slope, self._numerical_slope(eta), rtol=1e-4, atol=0):
            raise InputError("The link's derivative must be that of its inverse, d mean / d eta.")

    def __reduce_ex__(self, protocol: object) -> tuple[Callable, tuple]:
        if LINKS.get(self.name) is self:
            return _named, (self.name,)
        return Link, (self.link, self.inverse, self.derivative, self.name)


def _named(name: str) -> Link:
    return LINKS[name]


def _logit(mu: Array) -> Array:
    with np.errstate(all="ignore"):  # several times quicker than scipy's
        return np.log(np.divide(mu, 1 - mu))


def _inside(probability: Array) -> Array:
    return np.clip(probability, _EDGE, 1 - _EDGE)


_DEFINITIONS: dict[str, tuple[Function, Function, Function | None]] = {
    "identity": (lambda mu: mu, lambda eta: eta, np.ones_like),
    "log": (np.log, np.exp, None),
    "logit": (_logit, lambda eta: _inside(1 / (1 + np.exp(-eta))), None),
    "probit": (
        special.ndtri,
        lambda eta: _inside(special.ndtr(eta)),
        lambda eta: np.maximum(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), _EDGE),
    ),
    "cloglog": (
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: _inside(-np.expm1(-np.exp(eta))),
        lambda eta: np.maximum(np.exp(eta - np.exp(eta)), _EDGE),
    ),
    "cauchit": (
        lambda mu: np.tan(np.pi * (mu - 0.5)),
        lambda eta: _inside(0.5 + np.arctan(eta) / np.pi),
        lambda eta: 1 / (np.pi * (1 + eta**2)),
    ),
    "inverse": (lambda mu: 1 / mu, lambda eta: 1 / eta, lambda eta: -1 / eta**2),
    "inverse_squared": (lambda mu: mu**-2.0, lambda eta: eta**-0.5, lambda eta: -0.5 * eta**-1.5),
    "sqrt": (np.sqrt, lambda eta: np.where(eta > 0, eta**2, np.nan), lambda eta: 2 * eta),
}
LINKS = {name: Link(*functions, name=name) for name, functions in _DEFINITIONS.items()}

RATIOS = {"logit": "odds ratio", "log": "rate ratio"}
