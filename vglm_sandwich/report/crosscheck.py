"""Hold and show the outcome of a cross-check. The checks themselves are computed in estimates/."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import pandas as pd

from .document import Document, Label, PrintedTable
from .summary import Summary

AGREES, NOISE, MISFIT, DISCREPANCY, SKIPPED = "agrees", "sampling noise", "model misfit", "discrepancy", "not available"


class Check(NamedTuple):
    """One comparison of two calculations. Its `verdict` is one of the five above, and `detail` explains it."""

    name: str
    verdict: str
    detail: str
    difference: float = math.nan
    pvalue: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck(Summary):
    """The outcome that `crosscheck()` returns. It prints as text, and shows as HTML in a notebook."""

    _checks: tuple[Check, ...]
    _table: pd.DataFrame

    @classmethod
    def _of(cls, title: str, checks: tuple[Check, ...], table: pd.DataFrame, labels: Sequence[Label] = ()) -> Self:
        """Lay out the checks, and the table of coefficients whose rows have these labels."""
        verdicts = _as_table(checks).drop(columns="detail").rename(columns={"pvalue": "p"})
        faults = tuple(check.detail for check in checks if check.verdict == DISCREPANCY)
        notes = tuple(check.detail for check in checks if check.detail and check.verdict != DISCREPANCY)
        tables, verdict = (PrintedTable.of(table, labels), PrintedTable.of(verdicts)), _verdict(checks)
        document = Document(title, (("Verdict", verdict),), tables, notes, faults, findings=(f"Verdict: {verdict}.",))
        return cls(document, checks, table)

    @property
    def ok(self) -> bool:
        """Whether no check found a discrepancy. A model that fits badly is no discrepancy: a sandwich allows for it."""
        return all(check.verdict != DISCREPANCY for check in self._checks)

    @property
    def verdict(self) -> str:
        """The outcome in a few words."""
        return _verdict(self._checks)

    @property
    def checks(self) -> pd.DataFrame:
        """A table with a row for each check, and the columns difference, pvalue, verdict and detail."""
        return _as_table(self._checks)

    @property
    def table(self) -> pd.DataFrame:
        """A table of VGAM's estimates and standard errors beside ours."""
        return self._table.copy()


def _as_table(checks: tuple[Check, ...]) -> pd.DataFrame:
    frame = pd.DataFrame(list(checks)).set_index("name").rename_axis(None)
    return frame[["difference", "pvalue", "verdict", "detail"]]


def _verdict(checks: tuple[Check, ...]) -> str:
    if faults := [check.name for check in checks if check.verdict == DISCREPANCY]:
        return f"a real discrepancy in: {'; '.join(faults)}"
    if any(check.verdict == MISFIT for check in checks):
        return "no discrepancy; the working model is off, so use the robust standard errors"
    return "no discrepancy beyond sampling noise"
