"""Read observed=: the formulas for the chance that each component is observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..frame.code import split
from ..frame.formulas import RightSide
from ..inference.arrays import Array
from ..solving.conditioning import orthonormalize
from .designer import FormulaDesigner, learn_parts
from .missingness import ObservationModel


def read_observation_model(
    observed: Any, names: list[str], table: pd.DataFrame, available: Array, seen: Array
) -> ObservationModel:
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
    rights = [RightSide.parse(split(observed.get(name, "1"), "~")[-1], table) for name in incomplete]
    for right, k in zip(rights, chosen, strict=True):
        gaps = available[k] & ~right.complete(table)
        if gaps.any():
            raise InputError(
                f"The model for observing {names[k]!r} ({right.text}) has a gap in {gaps.sum()} rows, first "
                f"in row {table.index[gaps][0]}. It may use only what is always observed."
            )
    learnt, part_of = learn_parts(rights, table, list(available[chosen]))
    labels = [f"{names[k]}:{term}" for k, index in zip(chosen, part_of, strict=True) for term in learnt[index][0].names]
    designer = FormulaDesigner(tuple(right for right, _, _ in learnt), part_of, np.eye(len(labels)))
    design, basis = orthonormalize(designer.assemble([(x, offset) for _, x, offset in learnt]), labels)
    return ObservationModel(tuple(chosen), design, basis, labels, seen)
