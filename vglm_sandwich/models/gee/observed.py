"""Read observed=: the formulas for the chance that each component is observed."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError, suggestion
from ...frame.code import split
from ...frame.components import Formula
from ...frame.designer import design_components
from ...frame.weights import Weights
from ...solving.conditioning import orthonormalize
from ..components import ComponentReading
from ..prepare import Problem
from .missingness import ObservationModel


def read_observation_model(observed: Any, reading: ComponentReading, maxit: int) -> ObservationModel:
    names, frame, (available, seen) = reading.components.names, reading.frame, reading.presence
    incomplete = [name for name, gaps in zip(names, available & ~seen, strict=True) if gaps.any()]
    if isinstance(observed, str):
        observed = dict.fromkeys(incomplete, observed)
    if not isinstance(observed, Mapping) or not all(isinstance(text, str) for text in observed.values()):
        raise InputError("observed must be a formula such as '~ age', or a dict of component -> formula.")
    for name in observed:
        if name not in names:
            raise InputError(f"observed names the unknown component {name!r}. {suggestion(name, names)}")
    if not observed or set(observed) - set(incomplete):
        complete = ", ".join(sorted(set(observed) - set(incomplete))) or "any component"
        raise InputError(f"No response of {complete} is missing, so there is nothing for observed= to model.")

    chosen = [names.index(name) for name in incomplete]
    # The weighted equation uses the whole of W, so a component with gaps needs weights, if only constant ones.
    formulas = [Formula(name, "", frame.right_side(split(observed.get(name, "1"), "~")[-1])) for name in incomplete]
    for (name, _, right), rows in zip(formulas, available[chosen], strict=True):
        gaps = rows & ~frame.has(right)
        if gaps.any():
            raise InputError(
                f"The model for observing {name!r} ({right.text}) has a gap in {gaps.sum()} rows, first "
                f"in row {frame.labels[gaps][0]}. It may use only what is always observed."
            )
    designed = design_components(frame, formulas, list(available[chosen]))
    design, basis = orthonormalize(designed.design, designed.names)
    return ObservationModel(tuple(chosen), Problem(design, basis, tuple(designed.names), Weights(frame.n), maxit), seen)
