"""Write numbers as text, with as many digits as their standard errors justify."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

# These columns have a fixed format. Any other column of floats is in the units of its row's estimate.
_FORMATS = {"t": ".2f", "z": ".2f", "F": ".3f", "df": ".4g", "difference": ".2g", "p": ".4f", "restrictions": "g"}
# A smaller p-value would print as zero in four decimals, so it is shown as a bound.
_SMALLEST_P = 1e-4
# A row is written with exponents if its standard error is below the first, or has more whole digits than the second.
_SMALLEST_PLAIN, _MOST_DIGITS = 5e-6, 7
# A standard error below this would have only one digit in three decimals, so a journal's table gives it more.
_SMALL_ERROR = 0.01


def formatted(frame: pd.DataFrame) -> list[tuple[str, ...]]:
    """Write each row as text. Its smallest standard error, or else its largest number, sets its decimals."""
    measured = frame.select_dtypes(float).drop(columns=list(_FORMATS), errors="ignore").abs()
    errors = measured.filter(regex=r"(^se| SE)$")
    scales = errors.min(axis=1) if errors.shape[1] else measured.max(axis=1)
    return [
        tuple(_cell(value, name, decimals) for value, name in zip(values, frame.columns, strict=True))
        for values, decimals in zip(frame.itertuples(index=False), _decimals(scales.tolist()), strict=True)
    ]


def _decimals(errors: Sequence[float], usual: int = 5) -> list[int | None]:
    """Choose the number of decimals for each row from its standard error. None means that the row needs an exponent.

    Rows share one number where they can. It is `usual` if all errors are below 1, and it is always enough to show the
    smallest error within 1%.
    """
    plain = [error for error in errors if _SMALLEST_PLAIN <= error < 10**_MOST_DIGITS]
    common = max(usual - 1 - _exponent(max([0.1, *plain])), 2 - _exponent(2 * min(plain, default=100)), 0)

    def own(error: float) -> int | None:
        if not 0 < error < math.inf:
            return common
        return min(common, _MOST_DIGITS - 1 - _exponent(error)) if _SMALLEST_PLAIN <= error < 10**_MOST_DIGITS else None

    return list(map(own, errors))


def short_decimals(errors: Sequence[float]) -> list[int | None]:
    """Choose decimals as journals do: three or fewer, and more only in the rows whose standard errors are small."""
    small = iter(_decimals([error for error in errors if error < _SMALL_ERROR], usual=3))
    others = iter(_decimals([max(error, 0.1) for error in errors if not error < _SMALL_ERROR], usual=3))
    return [next(small if error < _SMALL_ERROR else others) for error in errors]


def number(value: float, decimals: int | None) -> str:
    """Write a number with these decimals. It gets an exponent if `decimals` is None, or if it is huge."""
    is_huge = abs(value) >= 10.0 ** (_MOST_DIGITS + 3)
    return format(value, ".3e" if decimals is None or is_huge else f"z.{decimals}f")


def padded_to_align(cells: Sequence[str]) -> list[str]:
    """Add spaces after the cells of a right-aligned column, so that their decimal points are in line.

    An interval is aligned at its comma. Words stay at the right.
    """
    wholes = [re.match(r"\[[^,]*(?=,)|[(<]?-?\d+", cell) for cell in cells]
    longest = max((len(whole.string) - whole.end() for whole in wholes if whole), default=0)
    return [cell.ljust(whole.end() + longest) if whole else cell for cell, whole in zip(cells, wholes, strict=True)]


def _exponent(value: float) -> int:
    return math.floor(math.log10(value))


def _cell(value: object, column: str, decimals: int | None) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isnan(value):
        return ""
    if column == "df" and value >= 1000:  # Four significant digits could need an exponent from here on.
        return f"{value:.0f}"
    if column == "p" and value < _SMALLEST_P:
        return f"<{_SMALLEST_P}"
    return format(value, _FORMATS[column]) if column in _FORMATS else number(float(value), decimals)
