"""What a kind of model hands over: its record, and the few things that only it can do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import pandas as pd

from ..errors import FitError, FitWarning
from ..frame.categories import Categories
from ..frame.rows import Rows
from ..inference.arrays import Array
from ..inference.design import Design
from ..inference.record import Record


class Response(NamedTuple):
    """values (Q, n), and slope (Q, M, n): their derivatives in the linear predictors.

    bounds: (Q, 2) the range of each mean, where the link alone does not keep it there.
    """

    names: tuple[str, ...]
    values: Array
    slope: Array
    are_probabilities: bool = False
    bounds: Array | None = None


class Model(Protocol):
    def refit(self, multiplicities: Array) -> Array:
        """(refits, entries) counts of each entry to (refits, p) estimates of theta, NaN on failure."""

    def restricted(self, origin: Array, directions: Array) -> Record:
        """The record at the solution among `origin + directions @ c`."""

    def response(self, eta: Array) -> Response:
        """The means at (M, n) linear predictors."""

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        """Names and (Q, n) residuals, "response" or "pearson"."""


class Designer(Protocol):
    """Builds the design of new rows, for the coefficients that users see. Gaps become NaN."""

    @property
    def covariates(self) -> tuple[str, ...]: ...

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        """The covariates that enter as factors, and their levels."""

    @property
    def expressions(self) -> tuple[str, ...]:
        """The R code of the variables and offsets, in which `frame.steps` finds the steps."""

    def __call__(self, table: pd.DataFrame) -> Design: ...


class Coefficient(NamedTuple):
    """`term` is the formula's term, None for an intercept; `ratio` is what exp() of it means, if anything."""

    name: str
    term: str | None
    ratio: str | None = None


class Meaning(NamedTuple):
    """Of a component's coefficients. event: the label that counts as 1. levels: an ordinal response's, in order."""

    link: str
    event: object = None
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class About:
    """What a summary says of a fit besides its numbers.

    categories: of each response that has levels, in a fit in VGAM's terms. meanings: of each component, in any other.
    unless_refitted: warnings for every covariance but the jackknife and the bootstrap.
    """

    title: str
    engine: str
    responses: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    converged: bool = True
    notes: tuple[str, ...] = ()
    warnings: tuple[FitWarning, ...] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    categories: tuple[Categories, ...] = ()
    meanings: Mapping[str, Meaning] = field(default_factory=dict)
    unless_refitted: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fit:
    """design: of the rows used, for theta.

    known: (M, n) where that design holds a predictor's covariates; None for everywhere.
    cells: (entries,) labels, where the record's entries are response cells of rows.
    weights: (n,), or (Q, n) by response, for averages over the rows; None for equal ones.
    """

    record: Record
    coefficients: tuple[Coefficient, ...]
    predictors: tuple[str, ...]
    design: Design
    rows: Rows
    model: Model
    designer: Designer
    about: About
    known: Array | None = None
    cells: Array | None = None
    weights: Array | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(coefficient.name for coefficient in self.coefficients)


def check_enough_units(units: float, p: int) -> None:
    if units <= p:
        raise FitError(
            f"Too few rows: {units:.0f} independent units for {p} coefficients, and a sandwich needs more "
            "units than coefficients. If weights or counts stand for individuals, give unit='individual'."
        )
