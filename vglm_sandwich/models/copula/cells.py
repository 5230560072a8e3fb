"""Joint probabilities: the table of outcomes of each pair of discrete components."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...errors import InputError
from ...families.jets import Jet, predictors
from ...inference.arrays import Array
from ..fitted import Response
from .likelihood import Copula
from .margins import Binomial
from .normal import FAR, rectangle_jet
from .responses import Component

MOST_CELLS = 2500


@dataclass(frozen=True, eq=False)
class Cells:
    """outcomes: the labels of each discrete component's. pairs: the predictor of each table's correlation."""

    copula: Copula
    outcomes: dict[int, list[str]]
    pairs: dict[tuple[int, int], int]

    @classmethod
    def of(cls, copula: Copula) -> "Cells":
        discrete = {k: component for k, component in enumerate(copula.components) if component.margin.is_discrete}
        if len(discrete) < 2:
            raise InputError(f"Joint probabilities need two discrete components, and this model has {len(discrete)}.")
        pairs = {pair: copula.layout.pairs[pair] for pair in combinations(discrete, 2)}
        count = sum(_size(discrete[j]) * _size(discrete[k]) for j, k in pairs)
        if count > MOST_CELLS:
            raise InputError(f"These components have {count} joint outcomes, and the limit is {MOST_CELLS}.")
        return cls(copula, {k: _outcomes(component) for k, component in discrete.items()}, pairs)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(",".join(cell) for j, k in self.pairs for cell in product(self.outcomes[j], self.outcomes[k]))

    def __call__(self, eta: Array) -> Response:
        jets = predictors(eta)
        with np.errstate(all="ignore"):
            ends = {k: self._intervals(k, jets) for k in self.outcomes}
            logs = [
                rectangle_jet(first, second, jets[m].tanh())
                for (j, k), m in self.pairs.items()
                for first, second in product(ends[j], ends[k])
            ]
            values = np.exp([log.value for log in logs])
            slope = np.array([log.gradient(len(eta)) for log in logs]) * values[:, None]
        return Response(self.names, values, np.where(values[:, None] == 0, 0, slope), are_probabilities=True)

    def _intervals(self, k: int, jets: Sequence[Jet]) -> list[list[Jet]]:
        component, eta, ones = self.copula.components[k], self.copula.own(k, jets), np.ones_like(jets[k].value)
        inner = range(len(self.outcomes[k]) - 1)
        cuts = [component.margin.at_most(eta, y * ones, component.trials[0] * ones) for y in inner]
        return [[high, low] for low, high in zip([Jet(-FAR * ones), *cuts], [*cuts, Jet(FAR * ones)], strict=True)]


def _size(component: Component) -> int:
    return int((component.trials if isinstance(component.margin, Binomial) else component.y).max()) + 1


def _outcomes(component: Component) -> list[str]:
    """Counts run to the largest seen, which stands for all from there on."""
    if np.ptp(component.trials) > 0:
        raise InputError(f"The trials of {component.name!r} differ between rows, so it has no one table of outcomes.")
    if component.levels and component.trials[0] == 1:
        return [f"{component.name}={level}" for level in component.levels]
    *lower, top = range(_size(component))
    last = f"{component.name}{'=' if isinstance(component.margin, Binomial) else '>='}{top}"
    return [*(f"{component.name}={y}" for y in lower), last]
