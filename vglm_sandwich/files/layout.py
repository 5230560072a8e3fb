"""Find the table among a file's rows: below its title and headers, above its notes, beside its row names."""

import re
from collections.abc import Iterable
from itertools import dropwhile, islice, takewhile, zip_longest
from statistics import median
from typing import NamedTuple

from ..errors import FitWarning, InputError, listing
from .cells import MISSING, cleaned, is_like, is_number
from .delimited import FileRows
from .options import ReadOptions

# The header is looked for in this many rows, so that data outnumber the lines of a long title.
_SAMPLE_ROWS = 60
# At most this many rows of questions, codes or units may stand between the names and the data.
_MOST_EXTRA_HEADERS = 3
# A further header has one of these above a column of labels: nothing, a dash, a unit, a question or a long phrase.
_CAPTION = re.compile(r"|[-–]|[(\[<].*[)\]>]|(?i:units?:?)|.*\?|\S+( \S+){3,}", re.DOTALL)
_KEEP = "Keep any that is an observation (keep=, --keep)."


class Head(NamedTuple):
    """The column names, and the first rows of data."""

    names: list[str]
    rows: list[tuple[int, list[str]]]

    def columns(self) -> list[list[str]]:
        """Return the cleaned cells under each name. A short row gets empty cells."""
        found = list(zip_longest([""] * len(self.names), *(row for _, row in self.rows), fillvalue=""))
        return [list(map(cleaned, cells[1:])) for cells in found[: len(self.names)]]


def nonempty(rows: FileRows, options: ReadOptions) -> FileRows:
    """Leave out the empty rows. After the last row, check that the lines to skip or keep exist."""
    line = 0
    for line, row in rows:
        if cleaned("".join(row)):
            yield line, row
    options.check_lines(line)


def head_of(rows: FileRows, options: ReadOptions, warnings: list[FitWarning]) -> Head:
    """Find the column names and the first rows of data. The later rows stay in the iterator `rows`."""
    first = list(islice(dropwhile(lambda row: row[0] < (options.header or 0), rows), _SAMPLE_ROWS))
    if options.header is not None and options.header not in dict(first):
        raise InputError(f"Line {options.header} is empty, so it cannot be the header.")
    if len(first) < 2:
        raise InputError("The file needs a line of column names and at least one of data.")
    top = 0 if options.header else _header_place([row for _, row in first])
    _warn_skipped(first[:top], "text above the table", "If one is the header, say so (header=, --header).", warnings)
    names, below = [cleaned(name) for name in first[top][1]], first[top + 1 :]
    if not below:
        raise InputError("The file has column names and no data.")
    extra = _extra_headers(Head(names, below), options)
    _warn_skipped(below[:extra], "further headers or units", _KEEP, warnings)
    if extra and _is_survey_header(below[0][1]):
        # A question stands only above the first of its options, so the other columns are named by their options.
        names = [name or cleaned(option) for name, option in zip_longest(names, below[0][1], fillvalue="")]

    # R's write.table gives the row names no header.
    data = [row for _, row in below[extra:] if not is_note(row, names)]
    is_one_short = all(len(row) == len(names) + 1 for row in data) and any(cleaned(row[-1]) for row in data)
    has_row_names = len(names) > 1 and is_one_short and len({row[0] for row in data}) == len(data)
    return Head([""] * has_row_names + names, below[extra:])


def evened(rows: FileRows, names: list[str], options: ReadOptions, warnings: list[FitWarning]) -> FileRows:
    """Yield each row with exactly one value for each name. Notes below the table are left out."""
    short: list[int] = []
    notes: list[tuple[int, list[str]]] = []
    for numbered in rows:
        notes.append(numbered)  # A row that looks like a note is data after all if data follow it.
        if is_note(numbered[1], names) and numbered[0] not in options.keep:
            continue
        for line, row in notes:
            if cleaned("".join(row[len(names) :])):
                cause = f"Line {line} has {len(row)} values for {len(names)} columns."
                raise InputError(f"{cause} Quote a value that holds the separator.")
            short += [line] * (len(row) < len(names))
            yield line, row[: len(names)] + [""] * (len(names) - len(row))
        notes.clear()
    _warn_skipped(notes, "text below the table", _KEEP, warnings)
    if short:
        cause = f"Line {listing(short)} has fewer values than the header; its last columns are taken as missing."
        warnings.append(FitWarning(cause, "If another value is the missing one, add its separator.", code="short_rows"))


def is_note(row: list[str], names: list[str]) -> bool:
    """Whether a row is a comment, or a sentence alone in the first column."""
    first = cleaned(row[0])
    is_sentence = " " in first and not any(map(cleaned, row[1:])) and not _is_value(first)
    return len(names) > 1 and (is_sentence or (first.startswith("#") and len(row) < len(names)))


def _header_place(rows: list[list[str]]) -> int:
    """Return the position of the header: the fullest row of words before the first full row with a number."""
    cells = [list(filter(None, map(cleaned, row))) for row in rows]
    usual = median(len(row) for row in cells[len(cells) // 2 :])
    wide = [place for place, row in enumerate(cells) if len(row) > usual / 2]
    with_values = [place for place in wide if any(map(_is_value, cells[place]))]
    if not with_values:
        return wide[0]
    first_data = next((place for place in with_values if len(cells[place]) >= usual), with_values[0])
    worded = [place for place in wide if place < first_data and place not in with_values]
    if not worded and all(map(_is_value, cells[wide[0]])):
        raise InputError("The first row holds numbers, not column names. Add names, or say which line is the header.")
    # A comment is the header only if no other row can be.
    worded = [place for place in worded if not re.match("#[ #]", cells[place][0])] or worded
    top = max(worded, key=lambda place: len(cells[place]), default=wide[0])
    return top - 1 if top and _is_survey_header(rows[top]) else top


def _extra_headers(head: Head, options: ReadOptions) -> int:
    """Count the rows below the names that are not data. Each is compared with the rows below all of them."""
    first = list(takewhile(lambda row: row[0] not in options.keep, head.rows[:-1][:_MOST_EXTRA_HEADERS]))
    for count in range(len(first), 0, -1):
        is_each = (_is_extra_header(Head(head.names, [row, *head.rows[count:]]), options) for row in first[:count])
        if _is_survey_header(first[count - 1][1]) or (len(head.names) > 1 and all(is_each)):
            return count
    return 0


def _is_survey_header(row: list[str]) -> bool:
    """Whether a row is the last header row of Qualtrics, or that of SurveyMonkey, which has nothing under the id."""
    return '{"ImportId":' in "".join(row) or (not row[0] and bool({"Response", "Open-Ended Response"} & set(row)))


def _is_extra_header(head: Head, options: ReadOptions) -> bool:
    """Whether the first row holds a survey's questions, or units, and so is unlike all the others."""
    over_numbers, over_labels, questions = set(), [], 0
    for name, (cell, *below) in zip(head.names, head.columns(), strict=True):
        if not options.is_known(cell):
            continue
        words = list(filter(options.is_known, below))
        if is_like(cell, words) or is_number(cell) or re.fullmatch(r"\W*\d[\W\d]*", cell):
            return False
        questions += cell.endswith("?") and " " in cell and not any(word.endswith("?") for word in words)
        if words and all(map(is_number, words)) and name not in options.text:
            over_numbers.add(cell)
        else:
            over_labels.append(cell)
    cells = [*over_numbers, *over_labels]
    is_asking = 2 * questions >= len(cells) and questions > any(" " not in cell for cell in cells)
    is_survey = is_asking or "Open-Ended Response" in cells or cells.count("Response") > 1
    # One word among numbers, beside a label, may be an observation that lacks its value.
    return is_survey or len(over_numbers) > (not all(map(_CAPTION.fullmatch, over_labels)))


def _is_value(cell: str) -> bool:
    return cell in MISSING or is_number(cell)


def _warn_skipped(rows: Iterable[tuple[int, list[str]]], what: str, remedy: str, warnings: list[FitWarning]) -> None:
    if shown := [f"line {line} ({cleaned(' '.join(row))[:40]!r})" for line, row in rows]:
        warnings.append(FitWarning(f"Skipped, as {what}: {listing(shown, 3)}.", remedy, code="skipped_text"))
