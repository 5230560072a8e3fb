"""A categorical response: its levels, how many there may be, and whether anyone chose their order."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from ..errors import FitWarning, InputError
from .code import arguments_of, unquoted

# Each level has a predictor, and the time of a fit grows with the cube of their number.
MOST_CATEGORIES = 100
# A response may have this many levels, however few the rows are.
_FEW_CATEGORIES = 20
_CONVERSIONS = ("ordered", "as.ordered", "factor", "as.factor")


class Categories(NamedTuple):
    """The levels of one response, in the order that the model uses.

    is_ordinal: the model depends on that order. reference: the level that the others are set against, if one is.
    event: for a binary response, the outcome whose probability is modelled.
    """

    response: str
    levels: tuple[str, ...]
    is_ordinal: bool = False
    reference: str | None = None
    event: str | None = None

    @classmethod
    def binary(cls, response: str, levels: Sequence[str] = ("0", "1")) -> "Categories":
        """Describe a binary response. As in R, the event is every level but the first."""
        return cls(response, tuple(levels), reference=levels[0], event=" or ".join(levels[1:]))


def check_category_count(response: str, count: int, individuals: float, most: int = MOST_CATEGORIES) -> None:
    """Refuse a measurement as a categorical response.

    `individuals` is the number of rows, or the sum of their weights if that is more.
    """
    if count > min(most, max(_FEW_CATEGORIES, individuals / 2)):
        raise InputError(
            f"The response {response} has {count} different values in {individuals:.0f} observations: too many to be "
            f"categories. The limit is {most} levels, and above {_FEW_CATEGORIES} at most one for every "
            "two observations. Group the values with cut(), or use a family for a continuous response."
        )


def converted_column(response: str) -> str:
    """Give the column of a response such as y or ordered(y). Other code comes back as it is."""
    arguments = _conversion(response)
    return unquoted(arguments[0] if arguments else response)


def order_warning(categories: Categories, is_ordered: bool, table: pd.DataFrame | None) -> FitWarning | None:
    """Warn of an ordinal model whose order of levels nobody chose. `is_ordered` is true of an ordered factor."""
    response, levels = categories.response, categories.levels
    name, arguments = converted_column(response), _conversion(response)
    is_listed = any(not argument.startswith("ordered") for argument in arguments[1:]) or name.startswith("cut(")
    if not categories.is_ordinal or is_listed or _are_rising_numbers(levels) or levels == ("FALSE", "TRUE"):
        return None
    if table is not None and name in table.columns:
        is_chosen = bool(getattr(table[name].dtype, "ordered", False))
    else:
        is_chosen = is_ordered and not arguments
    # ordered() keeps the order that a factor has, and sorts text.
    is_sorted = list(levels) in (sorted(levels), sorted(levels, key=str.casefold))
    if is_chosen or (is_ordered and not is_sorted):
        return None
    return FitWarning(
        "A response has no order of its own, so this ordinal model takes the levels of {subjects}.",
        "To set the order, lowest first, write the response as ordered(column, levels=c(...)), "
        "or make its column a pd.Categorical(values, levels, ordered=True).",
        code="unordered_levels",
        subjects=[f"{response} as {listing_in_order(levels)}"],
    )


def listing_in_order(levels: Sequence[str]) -> str:
    return " < ".join(levels if len(levels) <= 15 else [*levels[:13], "...", levels[-1]])


def _conversion(response: str) -> list[str]:
    return next(filter(None, (arguments_of(response, function) for function in _CONVERSIONS)), [])


def _are_rising_numbers(levels: Sequence[str]) -> bool:
    try:
        return all(low < high for low, high in pairwise(map(float, levels)))
    except ValueError:
        return False
