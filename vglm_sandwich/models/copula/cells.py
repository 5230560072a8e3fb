"""The joint probabilities of a copula: one table of outcomes for each pair of discrete components."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...errors import InputError
from ...families.binomial import Binomial
from ...families.jets import Jet, predictors
from ...families.latent import FAR
from ...inference.arrays import Array
from ..fitted import Prediction
from .likelihood import Copula
from .normal import rectangle_jet

# Each cell needs a bivariate normal probability in every row, so the tables together are limited to this many.
MOST_CELLS = 2500


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of all the tables. A call with (M, n) predictors gives their probabilities.

    outcomes: for each discrete component, the labels of its outcomes.
    pairs: for each table, the predictor of its correlation.
    """

    copula: Copula
    outcomes: dict[int, list[str]]
    pairs: dict[tuple[int, int], int]

    @classmethod
    def of(cls, copula: Copula) -> "Cells":
        discrete = [k for k, family in enumerate(copula.components.families) if family.is_discrete]
        if len(discrete) < 2:
            raise InputError(f"Joint probabilities need two discrete components, and this model has {len(discrete)}.")
        pairs = {pair: copula.layout.pairs[pair] for pair in combinations(discrete, 2)}
        count = sum(_size(copula, j) * _size(copula, k) for j, k in pairs)
        if count > MOST_CELLS:
            raise InputError(f"These components have {count} joint outcomes, and the limit is {MOST_CELLS}.")
        return cls(copula, {k: _outcomes(copula, k) for k in discrete}, pairs)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(",".join(cell) for j, k in self.pairs for cell in product(self.outcomes[j], self.outcomes[k]))

    def __call__(self, eta: Array) -> Prediction:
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
        return Prediction(self.names, values, np.where(values[:, None] == 0, 0, slope), are_probabilities=True)

    def _intervals(self, k: int, jets: Sequence[Jet]) -> list[list[Jet]]:
        """Give the upper and the lower end of the latent normal for each outcome of component k."""
        components, ones = self.copula.components, np.ones_like(jets[k].value)
        own, trials = [jets[m] for m in components.own[k]], self.copula.trials[k, 0] * ones
        cuts = [components.families[k].at_most(own, y * ones, trials) for y in range(len(self.outcomes[k]) - 1)]
        return [[high, low] for low, high in zip([Jet(-FAR * ones), *cuts], [*cuts, Jet(FAR * ones)], strict=True)]


def _size(copula: Copula, k: int) -> int:
    is_binomial = isinstance(copula.components.families[k], Binomial)
    return int((copula.trials if is_binomial else copula.components.y)[k].max()) + 1


def _outcomes(copula: Copula, k: int) -> list[str]:
    """Name the outcomes of component k. For a count, the last holds the largest observed value and all above it."""
    response, trials = copula.components.responses[k], copula.trials[k]
    if np.ptp(trials) > 0:
        raise InputError(f"The trials of {response.name!r} differ between rows, so it has no one table of outcomes.")
    if response.levels and trials[0] == 1:
        return [f"{response.name}={level}" for level in response.levels]
    *lower, top = range(_size(copula, k))
    last = f"{response.name}{'=' if isinstance(copula.components.families[k], Binomial) else '>='}{top}"
    return [*(f"{response.name}={y}" for y in lower), last]
