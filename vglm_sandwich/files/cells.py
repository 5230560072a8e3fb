"""What every reader is told and hands over, and how a cell spells a number or a gap."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, check_choice, check_count

IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
NOT_UTF8 = "Not UTF-8, so read as Windows-1252."
NAMELESS = ("", "Unnamed: 0")  # the header of R's and pandas' row names
STATA_GAPS = {f".{letter}" for letter in ascii_lowercase}
GAPS = {"", "NA", ".", "#N/A", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>", r"\N"}
# Among numbers, any case will do. Among labels, "Na" may be sodium.
NUMBER_GAPS = {spelling.lower() for spelling in GAPS} | STATA_GAPS | {"._"}
NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
        r"|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_UNGROUPED = {mark: str.maketrans(mark, ".", " '’" + group) for mark, group in (".,", ",.")}
_DIGITS = re.compile(r"\d+")
_TWO_OPTIONS = re.compile(r"(1?\d),([1-9]|1\d)")
_ODD_CHARACTERS = str.maketrans("\u00a0\u202f\u2009\u2212", "   -", "\ufeff\u200b\u200e\u200f")


@dataclass(frozen=True, kw_only=True)
class Options:
    """As for `read_table`. Columns outside `strict` stay text where they cannot be typed; None is all.

    ids: columns of identifiers, which must stay apart even where they are equal as numbers (1.1 and 1.10).
    expected: names that the caller will look for, and that a header may spell in another case.
    """

    strict: Collection[str] | None = None
    ids: Collection[str] = ()
    expected: Collection[str] = ()
    text: Collection[str] = ()
    codes: Collection[str] = ()
    na_values: Collection[str] = ()
    skip: Collection[int] = ()
    keep: Collection[int] = ()
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        if self.header is not None:
            check_count("header", self.header, 1)
        for name in ("skip", "keep"):
            for line in getattr(self, name):
                check_count(f"Each line to {name}", line, 1)
            object.__setattr__(self, name, frozenset(getattr(self, name)))
        if lines := set(self.skip) & set(self.keep):
            raise InputError(f"Line {min(lines)} cannot be both skipped and kept.")
        if both := set(self.text) & set(self.codes):
            raise InputError(f"Column {min(both)!r} cannot be read both as text and as codes.")
        object.__setattr__(self, "na_values", [cleaned(word) for word in self.na_values])

    def is_known(self, cell: str) -> bool:
        return cell.lower() not in NUMBER_GAPS and cell not in self.na_values

    def check_lines(self, last: int) -> None:
        if (line := max([0, *self.skip, *self.keep])) > last:
            raise InputError(f"Line {line} cannot be {'skipped' if line in self.skip else 'kept'}: the last is {last}.")


class Cells(NamedTuple):
    """A table whose columns of text are yet to be typed. `lines` are where its rows start, counted in `place`s.

    labels: for a column's position, the label of each code. marks: the decimal marks seen in columns of numbers.
    """

    table: pd.DataFrame
    lines: np.ndarray
    place: str = "row"
    labels: Mapping[int, Mapping[Any, str]] = {}
    sep: str | None = None
    marks: Collection[str] = ()


def cleaned(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFC", text).translate(_ODD_CHARACTERS)).strip()


def is_number(word: str) -> bool:
    return bool(NUMBER["."].fullmatch(word) or NUMBER[","].fullmatch(word))


def is_like(word: str, others: Collection[str]) -> bool:
    """Whether it is one of the others but for its digits, as P20 is like P7."""
    return _DIGITS.sub("0", word) in {_DIGITS.sub("0", other) for other in others}


def ungrouped(word: str, mark: str) -> str:
    """A number as Python spells it."""
    return word.translate(_UNGROUPED[mark])


def number(word: str, mark: str | None = None) -> float:
    """By `mark` if it fits, or else by the first that does. NaN for no number."""
    marks = marks_that_fit([word])
    return float(ungrouped(word, mark if mark in marks else marks[0])) if marks else np.nan


def spelled(value: Any) -> str:
    """As a text file would have it."""
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < 2**53:
        return str(int(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def is_text(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) == "string"


def marks_that_fit(words: Collection[str]) -> list[str]:
    return [mark for mark, pattern in NUMBER.items() if all(map(pattern.fullmatch, words))]


def mark_shown(words: Collection[str]) -> str | None:
    """The decimal mark of a column that can be read in one way only."""
    marks = marks_that_fit(words)
    return marks[0] if len(marks) == 1 and not may_be_lists(words) else None


def may_be_lists(words: Collection[str]) -> bool:
    """Whether "1,2" and "2,4" could be ticked options: small, in rising order, and not all halves."""
    pairs = [_TWO_OPTIONS.fullmatch(word) for word in words if "," in word]
    rising = [pair[2] for pair in pairs if pair and int(pair[1]) < int(pair[2])]
    return len(rising) == len(pairs) and bool(set(rising) - {"5"})
