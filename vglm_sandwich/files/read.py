"""Read a data file of any format. Both `read_table` and the command come through `load`."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, check_file, issue, merged, suggestion
from . import delimited, parsing, stored
from .cells import RawTable
from .columns import ColumnConverter
from .options import ReadOptions

# A compressed file is known by its first bytes.
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00|\x5d\x00\x00.\x00": lzma.open,
}


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    text: Sequence[str] = (),
    codes: Sequence[str] = (),
    na_values: Sequence[str | float] = (),
    skip: Sequence[int] = (),
    keep: Sequence[int] = (),
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    r"""Read CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or an R data frame.

    What is ambiguous is refused, and what is left out, such as a row of totals, gets a warning.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed or a pipe. "-" is standard input.
    columns : list of str, optional
        Read only these. The others are not checked.
    text : list of str
        Columns whose values are labels, whatever they look like.
    codes : list of str
        Labelled columns that keep their numbers.
    na_values : list of str or float
        Further missing values, by code or by label.
    skip : list of int
        Lines to leave out, counted from 1. If the file is not text, they are rows.
    keep : list of int
        Lines that are observations, though they look like totals, units or notes.
    encoding, sep, decimal : str, optional
        The encoding, separator and decimal mark, where the file does not show them.
    header : int, optional
        The line of the column names, from 1.
    name : str, optional
        The sheet, or the R object, in a file that has several.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "trial.csv")
    ...     _ = file.write_text("dose;ill\n1,5;Yes\n-99;No\n")
    ...     read_table(file, na_values=[-99])
       dose    ill
    0   1.5   True
    1   NaN  False
    """
    wanted = None if columns is None else _words(columns)
    given: dict[str, Any] = {"encoding": encoding, "sep": sep, "decimal": decimal, "header": header, "name": name}
    given |= {"text": _words(text), "codes": _words(codes), "na_values": _words(na_values)}
    options = ReadOptions(strict=wanted, expected=wanted or (), skip=_listed(skip), keep=_listed(keep), **given)
    table, _ = load(path, options)
    _check_names(wanted or (), table)
    return table if wanted is None else table[wanted]


def load(path: str | os.PathLike[str], options: ReadOptions) -> tuple[pd.DataFrame, np.ndarray]:
    """Read a file and issue its warnings. Return the table, and the line or row of the file that each row came from."""
    warnings: list[FitWarning] = []
    with tempfile.TemporaryDirectory(prefix="vglm_sandwich") as folder:
        file = _on_disk(path, Path(folder))
        try:
            raw = _raw_table(_unpacked(file, Path(folder)), Path(path), options, Path(folder), warnings)
            _match_case(raw.table, {*options.expected, *options.text, *options.codes}, warnings)
            _check_names([*options.text, *options.codes], raw.table)
            table = ColumnConverter(raw, options, warnings).table()
        except InputError as error:
            raise InputError(f"{path}: {error}") from error.__cause__
    others = [warning for warning in warnings if warning.code != "not_utf8"]
    if options.strict and others != warnings and _is_ascii(table, options.expected):
        warnings = others
    issue(FitWarning(f"{file.name}: {one.cause}", one.remedy, code=one.code) for one in merged(warnings))
    return table, raw.lines


def _raw_table(file: Path, called: Path, options: ReadOptions, scratch: Path, warnings: list[FitWarning]) -> RawTable:
    """Call the reader for the file's format. `file` may be an unpacked copy of the path `called`."""
    kind = stored.kind_of_file(file, called.suffix)
    if options.name is not None and kind not in ("Excel", "R"):
        raise InputError("Only a workbook or an R file has tables to choose from by name.")
    if kind is None:
        file = delimited.as_utf8(file, options.encoding, scratch, warnings)
        sep = delimited.separator(file, options.sep)
        return parsing.raw_table(delimited.rows(file, sep, options.skip), file, sep, options, scratch, warnings)
    usable = {"Excel": ["header", "keep"], "Parquet": []}.get(kind, ["encoding"])
    for name in ("sep", "encoding", "header", "keep"):
        if name not in usable and getattr(options, name):
            warnings.append(FitWarning(f"{name} has no effect on {kind} files.", "Leave it out.", code="unused_option"))
    if kind == "Excel":
        return parsing.raw_table(stored.sheet_rows(file, options, warnings), None, None, options, scratch, warnings)
    return stored.raw_table(file, kind, called.stem, options, warnings)


def _on_disk(path: str | os.PathLike[str], scratch: Path) -> Path:
    """Return the file's path. A pipe or standard input can be read only once, so it is copied to `scratch`."""
    is_stream = isinstance(path, str | os.PathLike) and (Path(path).is_fifo() or str(path) == "/dev/stdin")
    if not is_stream and path != "-":
        return check_file(path)
    copy = scratch / (Path(path).name if is_stream else "standard input")
    copy.write_bytes(Path(path).read_bytes() if is_stream else sys.stdin.buffer.read())
    return copy


def _unpacked(file: Path, scratch: Path) -> Path:
    """Return the file itself, or an unpacked copy in `scratch` if it is compressed."""
    with file.open("rb") as stream:
        start = stream.read(16)
    for mark, opened in _COMPRESSIONS.items():
        if re.match(mark, start, re.DOTALL):
            try:
                with opened(file) as source, (scratch / "unpacked").open("wb") as copy:
                    shutil.copyfileobj(source, copy)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"The file is damaged, or cannot be read: {error}") from error
            return scratch / "unpacked"
    return file


def _is_ascii(table: pd.DataFrame, names: Collection[str]) -> bool:
    """Whether these columns, their names and the row names are ASCII, so that the encoding cannot affect them."""
    texts = (values.unique() for name, values in table.items() if name in names and values.dtype.kind == "O")
    return all(str(label).isascii() for labels in (names, table.index.unique(), *texts) for label in labels)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, Mapping):
        raise InputError(f"Give a list, which holds for every column, not {values!r}.")
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _words(values: Any) -> list[str]:
    return [str(value) for value in _listed(values)]


def _match_case(table: pd.DataFrame, expected: set[str], warnings: list[FitWarning]) -> None:
    """Rename each column that differs from an expected name only in case. SAS and SPSS write names in capitals."""
    for name in sorted(expected.difference(table.columns)):
        alike = [label for label in table.columns if label.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in expected:
            table.columns = table.columns.where(table.columns != alike[0], name)
            subject, remedy = f"{alike[0]!r} is read as {name!r}", "Check that you mean the same column."
            warnings.append(FitWarning("Column {subjects}.", remedy, code="name_in_other_case", subjects=[subject]))


def _check_names(names: Collection[str], table: pd.DataFrame) -> None:
    for name in names:
        if name not in table.columns:
            raise InputError(f"The data have no column {name!r}. {suggestion(name, table.columns)}")
