"""Read a column of text as numbers, truth values, dates or labels. What is ambiguous is refused or warned of."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError
from ..frame.language.values import TRUTH_WORDS
from .cells import MAX_EXACT, MISSING_NUMBERS, RawTable, cleaned, is_number, marks_that_fit, may_be_lists, ungrouped

# These match a number with signs around it, such as <5 or 12%, and a number with a unit or a currency.
_DECORATED = re.compile(r"(?:[-+(<>≤≥~$€£¥'=\"] ?)*[\d.,' ]*\d ?[-%$€£¥)*\"]*")
_WITH_UNIT = re.compile(r"[+-]?\d[\d.,]* ?[^\W\d]\D{0,8}|[A-Z]{3} [+-]?\d[\d.,]*")
# Dates in these formats cannot be misread, so they are converted. Any other date stays a label, with a warning.
_DATE_FORMATS = {
    "ISO8601": r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?",
    "%Y-%m-%dT%H:%M:%S%z": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",  # R's readr writes this.
    "%d%b%Y": r"\d\d?[A-Za-z]{3}\d{4}",  # SAS and Stata write these three.
    "%d%b%Y:%H:%M:%S": r"\d\d?[A-Za-z]{3}\d{4}:\d\d:\d\d:\d\d",
    "%d%b%Y %H:%M:%S": r"\d\d?[A-Za-z]{3}\d{4} \d\d:\d\d:\d\d",
}
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_OTHER_DATE = re.compile(
    rf"(?:\d{{1,4}}[-/. ](?:\d\d?|[^\W\d]{{3,9}})[-/. ]\d{{1,4}}|\d\d?{_MONTH}\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:[T :].*)?"
)
# To keep reading quick, a column with more rows than the first number is judged by a sample of the second.
_MANY_ROWS, _SAMPLE_SIZE = 2000, 500
# Up to this many different words, such as <25 and 25-29 or 5 mg and 10 mg, are likely to be meant as categories.
_MOST_BANDS = 10
SPELL_ALIKE = "If they mean the same, spell them alike."
_AS_LABELS = "read the column as labels (text=, --text)"
_CASES = [methodcaller(name) for name in ("lower", "upper", "capitalize")]


@dataclass(frozen=True)
class TextColumn:
    """A column of text, stored so that each different word is looked at only once.

    `codes` gives each row's position in `words`, or -1 for a missing value. `unchanged` holds the original cells while
    no word has been cleaned or removed, so that they need not be built again.
    """

    name: str
    words: pd.Index
    codes: np.ndarray
    raw: RawTable
    warnings: list[FitWarning]
    unchanged: Any = None

    @classmethod
    def of(cls, values: pd.Series, raw: RawTable, warnings: list[FitWarning]) -> "TextColumn":
        """Split text into its cleaned words and their codes. A long column of ids skips the search for repeats."""
        is_distinct = len(values) > _MANY_ROWS and values.iloc[:_MANY_ROWS].is_unique and not values.hasnans
        codes, words = (np.arange(len(values)), pd.Index(values.array)) if is_distinct else pd.factorize(values)
        # pandas 2 has no str.isascii.
        is_ascii = words.str.isascii() if hasattr(words.str, "isascii") else words.map(str.isascii)
        if np.all(is_ascii) and (words.str.strip() == words).all():
            return cls(values.name, words, codes, raw, warnings, values.array if values.dtype == "str" else None)
        merged, words = pd.factorize(words.map(cleaned))
        return cls(values.name, words, np.append(merged, -1)[codes], raw, warnings)

    def without(self, is_missing: np.ndarray) -> "TextColumn":
        """Turn the words that are marked as True into missing values."""
        if not is_missing.any():
            return self
        places = np.append(np.where(is_missing, -1, np.cumsum(~is_missing) - 1), -1)
        return replace(self, words=self.words[~is_missing], codes=places[self.codes], unchanged=None)

    def labels(self) -> Any:
        """Return the column as text, with a value for each row."""
        if self.unchanged is not None:
            return self.unchanged
        return self._spread(pd.Series(self.words.to_numpy(object)).values)

    def typed(self, decimal: str | None, marks_shown: Callable[[], set[str]]) -> Any:
        """Return the column as truth values, numbers, dates or labels: the first of these that fits every word.

        `decimal` is the decimal mark that the user gave. `marks_shown` finds those of the file's other columns.
        """
        # Words are compared in the first word's case, so that ids all in one case need no slow search for repeats.
        case = next((case for case in _CASES if case(self.words[:1].str).equals(self.words[:1])), _CASES[0])
        folded = case(self.words.str)
        known = self.without(folded.isin(case(pd.Index(list(MISSING_NUMBERS)).str)))
        words = known.words
        if words.empty:
            return np.full(len(self.codes), np.nan)
        if (truths := truths_of(words)) is not None:
            return known._spread(pd.array(truths) if (known.codes < 0).any() else np.array(truths))
        if all(map(is_number, words)):
            return known._numbers(known._decimal_mark(decimal, marks_shown))
        for layout, pattern in _DATE_FORMATS.items():
            fits = re.fullmatch(pattern, words[0]) and words.str.fullmatch(pattern).all()
            if fits and not (dates := pd.to_datetime(words, format=layout, errors="coerce")).hasnans:
                return known._spread(dates.array)
        step = len(words) // _SAMPLE_SIZE if len(words) > _MANY_ROWS else 1
        numbers = np.mean([is_number(word) for word in words[::step].tolist()])
        is_banded = not numbers and len(words) <= _MOST_BANDS and words.str.match("[<>≤≥]").any()
        if numbers > 0.5 or (known.share(_is_like_number) >= 0.5 and not is_banded):
            raise InputError(
                f"Column {self.name!r} holds numbers, but {known.where(lambda word: not is_number(word))}. "
                f"Correct it, declare it a missing value (na_values=, --na), or {_AS_LABELS}."
            )
        if known.share(_OTHER_DATE.fullmatch) > 0.5:
            known.warn("unread_dates", "Text looks like dates", "Write dates as 2024-12-31.", _OTHER_DATE.fullmatch)
        elif len(words) > _MOST_BANDS and known.share(_WITH_UNIT.fullmatch) > 0.5:
            known.warn("numbers_with_units", "Text looks like numbers with units", "To get numbers, remove the units.")
        elif not ((folded == self.words).all() or folded.is_unique):
            respelled = set(self.words[folded.duplicated() & ~self.words.duplicated()])
            if respelled:
                self.warn("labels_differ_in_case", "Labels differ only in case", SPELL_ALIKE, respelled.__contains__)
        return self.labels()

    def share(self, test: Callable[[str], Any]) -> float:
        """Return the share of known rows whose word passes the test. A long column is judged by a fixed sample."""
        codes = self.codes if self.codes.min(initial=0) >= 0 else self.codes[self.codes >= 0]
        if len(codes) > _MANY_ROWS:
            codes = np.random.default_rng(0).choice(codes, _SAMPLE_SIZE)
        codes, counts = np.unique(codes, return_counts=True)
        return np.dot([bool(test(word)) for word in self.words[codes].tolist()], counts) / max(1, counts.sum())

    def where(self, test: Callable[[str], Any] = bool) -> str:
        """Describe the first cell that passes the test, as in "line 3 has 'male'", for a message."""
        code, word = next((code, word) for code, word in enumerate(self.words) if test(word))
        return f"{self.raw.place} {self.raw.lines[(self.codes == code).argmax()]} has {word!r}"

    def warn(self, code: str, problem: str, remedy: str, test: Callable[[str], Any] = bool) -> None:
        """Warn that the column is read as labels in spite of a problem. `test` picks the cell to quote."""
        cause, subject = problem + " ({subjects}). Each is taken as a label.", f"{self.where(test)} in {self.name!r}"
        self.warnings.append(FitWarning(cause, remedy, code=code, subjects=[subject]))

    def _spread(self, values: Any) -> Any:
        """Turn one value for each word into one value for each row."""
        return pd.api.extensions.take(values, self.codes, allow_fill=True)

    def _numbers(self, mark: str) -> Any:
        """Convert to numbers. Whole numbers too long for a float stay integers or text, so that ids stay apart."""
        plain = [ungrouped(word, mark) for word in self.words.tolist()]
        if not all(word.lstrip("+-").isdecimal() for word in plain):
            return self._spread(np.array(plain, dtype=float))
        whole = list(map(int, plain))
        largest = max(map(abs, whole))
        if largest > np.iinfo(np.int64).max:
            return self.labels()
        return self._spread(pd.array(whole, "Int64") if largest > MAX_EXACT else np.array(whole))

    def _decimal_mark(self, given: str | None, marks_shown: Callable[[], set[str]]) -> str:
        """Choose the decimal mark: as it was given, as this column shows it, or as the rest of the file shows it."""
        words, sep = self.words.tolist(), self.raw.sep
        possible, marks = [m for m in marks_that_fit(words) if given in (None, m)], {".", ","} & set("".join(words))
        if not possible:
            odd = self.where(lambda word: (given or ".") not in marks_that_fit([word]))
            raise InputError(f"Column {self.name!r} has more than one decimal mark: {odd}.")
        if given or not marks:
            return possible[0]
        found = f"column {self.name!r}, {self.where(marks.intersection)}"
        if may_be_lists(words) and "," not in marks_shown() and (sep == "," or "." in marks_shown()):
            cause, remedy = "In {subjects}, which is read as a fraction.", f"If it is a list, {_AS_LABELS}."
            self.warnings.append(FitWarning(cause, remedy, code="fraction_or_list", subjects=[found]))
        if len(possible) == 1:
            return possible[0]
        # In a file separated by commas, a comma inside quotes says nothing about the other columns.
        shown = marks_shown() - {sep}
        if marks == {"."} and sep != ";" and (sep is None or "," not in shown):
            return "."
        if len(shown) != 1:
            remedy = "Give the decimal mark (decimal=, --decimal)."
            raise InputError(f"In {found}, which may be thousands or a fraction. {remedy}")
        if marks == {"."} and sep != ";":
            cause = "In {subjects}, which is read as thousands, since another column has decimal commas."
            self.warnings.append(FitWarning(cause, "Use one decimal mark.", code="thousands_mark", subjects=[found]))
        return shown.pop()


def truths_of(labels: Collection[str]) -> list[bool] | None:
    """Return the truth value of each label, or None if they are not truth values. "F" without "T" is a label."""
    if not all(label.lower() in TRUTH_WORDS for label in labels):
        return None
    letters = {label.lower() for label in labels if len(label) == 1}
    return [TRUTH_WORDS[label.lower()] for label in labels] if letters in (set(), {"t", "f"}, {"y", "n"}) else None


def _is_like_number(word: str) -> bool:
    return is_number(word) or bool(_DECORATED.fullmatch(word) and not _OTHER_DATE.fullmatch(word))
