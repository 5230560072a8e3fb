"""Choose a report's format, check that its file can be written, and write it."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

_FORMATS = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html", ".tex": "latex"}
_FORMATS |= dict.fromkeys(["", ".txt", ".text", ".log", ".out"], "text")
# These endings belong to programs that could not open any of our formats.
_FOREIGN = """.xlsx .xlsm .xls .ods .docx .doc .odt .rtf .pptx .pdf .png .jpg .jpeg .svg .parquet .feather .dta .sav
.sas7bdat .xpt .rds .rda .rdata .pkl .zip .gz .bz2 .xz"""


def format_of(output: str | None, chosen: str | None) -> str:
    """Return the format that --format chose, or else the one that the ending of --output names."""
    is_device = output is not None and os.path.exists(output) and not os.path.isfile(output)
    ending = "" if is_device else Path(output or "").suffix.lower()
    if ending in _FOREIGN.split():
        raise InputError(f"--output cannot write {ending} files. End it in .txt, .csv, .json, .html or .tex.")
    if chosen is None and ending not in _FORMATS:
        raise InputError(f"{ending} names no format. Give --format, or end in .txt, .csv, .json, .html or .tex.")
    return chosen or _FORMATS[ending]


def check_writable(output: str, inputs: Iterable[str | None]) -> None:
    """Refuse a path that cannot be written, or that is one of the input files."""
    path = Path(output)
    if output.endswith(("/", os.sep)) or path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--output must be a file in a folder that exists, not {output}.")
    for source in inputs:
        if source and path.is_file() and os.path.exists(source) and path.samefile(source):
            raise InputError(f"--output would overwrite the input {source}.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"--output {output} cannot be written: permission denied.")
    try:
        if path.is_file() or not path.exists():
            with _drafts_beside(path) as folder:
                Path(folder, path.name).touch()
    except OSError as error:
        raise InputError(f"--output {output} cannot be written: {error.strerror}.") from error


def write(text: str, output: str | None) -> None:
    """Write to a file, or to standard output if `output` is None. A file gets the whole text or stays as it was."""
    if output is None:
        print(text, end="", flush=True)
        return
    path = Path(output)
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        path.write_text(text, encoding="utf-8")
        return
    with _drafts_beside(path) as folder:
        draft = Path(folder, path.name)
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())


def _drafts_beside(path: Path) -> tempfile.TemporaryDirectory[str]:
    """Make a folder on the same file system as `path`, so that a draft can replace the file in one step."""
    return tempfile.TemporaryDirectory(prefix=".vglm-sandwich", dir=path.resolve().parent)
