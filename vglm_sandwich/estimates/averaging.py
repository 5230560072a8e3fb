"""Average predictions and their slopes over groups of rows, with the gradients in the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.tables import as_floats, kind_of
from ..inference.arrays import Array
from ..inference.design import Design
from ..models.fitted import Prediction
from .prediction import design_for
from .scales import Scale

_DAY, _MICROSECONDS_PER_DAY = pd.Timedelta(days=1), 86400e6
# This is the relative rounding error of one floating-point number.
_PRECISION = 1e-16
# Near zero a logarithm bends sharply, so there the step of a difference is this many times shorter than the wide one.
_SHORTER_FOR_LOGS = 10
# An average of slopes holds about this many arrays of the size of the slopes at once.
_COPIES_OF_SLOPES = 8
# The step of a difference lies between these numbers of standard deviations. The wider one also serves for curvature.
_SHORTEST_STEP, _WIDE_STEP = 1e-6, 1e-3
# A term jumps if its second difference exceeds this share of its first differences, and also this multiple of what
# a kink of its size would give.
_BENT_SHARE, _KINKS = 1e-2, 10


@dataclass(eq=False)
class Population:
    """A population is the rows of a table over which predictions are averaged.

    weights: (n,) how much each row counts, or (Q, n) with a row for each response.
    groups: the positions of the rows in each group.

    Each average is a (groups, Q, 1 + p) array that holds the value and then its gradient in the coefficients.
    """

    scale: Scale
    params: Array
    table: pd.DataFrame
    weights: Array
    groups: Sequence[Array]
    responses: tuple[str, ...] = field(default=(), init=False)

    def mean(self, table: pd.DataFrame, known: Array) -> Array:
        """Average the predictions for a version of the table, over the rows that `known` marks."""
        design, has_covariates = design_for(self.scale.fit, table)

        def terms(rows: Array) -> tuple[Array, Array]:
            block = design.take(rows)
            found = self._predict(block.eta(self.params), has_covariates[:, rows] & known[rows])
            return found.values, np.einsum("qmn,nmp->qnp", np.nan_to_num(found.slope), block.dense())

        return self._average(terms, design)

    def slope(self, table: pd.DataFrame, variable: str, fitted: pd.Series) -> Array:
        """Average the slopes of the predictions in a variable, whose values in the fit are `fitted`.

        By the chain rule only the design is differenced, so that a large mean response costs no digits.
        """
        x, own = _as_numbers(table[variable]), _as_numbers(fitted)
        nodes, reach = _nodes(x, own)
        designs, known = [], ~np.isnan(x)
        for j, node in enumerate(nodes):
            changed = table.copy(deep=False)
            changed[variable] = _moved(table[variable], node, x)
            nodes[j] = _as_numbers(changed[variable])  # Times are rounded to the microsecond.
            design, has_covariates = design_for(self.scale.fit, changed)
            designs.append(design)
            known = known & has_covariates
        level, rate = np.nan_to_num(_quadratic(nodes, x))

        def terms(rows: Array) -> tuple[Array, Array]:
            below, middle, above = (_with_offset(design.take(rows)) for design in designs)
            changes = np.array([below - middle, above - middle])
            if _jumps(changes, middle, (nodes[2] - nodes[0])[rows] / (np.nanstd(own) or np.inf), known[:, rows]):
                raise InputError(
                    f"{variable!r} has no marginal effect: a term jumps, or is infinitely steep, at some of its "
                    "values, as sqrt() is at 0. Compare predict() at two values, or give at=."
                )
            here = middle + np.einsum("jn,jnmp->nmp", level[:, rows], changes)
            moving = np.einsum("jn,jnmp->nmp", rate[:, rows], changes)
            eta, velocity = ((matrix @ np.append(self.params, 1)).T for matrix in (here, moving))
            step = np.nan_to_num(reach[rows], nan=1)
            found, up, down = (self._predict(eta + s * step * velocity, known[:, rows]) for s in (0, 1, -1))
            slope, bend = np.nan_to_num(found.slope), np.nan_to_num((up.slope - down.slope) / (2 * step))
            gradient = np.einsum("qmn,nmp->qnp", slope, moving) + np.einsum("qmn,nmp->qnp", bend, here)
            # Adding 0 times the prediction makes the slope NaN wherever the prediction is.
            return np.einsum("qmn,mn->qn", slope, velocity) + 0 * found.values, gradient[:, :, :-1]

        return self._average(terms, designs[0])

    def _predict(self, eta: Array, known: Array) -> Prediction:
        """Predict from (M, b) linear predictors where they are `known`, and note the names of the responses."""
        found = self.scale(np.where(known, eta, np.nan))
        self.responses = found.names
        return found

    def _average(self, terms: Callable[[Array], tuple[Array, Array]], design: Design) -> Array:
        """Average by group. For b rows, `terms` gives (Q, b) values or NaN, and their (Q, b, p) gradients."""
        group_of = np.empty(design.n, dtype=int)
        for group, rows in enumerate(self.groups):
            group_of[rows] = group
        totals: Any = 0.0
        for block in self.scale.in_blocks(design, copies=_COPIES_OF_SLOPES):
            rows = np.arange(design.n)[block]
            values, gradients = terms(rows)
            weights = self.weights[..., rows]
            if weights.ndim == 2 and len(weights) != len(values):
                raise InputError("These responses have different trials. Give weights= to average over.")
            counted = ~np.isnan(values) * weights
            each = np.dstack([np.nan_to_num(values), gradients, np.ones_like(values)]) * counted[:, :, None]
            order = np.argsort(group_of[rows], kind="stable")
            present, starts = np.unique(group_of[rows][order], return_index=True)
            sums = np.zeros((len(self.groups), *each.shape[::2]))
            sums[present] = np.add.reduceat(each[:, order], starts, axis=1).swapaxes(0, 1)
            totals = totals + sums
        with np.errstate(invalid="ignore"):
            return totals[..., :-1] / totals[..., -1:]


def _jumps(changes: Array, middle: Array, widths: Array, known: Array) -> bool:
    """Say whether a column bends more between the nodes than a kink can. `widths` are in standard deviations."""
    bend, rise = np.abs(changes.sum(axis=0)), np.abs(changes).sum(axis=0)
    is_sharp = (bend > _BENT_SHARE * rise) & (bend > _KINKS * widths[:, None, None] * np.abs(middle).max(axis=0))
    return bool((is_sharp.any(axis=2) & known.T & (widths[:, None] > 0)).any())


def _with_offset(design: Design) -> Array:
    """Give the dense (n, M, p + 1) design, with the offset as its last column."""
    offset = np.zeros((design.M, design.n)) if design.offset is None else design.offset
    return np.dstack([design.dense(), offset.T])


def _as_numbers(values: pd.Series) -> Array:
    """Convert values to floats. Dates become days."""
    if kind_of(values) in ("number", "bool"):
        return as_floats(values)
    return as_floats((pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC").as_unit("us")) / _DAY)


def _moved(values: pd.Series, to: Array, start: Array) -> Array | pd.Series:
    """Move values from `start` to `to`, which are both as `_as_numbers` gives them. Dates stay dates."""
    if kind_of(values) in ("number", "bool"):
        return to
    return pd.to_datetime(values) + pd.to_timedelta(np.round((to - start) * _MICROSECONDS_PER_DAY), unit="us")


def _nodes(x: Array, fitted: Array) -> tuple[Array, Array]:
    """Choose (3, n) points around each value for the differences, and an (n,) wider step for the mean's curvature."""
    low, high, size = np.nanmin(fitted), np.nanmax(fitted), np.nanmax(np.abs(fitted))
    spread = np.nanstd(fitted) or size or 1.0
    # The farther the values are from zero, the more digits their powers lose.
    step = np.full(len(x), spread * np.clip((_PRECISION * (size / spread) ** 2) ** (1 / 3), _SHORTEST_STEP, _WIDE_STEP))
    reach = np.full(len(x), _WIDE_STEP * spread)
    if low > 0:  # A positive variable may enter by its logarithm, whose scale is the value itself.
        limit = np.where(x > 0, _WIDE_STEP * x, np.inf)
        step, reach = np.minimum(step, limit / _SHORTER_FOR_LOGS), np.minimum(reach, limit)
    # The points stay inside the data, where splines and roots are defined.
    middle = np.where((low <= x) & (x <= high) & (low < high), np.clip(x, low + step, high - step), x)
    nodes = middle + step * np.array([[-1], [0], [1]])
    return np.where((middle != x) & (low < high), np.clip(nodes, low, high), nodes), reach


def _quadratic(nodes: Array, x: Array) -> Array:
    """Give the (2, 2, n) weights that interpolate a quadratic through the nodes, for its value and its slope at x.

    They multiply the changes from the middle node to the two outer nodes.
    """
    below, above, at = nodes[0] - nodes[1], nodes[2] - nodes[1], x - nodes[1]
    scales = np.array([below * (below - above), above * (above - below)])
    others = np.array([above, below])
    return np.array([at * (at - others), 2 * at - others]) / scales
