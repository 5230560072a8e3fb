"""Files in other programs' own formats, through their libraries."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Error, InputError, listing, suggestion
from . import r_data
from .cells import Cells, Options, cleaned, spelled
from .delimited import Rows

# The library that reads each, its first bytes, and its endings. Not .xls: many programs give that ending to text.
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
    """By its first bytes, or else its ending. None for text."""
    with file.open("rb") as stream:
        start = stream.read(64)
    marked = (kind for kind, (_, mark, _) in _FORMATS.items() if re.match(mark, start, re.DOTALL))
    return next(marked, next((kind for kind, (*_, endings) in _FORMATS.items() if ending.lower() in endings), None))


def sheet_rows(file: Path, options: Options, said: list[str]) -> Rows:
    with _reading("Excel", said), file.open("rb") as stream:
        from python_calamine import CalamineWorkbook

        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                if not any(re.match(r"xl/|content\.xml", name) for name in archive.namelist()):
                    raise InputError("This is a zip archive, and no workbook. Unpack it first.")
        book = CalamineWorkbook.from_filelike(stream)
        sheets = {title: sheet for title in book.sheet_names if (sheet := book.get_sheet_by_name(title)).height}
        rows = enumerate(_one_of(sheets, options.name, "sheet with data").to_python(skip_empty_area=False), 1)
    return ((line, [] if line in options.skip else list(map(spelled, row))) for line, row in rows)


def cells_of(file: Path, kind: str, stem: str, options: Options, said: list[str]) -> Cells:
    labels: Mapping[str, Any] = {}
    with _reading(kind, said):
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
    return Cells(table, lines, labels=by_place)


@contextmanager
def _reading(kind: str, said: list[str]) -> Iterator[None]:
    """Turn a library's warnings and failures into ours."""
    try:
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", UserWarning)
            yield
        said += [str(warning.message) for warning in heard if warning.category is UserWarning]
    except (Error, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"Reading {kind} files needs a library: pip install {_FORMATS[kind][0]}") from error
    except Exception as error:  # each library has its own ways to fail
        cause = " ".join(str(error).split())
        # r_data asks R whether its file is damaged.
        is_whole = kind == "R" or re.search("(?i)encoding|character set|codec|password|support|implemented", cause)
        raise InputError(f"This {kind} file {'' if is_whole else 'is damaged, or '}cannot be read: {cause}") from error


def _one_of(found: Mapping[str, Any], name: str | None, what: str) -> Any:
    if not found:
        raise InputError(f"The file holds no {what}.")
    if name is None and len(found) > 1:
        raise InputError(f"The file holds more than one {what}: {listing([*found], 12)}. Choose one (name=, --table).")
    if name is not None and name not in found:
        raise InputError(f"The file holds no {what} called {name!r}. {suggestion(name, found)}")
    return found[name] if name is not None else next(iter(found.values()))
