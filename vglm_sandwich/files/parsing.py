"""Let pandas parse the table. It types the columns of plain numbers, and leaves the others as text."""

import csv
from functools import partial
from itertools import chain
from pathlib import Path
from warnings import catch_warnings, simplefilter

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError
from . import layout
from .cells import MAX_EXACT, MISSING, MISSING_NUMBERS, NAMELESS, RawTable, cleaned, is_text, mark_shown, marks_that_fit
from .delimited import IS_OLD_PANDAS, FileRows, even_lines, split
from .options import ReadOptions
from .summaries import summary_rows

# The default of old pandas can be wrong in the last digit.
_EXACT = {"float_precision": "round_trip"} if IS_OLD_PANDAS else {}


def raw_table(
    rows: FileRows, file: Path | None, sep: str | None, options: ReadOptions, scratch: Path, warnings: list[FitWarning]
) -> RawTable:
    """Parse the rows of a text `file` with the separator `sep`, or those of a sheet, for which both are None.

    pandas reads a regular file directly. Any other table is first written, row by row, to the folder `scratch`.
    """
    rows, place = layout.nonempty(rows, options), "line" if file else "row"
    head = layout.head_of(rows, options, warnings)
    plan = _ParsePlan(head, sep, options)
    if file and sep and (found := _parsed_directly(file, sep, plan)):
        (table, lines), above = found, head.rows[0][0] - 1
    else:
        file, sep, above = scratch / "even", "\t", 0
        lines = _write(layout.evened(chain(head.rows, rows), head.names, options, warnings), file)
        table = plan.parse(file, sep, above)
    if summaries := summary_rows(RawTable(table.set_axis(head.names, axis=1), lines, place), options, warnings):
        # The table is parsed again, so that these rows do not affect the columns' types.
        table = plan.parse(file, sep, [*range(above), *(above + row for row in summaries)])
        lines = np.delete(lines, summaries)
    return RawTable(_named(table, head.names), lines, place, sep=plan.sep, marks=plan.marks)


class _ParsePlan:
    """How to parse each column, as its first rows suggest. If later rows disagree, it is parsed again as text."""

    def __init__(self, head: layout.Head, sep: str | None, options: ReadOptions) -> None:
        self.head, self.sep, self.options = head, sep, options
        verbatim = {name.casefold() for name in (*options.text, *options.ids)}
        typed = ((j, cells) for j, cells in enumerate(head.columns()) if head.names[j].casefold() not in verbatim)
        self.samples = {j: list(filter(options.is_known, cells)) for j, cells in typed}
        self.marks = set(filter(None, map(mark_shown, self.samples.values())))

    def parse(self, file: Path, sep: str, skiprows: int | list[int]) -> pd.DataFrame:
        """Parse the file without the rows in `skiprows`. The columns are named by their positions."""
        mark = self.options.decimal or ("," if self.marks == {","} and self.sep not in (",", None) else ".")
        numeric = [j for j, words in self.samples.items() if mark in marks_that_fit(words)]
        read = partial(pd.read_csv, file, sep=sep, skiprows=skiprows, header=None, keep_default_na=False)
        with catch_warnings():
            simplefilter("ignore", pd.errors.DtypeWarning)
            missing = dict.fromkeys(numeric, [*MISSING, *MISSING_NUMBERS, *self.options.na_values])
            types = {j: str for j in range(len(self.head.names)) if j not in self.samples}
            table = read(dtype=types, na_values=missing, decimal=mark, compression=None, **_EXACT)

        if uncertain := [j for j, values in table.items() if not self._is_sure(j, values, mark, j in numeric)]:
            table[uncertain] = read(usecols=uncertain, dtype=str, compression=None)
        return table

    def _is_sure(self, j: int, values: pd.Series, mark: str, is_numeric: bool) -> bool:
        """Whether pandas has read the column as the rules in `values` would."""
        kind, is_named = values.dtype.kind, self.head.names[j] not in NAMELESS
        if not is_numeric:
            return is_text(values) or (kind == "b" and is_named and not self.options.na_values)
        is_settled = self.options.decimal or self.sep in (",", None) or mark_shown(self.samples[j]) == mark
        if kind not in ("if" if is_named and is_settled else "i"):
            return False
        numbers = values.to_numpy()
        return not (np.fmax.reduce(numbers) >= MAX_EXACT or np.fmin.reduce(numbers) <= -MAX_EXACT)


def _parsed_directly(file: Path, sep: str, plan: _ParsePlan) -> tuple[pd.DataFrame, np.ndarray] | None:
    """Return the table and the line of each row, or None if a row is short, long, empty, skipped or a note."""
    names, start = plan.head.names, plan.head.rows[0][0]
    count, last = even_lines(file, sep, len(names), start) or (0, "")
    is_odd = not last.strip() or "\r" in last.rstrip() or layout.is_note(next(split([last], sep)), names)
    if is_odd or max(plan.options.skip, default=0) >= start:
        return None
    try:
        table = plan.parse(file, sep, start - 1)
    except (ValueError, LookupError):  # A row is long, or pandas counts the lines above the table in another way.
        return None
    # Whole numbers and truth values are never missing, so looking at them first usually ends the search.
    is_empty = np.ones(len(table), bool)
    for _, values in sorted(table.items(), key=lambda item: item[1].dtype.kind not in "ib"):
        if is_empty.any():
            is_empty &= np.asarray(values.str.strip() == "" if is_text(values) else values.isna())
    return None if is_empty.any() or table.shape != (count, len(names)) else (table, np.arange(start, start + count))


def _write(rows: FileRows, file: Path) -> np.ndarray:
    """Write the rows with tabs between the cells, and return the line that each row came from."""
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
    """Name the columns, and drop the empty ones that have no name. Row names from R or pandas become the index."""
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
