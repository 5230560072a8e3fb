"""Means and mean slopes of predictions over groups of rows, with their gradients in the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.tables import as_floats, kind_of
from ..inference.arrays import Array
from ..inference.design import Design
from ..models.fitted import Fit, Response
from .prediction import Scale, design_for

_DAY = pd.Timedelta(days=1)


@dataclass(eq=False)
class Population:
    """weights: (n,), or (Q, n) with a row for each response. groups: the positions of each one's rows.

    Averages are (groups, Q, 1 + p): the value, and then its gradient.
    """

    fit: Fit
    params: Array
    scale: Scale
    table: pd.DataFrame
    weights: Array
    groups: Sequence[Array]
    responses: tuple[str, ...] = field(default=(), init=False)

    def predictors(self, table: pd.DataFrame) -> Array:
        return self.fit.designer(table).eta(self.params)

    def mean(self, table: pd.DataFrame, known: Array) -> Array:
        design, has_covariates = design_for(self.fit, table)

        def terms(rows: Array) -> tuple[Array, Array]:
            block = design.take(rows)
            response = self._response(block.eta(self.params), has_covariates[:, rows] & known[rows])
            return response.values, np.einsum("qmn,nmp->qnp", np.nan_to_num(response.slope), block.dense())

        return self._average(terms, design)

    def slope(self, table: pd.DataFrame, variable: str, fitted: pd.Series) -> Array:
        """By the chain rule, so that only the design is differenced, and the response's level costs no digits."""
        x, own = _as_numbers(table[variable]), _as_numbers(fitted)
        nodes, reach = _nodes(x, own)
        designs, known = [], ~np.isnan(x)
        for j, node in enumerate(nodes):
            changed = table.copy(deep=False)
            changed[variable] = _moved(table[variable], node, x)
            nodes[j] = _as_numbers(changed[variable])  # times are held to the microsecond
            design, has_covariates = design_for(self.fit, changed)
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
            response, up, down = (self._response(eta + s * step * velocity, known[:, rows]) for s in (0, 1, -1))
            slope, bend = np.nan_to_num(response.slope), np.nan_to_num((up.slope - down.slope) / (2 * step))
            gradient = np.einsum("qmn,nmp->qnp", slope, moving) + np.einsum("qmn,nmp->qnp", bend, here)
            return np.einsum("qmn,mn->qn", slope, velocity) + 0 * response.values, gradient[:, :, :-1]

        return self._average(terms, designs[0])

    def _response(self, eta: Array, known: Array) -> Response:
        response = self.scale(np.where(known, eta, np.nan))
        self.responses = response.names
        return response

    def _average(self, terms: Callable[[Array], tuple[Array, Array]], design: Design) -> Array:
        """`terms` gives some rows' (Q, b) values, NaN where there is none, and their (Q, b, p) gradients."""
        group_of = np.empty(design.n, dtype=int)
        for group, rows in enumerate(self.groups):
            group_of[rows] = group
        totals: Array | float = 0.0
        for block in self.scale.in_blocks(design, copies=8):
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
        assert isinstance(totals, np.ndarray)
        with np.errstate(invalid="ignore"):
            return totals[..., :-1] / totals[..., -1:]


def _jumps(changes: Array, middle: Array, widths: Array, known: Array) -> bool:
    """Whether a column bends more between the nodes than a kink can. `widths` are in standard deviations."""
    bend, rise = np.abs(changes.sum(axis=0)), np.abs(changes).sum(axis=0)
    is_sharp = (bend > 1e-2 * rise) & (bend > 10 * widths[:, None, None] * np.abs(middle).max(axis=0))
    return bool((is_sharp.any(axis=2) & known.T & (widths[:, None] > 0)).any())


def _with_offset(design: Design) -> Array:
    """(n, M, p + 1)"""
    offset = np.zeros((design.M, design.n)) if design.offset is None else design.offset
    return np.dstack([design.dense(), offset.T])


def _as_numbers(values: pd.Series) -> Array:
    """Dates count in days."""
    if kind_of(values) in ("number", "bool"):
        return as_floats(values)
    return as_floats((pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC").as_unit("us")) / _DAY)


def _moved(values: pd.Series, to: Array, start: Array) -> Array | pd.Series:
    if kind_of(values) in ("number", "bool"):
        return to
    return pd.to_datetime(values) + pd.to_timedelta(np.round((to - start) * 86400e6), unit="us")


def _nodes(x: Array, fitted: Array) -> tuple[Array, Array]:
    """(3, n) points around each value, and (n,) a wider step for the curvature of the mean."""
    low, high, size = np.nanmin(fitted), np.nanmax(fitted), np.nanmax(np.abs(fitted))
    spread = np.nanstd(fitted) or size or 1.0
    # The farther the values are from zero, the more digits their powers lose.
    step = np.full(len(x), spread * np.clip((1e-16 * (size / spread) ** 2) ** (1 / 3), 1e-6, 1e-3))
    reach = np.full(len(x), 1e-3 * spread)
    if low > 0:  # as for a logarithm, whose scale is the value itself
        step, reach = (np.where(x > 0, np.minimum(one, share * x), one) for one, share in ((step, 1e-4), (reach, 1e-3)))
    # Points stay inside the data, where splines and roots are defined.
    middle = np.where((low <= x) & (x <= high) & (low < high), np.clip(x, low + step, high - step), x)
    nodes = middle + step * np.array([[-1], [0], [1]])
    return np.where((middle != x) & (low < high), np.clip(nodes, low, high), nodes), reach


def _quadratic(nodes: Array, x: Array) -> Array:
    """(2, 2, n) the weights of the outer nodes' changes from the middle one, in the value at x and in the slope."""
    below, above, at = nodes[0] - nodes[1], nodes[2] - nodes[1], x - nodes[1]
    scales = np.array([below * (below - above), above * (above - below)])
    others = np.array([above, below])
    return np.array([at * (at - others), 2 * at - others]) / scales
