"""Set several fits side by side, as in the table of a journal article."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from .document import Label, PrintedTable, Row
from .numbers import number, short_decimals
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Summary):
    """The table of several fits that `compare` returns. It prints as text, and shows as HTML in a notebook."""

    _numbers: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The numbers, unrounded, with a row for each coefficient of each fit.

        The columns are fit, predictor, term, name, kind, estimate, se, lower and upper.
        """
        return self._numbers.copy()


def side_by_side(
    rows: Mapping[Label, pd.DataFrame], footer: Mapping[str, Sequence[str]], fits: Sequence[str], *, intervals: bool
) -> PrintedTable:
    """Make a table with a column for each fit. Below each estimate is its standard error, or its interval.

    `rows` gives, for each label, the numbers of the fits that have that coefficient. `footer` gives the cells of
    the rows below them, such as the sample size.
    """
    lines = []
    decimals_by_row = short_decimals([numbers["se"].min() for numbers in rows.values()])
    for (label, numbers), decimals in zip(rows.items(), decimals_by_row, strict=True):
        estimates, spreads = {}, {}
        for fit, *values in numbers[["fit", "estimate", "se", "lower", "upper"]].itertuples(index=False):
            estimates[fit], se, lower, upper = (number(value, decimals) for value in values)
            spreads[fit] = f"[{lower}, {upper}]" if intervals else f"({se})"
        lines.append(Row(label, tuple(estimates.get(fit, "") for fit in fits)))
        lines.append(Row(label._replace(term="", name=""), tuple(spreads.get(fit, "") for fit in fits)))
    below = tuple(Row(Label("", name, name), tuple(cells)) for name, cells in footer.items())
    return PrintedTable(tuple(fits), tuple(lines), footer=below, may_split=True)
