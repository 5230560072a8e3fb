"""Read the formulas of mcee and the copula, including the formula of their correlations."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...errors import FitError, InputError, listing
from ...frame.code import mentioned, split
from ...frame.components import read_formulas
from ..components import ComponentOptions, ComponentReading, read_components
from ..prepare import Request

# The predictors grow with the square of the components, and each row's information with the fourth power.
MOST_COMPONENTS = 20


@dataclass(frozen=True, eq=False)
class DependenceSpecification:
    """The arguments that `vs.mcee` and `vs.copula` share. A subclass sets `exact`, as in `ComponentOptions`."""

    formulas: Any
    family: Any
    shared: Any
    dependence: Any

    exact: ClassVar[bool]

    def read(self, request: Request) -> ComponentReading:
        frame = request.frame(like_r=False)
        formulas = read_formulas(self.formulas, frame)
        if not 2 <= (K := len(formulas)) <= MOST_COMPONENTS:
            raise InputError(f"A model of dependence takes 2 to {MOST_COMPONENTS} components, not {K}. Use vs.gee.")
        *left, text = split(self.dependence, "~") if isinstance(self.dependence, str) else ("", "")
        if "".join(left).strip() or not text.strip():
            raise InputError("dependence must be a formula with no left side: '~ 1', '~ age', or '~ 0' for none.")
        responses = set().union(*(frame.columns_of(formula.left) for formula in formulas))
        right = frame.right_side(text, responses)
        if used := sorted(responses & mentioned(text)):
            raise InputError(f"dependence uses the response {listing(used)}. It may use only covariates.")
        frame = frame.without(~frame.has(right), "missing value")
        options = ComponentOptions(self.exact, dependence=right)
        reading = read_components(frame, formulas, self.family, self.shared, options)
        has_own = reading.touches[:, reading.touches.sum(axis=0) == 1].sum(axis=1)
        for m, predictor in enumerate(reading.predictors):
            if reading.informed is not None and has_own[m] and not reading.informed[m].any():
                raise FitError(
                    f"The two responses of {predictor.parameter} are never observed together, so it cannot be "
                    "estimated. Tie it to another correlation with shared=."
                )
        return reading
