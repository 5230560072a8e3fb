"""AR(1): a correlation of alpha^distance, in time and memory proportional to the rows.

Sums over all pairs of visits are found by recursion. Absent components are filled with their best
linear predictions, after which the inverse of the whole matrix serves, and that is tridiagonal.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from ....errors import FitWarning
from ....inference.arrays import Array
from ....thresholds import FILE_ROUNDING_ERROR
from .structure import LARGEST_CORRELATION, Serial, SerialResiduals, across_components, at_bound
from .visits import Visits

# The derivatives divide by alpha, so it is kept this far from zero.
_NEAR_ZERO = 1e-7
# Newton's method starts within this correlation, since its steps are short near 1.
_LARGEST_START = 0.9
# It stops at a step below this share of the way from alpha to 1 or -1, or after this many steps.
_SMALL_STEP, _MOST_STEPS = 0.02, 100
# Its curvature is not trusted below this share of the Gauss-Newton curvature.
_LEAST_CURVATURE = 0.1
# Up to this many distinct times, a table of their pairs is quicker than the recursion.
_MOST_TABULATED = 30
# The largest correlation is reached at this share of the typical lag, and is always below 1 in floating point.
_SHORT_LAG, _BELOW_ONE = 0.01, 1 - 1e-15
# The recursion ends where correlations fall below this value, since they then change no digit of a sum.
_NEGLIGIBLE_CORRELATION = 1e-24
# If the typical lag is at least this many steps, a summary states the correlation there and not at one step.
_LONG_LAG = 10


@dataclass(frozen=True, eq=False)
class Autoregressive(Serial):
    """An AR(1) correlation, in which alpha is the correlation at a distance of one step.

    places: (T,) the distinct times, in steps.
    step: the shortest distance between two visits of a subject.
    unit: the words that say what `step` is measured in.
    typical: the mean distance between successive visits, in steps.
    is_regular: whether every distance is a whole number of steps, so that alpha may be negative.
    """

    places: Array
    step: float
    unit: str
    typical: float
    is_regular: bool

    @classmethod
    def of(cls, times: Array, unit: str, visits: Visits) -> tuple["Autoregressive", Visits]:
        """Give the structure for these distinct times, and the visits with their lags filled in."""
        lags = np.diff(times[visits.time], prepend=0)
        lags[visits.starts] = 0
        step = float(lags[lags > 0].min())
        lags /= step
        is_regular = bool(np.abs(lags - np.round(lags)).max() < FILE_ROUNDING_ERROR)
        serial = cls((times - times[0]) / step, step, unit, float(lags[lags > 0].mean()), is_regular)
        return serial, replace(visits, lags=np.round(lags) if is_regular else lags)

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        largest = min(LARGEST_CORRELATION ** (_SHORT_LAG / self.typical), _BELOW_ONE)
        return -largest if self.is_regular else _NEAR_ZERO, largest

    def update(self, residuals: SerialResiduals, alpha: Array) -> tuple[Array, float]:
        """Take Newton steps, until one is so small that the next call will finish the work."""
        sums = self._tabulated(residuals) if len(self.places) <= _MOST_TABULATED else partial(_recursive, residuals)
        rho = alpha[0] or self._start(residuals)
        loss, step = _loss_and_step(sums(rho), rho)
        for _ in range(_MOST_STEPS):
            room = 1 - abs(rho)
            new = self._allowed(rho + np.clip(step, *((-2 * room, room / 2) if rho > 0 else (-room / 2, 2 * room))))
            if abs(new - rho) < _SMALL_STEP * room:
                break
            new_loss, new_step = _loss_and_step(sums(new), new)
            rho, loss, step = (new, new_loss, new_step) if new_loss <= loss else (rho, loss, (new - rho) / 2)
        return np.array([new]), abs(new - alpha[0]) / (1 - abs(new))

    def _tabulated(self, residuals: SerialResiduals) -> Callable[[float], Array]:
        """Give a function of rho that finds the sums of `_recursive` from a table of the pairs of times."""
        earlier, later = np.triu_indices(len(self.places), 1)
        products, weights = (residuals.visits.products(x, len(self.places))[earlier, later] for x in residuals[:2])
        distances = self.places[later] - self.places[earlier]
        distances = np.round(distances) if self.is_regular else distances
        powers = distances[:, None] ** np.arange(3)
        return lambda rho: np.array([products * rho**distances, weights * rho ** (2 * distances)]) @ powers

    def _start(self, residuals: SerialResiduals) -> float:
        """Give a starting value from successive visits alone."""
        mean = np.clip(self.mean_products(residuals)[0], -_LARGEST_START, _LARGEST_START)
        return self._allowed(mean ** (1 / self.typical) if mean > 0 else mean)

    def _allowed(self, rho: float) -> float:
        return float(np.clip(rho if abs(rho) > _NEAR_ZERO else _NEAR_ZERO, *self._bounds))

    def terms(self, residuals: SerialResiduals, alpha: Array) -> Array:
        u, v, visits = residuals
        lags, links = visits.lags, _links(alpha[0], visits.lags)
        return (u * _earlier(u, links, lags)[1] - v * _earlier(v, links**2, lags)[1]).sum(axis=0)[:, None] / alpha

    def pair_sums(self, values: Array, visits: Visits) -> Array:
        return np.array([np.vdot(values[:, 1:] * (visits.lags[1:] > 0), values[:, :-1])])

    def whiten(self, values: Array, visits: Visits, alpha: Array, correlation: Array) -> tuple[Array, None]:
        links = _links(alpha[0], visits.lags)
        if visits.present is not None:
            _fill(values, visits.present, links, np.linalg.inv(correlation))
        scales = 1 / np.sqrt(1 - links**2)
        for column in chain.from_iterable(values):  # One column at a time stays in the cache.
            column[1:] -= links[1:] * column[:-1]
            column *= scales
        return across_components(values, correlation), None

    def matrix(self, alpha: Array, size: int) -> Array:
        distances = np.abs(self.places - self.places[:, None])
        if alpha[0] > 0:
            return alpha[0] ** distances
        # Times that no subject has together need not be whole steps apart.
        steps = np.round(distances)
        return np.where(np.abs(distances - steps) < FILE_ROUNDING_ERROR, alpha[0] ** steps, np.nan)

    def describe(self, alpha: Array) -> str:
        rho = alpha[0] * (alpha[0] != _NEAR_ZERO)
        distance = self.step if self.is_regular and self.typical < _LONG_LAG or rho < 0 else self.step * self.typical
        distance = distance if distance == self.step else float(f"{distance:.2g}")
        there, at_one = (round(rho ** (d / self.step), 6) if rho > 0 else rho for d in (distance, 1))
        text = f"AR(1), correlation {there:.4g} at a distance of {distance:g} {self.unit}"
        return text if distance == 1 or there <= 0 else f"{text}, and {at_one:.6g} at 1"

    def warnings(self, alpha: Array) -> Iterator[FitWarning]:
        if abs(alpha[0]) == self._bounds[1]:
            yield at_bound(alpha[0])
        elif alpha[0] == self._bounds[0]:
            yield FitWarning(
                "The serial correlation is held at 0: at uneven times an AR(1) cannot be negative.",
                "The fit is that of serial='independence', and its robust standard errors remain valid.",
                code="serial_at_bound",
            )


def _links(rho: float, lags: Array) -> Array:
    """Give the (n,) correlations of each row with the row before it, which are zero at a first visit."""
    links = np.exp(lags * np.log(abs(rho))) * (lags > 0)
    return links if rho > 0 else links * (1 - 2 * (lags.astype(np.int64) & 1))


def _recursive(residuals: SerialResiduals, rho: float) -> Array:
    """Give the (2, 3) sums of u_s u_t rho^d d^j and v_s v_t rho^(2d) d^j over pairs at distance d, for j < 3."""
    u, v, visits = residuals
    lags, links = visits.lags, _links(rho, visits.lags)
    return np.array([[np.vdot(x, sums) for sums in _earlier(x, of, lags)] for x, of in ((u, links), (v, links**2))])


def _loss_and_step(sums: Array, rho: float) -> tuple[float, float]:
    """Give the sum of squares, up to a constant, and a Newton step. Where it is not convex, use Gauss-Newton."""
    products, squares = sums
    slope = products[1] - squares[1]
    curvature = 2 * squares[2] - products[2] + slope
    curvature = curvature if curvature > _LEAST_CURVATURE * squares[2] else squares[2]
    return squares[0] - 2 * products[0], rho * slope / curvature if curvature > 0 else 0.0


def _earlier(x: Array, links: Array, lags: Array) -> tuple[Array, Array, Array]:
    """For each row, sum x rho^d d^j over its subject's earlier rows, at the distances d, for j = 0, 1 and 2."""
    reaches, reach = [], links[1:]
    while len(reach) and max(reach.max(), -reach.min()) > _NEGLIGIBLE_CORRELATION:
        reaches.append(reach)
        shift = len(links) - len(reach)
        reach = reach[shift:] * reach[:-shift]

    def accumulated(y: Array) -> Array:
        """Solve z_t = y_t + link_t z_(t - 1) in place, by doubling the span that each row has summed."""
        for reach in reaches:
            y[:, -len(reach) :] += reach * y[:, : len(reach)]
        return y

    plain = np.zeros_like(x)
    np.multiply(links[1:], x[:, :-1], out=plain[:, 1:])
    moved = lags * accumulated(plain)
    first = accumulated(moved.copy())
    return plain, first, accumulated(lags * (2 * first - moved))


def _fill(values: Array, present: Array, links: Array, precision: Array) -> None:
    """Predict the absent cells a from the present ones p, by Q_aa x_a = -Q_ap x_p. The whole inverse Q is banded."""
    from scipy.linalg import solveh_banded

    beside = np.append(-links / (1 - links**2), 0)
    diagonal = 1 / (1 - links**2) - beside[1:] * np.append(links[1:], 0)
    rows, components = np.nonzero(~present.T)
    after = np.minimum(rows + 1, len(links) - 1)
    serial = diagonal[rows] * values[..., rows] + beside[rows] * values[..., rows - 1]
    serial += beside[rows + 1] * values[..., after]
    bands = np.zeros((2 * len(present), len(rows)))
    for j, band in enumerate(bands[: len(rows)]):
        own, later = slice(len(rows) - j), slice(j, None)
        apart = rows[later] - rows[own]
        band[own] = diagonal[rows[own]] * (apart == 0) + beside[rows[later]] * (apart == 1)
        band[own] *= precision[components[own], components[later]]
    right = -np.einsum("ak,kqa->aq", precision[components], serial)
    values[components, :, rows] = solveh_banded(bands, right, lower=True, check_finite=False)
