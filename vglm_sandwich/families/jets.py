"""Values that carry their exact first and second derivatives in the linear predictors, by the chain rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..inference.arrays import Array


@dataclass(frozen=True, eq=False, slots=True)
class Jet:
    """Only derivatives that are not zero are held, and of the second only those (j, k) with j <= k."""

    value: Array
    first: dict[int, Any] = field(default_factory=dict)
    second: dict[tuple[int, int], Any] = field(default_factory=dict)

    def then(self, value: Array, slope: Any, bend: Any = None) -> "Jet":
        """A function of this, given with its two derivatives."""
        return chain(value, [self], [slope], {} if bend is None else {(0, 0): bend})

    def __add__(self, other: "Jet") -> "Jet":
        return Jet(self.value + other.value, _added(self.first, other.first), _added(self.second, other.second))

    def __sub__(self, other: "Jet") -> "Jet":
        return self + other.times(-1)

    def __mul__(self, other: "Jet") -> "Jet":
        return chain(self.value * other.value, [self, other], [other.value, self.value], {(0, 1): 1.0})

    def times(self, factor: Any) -> "Jet":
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
        first = {m: np.where(kept, slope, 0) for m, slope in self.first.items()}
        second = {key: np.where(kept, bend, 0) for key, bend in self.second.items()}
        return Jet(np.where(kept, self.value, otherwise), first, second)

    def gradient(self, M: int) -> Array:
        """(M, n)"""
        dense = np.zeros((M, len(self.value)))
        for m, slope in self.first.items():
            dense[m] = slope
        return dense

    def hessian(self, M: int) -> Array:
        """(M, M, n)"""
        dense = np.zeros((M, M, len(self.value)))
        for (j, k), bend in self.second.items():
            dense[j, k] = dense[k, j] = bend
        return dense


def predictors(eta: Array) -> list[Jet]:
    return [Jet(values, {m: 1.0}) for m, values in enumerate(eta)]


def chain(value: Array, inputs: Sequence[Jet], slopes: Sequence[Any], bends: Mapping[tuple[int, int], Any]) -> Jet:
    """A function of several jets, from its own derivatives in them. `bends` holds each pair of inputs once."""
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
    """Many factors are the number 1, and no array here is ever changed in place."""
    return b if type(a) is float and a == 1 else a if type(b) is float and b == 1 else a * b


def _add(totals: dict, key: Any, term: Any) -> None:
    totals[key] = totals[key] + term if key in totals else term


def _added(left: dict, right: dict) -> dict:
    return left | right | {key: left[key] + right[key] for key in left.keys() & right.keys()}
