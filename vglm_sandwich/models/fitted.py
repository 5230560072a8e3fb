"""A fitted model, as the results see it: its record, what its numbers mean, and the few things that only it can do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..errors import FitWarning
from ..families.predictors import Predictor
from ..frame.categories import Categories
from ..frame.design_columns import ColumnPart, DesignColumn
from ..frame.rows import Rows
from ..frame.weights import Weights
from ..inference.arrays import Array
from ..inference.design import Design
from ..inference.record import Record

Facts = tuple[tuple[str, str], ...]


class Prediction(NamedTuple):
    """Q predicted quantities in n rows.

    values, slope: (Q, n) the quantities, and (Q, M, n) their derivatives in the linear predictors.
    bounds: (Q, 2) the range of each, where the link alone does not keep it there.
    components: the component that each belongs to, in a model of components.
    """

    names: tuple[str, ...]
    values: Array
    slope: Array
    are_probabilities: bool = False
    bounds: Array | None = None
    components: tuple[int | None, ...] = ()


class Model(Protocol):
    """What a solved model can do."""

    @property
    def record(self) -> Record: ...

    def refit(self, multiplicities: Array) -> Array:
        """From (refits, entries) counts of each entry, give (refits, p) estimates of theta, with NaN for a failure."""

    def restricted(self, origin: Array, directions: Array) -> Record:
        """Give the record at the solution among the points `origin + directions @ c`."""

    def response(self, eta: Array) -> Prediction:
        """Give the means at (M, n) linear predictors."""

    def residuals(self, kind: str, eta: Array, weights: Weights) -> tuple[tuple[str, ...], Array]:
        """Give the names and the (Q, n) values of the "response" or "pearson" residuals of the fitted rows."""


class Designer(Protocol):
    """Builds the design of new rows, for the coefficients that users see. A missing value gives NaN."""

    @property
    def covariates(self) -> tuple[str, ...]: ...

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        """These are the covariates that enter as factors, with their levels."""

    @property
    def expressions(self) -> tuple[str, ...]:
        """This is the R code of the variables and the offsets."""

    def __call__(self, table: pd.DataFrame) -> Design: ...


class Coefficient(NamedTuple):
    """What one coefficient stands for.

    name: its index in `params`.
    label: its name among the coefficients of its own predictors, such as "age".
    term, parts: its term of the formula and its variables, levels and coding. An intercept has neither.
    predictors, multipliers: the predictors that it enters, and the factor on it in each.
    ratio: what exp() of it means, if anything.
    """

    name: str
    label: str
    term: str | None
    parts: tuple[ColumnPart, ...]
    predictors: tuple[int, ...]
    multipliers: tuple[float, ...]
    ratio: str | None


def coefficients_of(
    names: Sequence[str], columns: Sequence[DesignColumn], multipliers: Array, predictors: Sequence[Predictor]
) -> tuple[Coefficient, ...]:
    """Describe each coefficient, from its design column and its column of the (M, p) multipliers."""
    found = []
    for name, column, factors in zip(names, columns, np.transpose(multipliers).astype(float).tolist(), strict=True):
        own = tuple(m for m, factor in enumerate(factors) if factor)
        ratio = _ratio([predictors[m] for m in own], is_intercept=column.term is None)
        found.append(Coefficient(name, *column, own, tuple(filter(None, factors)), ratio))
    return tuple(found)


def _ratio(entered: Sequence[Predictor], is_intercept: bool) -> str | None:
    # The intercept of a pair's interaction is an odds ratio itself, and its slopes are ratios of those.
    is_pair = [is_intercept and one.role == "loglinear" and len(one.responses) == 2 for one in entered]
    ratios = {"conditional odds ratio" if pair else one.ratio for one, pair in zip(entered, is_pair, strict=True)}
    if len(ratios) > 1 and all(one.link == "log" and one.role in ("parameter", "association") for one in entered):
        return "ratio"
    return ratios.pop() if len(ratios) == 1 else None


@dataclass(frozen=True)
class About:
    """What a summary says of a fit besides its numbers. A model gives the title, and the shared steps add the rest.

    categories: the levels of each response that has any.
    family, formula: VGAM's name for the family, and the formula, in a fit in VGAM's terms.
    warnings: every finding about the fit, including those that hold only under some covariance types.
    """

    title: str
    facts: Facts
    notes: tuple[str, ...] = ()
    warnings: tuple[FitWarning, ...] = ()
    engine: str = "native"
    converged: bool = True
    versions: Mapping[str, str] = field(default_factory=dict)
    family: str | None = None
    formula: str = ""
    responses: tuple[str, ...] = ()
    categories: tuple[Categories, ...] = ()


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model of any kind.

    design, weights: those of the rows used, in the table's order. The design is for the record's theta.
    known: (M, n) where that design holds a predictor's covariates, or None for everywhere.
    cells: (entries,) the label of each entry, where the record's entries are the response cells of rows.
    """

    model: Model
    coefficients: tuple[Coefficient, ...]
    predictors: tuple[Predictor, ...]
    design: Design
    rows: Rows
    weights: Weights
    designer: Designer
    about: About
    known: Array | None = None
    cells: Array | None = None

    @property
    def record(self) -> Record:
        return self.model.record

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(coefficient.name for coefficient in self.coefficients)

    @property
    def predictor_names(self) -> tuple[str, ...]:
        return tuple(predictor.name for predictor in self.predictors)

    @property
    def eta(self) -> Array:
        """These are the (M, n) fitted linear predictors."""
        return self.design.eta(self.record.theta)

    @cached_property
    def touches(self) -> Array:
        """This (M, p) mask says which coefficients enter each predictor."""
        return touches_of(self.coefficients, len(self.predictors))


def touches_of(coefficients: Sequence[Coefficient], M: int) -> Array:
    touches = np.zeros((M, len(coefficients)), dtype=bool)
    for j, coefficient in enumerate(coefficients):
        touches[list(coefficient.predictors), j] = True
    return touches
