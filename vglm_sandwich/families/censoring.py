"""A response that is censored at limits. It is a (3, n) array of the values and their lower and upper limits."""

from collections.abc import Sequence

import numpy as np

from ..errors import FitError, FitWarning, InputError, listing
from ..inference.arrays import Array
from .responses import ObservedResponse, ResponseReader
from .vgam_call import FamilyCall

# A number that agrees with another in this many significant digits equals it, whatever its other digits are.
_MOST_DIGITS = 12
# A number with fewer digits than this may be a true one, and no rounded copy of another.
_FEWEST_DIGITS = 3
# A value lies on a grid of decimals if it is this near to it, as a share of its size.
_ON_GRID = 1e-14
# A number in single precision is printed with nine significant digits, which is this near to it.
_SINGLE_PRECISION_PRINTED = 5e-9
# A heap has this many rows more than this many times the rows beside it. Chance seldom gives so many.
_HEAP_ROWS, _HEAP_RATIO = 10, 5
# A heap lies at the limit if it is within this share of the values' mean distance from it.
_HEAP_WIDTH = 0.1
# Where no row is censored, the extreme value looks like a limit with this many ties, and this many times any other's.
_FEWEST_TIES, _TIE_RATIO = 5, 3


def read_censored(reader: ResponseReader, call: FamilyCall) -> ObservedResponse:
    """Read the response with its limits. A value beyond a limit, or within its own rounding of one, moves to it."""
    lower, upper = call.arguments.get("Lower", "0"), call.arguments.get("Upper", "Inf")
    frame = reader.single().frame
    constants = {limit: frame.constant(limit) for limit in (lower, upper)}
    by_row = [limit for limit, constant in constants.items() if constant is None]
    reader.frame = frame.without(~frame.has(*by_row), "missing value")
    y = np.empty((3, reader.frame.n))
    y[0] = reader.numbers()
    for row, limit in zip(y[1:], (lower, upper), strict=True):
        row[:] = reader.numbers(limit, finite=False) if limit in by_row else constants[limit]
    if (wrong := y[1] >= y[2]).any():
        raise InputError(f"Lower must be below Upper, and is not in rows {listing(reader.labels[wrong])}.")
    y[0] = at_rounded_limits(y)
    if beyond := np.count_nonzero((y[0] < y[1]) | (y[0] > y[2])):
        cause = f"{beyond} values of the response lie beyond Lower = {lower} or Upper = {upper}."
        remedy = "As in VGAM, they are taken as censored at the limit. Check that the limits are right."
        call.warnings.append(FitWarning(cause, remedy, code="beyond_limits"))
    np.clip(y[0], y[1], y[2], out=y[0])
    if ((y[0] == y[1]) | (y[0] == y[2])).all():
        raise FitError(f"Every value of the response {reader.name!r} is censored, so it cannot be modelled.")
    return reader.measured(y)


def at_rounded_limits(y: Array) -> Array:
    """Give the (n,) values, with the limit in place of each value that only rounding has moved away from it."""
    values = y[0]
    for sign, limit in ((1, y[1]), (-1, y[2])):
        if np.isfinite(limit).any() and limit.any():
            values = np.where(_is_rounded_limit(sign * y[0], sign * limit), limit, values)
    return values


def _is_rounded_limit(values: Array, lower: Array) -> Array:
    """Mark the values that stand for their lower limit, although one of the two has been rounded."""
    distances = values - lower
    is_near = _is_copy(values, lower) | (np.abs(distances) < _last_decimal(values) / 2)
    # A value that is near by chance is a true one. That is likely if other rows show how the data hold a censored
    # value: exactly at the limit, or beyond it. Rounding then shows only in a heap.
    is_rounded = is_near & ~np.isin(lower, lower[distances == 0]) & is_near[distances < 0].all()
    # One limit may survive rounding while another does not, as 0.5 beside 2 / 3. But then several rows show it.
    is_rounded &= distances.all() or np.count_nonzero(is_rounded) >= _FEWEST_TIES
    is_rounded |= np.abs(distances) < np.abs(lower) * 10.0**-_MOST_DIGITS
    return is_rounded | (_heap(distances) & (is_near | _is_copy(lower, values)))


@np.errstate(all="ignore")
def _is_copy(rounded: Array, exact: Array) -> Array:
    """Mark the numbers that are `exact` rounded to some significant digits, or to single precision."""
    distances, leading = np.abs(rounded - exact), 10 ** np.floor(np.log10(np.abs(exact)) + 1)
    found = distances < leading * 10.0**-_MOST_DIGITS
    rows = np.flatnonzero(distances < leading * 10.0**-_FEWEST_DIGITS)
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        unit = leading[rows] * 10.0**-digits
        found[rows] |= (distances[rows] < unit / 2) & _is_on_grid(rounded[rows], unit)
    single = exact[rows].astype(np.float32)
    found[rows] |= np.abs(rounded[rows] - single) <= _SINGLE_PRECISION_PRINTED * np.abs(single)
    return found


def _last_decimal(values: Array) -> float:
    """Give the place to which a whole column is rounded, or 0. Whole numbers may be counts, and give 0 too."""
    for unit in 10.0 ** -np.arange(_MOST_DIGITS):
        if _is_on_grid(values[0], unit) and _is_on_grid(values, unit).all():
            return unit if unit < 1 else 0.0
    return 0.0


def _is_on_grid(values: Array, unit: Array | float) -> Array:
    return np.abs(values - np.round(values / unit) * unit) <= _ON_GRID * np.abs(values)


def _heap(distances: Array) -> Array:
    """Mark the rows just inside their limit, if they are far more than the rows in the next stretch, twice as long."""
    inside = np.sort(distances[(distances > 0) & np.isfinite(distances)])
    ends = inside[: np.searchsorted(inside, _HEAP_WIDTH * inside.mean()) if len(inside) else 0]
    heaped = np.searchsorted(inside, ends, "right")
    # The stretch always holds the next value, so that a column with few distinct values is judged fairly.
    beside = np.searchsorted(inside, np.maximum(3 * ends, inside[heaped]), "right") - heaped
    excess = heaped - _HEAP_RATIO * beside
    return (distances > 0) & (distances <= (ends[excess.argmax()] if (excess >= _HEAP_ROWS).any() else 0))


def censoring_remarks(responses: Sequence[Array]) -> tuple[list[tuple[str, str]], list[FitWarning]]:
    """Count the censored rows for a summary, and warn of values that look censored and were not taken to be."""
    counts, found = [], []
    for y in responses:
        sides = [side for side in (("Lower", 1, y[1]), ("Upper", -1, y[2])) if np.isfinite(side[2]).any()]
        counts.append(
            ", ".join(f"{np.count_nonzero(s * y[0] <= s * limit)} rows at {name}" for name, s, limit in sides)
        )
        for name, sign, limit in sides:
            if (missed := _looks_censored(sign * y[0], sign * limit)).any():
                inner = float(sign * (sign * y[0][missed]).max())
                cause = (
                    f"{np.count_nonzero(missed)} rows look censored at {name}, but lie inside it, as at {inner:.6g}."
                )
                other = f", or fit the model with {name} = {inner!r}" if (limit == limit[0]).all() else ""
                remedy = f"If they are censored, give them exactly the value of their limit{other}."
                found.append(FitWarning(cause, remedy, code="missed_limit"))
    return [("Censored", "; ".join(count or "no rows" for count in counts))] if counts else [], found


def _looks_censored(values: Array, lower: Array) -> Array:
    """Mark the uncensored values that are rounded limits, or heaped near the limit, or heaped at the least value."""
    is_inside = values > lower
    missed = _heap(values - lower) | (is_inside & _is_rounded_limit(values, lower) if lower.any() else False)
    if missed.any() or not is_inside.all():
        return missed
    ties = np.unique(values, return_counts=True)[1]
    return (values == values.min()) & (ties[0] >= max(_FEWEST_TIES, _TIE_RATIO * ties[1:].max(initial=0)))
