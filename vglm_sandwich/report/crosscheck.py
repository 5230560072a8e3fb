"""The outcome of a cross-check."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from .document import Document, Label, Table
from .summary import Summary

AGREES, NOISE, MISFIT, DISCREPANCY, SKIPPED = "agrees", "sampling noise", "model misfit", "discrepancy", "not available"


class Check(NamedTuple):
    name: str
    verdict: str
    detail: str
    difference: float = math.nan
    pvalue: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck(Summary):
    """What `crosscheck()` returns. It prints as text, and shows as HTML in a notebook."""

    _checks: tuple[Check, ...]
    _table: pd.DataFrame

    @classmethod
    def _of(
        cls, title: str, checks: tuple[Check, ...], table: pd.DataFrame, labels: Sequence[Label] = ()
    ) -> "Crosscheck":
        verdicts = _frame(checks).drop(columns="detail").rename(columns={"pvalue": "p"})
        faults = tuple(check.detail for check in checks if check.verdict == DISCREPANCY)
        notes = tuple(check.detail for check in checks if check.detail and check.verdict != DISCREPANCY)
        tables, verdict = (Table.of(table, labels), Table.of(verdicts)), _verdict(checks)
        document = Document(title, (("Verdict", verdict),), tables, notes, faults, findings=(f"Verdict: {verdict}.",))
        return cls(document, checks, table)

    @property
    def ok(self) -> bool:
        """False on a discrepancy. A model that fits badly is none: that is what a sandwich is for."""
        return all(check.verdict != DISCREPANCY for check in self._checks)

    @property
    def verdict(self) -> str:
        """The outcome in a few words."""
        return _verdict(self._checks)

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each check: difference, pvalue, verdict, detail."""
        return _frame(self._checks)

    @property
    def table(self) -> pd.DataFrame:
        """VGAM's estimates and standard errors beside ours."""
        return self._table.copy()


def _frame(checks: tuple[Check, ...]) -> pd.DataFrame:
    frame = pd.DataFrame(list(checks)).set_index("name").rename_axis(None)
    return frame[["difference", "pvalue", "verdict", "detail"]]


def _verdict(checks: tuple[Check, ...]) -> str:
    faults = [check.name for check in checks if check.verdict == DISCREPANCY]
    if faults:
        return f"a real discrepancy in: {'; '.join(faults)}"
    if any(check.verdict == MISFIT for check in checks):
        return "no discrepancy; the working model is off, so use the robust standard errors"
    return "no discrepancy beyond sampling noise"
