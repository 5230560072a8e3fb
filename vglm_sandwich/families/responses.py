"""The left side of a formula, read into numbers. Every family reads its response with these methods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import FitError, InputError, listing
from ..frame.categories import MOST_CATEGORIES, Categories, check_category_count
from ..frame.code import named_responses
from ..frame.encoder import check_finite
from ..frame.model_frame import OUTSIDE_SUBSET, ModelFrame
from ..inference.arrays import Array
from .vgam_call import not_covered


@dataclass(frozen=True, eq=False)
class ObservedResponse:
    """One component of a vector of responses, or the whole left side of a model in VGAM's terms.

    code, names: the left side as it was written, and the names of the responses in it.
    y: the values as the family takes them, with the rows along the last axis.
    trials: (n,) the number of individuals whose shares `y` holds, if the response states it.
    categories: the levels of each response that has any.
    is_ordered: whether the levels came as an ordered factor or as columns, and so have an order of their own.
    numbers: (r, n) the plain numbers in the response. With whole-number weights, these may be group averages.
    seen: (n,) the rows that have the response, or None for all.
    """

    code: str
    names: tuple[str, ...]
    y: Array
    trials: Array | None = None
    categories: tuple[Categories, ...] = ()
    is_ordered: bool = True
    numbers: Array | None = None
    seen: Array | None = None

    @property
    def name(self) -> str:
        return ", ".join(self.names)

    @property
    def levels(self) -> tuple[str, ...]:
        return self.categories[0].levels if self.categories else ()


@dataclass(eq=False)
class ResponseReader:
    """Reads one response in the chosen `rows` of a frame. A method that leaves out rows replaces `frame`."""

    frame: ModelFrame
    name: str
    code: str
    family: str
    rows: Array | None = None

    @property
    def labels(self) -> pd.Index:
        return self.frame.labels if self.rows is None else self.frame.labels[self.rows]

    def require(self, fine: Array, problem: str, part: str | None = None) -> None:
        """Refuse the response, or the named `part` of it, unless it is `fine` in every row."""
        if not fine.all():
            raise InputError(f"The response {part or self.name!r} {problem}: see rows {listing(self.labels[~fine])}.")

    def has_labels(self) -> bool:
        return self.frame.is_labelled(self.code)

    def numbers(self, code: str | None = None, *, finite: bool = True) -> Array:
        """Read the response, or other code that belongs to it, as numbers."""
        column = self.frame.values(code := code or self.code, self.rows)
        if isinstance(column.dtype, pd.CategoricalDtype):
            raise InputError(
                f"{code} holds labels, and the {self.family} family needs numbers. "
                f"To model one label, compare with it: {code} == 'yes'."
            )
        values = column.to_numpy()
        if finite and not np.isfinite(values).all():
            check_finite(values, repr(code), self.labels)
        return values

    def counts(self, code: str | None = None, least: int = 0, most: float = np.inf) -> Array:
        """Read whole numbers from `least` to `most`."""
        values = self.numbers(code)
        kind = "0 or 1" if most == 1 else "a count above zero" if least else "a count"
        self.require((values >= least) & (values <= most) & (values == np.round(values)), f"must be {kind}", code)
        return values

    def parts(self) -> list[tuple[str, str]]:
        """List the name and the code of each argument of cbind(), or of the whole response."""
        return named_responses(self.code)

    def single(self) -> "ResponseReader":
        """Give the reader of the only part of the left side, for a VGAM family that covers one response."""
        (name, code), *others = self.parts()
        if others:
            raise not_covered(f"several responses in {self.family}")
        self.name, self.code = name, code
        return self

    def measured(self, y: Array, trials: Array | None = None) -> ObservedResponse:
        """Describe a response of numbers. If `y` has several rows, the first holds the response."""
        numbers = np.atleast_2d(y)[:1] if trials is None else None
        return ObservedResponse(self.code, (self.name,), y, trials, numbers=numbers)

    def levels(self, most_levels: int = MOST_CATEGORIES, *, needs_all: bool = False) -> ObservedResponse:
        """Read labels or numbers as codes from 0. As in R, a level that no row has is left out.

        With `needs_all`, such a level is refused if it was declared, unless the user chose a subset of the rows.
        """
        column = self.frame.values(self.code, self.rows)
        if isinstance(column.dtype, pd.CategoricalDtype):
            used = column.cat.remove_unused_categories().cat
            is_declared = not column.attrs["is_text"] and OUTSIDE_SUBSET not in self.frame.rows.dropped
            if needs_all and is_declared and len(empty := column.cat.categories.difference(used.categories)):
                raise empty_level(self.code, empty)
            codes, values, is_ordered = used.codes.to_numpy(), used.categories, bool(used.ordered)
        else:
            (codes, values), is_ordered = pd.factorize(self.numbers(), sort=True), False
            if len(values) == 2 and pd.api.types.is_bool_dtype(self.frame.input(self.code, "The response")):
                values = ["FALSE", "TRUE"]
        individuals = max(len(codes), 0 if self.frame.weights is None else self.frame.weights.sum())
        check_category_count(self.name, len(values), individuals, most_levels)
        levels = tuple(f"{value:.15g}" if isinstance(value, float) else str(value) for value in values)
        categories = (Categories(self.name, levels),)
        return ObservedResponse(self.code, (self.name,), codes.astype(np.int16), None, categories, is_ordered)

    def shares(self, codes: Sequence[str]) -> tuple[Array, Array]:
        """Read columns of counts as (columns, n) shares and their (n,) totals. Rows with no counts are left out."""
        counts = np.array([self.counts(code) for code in codes])
        totals = counts.sum(axis=0)
        self.frame = self.frame.without(totals == 0, "no counts")
        if not self.frame.n:
            raise FitError("Too few rows: none has a count above zero.")
        return counts[:, totals > 0] / totals[totals > 0], totals[totals > 0]


def constant_response(name: str, value: object) -> FitError:
    return FitError(f"The response {name!r} is constant ({value} in every row used), so it cannot be modelled.")


def empty_level(response: str, levels: Sequence[str]) -> FitError:
    return FitError(
        f"Empty level: no row that is used has {listing(levels)} as its response {response}, so its probability "
        "cannot be estimated. Remove the level, as droplevels() does, or merge it with another."
    )
