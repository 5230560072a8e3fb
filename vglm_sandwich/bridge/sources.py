"""Open a vglm fit that R has already made, in a file or in a live session."""

import os
from dataclasses import dataclass

from ..errors import InputError, check_file
from ..frame.bars import bar_warnings
from ..frame.code import split
from ..models.prepare import Request
from . import embedded
from .engine import Reply, call
from .extraction import RReading, RSolver, read_reply
from .saved_rows import own_rows, rows_in


@dataclass(frozen=True, eq=False)
class SavedSpecification(RSolver):
    """A fit that R has loaded, with the options `bread` and `engine` of the function that asked for it."""

    answer: Reply
    bread: str
    engine: str

    def read(self, request: Request) -> RReading:
        bars = bar_warnings(split(self.answer.value["formula"][0], "~")[-1])
        answer = self.answer._replace(warnings=(*self.answer.warnings, *bars))
        if request.table is None:
            return read_reply(answer, own_rows(answer.value), request.unit, self.engine)
        rows, learnt, warnings = rows_in(request.table, answer.value, self.engine)
        answer = answer._replace(value=answer.value | {"learnt": learnt}, warnings=(*answer.warnings, *warnings))
        return read_reply(answer, rows, request.unit, self.engine)


def load_file(path: str | os.PathLike[str], name: str | None, unit: str | None, engine: str) -> Reply:
    file = check_file(path)
    if name is not None and not isinstance(name, str):
        raise InputError(f"name must be text, such as 'fit' or 'models$2', not {name!r}.")
    try:
        return call(engine, "load", path=str(file), name=name, unit=unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_object(r_object: object, unit: str | None) -> Reply:
    if not hasattr(r_object, "__sexp__"):
        raise InputError(f"from_r takes an rpy2 object, not {type(r_object).__name__}. For a file, use read_r.")
    return call("rpy2", "load", bytes=embedded.serialize(r_object), unit=unit)
