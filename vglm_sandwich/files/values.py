"""A column of text as numbers, truth values, dates or labels, with no silent guess."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..frame.language.values import TRUTH_WORDS
from .cells import NUMBER, NUMBER_GAPS, Cells, cleaned, is_number, marks_that_fit, may_be_lists, ungrouped

_DECORATED = re.compile(r"(?:[-+(<>≤≥~$€£¥'=\"] ?)*[\d.,' ]*\d ?[-%$€£¥)*\"]*")
_WITH_UNIT = re.compile(r"[+-]?\d[\d.,]* ?[^\W\d]\D{0,8}|[A-Z]{3} [+-]?\d[\d.,]*")
_DATE_FORMATS = {
    "ISO8601": r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?",
    "%Y-%m-%dT%H:%M:%S%z": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",  # readr
    "%d%b%Y": r"\d\d?[A-Za-z]{3}\d{4}",  # SAS and Stata
    "%d%b%Y:%H:%M:%S": r"\d\d?[A-Za-z]{3}\d{4}:\d\d:\d\d:\d\d",
    "%d%b%Y %H:%M:%S": r"\d\d?[A-Za-z]{3}\d{4} \d\d:\d\d:\d\d",
}
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_OTHER_DATE = re.compile(
    rf"(?:\d{{1,4}}[-/. ](?:\d\d?|[^\W\d]{{3,9}})[-/. ]\d{{1,4}}|\d\d?{_MONTH}\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:[T :].*)?"
)
_MANY_ROWS, _SAMPLE_SIZE, _MOST_BANDS = 2000, 500, 10
_CASES = [methodcaller(name) for name in ("lower", "upper", "capitalize")]
_AS_LABELS = "read the column as labels (text=, --text)"


@dataclass(frozen=True)
class Column:
    """words: its cells, each looked at once. codes: each row's word, or -1 for a gap. `said` collects warnings."""

    name: str
    words: pd.Index
    codes: np.ndarray
    cells: Cells
    said: list[str]
    unchanged: Any = None  # the cells themselves, while they are just what the words and codes spell

    @classmethod
    def of(cls, values: pd.Series, cells: Cells, said: list[str]) -> "Column":
        is_distinct = len(values) > _MANY_ROWS and values.iloc[:_MANY_ROWS].is_unique and not values.hasnans
        codes, words = (np.arange(len(values)), pd.Index(values.array)) if is_distinct else pd.factorize(values)
        is_ascii = words.str.isascii() if hasattr(words.str, "isascii") else words.map(str.isascii)  # pandas 2
        if np.all(is_ascii) and (words.str.strip() == words).all():
            return cls(values.name, words, codes, cells, said, values.array if values.dtype == "str" else None)
        merged, words = pd.factorize(words.map(cleaned))
        return cls(values.name, words, np.append(merged, -1)[codes], cells, said)

    def without(self, gaps: np.ndarray) -> "Column":
        if not gaps.any():
            return self
        places = np.append(np.where(gaps, -1, np.cumsum(~gaps) - 1), -1)
        return replace(self, words=self.words[~gaps], codes=places[self.codes], unchanged=None)

    def labels(self) -> Any:
        if self.unchanged is not None:
            return self.unchanged
        return self._spread(pd.Series(self.words.to_numpy(object)).values)

    def typed(self, decimal: str | None, marks_shown: Callable[[], set[str]]) -> Any:
        # In the case of the first word: ids that are all in one case need no slow search for repeats.
        case = next((case for case in _CASES if case(self.words[:1].str).equals(self.words[:1])), _CASES[0])
        folded = case(self.words.str)
        known = self.without(folded.isin(case(pd.Index(list(NUMBER_GAPS)).str)))
        words = known.words
        if words.empty:
            return np.full(len(self.codes), np.nan)
        if (truths := truths_of(words)) is not None:
            return known._spread(pd.array(truths) if (known.codes < 0).any() else np.array(truths))
        if all(map(is_number, words)):
            return known._numbers(known._mark(decimal, marks_shown))
        for layout, pattern in _DATE_FORMATS.items():
            fits = re.fullmatch(pattern, words[0]) and words.str.fullmatch(pattern).all()
            if fits and not (dates := pd.to_datetime(words, format=layout, errors="coerce")).hasnans:
                return known._spread(dates.array)
        step = len(words) // _SAMPLE_SIZE if len(words) > _MANY_ROWS else 1
        numbers = np.mean([is_number(word) for word in words[::step].tolist()])
        is_banded = not numbers and len(words) <= _MOST_BANDS and words.str.match("[<>≤≥]").any()  # <25, 25-29, >29
        if numbers > 0.5 or (known.share(_is_like_number) >= 0.5 and not is_banded):
            raise InputError(
                f"Column {self.name!r} holds numbers, but {known.where(lambda word: not is_number(word))}. "
                f"Correct it, declare it a missing value (na_values=, --na), or {_AS_LABELS}."
            )
        if known.share(_OTHER_DATE.fullmatch) > 0.5:
            known.doubt("looks like dates, which are read only as 2024-12-31", _OTHER_DATE.fullmatch)
        elif len(words) > 10 and known.share(_WITH_UNIT.fullmatch) > 0.5:
            known.doubt("looks like numbers with units")
        elif not ((folded == self.words).all() or folded.is_unique):
            respelled = set(self.words[folded.duplicated() & ~self.words.duplicated()])
            if respelled:
                self.doubt("has labels that differ only in case", respelled.__contains__)
        return self.labels()

    def share(self, test: Callable[[str], Any]) -> float:
        """Of the rows, or of a fixed sample of a long column's."""
        codes = self.codes if self.codes.min(initial=0) >= 0 else self.codes[self.codes >= 0]
        if len(codes) > _MANY_ROWS:
            codes = np.random.default_rng(0).choice(codes, _SAMPLE_SIZE)
        codes, counts = np.unique(codes, return_counts=True)
        return np.dot([bool(test(word)) for word in self.words[codes].tolist()], counts) / max(1, counts.sum())

    def where(self, test: Callable[[str], Any] = bool) -> str:
        """The first cell that passes the test."""
        code, word = next((code, word) for code, word in enumerate(self.words) if test(word))
        return f"{self.cells.place} {self.cells.lines[(self.codes == code).argmax()]} has {word!r}"

    def doubt(self, doubt: str, test: Callable[[str], Any] = bool) -> None:
        self.said.append(f"Column {self.name!r} {doubt} ({self.where(test)}). Each is taken as a label.")

    def _spread(self, values: Any) -> Any:
        """One value for each word, to one for each row."""
        return pd.api.extensions.take(values, self.codes, allow_fill=True)

    def _numbers(self, mark: str) -> Any:
        plain = [ungrouped(word, mark) for word in self.words.tolist()]
        if not all(word.lstrip("+-").isdecimal() for word in plain):
            return self._spread(np.array(plain, dtype=float))
        whole = list(map(int, plain))
        largest = max(map(abs, whole))
        # Floats would merge long identifiers.
        if largest >= 2**63:
            return self.labels()
        return self._spread(pd.array(whole, "Int64") if largest > 2**53 else np.array(whole))

    def _mark(self, given: str | None, marks_shown: Callable[[], set[str]]) -> str:
        """The decimal mark: as given, as the column shows, or as the rest of the file shows."""
        words, sep = self.words.tolist(), self.cells.sep
        possible, marks = [m for m in marks_that_fit(words) if given in (None, m)], {".", ","} & set("".join(words))
        if not possible:
            odd = self.where(lambda word: not NUMBER[given or "."].fullmatch(word))
            raise InputError(f"Column {self.name!r} has more than one decimal mark: {odd}.")
        if given or not marks:
            return possible[0]
        found = f"In column {self.name!r}, {self.where(marks.intersection)}, which"
        if may_be_lists(words) and "," not in marks_shown() and (sep == "," or "." in marks_shown()):
            self.said.append(f"{found} is read as a fraction. If it is a list, {_AS_LABELS}.")
        if len(possible) == 1:
            return possible[0]
        # Between commas, a quoted comma says nothing of the other columns.
        shown = marks_shown() - {sep}
        if marks == {"."} and sep != ";" and (sep is None or "," not in shown):
            return "."
        if len(shown) != 1:
            raise InputError(f"{found} may be thousands or a fraction. Give the decimal mark (decimal=, --decimal).")
        if marks == {"."} and sep != ";":
            self.said.append(f"{found} is read as thousands, since another column has decimal commas.")
        return shown.pop()


def truths_of(labels: Collection[str]) -> list[bool] | None:
    """A lone "F" or "N" is more likely a label than a truth value."""
    if not all(label.lower() in TRUTH_WORDS for label in labels):
        return None
    letters = {label.lower() for label in labels if len(label) == 1}
    return [TRUTH_WORDS[label.lower()] for label in labels] if letters in (set(), {"t", "f"}, {"y", "n"}) else None


def _is_like_number(word: str) -> bool:
    return is_number(word) or bool(_DECORATED.fullmatch(word) and not _OTHER_DATE.fullmatch(word))
