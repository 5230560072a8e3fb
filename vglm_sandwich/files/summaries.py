"""Find the rows that are totals or averages of other rows, and so are not observations.

Each number of a row is compared with the sum and the mean of its column. A match gets the rough chance that an
observation would match as well, and the chances of the columns are multiplied. A row is a summary if that product is
small enough. A label such as "Average" makes it smaller, so that less arithmetic is needed.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..thresholds import FILE_ROUNDING_ERROR, ROUNDING_ERROR
from .cells import NAMELESS, RawTable, cleaned, is_like, is_number, is_text, mark_shown, number
from .options import ReadOptions

_TOTAL = re.compile(r"^((grand )?totals?|sum):?$", re.IGNORECASE)
_SUMMARY = re.compile(
    r"\b((sub-?)?total(s|es?)?|sum(me|a)?|means?|averages?|avg|median|overall|gesamt\w*|mittelwert|moyenne|promedio)\b",
    re.IGNORECASE,
)
# These may be a state or a person, so they count only beside a row that is surely a summary.
_STATISTIC = re.compile(
    r"^(n|all|count|s\.?[de]\.?|sem|st(d|dev|andard)\b.*|var(iance)?|m(in|ax)(imum)?\.?|range|iqr|q[13]|\d*%|percent.*)$",
    re.IGNORECASE,
)
# A block of summaries at the foot has at most this many rows. A label on more than _MOST_STRAYS rows is a category.
_LONGEST_BLOCK, _MOST_STRAYS = 10, 20
# To keep reading quick, a row is compared with only this many neighbours, and only the last rows are searched.
_SAMPLE_ROWS, _SEARCHED_ROWS = 200, 2000
# For the same reason, a run of more than _LONG_RUN rows gets no median, and only the first subtotals are tried.
_LONG_RUN, _TRIED_SUBTOTALS = 10_000, 20
# Rows with one kind of label are subtotals if more than this share of them add up. A few may have been mistyped.
_SUBTOTAL_SHARE = 0.6
# A row is a summary if its chance is below the first of these. With no other sign, it must be below the second.
_UNLIKELY, _VERY_UNLIKELY = 2e-3, 1e-6
# The chance is multiplied by these for an unusual label, for a usual one, and for each number that matches nothing.
_ODD_LABEL, _USUAL_LABEL, _OTHER_NUMBER = 0.05, 10, 100
_ADVICE = "Delete it. Or leave it out (skip=, --skip), or confirm it as an observation (keep=, --keep)."
# A total of rounded figures may be off by this share, but by no more than two units of its last digit.
_TOTAL_ERROR = 1e-3


def summary_rows(raw: RawTable, options: ReadOptions, warnings: list[FitWarning]) -> list[int]:
    """Return the positions of the rows to leave out as summaries, and warn of them and of an uncertain last row."""
    labels = [values.array for _, values in raw.table.items() if is_text(values)]
    numbers = (_numbers(values, options) for name, values in raw.table.items() if name not in NAMELESS)
    table = _Searched(raw.lines, labels, [values for values in numbers if values is not None])
    label = next(filter(None, (cleaned(str(cell)) for cell in raw.table.iloc[-1].dropna())), "")
    if _TOTAL.match(label) and table.is_called(-1, _TOTAL) and raw.lines[-1] not in options.keep:
        raise InputError(f"Line {raw.lines[-1]} starts with {label!r}, and would count as an observation. {_ADVICE}")
    found: list[int] = []
    for search in (_subtotals, _foot, _strays, _top):
        if rows := [row for row in search(table) if table.lines[row] not in options.keep]:
            found += table.lines[rows].tolist()
            table = table.take(np.delete(np.arange(table.size), rows))
    if found:
        shown = listing([f"{raw.place} {line}" for line in sorted(found)])
        cause = f"Skipped, as totals or averages of other rows: {shown}."
        warnings.append(FitWarning(cause, "Keep any that is not (keep=, --keep).", code="skipped_summaries"))
    is_worded = _SUMMARY.fullmatch(label.rstrip(":")) and table.is_called(-1, _SUMMARY)
    is_uncertain = is_worded or table.agreement(table.size - 1).chance < _UNLIKELY
    if is_uncertain and raw.lines[-1] not in {*found, *options.keep}:
        cause = f"Line {raw.lines[-1]} counts as an observation. Is it a total or an average?"
        warnings.append(FitWarning(cause, _ADVICE, code="possible_summary"))
    return np.searchsorted(raw.lines, sorted(found)).tolist()


class _Agreement(NamedTuple):
    """How well a row matches the sums or means of other rows.

    `agree` and `differ` count its numbers that match and that do not. `chance` is roughly the chance that an
    observation would match as well. `is_sure` says that the row is a summary.
    """

    agree: int
    differ: int
    chance: float = 1
    is_sure: bool = False


class _Searched:
    """The rows that are searched for summaries, as their line numbers, columns of labels and columns of numbers."""

    def __init__(self, lines: np.ndarray, labels: list[Any], numbers: list[np.ndarray]) -> None:
        self.lines, self.labels, self.numbers, self.size = lines, labels, numbers, len(lines)
        self.sums = list(map(_sum_and_count, numbers))

    def take(self, rows: np.ndarray) -> "_Searched":
        return _Searched(self.lines[rows], [each[rows] for each in self.labels], [each[rows] for each in self.numbers])

    def is_called(self, row: int, *words: re.Pattern[str]) -> bool:
        """Whether the row has one of these labels, and no other row has it. "Average" may also be a grade."""
        pairs = [(labels[row], labels) for labels in self.labels]
        return any(each.search(own.strip()) and (labels == own).sum() == 1 for own, labels in pairs for each in words)

    def agreement(self, row: int, start: int = 0, stop: int | None = None) -> _Agreement:
        """Judge whether `row` summarizes the rows from `start` up to `stop`. By default they end just above it."""
        stop, is_worded = stop or row, any(_SUMMARY.search(labels[row]) for labels in self.labels)
        near, chances, is_extreme = slice(max(start, stop - _SAMPLE_ROWS), stop), [], False
        for values, whole in zip(self.numbers, self.sums, strict=True):
            if stop - start > max(_LONG_RUN, self.size / 2):  # Subtracting the few other rows is quicker.
                total, count = whole - _sum_and_count(np.append(values[:start], values[stop:]))
            else:
                total, count = _sum_and_count(values[start:stop])
            if count and np.isfinite(values[row]):
                means = [total / count] if row or is_worded else []  # An experiment may start at its centre.
                means += [np.nanmedian(values[start:stop])] if is_worded and count < _LONG_RUN else []
                chances.append(_chance(float(values[row]), total, means, values[near]))
                is_extreme |= chances[-1] < 1 and not (abs(values[near]) >= abs(values[row])).any()
        agree, differ = sum(chance < 1 for chance in chances), sum(chance > 1 for chance in chances)
        if not agree or agree + is_worded <= differ:
            return _Agreement(agree, differ)
        pairs = [(labels[row].strip(), [each.strip() for each in labels[near]]) for labels in self.labels]
        unseen = [(own, others) for own, others in pairs if own not in others]
        is_odd = is_worded or any(not own or len(set(others)) < len(others) for own, others in unseen)
        if stop - start < 3 and not is_odd:  # In 1, 2, 3 the last row is no total.
            return _Agreement(agree, differ)
        chance = math.prod(chances) * (_ODD_LABEL if is_odd else _USUAL_LABEL if pairs and not unseen else 1)
        if is_odd or is_extreme:
            is_sure = chance < (_UNLIKELY if is_odd or agree > 1 else _VERY_UNLIKELY)
        else:  # Beside an id or a number of the row's own, means may have been filled in for missing values.
            has_own = differ or any(own and is_like(own, others) for own, others in pairs)
            is_sure = not has_own and chance < (_UNLIKELY / 10 if agree > 1 else _VERY_UNLIKELY)
        if row and (not differ or chance < _ODD_LABEL):
            is_sure = is_sure or self.is_called(row, _SUMMARY)
        return _Agreement(agree, differ, chance, is_sure and stop - start > 1)


def _subtotals(table: _Searched) -> list[int]:
    """Find rows with one kind of label, most of which summarize the rows since the previous one."""
    for labels in table.labels:
        for is_marked in (_SUMMARY.search, lambda label: not label.strip()):
            ends = _rows_with(is_marked, labels) if any(map(is_marked, labels[-2:])) else []
            runs = [(end, above + 1) for above, end in pairwise([-1, *ends]) if above + 1 < end]
            first = [table.agreement(*run) for run in runs[:_TRIED_SUBTOTALS]]
            agreeing = [each.chance for each in first if each.agree > each.differ]
            if len(agreeing) > max(1, _SUBTOTAL_SHARE * len(first)) and math.prod(agreeing) < _UNLIKELY * _ODD_LABEL:
                return [run[0] for run in runs if (each := table.agreement(*run)).agree >= each.differ]
    return []


def _foot(table: _Searched) -> list[int]:
    """Find the longest block of summaries at the foot. Beside a sure one, a label such as SD is enough."""
    for start in range(max(2, table.size - _LONGEST_BLOCK), table.size):
        block = range(start, table.size)
        unnamed = (row for row in block if not table.is_called(row, _SUMMARY, _STATISTIC))
        is_whole = all(table.agreement(row, 0, start).is_sure for row in unnamed)
        if is_whole and any(table.agreement(row, 0, start).is_sure for row in block):
            return list(block)
    return []


def _strays(table: _Searched) -> list[int]:
    """Find labelled summaries inside the table: of all the rows above them, or of the group that they name."""
    start, found = max(0, table.size - _SEARCHED_ROWS), set()
    for labels in table.labels:
        worded = [start + row for row in _rows_with(_SUMMARY.search, labels[start:])]
        for row in worded if len(worded) <= _MOST_STRAYS else ():
            above = np.setdiff1d(np.arange(row), worded, assume_unique=True)
            names = [_SUMMARY.sub("", each[row]).strip(" :,-()") for each in table.labels]
            groups = (above[np.asarray(each[above] == name)] for each in table.labels for name in names if name)
            for rows in filter(len, (above, *groups)):
                each = table.take(np.append(rows, row)).agreement(len(rows))
                if each.is_sure and not each.differ and each.chance * len(worded) < _UNLIKELY * _ODD_LABEL:
                    found.add(row)
    return list(found)


def _top(table: _Searched) -> list[int]:
    """Find a first row that summarizes all the others."""
    return [0] if table.agreement(0, 1, table.size).is_sure else []


def _rows_with(test: Callable[[str], Any], labels: Any) -> list[int]:
    return np.flatnonzero(labels.isin(list(filter(test, labels.unique().tolist())))).tolist()


def _chance(value: float, total: float, means: list[float], others: np.ndarray) -> float:
    """Return the chance that an observation like `others` would equal the total or a mean, to the digits printed.

    The result is above 1 if `value` equals neither, and exactly 1 if the match says nothing.
    """
    # The unit is that of the last digit printed.
    unit = max(10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent)), ROUNDING_ERROR * abs(value))
    is_total = abs(value - total) <= max(unit / 2, min(2 * unit, _TOTAL_ERROR * abs(total)))
    miss = min((abs(value - mean) for mean in means), default=math.inf)
    if not is_total and miss > 0.501 * unit:
        return _OTHER_NUMBER
    others = others[np.isfinite(others)].astype(float)
    spread = np.ptp(np.append(others, value))
    if not spread or (not is_total and unit > spread / 10 and miss > FILE_ROUNDING_ERROR * unit):
        return 1  # The column is constant, or rounded so coarsely that any value matches.
    step = unit * max(1, math.gcd(*(round(each / unit) for each in [*others.tolist(), value])))
    if not others.min() <= value <= others.max() or (value % 1 and not (others % 1).any()):
        # The value is unlike any of the others: outside their range, or a fraction among whole numbers.
        return min(1, step / spread) / (len(others) + 1)
    return min(0.9, max(step / spread, np.mean(abs(others - value) < unit / 2)))


def _sum_and_count(values: np.ndarray) -> np.ndarray:
    known = values if (is_known := np.isfinite(values)).all() else np.where(is_known, values, 0)
    return np.array([known.sum(dtype=float), np.count_nonzero(is_known)])


def _numbers(values: pd.Series, options: ReadOptions) -> np.ndarray | None:
    """Return a column's numbers, with NaN for its other raw. Return None for a column of labels."""
    if not is_text(values):
        return values.to_numpy()
    first = list(filter(None, map(cleaned, values.iloc[:_SAMPLE_ROWS])))
    if values.name in options.text or 2 * len(numbers := list(filter(is_number, first))) <= len(first):
        return None
    (codes, words), mark = pd.factorize(values), options.decimal or mark_shown(numbers)
    parsed = [np.nan if word in options.na_values else number(word, mark) for word in map(cleaned, words.tolist())]
    return np.array(parsed)[codes]
