"""The one way in for a data file."""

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

from ..errors import FitWarning, InputError, check_file, issue, suggestion
from . import delimited, parsing, stored
from .cells import NOT_UTF8, Cells, Options
from .columns import Typing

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
        Lines to leave out, from 1. In a file that has no lines, rows.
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
    table, _ = load(
        path, Options(strict=wanted, expected=wanted or (), skip=_listed(skip), keep=_listed(keep), **given)
    )
    _check_names(wanted or (), table)
    return table if wanted is None else table[wanted]


def load(path: str | os.PathLike[str], options: Options) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and each row's line in the file (its number from 1, where the file has no lines)."""
    said: list[str] = []
    with tempfile.TemporaryDirectory(prefix="vglm_sandwich") as folder:
        file = _on_disk(path, Path(folder))
        try:
            cells = _cells(_unpacked(file, Path(folder)), Path(path), options, Path(folder), said)
            _match_case(cells.table, {*options.expected, *options.text, *options.codes}, said)
            _check_names([*options.text, *options.codes], cells.table)
            table = Typing(cells, options, said).table()
        except InputError as error:
            raise InputError(f"{path}: {error}") from error.__cause__
    others = [message for message in said if not message.startswith(NOT_UTF8)]
    if options.strict and others != said and _is_ascii(table, options.expected):
        said = others
    issue(FitWarning(f"{file.name}: {message}") for message in dict.fromkeys(said))
    return table, cells.lines


def _cells(file: Path, called: Path, options: Options, scratch: Path, said: list[str]) -> Cells:
    kind = stored.kind_of_file(file, called.suffix)
    if options.name is not None and kind not in ("Excel", "R"):
        raise InputError("Only a workbook or an R file has tables to choose from by name.")
    if kind is None:
        file = delimited.as_utf8(file, options.encoding, scratch, said)
        sep = delimited.separator(file, options.sep)
        return parsing.cells_of(delimited.rows(file, sep, options.skip), file, sep, options, scratch, said)
    idle = {"sep": True, "encoding": kind in ("Excel", "Parquet")} | dict.fromkeys(["header", "keep"], kind != "Excel")
    said += [f"{name} has no effect on {kind} files." for name in idle if idle[name] and getattr(options, name)]
    if kind == "Excel":
        return parsing.cells_of(stored.sheet_rows(file, options, said), None, None, options, scratch, said)
    return stored.cells_of(file, kind, called.stem, options, said)


def _on_disk(path: str | os.PathLike[str], scratch: Path) -> Path:
    """The file, or a copy of what can be read only once."""
    is_stream = isinstance(path, str | os.PathLike) and (Path(path).is_fifo() or str(path) == "/dev/stdin")
    if not is_stream and path != "-":
        return check_file(path)
    copy = scratch / (Path(path).name if is_stream else "standard input")
    copy.write_bytes(Path(path).read_bytes() if is_stream else sys.stdin.buffer.read())
    return copy


def _unpacked(file: Path, scratch: Path) -> Path:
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
    """Whether these columns are the same in any code page."""
    texts = (values.unique() for name, values in table.items() if name in names and values.dtype.kind == "O")
    return all(str(label).isascii() for labels in (names, table.index.unique(), *texts) for label in labels)


def _listed(values: Any) -> list[Any]:
    if isinstance(values, Mapping):
        raise InputError(f"Give a list, which holds for every column, not {values!r}.")
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _words(values: Any) -> list[str]:
    return [str(value) for value in _listed(values)]


def _match_case(table: pd.DataFrame, expected: set[str], said: list[str]) -> None:
    """SAS and SPSS write names in capitals."""
    for name in sorted(expected.difference(table.columns)):
        alike = [label for label in table.columns if label.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in expected:
            table.columns = table.columns.where(table.columns != alike[0], name)
            said.append(f"Column {alike[0]!r} is read as {name!r}.")


def _check_names(names: Collection[str], table: pd.DataFrame) -> None:
    for name in names:
        if name not in table.columns:
            raise InputError(f"The data have no column {name!r}. {suggestion(name, table.columns)}")
