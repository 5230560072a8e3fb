"""Let pandas parse the table. It types the columns of plain numbers, and leaves the others as text."""

import csv
import warnings
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from . import delimited, layout
from .cells import (
    GAPS,
    IS_OLD_PANDAS,
    NAMELESS,
    NUMBER_GAPS,
    Cells,
    Options,
    cleaned,
    is_text,
    mark_shown,
    marks_that_fit,
)
from .summaries import summary_rows

_EXACT = {"float_precision": "round_trip"} if IS_OLD_PANDAS else {}  # its default can be wrong in the last digit


def cells_of(
    rows: delimited.Rows, file: Path | None, sep: str | None, options: Options, scratch: Path, said: list[str]
) -> Cells:
    """`rows` are those of a text `file` with the separator `sep`, or of a sheet, which has neither."""
    rows, place = layout.filled(rows, options), "line" if file else "row"
    head = layout.head_of(rows, options, said)
    plan = _Plan(head, sep, options)
    if file and sep and (found := _as_it_stands(file, sep, plan)):
        (table, lines), above = found, head.rows[0][0] - 1
    else:
        file, sep, above = scratch / "even", "\t", 0
        lines = _write(layout.evened(chain(head.rows, rows), head.names, options, said), file)
        table = plan.parse(file, sep, above)
    if summaries := summary_rows(Cells(table.set_axis(head.names, axis=1), lines, place), options, said):
        # Parsed again, so that these rows have no say in the columns' types.
        table = plan.parse(file, sep, [*range(above), *(above + row for row in summaries)])
        lines = np.delete(lines, summaries)
    return Cells(_named(table, head.names), lines, place, sep=plan.sep, marks=plan.marks)


class _Plan:
    """How to parse each column, as its first rows suggest. What the others contradict is parsed again, as text."""

    def __init__(self, head: layout.Head, sep: str | None, options: Options) -> None:
        self.head, self.sep, self.options = head, sep, options
        verbatim = {name.casefold() for name in (*options.text, *options.ids)}
        typed = ((j, cells) for j, cells in enumerate(head.columns()) if head.names[j].casefold() not in verbatim)
        self.samples = {j: list(filter(options.is_known, cells)) for j, cells in typed}
        self.marks = set(filter(None, map(mark_shown, self.samples.values())))

    def parse(self, file: Path, sep: str, skiprows: int | list[int]) -> pd.DataFrame:
        mark = self.options.decimal or ("," if self.marks == {","} and self.sep not in (",", None) else ".")
        numeric = [j for j, words in self.samples.items() if mark in marks_that_fit(words)]
        read = partial(pd.read_csv, file, sep=sep, skiprows=skiprows, header=None, keep_default_na=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            gaps = dict.fromkeys(numeric, [*GAPS, *NUMBER_GAPS, *self.options.na_values])
            types = {j: str for j in range(len(self.head.names)) if j not in self.samples}
            table = read(dtype=types, na_values=gaps, decimal=mark, compression=None, **_EXACT)

        if doubtful := [j for j, values in table.items() if not self._is_sure(j, values, mark, j in numeric)]:
            table[doubtful] = read(usecols=doubtful, dtype=str, compression=None)
        return table

    def _is_sure(self, j: int, values: pd.Series, mark: str, is_numeric: bool) -> bool:
        """Whether pandas has read the column as the cell-by-cell rules would."""
        kind, is_named = values.dtype.kind, self.head.names[j] not in NAMELESS
        if not is_numeric:
            return is_text(values) or (kind == "b" and is_named and not self.options.na_values)
        is_settled = self.options.decimal or self.sep in (",", None) or mark_shown(self.samples[j]) == mark
        if kind not in ("if" if is_named and is_settled else "i"):
            return False
        # Floats would merge long identifiers.
        return not (np.fmax.reduce(values.to_numpy()) >= 2**53 or np.fmin.reduce(values.to_numpy()) <= -(2**53))


def _as_it_stands(file: Path, sep: str, plan: _Plan) -> tuple[pd.DataFrame, np.ndarray] | None:
    """The table and its lines, unless some row needs a look of its own."""
    names, start = plan.head.names, plan.head.rows[0][0]
    count, last = delimited.even_lines(file, sep, len(names), start) or (0, "")
    is_odd = not last.strip() or "\r" in last.rstrip() or layout.is_note(next(delimited.split([last], sep)), names)
    if is_odd or max(plan.options.skip, default=0) >= start:
        return None
    try:
        table = plan.parse(file, sep, start - 1)
    except (ValueError, LookupError):  # a long row, or pandas counts the lines above the table in another way
        return None
    is_empty = np.ones(len(table), bool)
    for _, values in sorted(table.items(), key=lambda item: item[1].dtype.kind not in "ib"):
        if is_empty.any():
            is_empty &= np.asarray(values.str.strip() == "" if is_text(values) else values.isna())
    return None if is_empty.any() or table.shape != (count, len(names)) else (table, np.arange(start, start + count))


def _write(rows: delimited.Rows, file: Path) -> np.ndarray:
    lines = []
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", quoting=csv.QUOTE_ALL)
        for line, row in rows:
            writer.writerow(row)
            lines.append(line)
    if not lines:
        raise InputError("The file has column names and no data.")
    return np.array(lines)


def _named(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Without the empty columns that have no name, and with R's or pandas' row names as the index."""
    for j, name in enumerate(names):
        if not name and is_text(table[j]) and not any(map(cleaned, table[j].unique())):
            del table[j]
    first = table.columns[0]
    if names[first] in NAMELESS and table.shape[1] > 1 and (labels := pd.Index(table.iloc[:, 0].array)).is_unique:
        del table[first]
        is_numbered = is_text(labels) and all(map(str.isdecimal, labels := labels.map(cleaned)))
        table.index = labels.map(int) if is_numbered else labels
    table.columns = pd.Index([names[j] or f"column{j + 1}" for j in table.columns])
    return table
