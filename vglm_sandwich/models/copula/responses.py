"""A component's responses, read as its margin needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import FitError, InputError, listing
from ...frame.categories import check_category_count
from ...frame.code import arguments_of
from ...frame.components import Formula
from ...frame.encoder import check_finite
from ...frame.model_frame import ModelFrame
from ...inference.arrays import Array
from .margins import Binomial, Margin, Ordinal

# How far a proportion times its trials may be from a count: enough for a file that holds six digits.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Component:
    """y, trials, seen: (n,), with a harmless stand-in where there is no response.

    levels: the labels of an ordinal response, or of a binary one that has labels.
    """

    name: str
    margin: Margin
    y: Array
    trials: Array
    seen: Array
    levels: tuple[str, ...] = ()
    is_ordered: bool = False

    @property
    def is_binary(self) -> bool:
        return isinstance(self.margin, Binomial) and bool(self.trials.max() == 1)


def needs(formula: Formula, margin: Margin) -> list[str]:
    """The expressions that make up the response."""
    trials = [f"`{margin.trials}`"] if isinstance(margin.trials, str) else []
    return [*(arguments_of(formula.left, "cbind") or [formula.left]), *trials]


def read_component(formula: Formula, margin: Margin, frame: ModelFrame, seen: Array) -> Component:
    given = [frame.values(code, seen) for code in needs(formula, margin)]
    reader = _Reader(f"The response of {formula.name!r}", frame.labels[seen], margin)
    trials = np.ones(seen.sum())
    levels: tuple[str, ...] = ()
    if arguments_of(formula.left, "cbind") is not None:
        if len(given) != 2 or not isinstance(margin, Binomial) or margin.trials is not None:
            raise InputError(f"In a dict or list, {formula.left} must be binomial successes and failures.")
        y, trials = reader.numbers(given[0]), reader.numbers(given[0]) + reader.numbers(given[1])
        reader.require(margin.allows(y) & margin.allows(trials - y) & (trials > 0), "must be counts, not both zero")
    elif isinstance(margin, Ordinal):
        y, levels = _coded(given[0])
        check_category_count(
            formula.name, len(levels), max(len(y), 0 if frame.weights is None else frame.weights.sum())
        )
    elif isinstance(margin, Binomial):
        y, trials, levels = reader.successes(given)
    else:
        y = reader.numbers(given[0])
        reader.require(margin.allows(y), f"must be {margin.range} for the {margin.name} family")
    if margin.is_discrete:
        limit = f"is over the limit of {margin.largest:,.0f} for the {margin.name} family. Use gamma or gaussian for it"
        reader.require(y <= margin.largest, limit)
    if np.ptp(y / trials) == 0:
        raise FitError(f"{reader.what} is constant in the rows used, so it cannot be modelled.")

    if not seen.all():
        place = np.maximum(np.cumsum(seen) - 1, 0)
        y, trials = y[place], trials[place]
    is_ordered = given[0].dtype == "category" and given[0].cat.ordered
    return Component(formula.name, margin, y, trials, seen, levels, is_ordered)


@dataclass(frozen=True)
class _Reader:
    what: str
    labels: pd.Index
    margin: Margin

    def numbers(self, values: pd.Series) -> Array:
        if values.dtype == "category":
            raise InputError(f"{self.what} holds labels, and the {self.margin.name} family needs numbers.")
        check_finite(values.to_numpy(), self.what, self.labels)
        return values.to_numpy()

    def require(self, fine: Array, problem: str) -> None:
        if not fine.all():
            raise InputError(f"{self.what} {problem}: see rows {listing(self.labels[~fine])}.")

    def successes(self, given: Sequence[pd.Series]) -> tuple[Array, Array, tuple[str, ...]]:
        """From proportions or two labels: the counts, their trials, and any labels."""
        share, levels = _coded(given[0]) if given[0].dtype == "category" else (self.numbers(given[0]), ())
        if len(levels) > 2:
            raise InputError(f"{self.what} has {len(levels)} labels ({listing(levels)}), and a binomial needs two.")
        trials = self.numbers(given[1]) if len(given) > 1 else np.full(len(share), self.margin.trials or 1.0)
        self.require(self.margin.allows(trials) & (trials > 0), "needs a whole number of trials, at least one")
        hint = "counts go in as proportions with trials=, or as cbind(successes, failures) in a list of formulas"
        self.require((share >= 0) & (share <= 1), f"must be between 0 and 1 for the binomial family ({hint})")
        y = np.round(share * trials)
        is_count = np.abs(y / trials - share) < _ROUNDING
        self.require(is_count, "is no whole number of successes in its trials, which Family('binomial', trials=) gives")
        return y, trials, levels


def _coded(values: pd.Series) -> tuple[Array, tuple[str, ...]]:
    """Codes from zero, and the levels that occur."""
    categories = values.astype("category").cat.remove_unused_categories().cat
    levels = (f"{level:.15g}" if isinstance(level, float) else str(level) for level in categories.categories)
    return categories.codes.to_numpy(dtype=float), tuple(levels)
