"""A response that is censored at limits. It is a (3, n) array of the values and their lower and upper limits."""

import numpy as np

from ..errors import FitError, FitWarning, InputError, listing
from ..inference.arrays import Array
from .responses import ObservedResponse, ResponseReader
from .vgam_call import FamilyCall

# A value that agrees with its limit in this many significant digits equals it, whatever its other digits are.
_MOST_DIGITS = 12
# A value with fewer digits than this may be a true one, unless its whole column is rounded as coarsely.
_FEWEST_DIGITS = 3
# A value lies on a grid of decimals if it is this near to it, as a share of its size.
_ON_GRID = 1e-14
# A number in single precision is printed with nine significant digits, which is this near to it.
_SINGLE_PRECISION_PRINTED = 5e-9
# The extreme value looks like a limit if it has this many ties, and this many times the ties of any other value.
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
    """Give the (n,) values, with the limit in place of each value that is a rounded copy of its limit."""
    values = y[0]
    for limit in y[1:]:
        if np.isfinite(limit).any() and limit.any():
            values = np.where(_is_rounded_limit(y[0], limit), limit, values)
    return values


@np.errstate(all="ignore")
def _is_rounded_limit(values: Array, limits: Array) -> Array:
    distances, leading = np.abs(values - limits), 10 ** np.floor(np.log10(np.abs(limits)) + 1)
    found = distances < leading * 10.0**-_MOST_DIGITS
    # Where some rows hold a limit exactly, the file has not rounded that limit.
    rows = np.flatnonzero((distances < leading / 20) & (values != 0) & ~np.isin(limits, limits[distances == 0]))
    for digits in range(1, _MOST_DIGITS):
        unit = leading[rows] * 10.0**-digits
        is_copy = (distances[rows] < unit / 2) & _is_on_grid(values[rows], unit)
        if digits >= _FEWEST_DIGITS or (is_copy.any() and _is_on_grid(values, unit[is_copy].max()).all()):
            found[rows[is_copy]] = True
    if len(rows) and np.allclose(values.astype(np.float32), values, rtol=_SINGLE_PRECISION_PRINTED, atol=0):
        found[rows] |= values[rows].astype(np.float32) == limits[rows].astype(np.float32)
    return found & np.isfinite(limits)


def _is_on_grid(values: Array, unit: Array) -> Array:
    return np.abs(values - np.round(values / unit) * unit) <= _ON_GRID * np.abs(values)


def censoring_remarks(y: Array) -> tuple[list[tuple[str, str]], list[FitWarning]]:
    """Count the censored rows for a summary, and warn of values that look censored and were not taken to be."""
    counts, found = [], []
    for name, sign, limit in (("Lower", 1, y[1]), ("Upper", -1, y[2])):
        if np.isfinite(limit).any():
            censored = sign * y[0] <= sign * limit
            counts.append(f"{np.count_nonzero(censored)} rows at {name}")
            if not censored.any() and (heap := _heap(sign * y[0], sign * limit)) is not None:
                cause = f"No value is censored at {name}, but {np.count_nonzero(sign * y[0] == heap)} rows lie at"
                remedy = f"If they are censored, fit the model with {name} = {float(sign * heap)!r}."
                found.append(FitWarning(f"{cause} the extreme value {sign * heap:.6g}.", remedy, code="missed_limit"))
    return [("Censored", ", ".join(counts) or "no rows")], found


def _heap(values: Array, lower: Array) -> float | None:
    """Give the least value, if it is a rounded copy of the limit or if it has far more ties than any other."""
    distinct, ties = np.unique(values, return_counts=True)
    is_heaped = ties[0] >= max(_FEWEST_TIES, _TIE_RATIO * ties[1:].max(initial=0))
    return distinct[0] if is_heaped or _is_rounded_limit(values, lower).any() else None
