"""Read the formulas of a model of dependence."""

from typing import Any

from ...errors import FitError, InputError, listing
from ...frame.code import mentioned, split
from ...frame.components import read_formulas
from ..components import ComponentOptions, ComponentReading, read_components
from ..prepare import Request

# The predictors grow with the square of the components, and each row's information with the fourth power.
MOST_COMPONENTS = 20


def read_dependence_model(
    request: Request, formulas: Any, family: Any, shared: Any, dependence: Any, *, exact: bool
) -> ComponentReading:
    """Read the components, and the formula `dependence` of their correlations. `exact` is as in `ComponentOptions`."""
    frame = request.frame(like_r=False)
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
    reading = read_components(frame, formulas, family, shared, ComponentOptions(exact, dependence=right))
    has_own = reading.touches[:, reading.touches.sum(axis=0) == 1].sum(axis=1)
    for m, predictor in enumerate(reading.predictors):
        if reading.informed is not None and has_own[m] and not reading.informed[m].any():
            raise FitError(
                f"The two responses of {predictor.parameter} are never observed together, so it cannot be estimated. "
                "Tie it to another correlation with shared=."
            )
    return reading
