"""Rows of totals and averages, which are no observations. Arithmetic shows them, and words need less of it."""

import math
import re
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from .cells import NAMELESS, Cells, Options, cleaned, is_number, is_text, mark_shown, number

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_SUMMARY = re.compile(
    r"\b((sub-?)?total(s|es?)?|sum(me|a)?|means?|averages?|avg|median|overall|gesamt\w*|mittelwert|moyenne|promedio)\b",
    re.IGNORECASE,
)
# These may be a state or a person, so they count only beside a row that is surely a summary.
_STATISTIC = re.compile(
    r"^(n|all|count|s\.?[de]\.?|sem|st(d|dev|andard)\b.*|var(iance)?|m(in|ax)(imum)?\.?|range|iqr|q[13]|\d\d%)$",
    re.IGNORECASE,
)
_LONGEST_BLOCK, _SAMPLE_ROWS = 10, 200
# Chances that an observation would look as much like a summary, and what raises or lowers them.
_UNLIKELY, _BEYOND_DOUBT = 2e-3, 1e-6
_ODD_LABEL, _USUAL_LABEL, _OTHER_NUMBER = 0.05, 10, 100


def summary_rows(cells: Cells, options: Options, said: list[str]) -> list[int]:
    """Positions of the subtotals, of the block of summaries at the foot, and of a total at the head."""
    table, advice = _Table(cells.table, options), "Delete it. Or leave it out (skip=, --skip)."
    label = next(filter(None, (cleaned(str(cell)) for cell in cells.table.iloc[-1].dropna())), "")
    if _TOTAL.fullmatch(label) and table.is_called(-1, _TOTAL):
        raise InputError(f"Line {cells.lines[-1]} starts with {label!r}, and would count as an observation. {advice}")
    rows, subtotals = np.arange(table.size), table.subtotals()
    if subtotals:
        rows = np.delete(rows, subtotals)
        table = _Table(cells.table.iloc[rows], options)
    foot, last = table.foot(), table.size - 1
    top = [0] if table.evidence(0, 1, table.size - len(foot)).is_sure else []
    if found := sorted([*subtotals, *rows[top + foot]]):
        shown = listing([f"{cells.place} {cells.lines[row]}" for row in found])
        said.append(f"Skipped, as totals or averages of other rows: {shown}.")
    is_worded = _SUMMARY.fullmatch(label.rstrip(":")) and table.is_called(last, _SUMMARY)
    if not foot and (is_worded or table.evidence(last, 0, last).chance < _UNLIKELY):
        line = cells.lines[rows[last]]
        said.append(f"Line {line} counts as an observation. Is it a total or an average? {advice}")
    return found


class _Evidence(NamedTuple):
    """How many of a row's numbers summarize other rows, and roughly the chance that an observation's would."""

    agree: int
    differ: int
    chance: float = 1
    is_sure: bool = False


class _Table:
    def __init__(self, table: pd.DataFrame, options: Options) -> None:
        self.size = len(table)
        self.labels = [values for _, values in table.items() if is_text(values)]
        named = (_numbers(values, options) for name, values in table.items() if name not in NAMELESS)
        self.numbers = [(values, _sum_and_count(values)) for values in named if values is not None]

    def subtotals(self) -> list[int]:
        """Rows with the same kind of label, most of which summarize the rows since the last such."""
        for labels in self.labels:
            for is_marked in (_SUMMARY.search, lambda label: not label.strip()):
                if not any(map(is_marked, labels.iloc[-2:])):
                    continue
                ends = np.flatnonzero(labels.isin(list(filter(is_marked, labels.unique())))).tolist()
                runs = [(end, above + 1, end) for above, end in pairwise([-1, *ends]) if above + 1 < end]
                first = [self.evidence(*run) for run in runs[:20]]
                agreeing = [each.chance for each in first if each.agree > each.differ]
                if len(agreeing) > max(1, 0.6 * len(first)) and math.prod(agreeing) < _UNLIKELY * _ODD_LABEL:
                    return [run[0] for run in runs if (each := self.evidence(*run)).agree >= each.differ]
        return []

    def foot(self) -> list[int]:
        """The longest block whose rows all summarize those above it, by their arithmetic or beside one that does."""
        for start in range(max(2, self.size - _LONGEST_BLOCK), self.size):
            block = range(start, self.size)
            unnamed = (row for row in block if not self.is_called(row, _SUMMARY, _STATISTIC))
            if all(self.evidence(row, 0, start).is_sure for row in unnamed) and any(
                self.evidence(row, 0, start).is_sure for row in block
            ):
                return list(block)
        return []

    def evidence(self, row: int, start: int, stop: int) -> _Evidence:
        """That `row` summarizes the rows from `start` to `stop`."""
        is_worded = any(_SUMMARY.search(labels.iloc[row]) for labels in self.labels)
        near, chances = slice(max(start, stop - _SAMPLE_ROWS), stop), []
        for values, whole in self.numbers:
            if stop - start > max(10_000, self.size / 2):  # quicker
                total, count = whole - _sum_and_count(np.append(values[:start], values[stop:]))
            else:
                total, count = _sum_and_count(values[start:stop])
            if count and np.isfinite(values[row]):
                means = [total / count] if row or is_worded else []  # a design may start at its centre
                means += [np.nanmedian(values[start:stop])] if is_worded and count < 10_000 else []
                chances.append(_chance(float(values[row]), total, means, values[near]))
        agree, differ = sum(chance < 1 for chance in chances), sum(chance > 1 for chance in chances)
        if not agree or agree + is_worded <= differ:
            return _Evidence(agree, differ)
        pairs = [(labels.iloc[row].strip(), labels.iloc[near].str.strip()) for labels in self.labels]
        unseen = [(own, others) for own, others in pairs if own not in set(others)]
        is_odd = is_worded or any(not own or not others.is_unique for own, others in unseen)
        if stop - start < 3 and not is_odd:  # 1, 2, 3 is no sum
            return _Evidence(agree, differ)
        chance = math.prod(chances) * (_ODD_LABEL if is_odd else _USUAL_LABEL if pairs and not unseen else 1)
        is_sure = chance < (_UNLIKELY if is_odd or agree > 1 else _BEYOND_DOUBT)
        if row and (not differ or chance < _ODD_LABEL):
            is_sure = is_sure or self.is_called(row, _SUMMARY)
        return _Evidence(agree, differ, chance, is_sure and stop - start > 1)

    def is_called(self, row: int, *words: re.Pattern[str]) -> bool:
        """By a label that no other row has: "Average" may also be a grade."""
        pairs = [(labels.iloc[row], labels) for labels in self.labels]
        return any(each.search(own.strip()) and (labels == own).sum() == 1 for own, labels in pairs for each in words)


def _chance(value: float, total: float, means: list[float], others: np.ndarray) -> float:
    """That an observation like `others` is the total or a mean, as printed. Above 1 if `value` is neither."""
    unit = max(10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent)), 1e-9 * abs(value))
    # A total of rounded figures may be off by a little more than its own rounding.
    is_total = abs(value - total) <= max(unit / 2, min(2 * unit, 1e-3 * abs(total)))
    miss = min((abs(value - mean) for mean in means), default=math.inf)
    if not is_total and miss > 0.501 * unit:
        return _OTHER_NUMBER
    others = others[np.isfinite(others)].astype(float)
    spread = np.ptp(np.append(others, value))
    if not spread or (not is_total and unit > spread / 10 and miss > 1e-6 * unit):
        return 1  # as where a share is rounded to 0 or 1
    step = unit * max(1, math.gcd(*(round(each / unit) for each in [*others.tolist(), value])))
    if not others.min() <= value <= others.max():
        return min(1, step / spread) / (len(others) + 1)
    return min(0.9, max(step / spread, np.mean(abs(others - value) < unit / 2)))


def _sum_and_count(values: np.ndarray) -> np.ndarray:
    known = values if (is_known := np.isfinite(values)).all() else values[is_known]
    return np.array([known.sum(dtype=float), len(known)])


def _numbers(values: pd.Series, options: Options) -> np.ndarray | None:
    """A column's numbers, with NaN for its other cells. None for a column of labels."""
    if not is_text(values):
        return values.to_numpy()
    first = list(filter(None, map(cleaned, values.iloc[:_SAMPLE_ROWS])))
    if values.name in options.text or 2 * len(numbers := list(filter(is_number, first))) <= len(first):
        return None
    codes, words = pd.factorize(values)
    mark = options.decimal or mark_shown(numbers)
    return np.array([np.nan if w in options.na_values else number(w, mark) for w in map(cleaned, words.tolist())])[
        codes
    ]
