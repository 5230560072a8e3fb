"""Open a vglm fit that R has already made, in a file or in a live session."""

import os

import pandas as pd

from ..errors import InputError, check_file
from . import embedded
from .designs import fitted_design
from .engine import Reply, call
from .extraction import Extracted, checked_fit
from .saved_rows import own_rows, rows_in


def open_saved(
    path: str | os.PathLike[str],
    name: str | None,
    table: pd.DataFrame | None,
    *,
    unit: str | None,
    bread: str,
    engine: str,
) -> Extracted:
    file = check_file(path)
    if name is not None and not isinstance(name, str):
        raise InputError(f"name must be text, such as 'fit' or 'models$2', not {name!r}.")
    try:
        answer = call(engine, "load", path=str(file), name=name, unit=unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _existing(answer, table, unit, bread, engine)


def take_live(r_object: object, table: pd.DataFrame | None, *, unit: str | None, bread: str) -> Extracted:
    if not hasattr(r_object, "__sexp__"):
        raise InputError(f"from_r takes an rpy2 object, not {type(r_object).__name__}. For a file, use read_r.")
    return _existing(call("rpy2", "load", bytes=embedded.serialize(r_object), unit=unit), table, unit, bread, "auto")


def _existing(answer: Reply, table: pd.DataFrame | None, unit: str | None, bread: str, engine: str) -> Extracted:
    design = fitted_design(answer.value)
    if table is None:
        rows = own_rows(answer.value)
    else:
        rows, learnt, warnings = rows_in(table, answer.value, engine)
        answer = answer._replace(value=answer.value | {"learnt": learnt}, warnings=(*answer.warnings, *warnings))
    return checked_fit(answer, design, rows, unit=unit, bread=bread, engine=engine)
