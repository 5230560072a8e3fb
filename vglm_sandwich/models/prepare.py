"""The step "prepare", which decides what the rows' weights mean and makes the design orthonormal."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, check_count, listing
from ..families.predictors import Predictor
from ..families.responses import ObservedResponse
from ..frame.averages import are_averages
from ..frame.model_frame import ModelFrame
from ..frame.rows import Rows
from ..frame.weights import Weights, counts_individuals
from ..inference.arrays import Array, is_whole
from ..inference.design import Design
from ..solving.boundaries import RangeEnd
from ..solving.conditioning import orthonormalize
from ..solving.solver import MAXIT
from .fitted import Coefficient, Designer, Facts, touches_of


@dataclass(frozen=True, eq=False)
class Request:
    """The options that every fitting function has, as the user gave them.

    is_saved: whether the fit was made elsewhere, so that its rows cannot be chosen again. Its table may be None.
    """

    table: pd.DataFrame
    weights: Any = None
    unit: str | None = None
    subset: Any = None
    maxit: Any = MAXIT
    is_saved: bool = False

    def __post_init__(self) -> None:
        check_count("maxit", self.maxit, 1)

    def frame(self, *, like_r: bool) -> ModelFrame:
        """Give the model frame of the rows in the subset that have a positive weight."""
        return ModelFrame.of(self.table, like_r=like_r, weights=self.weights).within(self.subset).without_weightless()


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """What a model has read from its formulas and the table. Its arrays run over the rows used.

    design: for the coefficients that users see.
    weights: (n,) or (n, Q) the weights that were given, if any.
    totals: (n,) or (n, Q) the number of individuals in each row, if the response is counts of them.
    informed: (M, n) the rows whose responses inform each predictor, or None for all.
    known: as in `Fit`. component_trials: as in `Weights`.
    averages_have_trials: whether the model takes the weights of group averages to divide their variance.
    """

    rows: Rows
    responses: tuple[ObservedResponse, ...]
    predictors: tuple[Predictor, ...]
    coefficients: tuple[Coefficient, ...]
    designer: Designer
    design: Design
    weights: Array | None
    totals: Array | None = None
    informed: Array | None = None
    known: Array | None = None
    component_trials: Array | None = None
    averages_have_trials: bool = False
    ends: tuple[RangeEnd, ...] = ()
    facts: Facts = ()
    warnings: tuple[FitWarning, ...] = ()

    @cached_property
    def touches(self) -> Array:
        return touches_of(self.coefficients, len(self.predictors))

    def predictors_of(self, response: ObservedResponse) -> list[int]:
        """List the predictors that belong to this response and to no other."""
        each = enumerate(self.predictors)
        return [m for m, predictor in each if len(self.responses) == 1 or predictor.responses == response.names]


@dataclass(frozen=True, eq=False)
class Problem:
    """What the equations of a model are solved on.

    design, basis: the design is orthonormal, and the coefficients that users see are `basis @ theta`.
    names: the names of those coefficients.
    """

    design: Design
    basis: Array
    names: tuple[str, ...]
    weights: Weights
    maxit: int = MAXIT
    ends: tuple[RangeEnd, ...] = ()

    def within(self, origin: Array, directions: Array) -> "Problem":
        """Restrict theta to `origin + directions @ c`. The new problem's coefficients are c."""
        names = tuple(f"direction {j + 1}" for j in range(directions.shape[1]))
        return replace(self, design=self.design.rebased(directions, origin), basis=np.eye(len(names)), names=names)


def prepare(reading: Reading, request: Request) -> Problem:
    """Turn a reading into a problem, or refuse it. This uses up the memory of the reading's design."""
    weights, names = _weights(reading, request.unit), tuple(one.name for one in reading.coefficients)
    _check_sizes(reading, weights)
    design, basis = orthonormalize(reading.design, names, reading.informed, overwrite=True)
    return Problem(design, basis, names, weights, request.maxit, reading.ends)


def _weights(reading: Reading, unit: str | None) -> Weights:
    given, totals = (None if one is None or (one == 1).all() else one for one in (reading.weights, reading.totals))
    whole = given if totals is None else totals if given is None else (given.T * totals.T).T
    weights = Weights(reading.design.n, component_trials=reading.component_trials)
    if counts_individuals(whole, unit):
        if averaged := _averaged(reading, _by_row(whole)):
            raise InputError(
                f"unit='individual' is not possible here: {listing(averaged)} times the weights gives whole numbers, "
                "so each row holds the average of its individuals, and not the value of each. "
                "Use unit='row', or give a row to each outcome with its count."
            )
        return weights.counted(_by_row(whole))
    if unit == "individual" and reading.component_trials is not None and reading.weights is None:
        raise InputError(
            "unit='individual' cannot split proportions into their trials, since they do not say which "
            "outcomes fell to the same individual. Use unit='row'."
        )
    may_be_trials = reading.averages_have_trials and given is not None and is_whole(_by_row(given))
    if may_be_trials and len(_averaged(reading, _by_row(given))) == len(reading.responses):
        return replace(weights, trials=_by_row(whole))
    return replace(weights, sampling=_by_row(given), trials=_by_row(totals))


def _by_row(values: Any) -> Any:
    """VGAM takes a weight for each response. A row's weight is then their mean."""
    return values if values is None or values.ndim == 1 else values.mean(axis=1)


def _averaged(reading: Reading, counts: Array) -> list[str]:
    """Name the responses that hold the averages of so many individuals in each row."""

    def is_averaged(response: ObservedResponse) -> bool:
        rows = slice(None) if response.seen is None else response.seen
        numbers = () if response.numbers is None else response.numbers
        return any(are_averages(values[rows].astype(float), counts[rows]) for values in numbers)

    return [response.name for response in reading.responses if is_averaged(response)]


def _check_sizes(reading: Reading, weights: Weights) -> None:
    """Each response needs more units than it has coefficients. Shared ones do not count if it has one predictor."""
    is_unshared = reading.touches.sum(axis=0) == 1
    for response in reading.responses:
        own = reading.touches[reading.predictors_of(response)]
        p = np.count_nonzero(own.any(axis=0) & (is_unshared | (len(own) > 1)))
        size = weights.n_units if response.seen is None else weights.units @ response.seen
        if size <= p:
            raise FitError(
                f"Too few rows: {response.name!r} has {size:.0f} independent units for {p} coefficients, and a "
                "sandwich needs more units than coefficients. If weights or counts stand for individuals, give "
                "unit='individual'."
            )
