"""What each column of a design matrix stands for. Labels are printed from this, and are never parsed."""

from typing import NamedTuple


class ColumnPart(NamedTuple):
    """The factor that one variable of a formula contributes to a design column.

    variable: its code as R writes it, such as "age", "factor(dose)" or "poly(x, 2)".
    covariates: the columns of the table that it uses.
    coding: "number"; "basis" for one column of a matrix, such as a spline; "indicator" for the 0 and 1 of one level;
        or "contrast" for any other coding of a factor.
    label: the level, the contrast or the column of the basis, as R writes it. It is empty for a number, and
        for a basis of one column. An indicator's label is always its level, even where R numbers the columns.
    levels: all the levels of a factor in the rows used, as R writes them.
    reference: the levels that have no indicator in this term. It is empty unless the coding is "indicator".
    """

    variable: str
    covariates: tuple[str, ...]
    coding: str
    label: str = ""
    levels: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()


class DesignColumn(NamedTuple):
    """One column of a design matrix, which is the product of its parts.

    name, term: the column and its term of the formula, as this fit spells them. The intercept has no term or parts.
    """

    name: str
    term: str | None
    parts: tuple[ColumnPart, ...] = ()
