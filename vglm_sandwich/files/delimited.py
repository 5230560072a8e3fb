"""Cut a text file, such as CSV or TSV, into rows of cells. This settles its encoding, separator and quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError
from .cells import NOT_UTF8

# Each row comes with the number of the line in which it starts.
FileRows = Iterator[tuple[int, list[str]]]

IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)

# UTF-32 comes first, because its mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
# Excel lets the first line name the separator.
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;]*(?=[\r\n])')
# The separator is chosen from this many rows, which is quick and far more than any title takes.
_SAMPLE_ROWS = 200
# A file is scanned in blocks of about this many bytes, which fit in the processor's cache.
_BLOCK_BYTES = 2**18


def as_utf8(file: Path, encoding: str | None, scratch: Path, warnings: list[FitWarning]) -> Path:
    """Return the file itself if it is in UTF-8, or else a converted copy in the folder `scratch`."""
    if encoding is None and all(map(_is_utf8, _blocks(file))):
        return file
    (scratch / "decoded").write_bytes(_decoded(file.read_bytes(), encoding, warnings).encode())
    return scratch / "decoded"


def separator(file: Path, given: str | None) -> str:
    """Return the separator that was given, or the one that the first line names, or else the likeliest."""
    with file.open(encoding="utf-8-sig", newline="") as stream:
        sample = "".join(islice(stream, 10 * _SAMPLE_ROWS))
    hint = _SEP_LINE.match(sample)
    sep = "\t" if given == r"\t" else given or (hint[1] if hint else _likeliest_separator(sample))
    if len(sep) != 1 or sep in '"\r\n':
        raise InputError(f"The separator must be one character, not {sep!r}.")
    return sep


def rows(file: Path, sep: str, skip: Collection[int], start: int = 1) -> FileRows:
    """Yield the rows from line `start` on. A row that has one of its lines in `skip` comes out empty."""
    with file.open(encoding="utf-8", newline="") as stream:
        first = _SEP_LINE.sub("", stream.readline().lstrip("\ufeff"))
        reader, line = split(islice(chain([first], stream), start - 1, None), sep, strict=True), start
        try:
            for row in reader:
                end = start + reader.line_num
                yield line, [] if skip and any(each in skip for each in range(line, end)) else row
                line = end
        except csv.Error as error:
            if line not in skip:
                cause = f"The quotes that open in line {line} do not close at the end of a value ({error})."
                raise InputError(cause) from None
            yield line, []
            yield from rows(file, sep, skip, line + 1)


def split(lines: Iterable[str], sep: str, *, strict: bool = False) -> Any:
    """Return a `csv.reader` of the lines that allows spaces at the end of a line or after a closing quote."""
    if sep == " ":
        lines = (re.sub(r" +(?=[\r\n]|$)", "", line) for line in lines)
    else:
        lines = (re.sub(rf'" +(?=[{re.escape(sep)}\r\n]|$)', '"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)


def even_lines(file: Path, sep: str, width: int, start: int) -> tuple[int, str] | None:
    """Check quickly that each line from `start` on is one row of `width` values, with its quotes in order.

    If so, return the number of those lines and the text of the last one. Otherwise return None.
    """
    if sep == " " or not sep.isascii():
        return None
    others = bytes(set(range(256)) - set(f'{sep}"\n'.encode()))
    row, count, block = (sep * (width - 1) + "\n").encode(), 0, b""
    for block in _blocks(file, start):
        codes = np.frombuffer(block, np.uint8)
        # Without quotes, the total of separators is enough: pandas refuses a long row, so no row can be short.
        # Old pandas misses a long row that starts a chunk, so there each row's outline is checked too.
        if b'"' in block or IS_OLD_PANDAS:
            quotes = np.flatnonzero(codes == ord('"'))
            beside = np.append(codes[quotes[::2] - 1], codes[quotes[1::2] + 1]).tobytes()
            outline = re.sub(rb'"[^"\n]*"', b"", block.translate(None, others).replace(b'""', b""))
            if outline != row * (len(outline) // width) or beside.translate(None, f'{sep}"\r\n'.encode()):
                return None
            codes = np.frombuffer(outline, np.uint8)
        count += (lines := int(np.count_nonzero(codes == ord("\n"))))
        if np.count_nonzero(codes == ord(sep)) != lines * (width - 1):
            return None
    return count, block[block.rfind(b"\n", 0, -1) + 1 :].decode()


def _blocks(file: Path, start: int = 1) -> Iterator[bytes]:
    """Yield blocks of whole lines, each line with its ending. Empty lines at the end of the file are left out."""
    with file.open("rb") as stream:
        for _ in range(start - 1):
            stream.readline()
        while block := stream.read(_BLOCK_BYTES) + stream.readline():
            yield block if stream.peek(1) else block.rstrip(b"\r\n") + b"\n"


def _is_utf8(block: bytes) -> bool:
    is_valid = block.isascii() or len(block.decode(errors="ignore").encode()) == len(block)
    return is_valid and b"\0" not in block and b"\x1a" not in block


def _decoded(data: bytes, encoding: str | None, warnings: list[FitWarning]) -> str:
    """Decode by the byte-order mark, or else by `encoding`, or else by what the bytes look like."""
    declared = next((name for marks, name in _BYTE_ORDER_MARKS.items() if data.startswith(marks)), encoding)
    # In UTF-16, every second byte of Latin text is zero.
    if declared is None and data[:1000].count(0) > len(data[:1000]) / 4:
        declared = "utf-16-be" if data[:1000:2].count(0) > data[1:1000:2].count(0) else "utf-16-le"
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if declared is not None:
            raise InputError(f"Line {line} is not valid {declared}. Give the right encoding.") from None
        # Code pages agree on digits and separators, so only labels are at stake. No byte is lost or merged.
        text = _as_windows(data)
        shown = text.split("\n")[line - 1].strip()[:60]
        warnings.append(FitWarning(NOT_UTF8, f"If line {line} is not {shown!r}, give the encoding.", code="not_utf8"))
    if "\0" in text.rstrip("\0"):
        raise InputError("This is not text, nor an Excel, Parquet, Stata, SPSS, SAS or R file.")
    return text.rstrip("\0\x1a")


def _as_windows(data: bytes) -> str:
    """Decode as Windows-1252. In a file that is mostly UTF-8, only the stray bytes are decoded in that way."""
    mixed = data.decode(errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]+")
    if len(re.findall("[\x80-\ud7ff]", mixed)) <= len(stray.findall(mixed)):
        return data.decode("cp1252", errors="backslashreplace")
    return stray.sub(lambda found: _as_windows(found[0].encode(errors="surrogateescape")), mixed)


def _likeliest_separator(sample: str) -> str:
    """Find the separator that cuts the most lines into the same number of pieces."""

    def widths(sep: str) -> list[int]:
        try:
            return [len(row) for row in islice(split(io.StringIO(sample, newline=""), sep), _SAMPLE_ROWS) if any(row)]
        except csv.Error:
            return []

    def agreement(sep: str) -> tuple[int, int]:
        counts = Counter(widths(sep))
        uncut = counts.pop(1, 0)
        # Short rows and R's short header count too, or decimal commas could outvote the true separator.
        return (counts.total(), max(counts.values())) if counts.total() > uncut else (0, 0)

    best, spaced = max("\t;,|", key=agreement), widths(" ")
    # Spaces must cut every line alike, except that R's header has no name for the row names.
    if agreement(" ")[0] > agreement(best)[0] and len(set(spaced[1:])) == 1 and spaced[1] - spaced[0] in (0, 1):
        return " "
    return best if agreement(best)[0] else ","
