"""Terms whose columns are learnt from the data: centred values, orthogonal polynomials and splines."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...inference.arrays import Array
from .context import Context
from .operators import LONGEST_SEQUENCE
from .summaries import exact_mean, quantiles
from .values import Unusable, Value, elementwise, scalar, whole


class RawPower(int):
    """The label of a column of poly(raw = TRUE). R counts these from 1, and a GEE's names count them from 0."""


def _sample(context: Context, x: Value, purpose: str) -> Array:
    data = context.sample(x, purpose).numbers()
    if data.ndim != 1 or not len(data) or not np.isfinite(data).all():
        raise Unusable("it needs one column of finite numbers")
    return data


def _matrix(columns: Array, x: Value, label: type[int] = int) -> Value:
    return Value("matrix", columns, x.by_row, tuple(label(j + 1) for j in range(len(columns))))


def _scale(context: Context, x: Value, center: Any = True, scale: Any = True, ddof: Any = 1) -> Value:
    def location_and_spread() -> Array:
        data, location, spread = _sample(context, x, "centre"), scalar(center, "center"), scalar(scale, "scale")
        if isinstance(location, bool):
            location = exact_mean(data) if location else 0.0
        if isinstance(spread, bool):
            spread = np.sqrt(((data - location) ** 2).sum() / (len(data) - scalar(ddof, "ddof"))) if spread else 1.0
        return np.array([location, spread], dtype=float)

    location, spread = context.learn(location_and_spread)
    return elementwise((x.numbers() - location) / spread, x)


def _poly(context: Context, x: Value, *others: Value, degree: Any = None, raw: Any = False) -> Value:
    if others and not others[0].by_row:  # This is poly(x, 2), or formulaic's poly(x, 2, True).
        if degree is not None or len(others) > 2:
            raise Unusable("poly() takes its columns, and then one degree")
        (degree, raw), others = (*others, raw)[:2], ()
    order = whole(1 if degree is None else degree, "the degree", 1)
    if not all(one.by_row for one in others) or (order + 1) ** (len(others) + 1) > LONGEST_SEQUENCE:
        raise Unusable("poly() takes a few columns, and then degree= by name")
    given, is_raw = (x, *others), scalar(raw, "raw")
    if is_raw:
        each = [one.numbers() ** np.arange(1, order + 1)[:, None] for one in given]
    else:
        steps = context.learn(lambda: np.array([_recurrence(_sample(context, one, "centre"), order) for one in given]))
        each = [_orthogonal(one.numbers(), own)[0] for one, own in zip(given, steps, strict=True)]
    if not others:
        return _matrix(each[0], x, RawPower if is_raw else int)
    powers = [one[::-1] for one in itertools.product(range(order + 1), repeat=len(each)) if 0 < sum(one) <= order]
    columns = [math.prod(own[k - 1] for own, k in zip(each, one, strict=True) if k) for one in powers]
    return Value("matrix", np.array(columns), True, tuple(".".join(map(str, one)) for one in powers))


def _recurrence(sample: Array, order: int) -> Array:
    if len(np.unique(sample)) <= order:
        raise Unusable(f"degree {order} needs more than {order} distinct values")
    return _orthogonal(sample, np.full((order + 1, 2), np.nan))[1]


def _orthogonal(data: Array, steps: Array) -> tuple[Array, Array]:
    """Compute orthonormal polynomials by their three-term recurrence (Forsythe, 1957).

    steps: (degree + 1, 2) for each polynomial, its weighted mean of x, and its length before it is normalized.
        If these are NaN, they are learnt from the data.

    The (degree, n) polynomials are returned with the steps.
    """
    is_learning, steps = np.isnan(steps).any(), steps.copy()
    columns, previous, unscaled = [], np.zeros_like(data), data * 0 + 1
    for step in steps:
        if is_learning:
            step[1] = np.linalg.norm(unscaled)
            step[0] = data[0] + (data - data[0]) @ (unscaled / step[1]) ** 2
        columns.append(unscaled / step[1])
        previous, unscaled = columns[-1], (data - step[0]) * columns[-1] - step[1] * previous
    return np.array(columns[1:]), steps


def _knots(context: Context, x: Value, count: int | None, knots: Any, boundary: Any, purpose: str | None) -> Array:
    """Find all the knots in order, with the boundary knots at the ends.

    Unless `knots` gives the inner ones, `count` of them are put at quantiles. With no `purpose`, every row is used.
    """
    data = _sample(context, x, purpose) if purpose else x.numbers()[~x.missing]
    ends = np.array([data.min(), data.max()]) if boundary is None else np.sort(boundary.numbers())
    if len(ends) != 2:
        raise Unusable("Boundary.knots must be two numbers")
    if knots is not None:
        inner = np.sort(knots.numbers())
    else:
        inside = data[(data >= ends[0]) & (data <= ends[1])]
        inner = quantiles(inside, np.linspace(0, 1, (count or 0) + 2)[1:-1])
    if not (ends[0] < ends[1] and (inner > ends[0]).all() and (inner < ends[1]).all()):
        raise Unusable(f"its knots must lie strictly between {ends[0]:g} and {ends[1]:g}. Give a smaller df, or knots=")
    return np.concatenate([ends[:1], inner, ends[1:]])


def _spline_basis(knots: Array, degree: int) -> Any:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)


def _b_spline(
    context: Context,
    x: Value,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
) -> Value:
    order, has_intercept = whole(degree, "degree", 0), bool(scalar(intercept, "intercept"))
    count = None if df is None else whole(df, "df", order + has_intercept) - order - has_intercept
    every = context.learn(lambda: _knots(context, x, count, knots, Boundary_knots, "knots"))
    if context.memory.is_closed and ((x.data < every[0]) | (x.data > every[-1])).any():
        cause = f"some values lie outside {every[0]:g} to {every[-1]:g}, where the spline is extrapolated."
        context.warn(cause, "Predict within that range, or use ns().", "spline_extrapolated")
    return _matrix(_spline_basis(every, order)(x.numbers()).T[int(not has_intercept) :], x)


def _natural_spline(
    context: Context, x: Value, df: Any = None, knots: Any = None, intercept: Any = False, Boundary_knots: Any = None
) -> Value:
    """Compute ns(): cubic B-splines with no curvature at the boundary knots, and straight lines beyond them."""
    has_intercept = bool(scalar(intercept, "intercept"))
    count = None if df is None else whole(df, "df", 1 + has_intercept) - 1 - has_intercept
    every = context.learn(lambda: _knots(context, x, count, knots, Boundary_knots, None))
    splines, inside, kept = _spline_basis(every, 3), np.clip(x.numbers(), every[0], every[-1]), int(not has_intercept)
    columns = splines(inside) + (x.data - inside)[:, None] * splines(inside, nu=1)
    free = np.linalg.qr(splines(every[[0, -1]], nu=2).T[kept:] + 0.0, mode="complete")[0][:, 2:]
    return _matrix((columns[:, kept:] @ free).T, x)


BASES: dict[str, Callable[..., Value]] = {"scale": _scale, "poly": _poly, "bs": _b_spline, "ns": _natural_spline}
