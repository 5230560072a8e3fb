"""Numbers as text, with the digits that their standard errors warrant."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

# Any other column of floats is in the units of its row's estimate.
_FORMATS = {"t": ".2f", "z": ".2f", "F": ".3f", "df": ".4g", "difference": ".2g", "p": ".4f", "restrictions": "g"}
_SMALLEST_P = 1e-4
_SMALLEST_PLAIN = 5e-6
_MOST_DIGITS = 7


def formatted(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """The cells of each row."""
    measured = frame.select_dtypes(float).drop(columns=list(_FORMATS), errors="ignore").abs()
    errors = measured.filter(regex=r"(^se| SE)$")
    scales = errors.min(axis=1) if errors.shape[1] else measured.max(axis=1)
    return [
        tuple(_cell(value, name, decimals) for value, name in zip(values, frame.columns, strict=True))
        for values, decimals in zip(frame.itertuples(index=False), decimals_for(scales.tolist()), strict=True)
    ]


def decimals_for(errors: Sequence[float], usual: int = 5) -> list[int | None]:
    """For each row, from its standard error. None asks for an exponent.

    Rows share one count where they can: `usual` for errors below 1, and enough to give the smallest within 1%.
    """
    plain = [error for error in errors if _SMALLEST_PLAIN <= error < 10**_MOST_DIGITS]
    common = max(usual - 1 - _power(max([0.1, *plain])), 2 - _power(2 * min(plain, default=100)), 0)

    def own(error: float) -> int | None:
        if not 0 < error < math.inf:
            return common
        return min(common, _MOST_DIGITS - 1 - _power(error)) if _SMALLEST_PLAIN <= error < 10**_MOST_DIGITS else None

    return list(map(own, errors))


def short_decimals(errors: Sequence[float]) -> list[int | None]:
    """As papers have it: three or fewer, and more only in the rows whose errors are below 0.01."""
    small = iter(decimals_for([error for error in errors if error < 0.01], usual=3))
    others = iter(decimals_for([max(error, 0.1) for error in errors if not error < 0.01], usual=3))
    return [next(small if error < 0.01 else others) for error in errors]


def number(value: float, decimals: int | None) -> str:
    is_huge = abs(value) >= 10.0 ** (_MOST_DIGITS + 3)
    return format(value, ".3e" if decimals is None or is_huge else f"z.{decimals}f")


def p_value(value: float) -> str:
    return f"<{_SMALLEST_P}" if value < _SMALLEST_P else format(value, _FORMATS["p"])


def overhangs(cells: Sequence[str]) -> list[int]:
    """How many characters to leave after each cell, so that a right-aligned column meets at the decimal points.

    An interval meets them at its comma. Words stay at the right.
    """
    tails = [_tail(cell) for cell in cells]
    longest = max((tail for tail in tails if tail is not None), default=0)
    return [0 if tail is None else longest - tail for tail in tails]


def _power(value: float) -> int:
    return math.floor(math.log10(value))


def _tail(cell: str) -> int | None:
    before = re.match(r"\[[^,]*(?=,)|[(<]?-?\d+", cell)
    return None if before is None else len(cell) - before.end()


def _cell(value: object, column: str, decimals: int | None) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isnan(value):
        return ""
    if column == "df" and value >= 1000:
        return f"{value:.0f}"
    if column in _FORMATS:
        return p_value(float(value)) if column == "p" else format(value, _FORMATS[column])
    return number(float(value), decimals)
