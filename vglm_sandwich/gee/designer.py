"""The design of all the components together, for the fitted rows and for new ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..fitted import Coefficient
from ..frame.formulas import RightSide
from ..inference.arrays import Array
from ..inference.design import Design
from ..solving.links import RATIOS
from .components import Component
from .sharing import share


@dataclass(frozen=True, eq=False)
class FormulaDesigner:
    """One right side for each distinct covariate matrix."""

    rights: tuple[RightSide, ...]
    part_of: tuple[int, ...]
    mapping: Array

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for right in self.rights for name in right.variables))

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        return {name: tuple(levels) for right in self.rights for name, levels in right.factor_levels.items()}

    def __call__(self, table: pd.DataFrame) -> Design:
        return self.assemble([right.matrix(table) for right in self.rights])

    def assemble(self, built: Sequence[tuple[Array, Array | None]]) -> Design:
        offsets = [built[index][1] for index in self.part_of]
        offset = None
        if any(values is not None for values in offsets):
            offset = np.array([np.zeros(built[0][0].shape[1]) if values is None else values for values in offsets])
        return Design(tuple(x for x, _ in built), self.part_of, self.mapping, offset)


def learn_parts(
    rights: Sequence[RightSide], table: pd.DataFrame, rows: Sequence[Array]
) -> tuple[list, tuple[int, ...]]:
    """Each distinct covariate matrix once, and which of them each predictor uses."""
    firsts = [
        next(j for j in range(k + 1) if rights[j] is right and (j == k or np.array_equal(rows[j], rows[k])))
        for k, right in enumerate(rights)
    ]
    distinct = sorted(set(firsts))
    return [rights[k].learn(table, rows[k]) for k in distinct], tuple(distinct.index(first) for first in firsts)


def design_components(
    components: list[Component], table: pd.DataFrame, rows: Sequence[Array], shared: Any
) -> tuple[FormulaDesigner, Design, tuple[Coefficient, ...]]:
    learnt, part_of = learn_parts([component.right for component in components], table, rows)
    separate = [
        Coefficient(f"{component.name}:{name}", term, RATIOS.get(component.family._link.name))
        for component, index in zip(components, part_of, strict=True)
        for name, term in zip(learnt[index][0].names, learnt[index][0].terms, strict=True)
    ]
    names, mapping = share([coefficient.name for coefficient in separate], shared)
    if not names:
        raise InputError("The formulas have no coefficient to estimate.")
    coefficients = []
    for name, members in zip(names, mapping.T, strict=True):
        terms = {separate[e].term for e in np.flatnonzero(members)}
        ratios = {separate[e].ratio for e in np.flatnonzero(members)}
        coefficients.append(
            Coefficient(name, terms.pop() if len(terms) == 1 else name, ratios.pop() if len(ratios) == 1 else None)
        )
    designer = FormulaDesigner(tuple(right for right, _, _ in learnt), part_of, mapping)
    return designer, designer.assemble([(x, offset) for _, x, offset in learnt]), tuple(coefficients)
