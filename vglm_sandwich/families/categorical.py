"""What the families of one categorical response share.

Their `y` is either (1, n) codes of the levels, or (levels, n) shares where a row holds counts of each level.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..frame.categories import Categories
from ..frame.weights import Weights
from ..inference.arrays import Array
from .likelihood import Likelihood
from .outcomes import Outcomes
from .predictors import Event, Predictor, vgam_predictor
from .responses import ObservedResponse, ResponseReader, constant_response, empty_level

# An ordinal model's information is banded, so it can take more levels than a multinomial one.
MOST_ORDINAL_LEVELS = 500


@dataclass(frozen=True)
class Categorical(Likelihood):
    """A family of M + 1 levels, in which each predictor is the link of one event's probability or odds."""

    M: int
    link: str

    bounds = None

    @property
    @abstractmethod
    def events(self) -> list[Event]: ...

    def spelling(self, event: Event) -> tuple[str, str]:
        """Write the link and the linked quantity as VGAM does, which counts the levels from 1."""
        level = event.level + 1
        if event.against is not None:
            return "loglink", f"P[Y={level}]/P[Y={event.against + 1}]"
        return f"{self.link}link", f"P[Y{event.relation}{level}{f'|Y{event.given}{level}' if event.given else ''}]"

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        spelt = [(event, *self.spelling(event)) for event in self.events]
        whole = (", ".join(responses),)
        return [
            vgam_predictor(f"{link}({text})", "event", whole, self.link, text, event) for event, link, text in spelt
        ]

    def outcomes(self, y: Array, weights: Weights) -> Outcomes:
        is_split = len(y) > 1 and weights.counts is not None
        return Outcomes.of_individuals(y, weights.units) if is_split else Outcomes(y, weights)


def read_levels(reader: ResponseReader, most_levels: int = MOST_ORDINAL_LEVELS) -> ObservedResponse:
    """Read one column of labels or numbers, or a column of counts for each level. The levels count as ordinal."""
    names, codes = zip(*reader.parts(), strict=True)
    if len(names) == 1:
        response = reader.single().levels(most_levels, needs_all=True)
        if len(response.levels) < 2:
            raise constant_response(reader.name, response.levels[0])
        return with_levels(replace(response, y=response.y[None]), response.levels)
    shares, totals = reader.shares(codes)
    if empty := [name for name, column in zip(names, shares, strict=True) if not column.any()]:
        raise empty_level(reader.code, empty)
    return with_levels(ObservedResponse(reader.code, names, shares, totals), names)


def with_levels(response: ObservedResponse, levels: Sequence[str], reference: str | None = None) -> ObservedResponse:
    """Describe the response's levels as ordinal or, given a reference level, as nominal."""
    return replace(response, categories=(Categories(response.name, tuple(levels), reference is None, reference),))


def shares_of(y: Array, levels: int) -> Array:
    """Give the (levels, b) shares of each row, from either form of `y`."""
    return y if len(y) > 1 else (np.arange(levels)[:, None] == y).astype(float)


def overall_shares(y: Array, weights: Array, levels: int) -> Array:
    """Give the (levels,) weighted shares of all rows together."""
    totals = y @ weights if len(y) > 1 else np.bincount(y[0], weights, levels)
    return totals / totals.sum()
