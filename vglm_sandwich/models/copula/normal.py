"""Compute the logarithms of normal probabilities of intervals and rectangles, accurately however small they are.

A rectangle's probability is a signed sum of the bivariate distribution function at its corners. That sum loses its
digits when it is small, so a small probability is integrated directly, in logarithms.

The `ends` of an interval are its upper end and then, unless that is minus infinity in every row, its lower end.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from ...families.jets import Jet, chain
from ...families.latent import FAR
from ...families.links import LOG_ROOT_TWO_PI
from ...inference.arrays import Array, blocks
from ...thresholds import TINY

# The sum over corners has an absolute error of 1e-16, so a smaller probability than this is integrated instead.
_SMALL = 1e-5
# Below this argument, the normal distribution function comes close to underflow.
_DEEP_TAIL = -30
# Owen's T function is the faster method beyond these correlations, when they vary between rows and when they do not.
_MOST_VARYING, _MOST_CONSTANT = 0.6, 0.95
# An integrand is negligible once its logarithm has fallen by this much.
_NEGLIGIBLE = 40
# This gives the nodes and weights of Gauss-Legendre quadrature on (0, 1).
_rule = cache(special.roots_sh_legendre)
_NODES, _WEIGHTS = _rule(32)
# These are the signs of an upper and a lower end.
_SIGNS = (1, -1)


def log_interval(upper: Array, lower: Array | None = None) -> Array:
    """Give log P(lower < Z < upper) for a standard normal Z. An interval in the upper tail is mirrored for accuracy."""
    if lower is None:
        return special.log_ndtr(upper) if upper.min() < _DEEP_TAIL else np.log(special.ndtr(upper))
    high, low = special.log_ndtr(np.minimum(upper, -lower)), special.log_ndtr(np.minimum(lower, -upper))
    return high + np.log(-np.expm1(np.minimum(low - high, 0)))


def log_rectangle(first: Sequence[Array], second: Sequence[Array], rho: Array) -> Array:
    """Give the log probability that two standard normals with correlation rho lie between these two sets of ends."""
    total = sum(_SIGNS[a] * _SIGNS[b] * _corner(x, y, rho) for a, x in enumerate(first) for b, y in enumerate(second))
    result, small = np.log(total), np.flatnonzero(total < _SMALL)
    for some in blocks(len(small), 10 * len(_NODES)):
        rows = small[some]
        x, y = ([*(end[rows] for end in ends), np.full(len(rows), -FAR)][:2] for ends in (first, second))
        result[rows] = _integrated(x, y, rho[rows])
    return np.where(np.abs(rho) < 1, result, np.nan)


def interval_jet(ends: Sequence[Jet]) -> Jet:
    """Give `log_interval` with its derivatives."""
    value = log_interval(*(end.value for end in ends))
    densities = (np.exp(-(end.value**2) / 2 - LOG_ROOT_TWO_PI - value) for end in ends)
    slopes = [sign * density for sign, density in zip(_SIGNS, densities, strict=False)]
    return _logarithm(value, ends, slopes, {(a, a): -end.value * slopes[a] for a, end in enumerate(ends)})


def rectangle_jet(first: Sequence[Jet], second: Sequence[Jet], correlation: Jet) -> Jet:
    """Give `log_rectangle` with its derivatives.

    The probability's derivative in an end is a density along that side of the rectangle. Its derivative in rho is a
    signed sum of the densities at the corners (Plackett 1954).
    """
    inputs, rho = [*first, *second, correlation], correlation.value
    xs, ys, last = [end.value for end in first], [end.value for end in second], len(inputs) - 1
    value, variance = log_rectangle(xs, ys, rho), (1 - rho) * (1 + rho)
    sd = np.sqrt(variance)

    slopes = [
        sign * np.exp(log_interval(*((y - rho * x) / sd for y in other)) - x**2 / 2 - LOG_ROOT_TWO_PI - value)
        for own, other in ((xs, ys), (ys, xs))
        for sign, x in zip(_SIGNS, own, strict=False)
    ]
    bends = {(a, a): -x * slope for a, (x, slope) in enumerate(zip(xs + ys, slopes, strict=True))}
    bends |= {(a, last): 0 for a in range(last + 1)}
    slopes.append(0)
    for a, x in enumerate(xs):
        for b, y in enumerate(ys, len(xs)):
            pull_x, pull_y = (x - rho * y) / variance, (y - rho * x) / variance
            density = np.exp(-(y**2 + pull_x**2 * variance) / 2 - value) / (2 * np.pi * sd)
            density *= _SIGNS[a] * _SIGNS[b - len(xs)]
            slopes[last] += density
            bends[a, b] = density
            for end, pull in ((a, pull_x), (b, pull_y)):
                bends[end, end] -= rho * density
                bends[end, last] -= pull * density
            bends[last, last] += density * (rho / variance + pull_x * pull_y)
    return _logarithm(value, inputs, slopes, bends)


def _logarithm(value: Array, inputs: Sequence[Jet], slopes: Sequence[Array], bends: dict) -> Jet:
    """Give the jet of log P, from its value and from the derivatives of P divided by P."""
    pairs = ((a, b) for b in range(len(inputs)) for a in range(b + 1))
    return chain(value, inputs, slopes, {(a, b): bends.get((a, b), 0) - slopes[a] * slopes[b] for a, b in pairs})


def _corner(x: Array, y: Array, rho: Array) -> Array:
    """Give P(X < x, Y < y) for standard normals with correlation rho.

    For a moderate rho, the density is integrated over the arcsine of rho (Drezner and Wesolowsky 1990). Otherwise
    Owen's (1956) T function is used.
    """
    size = np.abs(rho)
    varies = size.min() < (largest := size.max())
    if largest < (_MOST_VARYING if varies else _MOST_CONSTANT):
        angle, sign = np.arcsin(size if varies else largest), np.sign(rho)
        product, half, total = sign * x * y, (x**2 + y**2) / 2, np.zeros_like(x)
        # This number of nodes leaves only rounding error.
        for node, weight in zip(*_rule(int(4.5 + 10 * np.arctanh(largest))), strict=True):
            sine = np.sin(node * angle)
            term = sine * product
            term -= half
            term *= 1 / (1 - sine**2)
            total += weight * np.exp(term, out=term)
        return special.ndtr(x) * special.ndtr(y) + sign * total * (angle / (2 * np.pi))
    x, y, sd = np.where(x == 0, TINY**0.5, x), np.where(y == 0, TINY**0.5, y), np.sqrt((1 - rho) * (1 + rho))
    wedges = special.owens_t(x, (y - rho * x) / (x * sd)) + special.owens_t(y, (x - rho * y) / (y * sd))
    return (special.ndtr(x) + special.ndtr(y) - ((x < 0) != (y < 0))) / 2 - wedges


def _integrated(x: Sequence[Array], y: Sequence[Array], rho: Array) -> Array:
    """Give the log probability of a rectangle by quadrature. `x` and `y` each hold an upper and a lower end.

    Write Y = rho X + sd W, with W independent of X. The outer integral is over whichever of X and W moves the other's
    ends more slowly. Each of those ends is a line, given as its intercept and slope.
    """
    (x_high, x_low), (y_high, y_low) = x, np.where(rho < 0, [-y[1], -y[0]], y)
    rho, sd = np.abs(rho), np.sqrt((1 - rho) * (1 + rho))
    is_weak, zero = rho < sd, np.zeros_like(rho)
    fixed_low, fixed_high = np.array([x_low, zero]), np.array([x_high, zero])
    moving_low, moving_high = np.array([y_low, -sd]) / rho, np.array([y_high, -sd]) / rho
    # Over W the region has three stretches, which meet where a moving end passes a fixed one.
    low_turn, high_turn = (y_low - rho * x_low) / sd, (y_high - rho * x_high) / sd
    turns = np.sort([low_turn, high_turn], axis=0)
    between = np.where(low_turn < high_turn, [fixed_low, fixed_high], [moving_low, moving_high])
    stretches = [
        (is_weak, x_low, x_high, np.array([y_low, -rho]) / sd, np.array([y_high, -rho]) / sd),
        (~is_weak, (y_low - rho * x_high) / sd, turns[0], moving_low, fixed_high),
        (~is_weak, turns[0], turns[1], *between),
        (~is_weak, turns[1], (y_high - rho * x_low) / sd, fixed_low, moving_high),
    ]
    result = np.full(len(rho), -np.inf)
    for rows, *stretch in stretches:
        if rows.any():
            result[rows] = np.logaddexp(result[rows], _strip(*(part[..., rows] for part in stretch)))
    return result


def _strip(start: Array, stop: Array, low: Array, high: Array) -> Array:
    """Give log P(start < U < stop, low(U) < V < high(U)) for independent normals U and V, and lines low and high.

    The quadrature runs in both directions from the point nearest the origin, until the density is negligible.
    """
    u = np.clip([0 * start, *(-a * b / (1 + b**2) for a, b in (low, high))], start, stop)
    above, below = np.maximum(low[0] + low[1] * u, 0), np.minimum(high[0] + high[1] * u, 0)
    nearest = (u**2 + above**2 + below**2).argmin(axis=0), np.arange(len(start))
    centre, steepness = u[nearest], np.abs(u + above * low[1] + below * high[1])[nearest]
    reach = 2 * _NEGLIGIBLE / (np.sqrt(steepness**2 + 2 * _NEGLIGIBLE) + steepness)
    widths = np.clip([start - centre, stop - centre], -reach, reach)
    u = centre + _NODES[:, None, None] * widths
    logs = log_interval(high[0] + high[1] * u, low[0] + low[1] * u) - u**2 / 2
    logs += np.log(_WEIGHTS[:, None, None] * np.abs(widths))
    return np.logaddexp.reduce(logs.reshape(-1, len(start))) - LOG_ROOT_TWO_PI
