"""Read the files of Excel, Parquet, Stata, SPSS, SAS and R, each through its library."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

import numpy as np
import pandas as pd

from ..errors import Error, FitWarning, InputError, listing, suggestion
from . import r_data
from .cells import RawTable, cleaned, spelled
from .delimited import FileRows
from .options import ReadOptions

# Each format has the library that reads it, the pattern of its first bytes, and its endings.
# The ending .xls is not listed, because many programs give it to text files.
_FORMATS = {
    "Excel": ("python-calamine", rb"PK\x03\x04|\xd0\xcf\x11\xe0", [".xlsx"]),
    "Parquet": ("pyarrow", rb"PAR1\x15", [".parquet"]),
    "Stata": ("pyreadstat", rb"<stata_dta>|[h-s][\x01\x02]\x01\x00", [".dta"]),
    "SPSS": ("pyreadstat", rb"\$FL[23]", [".sav"]),
    "SPSS portable": ("pyreadstat", rb".{40}ASCII SPSS PORT FILE", [".por"]),
    "SAS": ("pyreadstat", rb"\x00{12}\xc2\xea\x81\x60", [".sas7bdat"]),
    "SAS transport": ("pyreadstat", rb"HEADER RECORD\*{7}LIB", [".xpt"]),
    "R": ("rdata", rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]", [".rds", ".rda", ".rdata"]),
}
_READSTAT = {"Stata": "dta", "SPSS": "sav", "SPSS portable": "por", "SAS": "sas7bdat", "SAS transport": "xport"}


def kind_of_file(file: Path, ending: str) -> str | None:
    """Name a file's format by its first bytes, or else by its ending. None means text."""
    with file.open("rb") as stream:
        start = stream.read(64)
    marked = (kind for kind, (_, mark, _) in _FORMATS.items() if re.match(mark, start, re.DOTALL))
    return next(marked, next((kind for kind, (*_, endings) in _FORMATS.items() if ending.lower() in endings), None))


def sheet_rows(file: Path, options: ReadOptions, warnings: list[FitWarning]) -> FileRows:
    """Return the rows of a workbook's sheet, with each cell spelt as in a text file."""
    with _reading("Excel", warnings), file.open("rb") as stream:
        from python_calamine import CalamineWorkbook

        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if not any(re.match(r"xl/|content\.xml", name) for name in archive.namelist()):
                    raise InputError("This is a zip archive, and no workbook. Unpack it first.")
        book = CalamineWorkbook.from_filelike(stream)
        sheets = {title: sheet for title in book.sheet_names if (sheet := book.get_sheet_by_name(title)).height}
        rows = enumerate(_one_of(sheets, options.name, "sheet with data").to_python(skip_empty_area=False), 1)
    return ((line, [] if line in options.skip else list(map(spelled, row))) for line, row in rows)


def raw_table(file: Path, kind: str, stem: str, options: ReadOptions, warnings: list[FitWarning]) -> RawTable:
    """Read a file that stores its columns with their types. `stem` is the file's name without its ending."""
    labels: Mapping[str, Any] = {}
    with _reading(kind, warnings):
        if kind == "Parquet":
            table = pd.read_parquet(file, engine="pyarrow")
        elif kind == "R":
            frames = r_data.frames(file, stem, options.encoding)
            table, labels = r_data.table(_one_of(frames, options.name, "data frame"))
        else:
            import pyreadstat

            table, about = getattr(pyreadstat, f"read_{_READSTAT[kind]}")(str(file), encoding=options.encoding)
            labels = about.variable_value_labels
    by_place = {place: labels[name] for place, name in enumerate(table.columns) if name in labels}
    table.columns = pd.Index([cleaned(str(name)) for name in table.columns])
    lines = np.arange(1, len(table) + 1)
    if options.skip:
        options.check_lines(len(table))
        kept = ~np.isin(lines, list(options.skip))
        table, lines = table[kept], lines[kept]
    return RawTable(table, lines, labels=by_place)


@contextmanager
def _reading(kind: str, warnings: list[FitWarning]) -> Iterator[None]:
    """Turn a library's warnings and failures into ours."""
    try:
        with catch_warnings(record=True) as caught:
            simplefilter("always", UserWarning)
            yield
        warnings += [one.message for one in caught if isinstance(one.message, FitWarning)]
        warnings += [FitWarning(str(one.message), code="file_library") for one in caught if one.category is UserWarning]
    except (Error, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"Reading {kind} files needs a library: pip install {_FORMATS[kind][0]}") from error
    except Exception as error:  # Each library has its own ways to fail.
        # If an R file is damaged, r_data has already learnt that from R.
        state = "cannot be read" if kind == "R" else "cannot be read, and may be damaged"
        raise InputError(f"This {kind} file {state}: {' '.join(str(error).split())}") from error


def _one_of(found: Mapping[str, Any], name: str | None, what: str) -> Any:
    """Choose the table called `name`, or the only one. `what` is the word for such a table in messages."""
    if not found:
        raise InputError(f"The file holds no {what}.")
    if name is None and len(found) > 1:
        raise InputError(f"The file holds more than one {what}: {listing([*found], 12)}. Choose one (name=, --table).")
    if name is not None and name not in found:
        raise InputError(f"The file holds no {what} called {name!r}. {suggestion(name, found)}")
    return found[name] if name is not None else next(iter(found.values()))
