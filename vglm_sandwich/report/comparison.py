"""Several fits side by side, as a paper's table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from .document import Label, Row, Table
from .numbers import number, short_decimals
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summary):
    """What `compare` returns. It prints as text, and shows as HTML in a notebook."""

    _numbers: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit's coefficient, unrounded: fit, predictor, term, name, kind, estimate, se, lower, upper."""
        return self._numbers.copy()


def side_by_side(
    rows: Mapping[Label, pd.DataFrame], footer: Mapping[str, Sequence[str]], fits: Sequence[str], *, intervals: bool
) -> Table:
    """`rows` has, for each label, the numbers of those fits that have it."""
    lines = []
    counts = short_decimals([numbers["se"].min() for numbers in rows.values()])
    for (label, numbers), decimals in zip(rows.items(), counts, strict=True):
        estimates, spreads = {}, {}
        for fit, *values in numbers[["fit", "estimate", "se", "lower", "upper"]].itertuples(index=False):
            estimates[fit], se, lower, upper = (number(value, decimals) for value in values)
            spreads[fit] = f"[{lower}, {upper}]" if intervals else f"({se})"
        lines.append(Row(label, tuple(estimates.get(fit, "") for fit in fits)))
        lines.append(Row(label._replace(term="", name=""), tuple(spreads.get(fit, "") for fit in fits)))
    below = tuple(Row(Label("", name, name), tuple(cells)) for name, cells in footer.items())
    return Table(tuple(fits), tuple(lines), footer=below)
