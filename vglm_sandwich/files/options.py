"""The options that every step of reading a file shares."""

from collections.abc import Collection
from dataclasses import dataclass

from ..errors import InputError, check_choice, check_count
from .cells import MISSING_NUMBERS, cleaned


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_table`, and three more that say how the caller will use the columns.

    Attributes
    ----------
    strict
        The columns whose faults are refused or warned of. Any other faulty column stays text. None means all columns.
    ids
        The columns of identifiers, which must stay apart even where they are equal as numbers (1.1 and 1.10).
    expected
        The names that the caller will look for. The header may spell them in another case.
    """

    strict: Collection[str] | None = None
    ids: Collection[str] = ()
    expected: Collection[str] = ()
    text: Collection[str] = ()
    codes: Collection[str] = ()
    na_values: Collection[str] = ()
    skip: Collection[int] = ()
    keep: Collection[int] = ()
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])
        if self.header is not None:
            check_count("header", self.header, 1)
        for name in ("skip", "keep"):
            for line in getattr(self, name):
                check_count(f"Each line to {name}", line, 1)
            object.__setattr__(self, name, frozenset(getattr(self, name)))
        if lines := set(self.skip) & set(self.keep):
            raise InputError(f"Line {min(lines)} cannot be both skipped and kept.")
        if both := set(self.text) & set(self.codes):
            raise InputError(f"Column {min(both)!r} cannot be read both as text and as codes.")
        object.__setattr__(self, "na_values", [cleaned(word) for word in self.na_values])

    def is_known(self, cell: str) -> bool:
        """Whether a cell among numbers holds a value, and no word for a missing one."""
        return cell.lower() not in MISSING_NUMBERS and cell not in self.na_values

    def check_lines(self, last: int) -> None:
        """Refuse a line to skip or keep that lies beyond the last line of the file."""
        if (line := max([0, *self.skip, *self.keep])) > last:
            raise InputError(f"Line {line} cannot be {'skipped' if line in self.skip else 'kept'}: the last is {last}.")
