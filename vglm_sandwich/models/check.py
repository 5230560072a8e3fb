"""The step "check", which every solved model passes, whatever solved it."""

from collections.abc import Iterator

import numpy as np

from ..errors import FitError, FitWarning, listing
from ..frame.categories import order_warning
from ..inference.arrays import Array, is_positive_definite
from ..inference.record import Record
from ..solving.boundaries import near_range_ends
from .fitted import Fit
from .prepare import Problem, Reading

# A row is negligible if its weight, its leverage and its squared score are all below this share of the rows' mean.
# VGAM takes no weight of zero, and its manual advises 1e-8 instead.
_NEGLIGIBLE = 1e-5


def check_information(record: Record) -> None:
    if not is_positive_definite(record.bread):
        raise FitError(
            "The information is singular at the estimate: a parameter is at its boundary, or the data do not determine "
            "every coefficient. Use a simpler model."
        )


def check(reading: Reading, problem: Problem, record: Record) -> Iterator[FitWarning]:
    """Refuse a solution that has no standard errors, and give the warnings that any model can need."""
    check_information(record)
    informed = np.broadcast_to(True, (problem.design.M, 1)) if reading.informed is None else reading.informed
    yield from near_range_ends(problem.ends, problem.design, record, informed)
    for response in reading.responses:
        for categories in response.categories:
            written = categories._replace(response=response.code)
            yield from filter(None, [order_warning(written, response.is_ordered, reading.rows.table)])


def negligible_rows(fit: Fit) -> Array:
    """Give the positions, among the rows used, of those that a tiny weight has in effect deleted.

    Such rows add nothing to the estimates, and yet they would count as units and their clusters as clusters.
    A tiny weight alone does not show that, since its row may have far covariates or a level of its own.
    """
    record, weights = fit.record, fit.weights.total
    is_light = weights < _NEGLIGIBLE * weights.mean()
    rows = np.arange(record.design.n) if record.rows is None else record.rows
    if not len(entries := np.flatnonzero(is_light[rows])):
        return entries
    spread = record.design.take(entries).spread(record.root @ record.root.T)
    leverages = np.abs(np.einsum("jkn,kjn->n", record.terms.information(entries), spread))
    squares = ((record.terms.scores(entries) @ record.root) ** 2).sum(axis=1)
    shares = np.maximum(leverages / record.p, squares / np.trace(record.plain_meat)) * len(rows)
    counts = 1 if record.counts is None else record.counts[entries]
    is_light[rows[entries[~(shares * counts < _NEGLIGIBLE)]]] = False
    if record.subjects is not None:  # A light visit still enters the serial correlation of its subject's other visits.
        is_light[rows] &= np.bincount(record.subjects.codes, ~is_light[rows])[record.subjects.codes] == 0
    return np.flatnonzero(is_light)


def negligible_warning(fit: Fit, rows: Array) -> FitWarning:
    return FitWarning(
        f"The weights of {len(rows)} rows are so small that those rows add nothing to the fit: "
        f"{listing(fit.rows.labels[rows])}. They still count as units, and their clusters as clusters, so the degrees "
        "of freedom are too large and the intervals too short.",
        "Fit the model again without them, with subset=.",
        code="negligible_weights",
    )
