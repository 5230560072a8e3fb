"""The one way to a fit: read, prepare, solve and check. A model supplies how it reads, and its equations."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import merged
from ..frame.model_frame import OUTSIDE_SUBSET
from ..frame.rows import Rows
from ..inference.arrays import Array
from ..progress import waiting
from .check import check, negligible_rows, negligible_warning
from .fitted import About, Fit, Model
from .prepare import Problem, Reading, Request, prepare


class Solution(NamedTuple):
    """A solved model, and what it has to say of itself. `cells` is as in `Fit`."""

    model: Model
    about: About
    cells: Array | None = None


class Specification(Protocol):
    """A kind of model, with the options that are its own."""

    def read(self, request: Request) -> Reading:
        """Read the responses and the design."""

    def solve(self, reading: Any, problem: Problem) -> Solution:
        """Solve the equations. `reading` is what `read` gave."""


@waiting("fitting")
def fit_model(specification: Specification, request: Request) -> Fit:
    """Fit a model. If tiny weights have in effect deleted some rows, fit it again without them."""
    fit = _fit(specification, request)
    if not fit.weights.is_weighted or not len(light := negligible_rows(fit)):
        return fit
    if request.is_saved:
        return replace(fit, about=replace(fit.about, warnings=(*fit.about.warnings, negligible_warning(fit, light))))
    rows, used = fit.rows, fit.rows.positions
    subset = np.isin(np.arange(len(rows.index)), np.delete(used, light))
    fit = _fit(specification, replace(request, subset=subset, unit=request.unit or "row"))
    later = {reason: places for reason, places in fit.rows.dropped.items() if reason != OUTSIDE_SUBSET}
    dropped = {**rows.dropped, "negligible weight": used[light]}
    dropped |= {reason: np.union1d(dropped.get(reason, places), places) for reason, places in later.items()}
    return replace(fit, rows=Rows.of_table(rows.table, dropped))


def _fit(specification: Specification, request: Request) -> Fit:
    reading = specification.read(request)
    problem = prepare(reading, request)
    model, about, cells = specification.solve(reading, problem)
    about = replace(
        about,
        facts=(*about.facts, *problem.weights.facts, *reading.facts),
        warnings=merged([*reading.warnings, *about.warnings, *check(reading, problem, model.record)]),
        responses=tuple(name for response in reading.responses for name in response.names),
        categories=tuple(one for response in reading.responses for one in response.categories),
    )
    return Fit(
        model=model,
        coefficients=reading.coefficients,
        predictors=reading.predictors,
        design=problem.design,
        rows=reading.rows,
        weights=problem.weights,
        designer=reading.designer,
        about=about,
        known=reading.known,
        cells=cells,
    )
