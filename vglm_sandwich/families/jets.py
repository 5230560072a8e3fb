"""Jets are values that carry their exact first and second derivatives in the linear predictors.

A log-likelihood that is computed from jets gives its own score and information, because each operation applies the
chain rule. This is the forward mode of automatic differentiation (Griewank and Walther 2008). For example, with
`a, b = predictors(eta)`, the derivatives of a exp(b) are `(a * b.exp()).gradient(2)`.

Here and in the files that use jets, a "slope" is a first derivative and a "bend" is a second derivative.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..inference.arrays import Array


@dataclass(frozen=True, eq=False, slots=True)
class Jet:
    """The (n,) values of a quantity, and those of its derivatives that are not zero.

    first: maps a predictor m to the derivative in it.
    second: maps predictors (j, k), with j <= k, to the second derivative in them.
    """

    value: Array
    first: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] = field(default_factory=dict)

    def then(self, value: Array, slope: Any, bend: Any = None) -> "Jet":
        """Apply a function to this jet, given the function's value and its first two derivatives there."""
        return chain(value, [self], [slope], {} if bend is None else {(0, 0): bend})

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.value + other.value, _added(self.first, other.first), _added(self.second, other.second))

    def __sub__(self, other: "Jet") -> "Jet":
        return self + other.times(-1)

    def __mul__(self, other: "Jet") -> "Jet":
        return chain(self.value * other.value, [self, other], [other.value, self.value], {(0, 1): 1.0})

    def times(self, factor: Any) -> "Jet":
        """Multiply by a factor that does not depend on the predictors."""
        return self.then(self.value * factor, factor)

    def power(self, exponent: float) -> "Jet":
        value = self.value**exponent
        slope = exponent * value / self.value
        return self.then(value, slope, (exponent - 1) * slope / self.value)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.then(value, value, value)

    def log(self) -> "Jet":
        return self.then(np.log(self.value), 1 / self.value, -1 / self.value**2)

    def tanh(self) -> "Jet":
        value = np.tanh(self.value)
        slope = 1 - value**2
        return self.then(value, slope, -2 * value * slope)

    def where(self, kept: Array, otherwise: Array | float) -> "Jet":
        """Keep the jet in the rows that `kept` marks, and put the constant `otherwise` in the others."""
        first = {m: np.where(kept, slope, 0) for m, slope in self.first.items()}
        second = {key: np.where(kept, bend, 0) for key, bend in self.second.items()}
        return Jet(np.where(kept, self.value, otherwise), first, second)

    def gradient(self, M: int) -> Array:
        """Give the (M, n) first derivatives."""
        dense = np.zeros((M, len(self.value)))
        for m, slope in self.first.items():
            dense[m] = slope
        return dense

    def hessian(self, M: int) -> Array:
        """Give the (M, M, n) second derivatives."""
        dense = np.zeros((M, M, len(self.value)))
        for (j, k), bend in self.second.items():
            dense[j, k] = dense[k, j] = bend
        return dense


def predictors(eta: Array) -> list[Jet]:
    """Make a jet of each of the (M, n) linear predictors."""
    return [Jet(values, {m: 1.0}) for m, values in enumerate(eta)]


def chain(value: Array, inputs: Sequence[Jet], slopes: Sequence[Any], bends: Mapping[tuple[int, int], Any]) -> Jet:
    """Apply a function to several jets by the chain rule, given its value and its derivatives in them.

    `slopes` has a derivative for each input. `bends` maps inputs (a, b) to a second derivative, with each pair once.
    """
    first: dict[int, Any] = {}
    second: dict[tuple[int, int], Any] = {}
    for jet, slope in zip(inputs, slopes, strict=True):
        for m, inner in jet.first.items():
            _add(first, m, _product(slope, inner))
        for key, inner in jet.second.items():
            _add(second, key, _product(slope, inner))
    for (a, b), bend in bends.items():
        for j, left in inputs[a].first.items():
            scaled = _product(bend, left)
            for k, right in inputs[b].first.items():
                if a != b:
                    _add(second, (min(j, k), max(j, k)), _product(scaled if j != k else 2 * scaled, right))
                elif j <= k:
                    _add(second, (j, k), _product(scaled, right))
    return Jet(value, first, second)


def _product(a: Any, b: Any) -> Any:
    """Multiply, but skip the many factors that are 1. That is safe because no array here is changed in place."""
    return b if type(a) is float and a == 1 else a if type(b) is float and b == 1 else a * b


def _add(totals: dict, key: Any, term: Any) -> None:
    totals[key] = totals[key] + term if key in totals else term


def _added(left: dict, right: dict) -> dict:
    return left | right | {key: left[key] + right[key] for key in left.keys() & right.keys()}
