"""Read the data frames in R's files. No other object is converted, so no other object can cause a failure."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, RNotFoundError
from .cells import NOT_UTF8

_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")
# R sets one of these bits on a string whose encoding it knows.
_LATIN1_BIT, _UTF8_BIT = 4, 8


class RObject(NamedTuple):
    """An R object as the rdata library has parsed it. `encoding` is for strings that do not declare their own."""

    parsed: Any
    encoding: str

    @property
    def kind(self) -> str:
        return self.parsed.info.type.name

    def pairs(self) -> Iterator[tuple[str, "RObject"]]:
        """Yield the names and members of a pair list, which is how R stores workspaces and attributes."""
        link = self.parsed
        while link is not None and link.info.type.name == "LIST":
            yield self._text((link.tag.referenced_object or link.tag).value) or "", self._replace(parsed=link.value[0])
            link = link.value[1]

    def attributes(self) -> dict[str, "RObject"]:
        return dict(self._replace(parsed=self.parsed.attributes).pairs())

    def attribute(self, name: str) -> Any:
        """Return the values of an attribute, or an empty tuple if there is none."""
        return found.values() if (found := self.attributes().get(name)) else ()

    def values(self) -> Any:
        """Return a vector as an array, and a list as a list of objects."""
        kind, value = self.kind, self.parsed.value
        if kind == "STR":
            return np.array([self._text(each) for each in value], dtype=object)
        return [self._replace(parsed=each) for each in value] if kind == "VEC" else () if value is None else value

    def _text(self, string: Any) -> str | None:
        bits = string.info.gp
        encoding = "latin-1" if bits & _LATIN1_BIT else "utf-8" if bits & _UTF8_BIT else self.encoding
        try:
            return None if string.value is None else string.value.decode(encoding)
        except UnicodeDecodeError:
            warning = FitWarning(NOT_UTF8, "If labels look wrong, give the encoding.", code="not_utf8")
            warnings.warn(warning, stacklevel=1)
            return string.value.decode("cp1252", errors="backslashreplace")


def frames(file: Path, stem: str, encoding: str | None) -> dict[str, RObject]:
    """Find the data frames of a workspace or a list, by name. A file that is one data frame gets the name `stem`."""
    data = file.read_bytes()
    try:
        top = _parsed(data, encoding)
    except ImportError:
        raise
    except Exception as error:  # rdata cannot parse all that R can save.
        top = _parsed(_stripped_by_r(file, data.startswith(b"RD"), error), encoding)
    if _is_frame(top):
        return {stem: top}
    objects = zip(top.attribute("names"), top.values(), strict=False) if top.kind == "VEC" else top.pairs()
    return {name: each for name, each in objects if _is_frame(each)}


def table(frame: RObject) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """Convert a data frame. Also return, by column, the value labels that R's haven package has stored."""
    rows = frame.attribute("row.names")
    # R abbreviates 1:n as c(NA, -n).
    index = pd.RangeIndex(1, abs(rows[1]) + 1) if np.ma.is_masked(rows) else pd.Index(np.asarray(rows).tolist())
    columns = list(_columns(frame, ""))
    found = pd.DataFrame({place: values for place, (_, values, _) in enumerate(columns)}, index=index)
    found.columns = pd.Index([name for name, _, _ in columns])
    return found, {name: labels for name, _, labels in columns if labels}


def _parsed(data: bytes, encoding: str | None) -> RObject:
    """Parse a file with rdata, correcting two kinds of vector that R stores in a short form."""
    from rdata import parser

    def sequence(state: Any) -> Any:  # rdata cuts short a falling sequence, such as 9:1.
        size, start, step = state.value
        return parser.DEFAULT_ALTREP_MAP[b"compact_intseq"](state)[0], (start + step * np.arange(size)).astype(np.int32)

    def numbers_as_text(state: Any) -> Any:  # rdata spells their missing values as numbers.
        info, strings = parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for place in np.flatnonzero(np.isnan(_floats(state.value[0].value))):
            strings[place].value = None
        return info, strings

    expanders = {**parser.DEFAULT_ALTREP_MAP, b"compact_intseq": sequence, b"deferred_string": numbers_as_text}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata warns of the file's ending, and of objects that are not data.
        parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
    written = (parsed.extra.encoding or "").upper()
    return RObject(parsed.object, encoding or (written if written.startswith(("CP", "ISO", "LATIN")) else "utf-8"))


def _stripped_by_r(file: Path, is_workspace: bool, failure: Exception) -> bytes:
    """Ask R to save the file again with only its data frames. `failure` is the error that rdata raised."""
    from ..bridge.engine import call

    try:
        # R runs in a process of its own, since loading a workspace loads packages.
        return call("rscript", "tables", path=str(file), is_workspace=is_workspace).value
    except RNotFoundError as error:
        raise InputError(f"The rdata library cannot read this file ({failure!r}), but R may. {error}") from error
    except InputError as error:
        raise InputError(f"The file is damaged, or no R file. R says: {error}") from error


def _is_frame(each: RObject) -> bool:
    return each.kind == "VEC" and "data.frame" in list(each.attribute("class"))


def _columns(column: RObject, name: str) -> Iterator[tuple[str, Any, dict[Any, str]]]:
    """Yield the name, values and value labels of each column.

    A matrix, or a data frame inside the data frame, gives several columns. They are named as R's write.csv names them.
    """
    if _is_frame(column):
        for part, each in zip(column.attribute("names"), column.values(), strict=True):
            yield from _columns(each, f"{name}.{part}" if name else part)
        return
    values, shape = _vector(column), column.attribute("dim")
    if (width := int(np.prod(shape[1:]))) == 1:
        labels = column.attributes().get("labels")
        yield name, values, dict(zip(labels.values(), labels.attribute("names"), strict=False)) if labels else {}
        return
    parts = [each.values() for each in column.attribute("dimnames")[1:]]
    for j in range(width):
        part = parts[0][j] if len(parts) == 1 and len(parts[0]) and parts[0][j] else j + 1
        yield f"{name}.{part}", values[j * shape[0] : (j + 1) * shape[0]], {}


def _vector(column: RObject) -> Any:
    """Convert one R vector to the array that suits its class. Codes that SPSS declares missing become missing."""
    values, classes, kind = column.values(), set(column.attribute("class")), column.kind
    if "POSIXlt" in classes:
        second, minute, hour, day, month, year = (_floats(part.values()) for part in values[:6])
        parts = {"year": year + 1900, "month": month + 1, "day": day, "hour": hour, "minute": minute, "second": second}
        return pd.to_datetime(pd.DataFrame(parts), errors="coerce").array
    if kind == "VEC":
        items = (_vector(each) if each.kind in _VECTORS else () for each in values)
        return pd.Series([list(item) for item in items], dtype=object).to_numpy()
    if "factor" in classes:
        levels = list(column.attribute("levels"))
        # R's addNA() makes a level that has no name.
        levels = [("<NA>" if "NA" in levels else "NA") if level is None else level for level in levels]
        return pd.Categorical.from_codes(np.ma.filled(values, 0) - 1, levels, ordered="ordered" in classes)
    if "integer64" in classes:
        whole = np.array(values, dtype=float).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if classes & {"Date", "POSIXct"}:
        seconds = _floats(values) * (86400 if "Date" in classes else 1)
        times = pd.DatetimeIndex(np.round(np.where(np.isinf(seconds), np.nan, seconds) * 1e6).astype("datetime64[us]"))
        zone = next(filter(_is_zone, column.attribute("tzone")), "UTC")
        return times.date if "Date" in classes else times.tz_localize("UTC").tz_convert(zone).array
    if kind in ("INT", "LGL"):
        masked = pd.arrays.IntegerArray if kind == "INT" else pd.arrays.BooleanArray
        values = masked(np.array(values, dtype=np.int32 if kind == "INT" else bool), np.ma.getmaskarray(values))
    if not classes & {"haven_labelled_spss", "labelled_spss"}:
        return values
    values = pd.Series(values)
    in_range = values.between(*limits).fillna(False) if len(limits := column.attribute("na_range")) else False
    return values.mask(values.isin(list(column.attribute("na_values"))) | in_range).array


def _is_zone(name: str) -> bool:
    try:
        return bool(name) and pd.Timestamp(0, tz=name) is not None
    except (KeyError, ValueError):  # R accepts any name as a time zone.
        return False


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(float), np.nan)
