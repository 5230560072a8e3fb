"""The value of an expression, and R's conversions between the kinds of value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import listing
from ...inference.arrays import Array
from .spelling import r_number

TRUTH_WORDS = {"true": True, "false": False, "yes": True, "no": False, "t": True, "f": False, "y": True, "n": False}
# R holds a date in days and a time in seconds. This is the length of each unit, in seconds.
SECONDS = {"date": 86400.0, "time": 1.0}
# A degree, a count of knots or a like option above this is a mistake, and could fill the memory.
LARGEST_OPTION = 2000


class Unusable(Exception):
    """A term has no value. The message says why, and the code that catches this adds which term."""


@dataclass(frozen=True, eq=False)
class Value:
    """A vector, with NaN for R's NA.

    kind: "number", "logical", "date" (days since 1970), "time" (seconds), "factor", "text" or "matrix".
    data: (n,) floats. For a factor or text they are places in `levels`. A matrix is (k, n), with `levels` as labels.
    by_row: whether it has an element for each row of the table, unlike a constant such as c(1, 2).
    contrast: how C() asks for a factor to be coded.
    spans_intercept: whether a matrix's columns sum to one, so that the first must be left out beside an intercept.
    zone: the time zone of times.
    is_list: whether it was written in Python's square brackets, so that one element is still a list.
    """

    kind: str
    data: Array
    by_row: bool = False
    levels: tuple[Any, ...] = ()
    ordered: bool = False
    contrast: Any = None
    spans_intercept: bool = False
    zone: Any = None
    is_list: bool = False

    @property
    def is_labelled(self) -> bool:
        return self.kind in ("factor", "text")

    @property
    def is_temporal(self) -> bool:
        return self.kind in SECONDS

    @property
    def missing(self) -> Array:
        return np.asarray(np.isnan(self.data).any(axis=0)) if self.kind == "matrix" else np.isnan(self.data)

    def take(self, rows: Any) -> "Value":
        return replace(self, data=self.data[..., rows])

    def elements(self) -> list[Any]:
        """Convert the elements to Python's objects, with None for a missing value."""
        convert = (lambda x: self.levels[int(x)]) if self.is_labelled else bool if self.kind == "logical" else float
        return [None if math.isnan(x) else convert(x) for x in self.data]

    def numbers(self) -> Array:
        """Return the data for arithmetic, which a factor or text cannot take part in."""
        if self.is_labelled:
            held = f" such as {self.levels[0]!r}" if self.levels else ""
            raise Unusable(f"it needs numbers, and is given labels{held}")
        return self.data

    def truths(self) -> Array:
        """Return 1 for TRUE, 0 for FALSE and NaN for NA. As in R, every number but 0 is TRUE."""
        return self.data if self.kind == "logical" else np.where(np.isnan(self.data), np.nan, self.numbers() != 0)

    def as_factor(self) -> "Value":
        if self.is_labelled:
            return replace(self, kind="factor")
        if self.kind == "matrix":
            raise Unusable("a term of several columns cannot be a factor")
        if self.kind == "logical":
            return Value("factor", self.data, self.by_row, (False, True))
        codes, found = pd.factorize(self.data, sort=True)
        if self.is_temporal:
            labels = pd.to_datetime(found * SECONDS[self.kind], unit="s").astype(str).tolist()
        else:  # As in R, numbers that print alike are one level.
            labels = [float(f"{number:.15g}") for number in found]
        levels = tuple(dict.fromkeys(labels))
        return Value("factor", np.append(places_in(labels, levels), np.nan)[codes], self.by_row, levels)

    def levels_present(self) -> tuple[Any, ...]:
        """Find the levels that some element has, when the value is taken as a factor."""
        factor = self.as_factor()
        counts = np.bincount(factor.data[~factor.missing].astype(np.intp), minlength=len(factor.levels))
        return tuple(level for level, count in zip(factor.levels, counts, strict=True) if count)

    def recoded(self, levels: Sequence[Any], what: str | None) -> "Value":
        """Make a factor with these levels.

        Any other label is refused, in a message whose subject is `what`. If that is None, it becomes a missing value.
        """
        factor = self.as_factor()
        places = places_in(factor.levels, levels)
        data = looked_up(factor.data, places)
        if what is not None and np.isnan(places).any() and (unknown := np.isnan(data) & ~factor.missing).any():
            new = level_listing(factor.take(unknown).levels_present(), 5)
            raise Unusable(f"{what} has the level {new}, which is not among {level_listing(levels)}")
        return replace(factor, data=data, levels=tuple(levels))

    def in_unit_of(self, other: "Value") -> Array:
        """Convert dates, times or their text to numbers on the scale of another date or time."""
        if self.is_temporal:
            return self.data * (SECONDS[self.kind] / SECONDS[other.kind])
        if not self.is_labelled:
            return self.data
        try:
            stamps = pd.to_datetime([str(level).replace("/", "-") for level in self.levels], format="ISO8601")
            stamps = stamps.tz_localize(other.zone) if stamps.tz is None else stamps
        except ValueError:
            raise Unusable(f"{listing(self.levels, 2)} is no date of the form 2020-12-31") from None
        seconds = (stamps - pd.Timestamp(0, tz=stamps.tz and "UTC")).total_seconds().to_numpy()
        return looked_up(self.data, seconds / SECONDS[other.kind])


def constant(*items: Any) -> Value:
    """Join Python's objects as R's c() does: text wins over numbers, and numbers over logicals."""
    known = [item for item in items if item is not None]
    if any(isinstance(item, str) for item in known):
        return text_of(np.array([np.nan if item is None else j for j, item in enumerate(items)]), items, False)
    kind = "logical" if all(isinstance(item, bool) for item in known) else "number"
    return Value(kind, np.array(items, dtype=float))


def text_of(places: Array, labels: Sequence[Any], by_row: bool) -> Value:
    """Make the text `labels[places]`. It is held like a factor, with its levels sorted by code point."""
    spelled = [None if label is None else label_text(label) for label in labels]
    levels = sorted({label for label in spelled if label is not None})
    return Value("text", looked_up(places, places_in(spelled, levels)), by_row, tuple(levels))


def label_text(label: Any) -> str:
    """Write a level as R prints it."""
    if isinstance(label, bool | np.bool_):
        return str(label).upper()
    return r_number(label) if isinstance(label, float) else str(label)


def level_listing(levels: Sequence[Any], most: int = 10) -> str:
    return listing([label_text(level) for level in levels], most)


def without_point(label: Any) -> Any:
    """Turn a whole float into an integer, so that it prints as 2 and not as 2.0. Anything else stays as it is."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def places_in(wanted: Sequence[Any], levels: Sequence[Any]) -> Array:
    """Find each label's place among the levels, or NaN. The labels 1, 1.0 and "1" are the same, and "yes" is TRUE."""

    def key(label: Any) -> str:
        return f"{label + 0.0:.15g}" if isinstance(label, float) else label_text(label)

    places = {key(level): j for j, level in enumerate(levels)}
    if len(levels) and all(isinstance(level, bool) for level in levels):
        wanted = [truth_of(label) for label in wanted]
    return np.array([np.nan if label is None else places.get(key(label), np.nan) for label in wanted], dtype=float)


def truth_of(label: Any) -> bool | None:
    if isinstance(label, str):
        return TRUTH_WORDS.get(label.strip().lower(), {"0": False, "1": True}.get(label))
    return bool(label) if label in (0, 1) else None


def looked_up(places: Array, table: Array) -> Array:
    """Return `table[..., places]`, with NaN where the place is NaN."""
    padded = np.concatenate([table, np.full((*table.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., np.where(np.isnan(places), -1, places).astype(np.intp)]


def scalar(value: Any, what: str) -> Any:
    """Read an option that must be a single value. Its default, which is a Python object, passes through."""
    if not isinstance(value, Value):
        return value
    if value.by_row or value.data.size != 1 or value.missing.any():
        raise Unusable(f"{what} must be a single value")
    return value.elements()[0]


def whole(value: Any, what: str, least: int) -> int:
    """Read an option that must be a whole number."""
    number = scalar(value, what)
    if isinstance(number, str) or not least <= number <= LARGEST_OPTION or number % 1:
        raise Unusable(f"{what} must be a whole number from {least} to {LARGEST_OPTION}")
    return int(number)


def elementwise(data: Array, *sources: Value, kind: str = "number") -> Value:
    """Make a Value of data that were computed element by element from the sources."""
    by_row = any(source.by_row for source in sources)
    wide = [source for source in sources if source.kind == "matrix"]
    return Value("matrix", data, by_row, wide[0].levels) if wide else Value(kind, data, by_row)
