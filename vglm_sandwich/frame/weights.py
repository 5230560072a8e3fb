"""Weights, and what a weighted row stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, listing
from ..inference.arrays import Array, Selection, is_whole, pick
from .tables import aligned, as_floats, column, kind_of


@dataclass(frozen=True, eq=False)
class Weights:
    """What the weight of each of n rows means. Every model, and every later use of a fit, asks this object.

    The weight is the product of four (n,) factors, and None stands for all ones.

    counts: the row stands for so many identical and independent units.
    sampling: one unit stands for this much of a population. The scale of these weights means nothing.
    precisions: the variance is inversely proportional to these. Their scale means nothing.
    trials: the response is the average of so many individuals, who together are one unit.
    component_trials: (K, n) the trials that each component states. They enter its variance, and not the weight.
    """

    n: int
    counts: Array | None = None
    sampling: Array | None = None
    precisions: Array | None = None
    trials: Array | None = None
    component_trials: Array | None = None

    @property
    def is_weighted(self) -> bool:
        return self._total is not None

    @property
    def divide_variance(self) -> bool:
        """Whether a heavier row is a more precise one, and not one that stands for more of the population."""
        return self.precisions is not None or self.trials is not None

    @property
    def relative(self) -> Array | None:
        """These are the factors whose scale means nothing, if there are any."""
        return _product(self.sampling, self.precisions)

    @property
    def scale(self) -> float:
        """This is the mean of `relative`, by which it inflates every sum."""
        return 1.0 if self.relative is None else float(self.relative.mean())

    @property
    def units(self) -> Array:
        """This is the number of units in each row."""
        return self._or_ones(self.counts)

    @property
    def n_units(self) -> float:
        return self.n if self.counts is None else float(self.counts.sum())

    @property
    def per_unit(self) -> Array:
        """This is the factor on the terms of one unit."""
        return self._or_ones(self._per_unit)

    @property
    def total(self) -> Array:
        """This is the factor on the terms of a whole row."""
        return self._or_ones(self._total)

    @property
    def sum(self) -> float:
        return self.n if self._total is None else float(self._total.sum())

    def weigh(self, values: Array, *, power: float = 1, per_unit: bool = False) -> Array:
        """Multiply (..., n) values by a power of `total`, or of `per_unit`. Without weights this costs nothing."""
        factor = self._per_unit if per_unit else self._total
        return values if factor is None else values * (factor if power == 1 else factor**power)

    def for_averages(self, components: Sequence[int | None] = ()) -> Array:
        """Give the weights for averaging over individuals: (n,), or (Q, n) for values of these Q components."""
        if self.component_trials is None or not components:
            return self.total
        return np.array([self.total * (1 if k is None else self.component_trials[k]) for k in components])

    def take(self, rows: Selection) -> "Weights":
        n = len(range(self.n)[rows]) if isinstance(rows, slice) else len(rows)
        factors = self.counts, self.sampling, self.precisions, self.trials, self.component_trials
        return Weights(n, *(pick(factor, rows) for factor in factors))

    def counted(self, counts: Array) -> "Weights":
        """Let each row stand for these numbers of units, as a refit to resampled units does."""
        return replace(self, counts=counts)

    def normalized(self) -> "Weights":
        """Give the sampling weights a mean of 1."""
        return self if self.sampling is None else replace(self, sampling=self.sampling / self.sampling.mean())

    @property
    def facts(self) -> tuple[tuple[str, str], ...]:
        """These are the lines of a summary that say what a row stands for."""
        unit = "row, with its weight" if self.counts is None else "individual (weights and counts are frequencies)"
        return (("Unit", unit),) if self.is_weighted else ()

    @cached_property
    def _per_unit(self) -> Array | None:
        return _product(self.sampling, self.precisions, self.trials)

    @cached_property
    def _total(self) -> Array | None:
        return _product(self._per_unit, self.counts)

    def _or_ones(self, factor: Array | None) -> Array:
        return np.ones(self.n) if factor is None else factor


def _product(*factors: Array | None) -> Array | None:
    present = [factor for factor in factors if factor is not None]
    return reduce(np.multiply, present) if present else None


def read_weights(weights: Any, table: pd.DataFrame, *, allow_matrix: bool = False) -> np.ndarray:
    """Read (n,) or (n, Q) weights from a column's name, several names, or values. A missing weight stays NaN."""
    if isinstance(weights, str):
        frame = column(table, weights).to_frame()
    elif isinstance(weights, list | tuple) and weights and all(isinstance(name, str) for name in weights):
        frame = pd.concat([column(table, name) for name in weights], axis=1)
    elif isinstance(weights, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(aligned(weights, table.index, "weights"))
    elif np.ndim(weights) in (1, 2):
        frame = pd.DataFrame(np.asarray(weights))
    else:
        raise InputError("weights must be a column's name, or one number for each row.")
    if len(frame) != len(table):
        raise InputError(f"weights has {len(frame)} rows, and the data have {len(table)}.")
    if frame.shape[1] > 1 and not allow_matrix:
        raise InputError("This model takes one weight for each row, not a matrix.")
    if any(kind_of(values) not in ("number", "bool") for _, values in frame.items()):
        raise InputError("weights must be numbers.")
    values = np.column_stack([as_floats(values) for _, values in frame.items()])
    bad = ((values < 0) | np.isinf(values)).any(axis=1)
    if bad.any():
        raise InputError(f"The weight is negative or infinite in rows {listing(table.index[bad])}.")
    return values[:, 0] if values.shape[1] == 1 else values


def check_unit_name(unit: object) -> None:
    if unit is not None:
        check_choice("unit", unit, ["row", "individual"])


def counts_individuals(weights: np.ndarray | None, unit: str | None) -> bool:
    """Say whether the weights count independent individuals. Whole numbers may or may not, so the user must say."""
    if weights is None or (weights == 1).all():
        return False
    if unit is None and is_whole(weights):
        raise InputError(
            "The weights or response counts are whole numbers, so say what a row stands for. "
            "unit='individual': they count independent individuals. unit='row': each row is one "
            "independent unit, whatever its weight. The standard errors can differ many times over."
        )
    if unit == "individual" and not is_whole(weights):
        raise InputError("unit='individual' needs weights that are whole numbers. Use unit='row'.")
    return unit == "individual"
