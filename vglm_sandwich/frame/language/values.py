"""What an expression evaluates to, and R's conversions between kinds."""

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
SECONDS = {"date": 86400.0, "time": 1.0}


class Unusable(Exception):
    """Why a term has no value, in the user's words. Whoever catches it names the term."""


@dataclass(frozen=True, eq=False)
class Value:
    """A vector, with NaN for R's NA.

    kind: "number", "logical", "date" (days since 1970), "time" (seconds), "factor", "text" or "matrix".
    data: (n,) floats: for a factor or text, places in `levels`. (k, n) for a matrix, whose columns are `levels`.
    by_row: whether it has an element for each row of the table, or is a constant such as c(1, 2).
    contrast: how C() asks for a factor to be coded.
    spans_intercept: for a matrix, that its columns sum to one and the first is to go beside an intercept.
    zone: of times. is_list: written in Python's square brackets, so that one element is still a list.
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
    def gaps(self) -> Array:
        return np.asarray(np.isnan(self.data).any(axis=0)) if self.kind == "matrix" else np.isnan(self.data)

    def take(self, rows: Any) -> "Value":
        return replace(self, data=self.data[..., rows])

    def elements(self) -> list[Any]:
        """As Python's objects, with None for gaps."""
        convert = (lambda x: self.levels[int(x)]) if self.is_labelled else bool if self.kind == "logical" else float
        return [None if math.isnan(x) else convert(x) for x in self.data]


def constant(*items: Any) -> Value:
    """As R's c() of Python's objects: text wins over numbers, and numbers over logicals."""
    known = [item for item in items if item is not None]
    if any(isinstance(item, str) for item in known):
        return text_of(np.array([np.nan if item is None else j for j, item in enumerate(items)]), items, False)
    kind = "logical" if all(isinstance(item, bool) for item in known) else "number"
    return Value(kind, np.array(items, dtype=float))


def text_of(places: Array, labels: Sequence[Any], by_row: bool) -> Value:
    """Text is held as a factor whose levels are sorted by code point."""
    spelled = [None if label is None else label_text(label) for label in labels]
    levels = sorted({label for label in spelled if label is not None})
    return Value("text", looked_up(places, places_in(spelled, levels)), by_row, tuple(levels))


def label_text(label: Any) -> str:
    """As R prints a level."""
    if isinstance(label, bool | np.bool_):
        return str(label).upper()
    return r_number(label) if isinstance(label, float) else str(label)


def places_in(wanted: Sequence[Any], levels: Sequence[Any]) -> Array:
    """Where each label stands among the levels, or NaN. 1, 1.0 and "1" are one label, and "yes" is TRUE."""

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
    """`table[..., places]`, with NaN where the place is."""
    padded = np.concatenate([table, np.full((*table.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., np.where(np.isnan(places), -1, places).astype(np.intp)]


def as_factor(value: Value) -> Value:
    if value.is_labelled:
        return replace(value, kind="factor")
    if value.kind == "matrix":
        raise Unusable("a term of several columns cannot be a factor")
    if value.kind == "logical":
        return Value("factor", value.data, value.by_row, (False, True))
    codes, found = pd.factorize(value.data, sort=True)
    if value.kind in SECONDS:
        stamps = pd.to_datetime(found * SECONDS[value.kind], unit="s")
        labels = stamps.astype(str).tolist()
    else:
        labels = [float(f"{number:.15g}") for number in found]  # as in R, numbers that print alike are one level
    levels = tuple(dict.fromkeys(labels))
    return Value("factor", np.append(places_in(labels, levels), np.nan)[codes], value.by_row, levels)


def levels_present(factor: Value) -> tuple[Any, ...]:
    counts = np.bincount(factor.data[~factor.gaps].astype(np.intp), minlength=len(factor.levels))
    return tuple(level for level, count in zip(factor.levels, counts, strict=True) if count)


def recoded(factor: Value, levels: Sequence[Any], what: str | None) -> Value:
    """Under other levels. A label outside them is refused as `what`'s, or with None becomes a gap."""
    places = places_in(factor.levels, levels)
    data = looked_up(factor.data, places)
    if what is not None and np.isnan(places).any() and (unknown := np.isnan(data) & ~factor.gaps).any():
        new, known = ([label_text(one) for one in some] for some in (levels_present(factor.take(unknown)), levels))
        raise Unusable(f"{what} has the level {listing(new)}, which is not among {listing(known, 10)}")
    return replace(factor, kind="factor", data=data, levels=tuple(levels))


def numbers(value: Any) -> Array:
    if not isinstance(value, Value) or value.is_labelled:
        held = f" such as {value.levels[0]!r}" if isinstance(value, Value) and value.levels else ""
        raise Unusable(f"it needs numbers, and is given labels{held}")
    return value.data


def truths(value: Any) -> Array:
    data = numbers(value)
    return data if value.kind == "logical" else np.where(np.isnan(data), np.nan, data != 0)


def scalar(value: Any, what: str) -> Any:
    """An option's single value; Python's defaults pass through."""
    if not isinstance(value, Value):
        return value
    if value.by_row or value.data.size != 1 or value.gaps.any():
        raise Unusable(f"{what} must be a single value")
    return value.elements()[0]


def whole(value: Any, what: str, least: int) -> int:
    number = scalar(value, what)
    if isinstance(number, str) or not least <= number <= 2000 or number % 1:
        raise Unusable(f"{what} must be a whole number from {least} to 2000")
    return int(number)


def elementwise(data: Array, *sources: Value, kind: str = "number") -> Value:
    """The result of work on each element of the sources, which must be of one length or single."""
    by_row = any(source.by_row for source in sources)
    wide = [source for source in sources if source.kind == "matrix"]
    return Value("matrix", data, by_row, wide[0].levels) if wide else Value(kind, data, by_row)


def check_lengths(*sources: Value) -> None:
    """R would recycle the shorter, which is never what a formula means."""
    lengths = {(source.by_row, source.data.shape[-1]) for source in sources if source.by_row or source.data.size != 1}
    if len(lengths) > 1:
        raise Unusable("it pairs the rows with a vector of another length. To test for several values, use %in%")


def in_unit_of(value: Value, moment: Value) -> Array:
    """Dates, times or their text, as numbers on the scale of `moment`."""
    if value.kind in SECONDS:
        return value.data * (SECONDS[value.kind] / SECONDS[moment.kind])
    if not value.is_labelled:
        return value.data
    try:
        stamps = pd.to_datetime([str(level).replace("/", "-") for level in value.levels], format="ISO8601")
        stamps = stamps.tz_localize(moment.zone) if stamps.tz is None else stamps
    except ValueError:
        raise Unusable(f"{listing(value.levels, 2)} is no date of the form 2020-12-31") from None
    seconds = (stamps - pd.Timestamp(0, tz=stamps.tz and "UTC")).total_seconds().to_numpy()
    return looked_up(value.data, seconds / SECONDS[moment.kind])
