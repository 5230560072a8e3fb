"""How a cell spells a number or a missing value, and the table of cells that every reader returns."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Mapping
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

NOT_UTF8 = "Not UTF-8, so read as Windows-1252."
# R and pandas write one of these as the header of their row names.
NAMELESS = ("", "Unnamed: 0")
# A float holds every whole number up to this size. Longer identifiers would merge if they were read as floats.
MAX_EXACT = 2**53
STATA_MISSING = {f".{letter}" for letter in ascii_lowercase}
MISSING = {"", "NA", ".", "#N/A", "N/A", "n/a", "NaN", "nan", "NULL", "<NA>", r"\N"}
# Among numbers, these words may be in any case. Among labels they may not, since "Na" may be sodium.
MISSING_NUMBERS = {spelling.lower() for spelling in MISSING} | STATA_MISSING | {"._"}
# For each decimal mark, this is the pattern of a number. Its thousands may be set apart by the other mark or a space.
_NUMBER = {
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
# Unusual spaces and the minus sign become ASCII, and invisible marks are removed.
_ODD_CHARACTERS = str.maketrans("\u00a0\u202f\u2009\u2212", "   -", "\ufeff\u200b\u200e\u200f")


class RawTable(NamedTuple):
    """A table as a reader returns it, before its columns of text get their types.

    Attributes
    ----------
    lines
        Where each row starts in the file, counted from 1.
    place
        What a message calls those positions: "line" in a text file, and "row" in any other.
    labels
        For the position of each column with value labels, the label of each code.
    sep
        The separator, if the file is text.
    marks
        The decimal marks that were seen in the first rows of columns of numbers.
    """

    table: pd.DataFrame
    lines: np.ndarray
    place: str = "row"
    labels: Mapping[int, Mapping[Any, str]] = {}
    sep: str | None = None
    marks: Collection[str] = ()


def cleaned(text: str) -> str:
    """Remove surrounding spaces and invisible marks, and spell each accented letter in one way."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text).translate(_ODD_CHARACTERS)).strip()


def is_number(word: str) -> bool:
    return bool(_NUMBER["."].fullmatch(word) or _NUMBER[","].fullmatch(word))


def is_like(word: str, others: Collection[str]) -> bool:
    """Whether a word equals one of the others apart from its digits, as P20 is like P7."""
    return _DIGITS.sub("0", word) in {_DIGITS.sub("0", other) for other in others}


def ungrouped(word: str, mark: str) -> str:
    """Spell a number as Python does: with a decimal point, and no marks between thousands."""
    return word.translate(_UNGROUPED[mark])


def number(word: str, mark: str | None = None) -> float:
    """Read a word as a number, with the decimal mark `mark` if that fits. The result is NaN if it is no number."""
    marks = marks_that_fit([word])
    return float(ungrouped(word, mark if mark in marks else marks[0])) if marks else np.nan


def spelled(value: Any) -> str:
    """Write a value as a text file would: a whole number without decimals, and a date without its midnight."""
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < MAX_EXACT:
        return str(int(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def is_text(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) == "string"


def marks_that_fit(words: Collection[str]) -> list[str]:
    """List the decimal marks with which every one of the words is a number."""
    return [mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, words))]


def mark_shown(words: Collection[str]) -> str | None:
    """Return the decimal mark of a column that can be read in one way only, or else None."""
    marks = marks_that_fit(words)
    return marks[0] if len(marks) == 1 and not may_be_lists(words) else None


def may_be_lists(words: Collection[str]) -> bool:
    """Whether words such as "1,2" could list a survey's ticked options: small, rising, and not all ending in 5."""
    pairs = [_TWO_OPTIONS.fullmatch(word) for word in words if "," in word]
    rising = [pair[2] for pair in pairs if pair and int(pair[1]) < int(pair[2])]
    return len(rising) == len(pairs) and bool(set(rising) - {"5"})
