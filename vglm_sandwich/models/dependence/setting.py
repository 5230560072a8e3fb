"""What is to be fitted: the rows in use, the formulas read, and each component's margin."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ...errors import InputError, listing
from ...frame.code import mentioned, split
from ...frame.components import Formula, Presence, read_formulas, rows_with_components
from ...frame.model_frame import ModelFrame
from ...frame.terms import RightSide
from ...inference.arrays import Array
from ...solving.starting import Mean
from ..fitted import Meaning
from .layout import Layout, Parameter

MOST_COMPONENTS = 20


class Marginal(NamedTuple):
    """What the shared steps need of one component.

    start: from its linear predictor, Pearson residuals and weights, a value for each of `parameters`.
    ratio: what exp() of its coefficients means.
    loading: from its linear predictor, roughly its residuals' correlation with the variable that rho is of.
    """

    mean: Mean
    parameters: tuple[Parameter, ...]
    start: Callable[[Array, Array, Array], Sequence[float]]
    ratio: str | None
    is_discrete: bool
    description: str
    meaning: Meaning
    loading: Callable[[Array], float] = lambda eta: 1


class Setting(NamedTuple):
    """The rows in use, and the formulas read."""

    frame: ModelFrame
    formulas: list[Formula]
    dependence: RightSide
    presence: Presence

    @property
    def is_independent(self) -> bool:
        return not (self.dependence.has_intercept or self.dependence.variables)


def read_setting(
    formulas: Any, dependence: Any, table: pd.DataFrame, weights: Any, needs: Callable[[list[Formula]], list[list[str]]]
) -> Setting:
    """`needs` gives the expressions that make up each response."""
    frame = ModelFrame.of(table, like_r=False, weights=weights).without_weightless()
    formulas = read_formulas(formulas, frame)
    if not 2 <= len(formulas) <= MOST_COMPONENTS:
        raise InputError(
            f"A model of dependence takes 2 to {MOST_COMPONENTS} components, and there are {len(formulas)}. Use vs.gee."
        )
    *left, text = split(dependence, "~") if isinstance(dependence, str) else ("", "")
    if "".join(left).strip() or not text.strip():
        raise InputError("dependence must be a formula with no left side: '~ 1', '~ age', or '~ 0' for none.")
    responses = set().union(*(frame.columns_of(formula.left) for formula in formulas))
    right = frame.right_side(text, responses)
    if used := sorted(responses & mentioned(text)):
        raise InputError(f"dependence uses the response {listing(used)}. It may use only covariates.")
    frame = frame.without(~frame.has(right), "missing value")
    frame, presence = rows_with_components(frame, formulas, needs(formulas))
    return Setting(frame, formulas, right, presence)


def layout_of(formulas: Sequence[Formula], marginals: Sequence[Marginal]) -> Layout:
    return Layout(tuple(f.name for f in formulas), tuple(p for one in marginals for p in one.parameters))
