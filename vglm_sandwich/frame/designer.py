"""The design of several components together, for the fitted rows and for new ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..inference.arrays import Array
from ..inference.design import Design
from .components import Formula
from .encoder import Covariates, Encoder
from .model_frame import ModelFrame
from .sharing import share


@dataclass(frozen=True, eq=False)
class ComponentDesigner:
    """One encoder for each distinct covariate matrix."""

    encoders: tuple[Encoder, ...]
    part_of: tuple[int, ...]
    mapping: Array

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for encoder in self.encoders for name in encoder.covariates))

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        return {name: levels for encoder in self.encoders for name, levels in encoder.levels.items()}

    @property
    def expressions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(code for encoder in self.encoders for code in encoder.expressions))

    def __call__(self, table: pd.DataFrame) -> Design:
        return self.assemble([encoder(table) for encoder in self.encoders])

    def assemble(self, built: Sequence[Covariates]) -> Design:
        offsets, offset = [built[index].offset for index in self.part_of], None
        if any(values is not None and values.ndim > 1 for values in offsets):
            raise InputError("A component's offset is one number for each row, not several columns.")
        if any(values is not None for values in offsets):
            offset = np.array([np.zeros(built[0].x.shape[1]) if values is None else values for values in offsets])
        return Design(tuple(one.x for one in built), self.part_of, self.mapping, offset)


class Designed(NamedTuple):
    """names, terms: of each coefficient. An intercept's term is None."""

    designer: ComponentDesigner
    design: Design
    names: list[str]
    terms: list[str | None]
    warnings: tuple[FitWarning, ...]


class _Member(NamedTuple):
    name: str
    term: str | None
    encoder: Encoder


def design_components(
    frame: ModelFrame, formulas: Sequence[Formula], rows: Sequence[Array], shared: Any = None
) -> Designed:
    """Each component learns its levels and knots from its own `rows`."""
    firsts = [
        next(j for j in range(k + 1) if formulas[j].right is one.right and (j == k or np.array_equal(rows[j], rows[k])))
        for k, one in enumerate(formulas)
    ]
    learnt = {k: frame.learn(formulas[k].right, rows[k]) for k in dict.fromkeys(firsts)}
    separate = [
        _Member(f"{formula.name}:{name}", term, encoder)
        for formula, encoder in zip(formulas, (learnt[first][0] for first in firsts), strict=True)
        for name, term in zip(encoder.names, encoder.terms, strict=True)
    ]
    names, mapping = share([member.name for member in separate], shared)
    if not names:
        raise InputError("The formulas have no coefficient to estimate.")
    terms, warnings = [], []
    for name, column in zip(names, mapping.T, strict=True):
        members = [separate[e] for e in np.flatnonzero(column)]
        terms.append(members[0].term if len({member.term for member in members}) == 1 else name)
        warnings += _unlike_bases(name, members)
    part_of = tuple(list(learnt).index(first) for first in firsts)
    designer = ComponentDesigner(tuple(encoder for encoder, _ in learnt.values()), part_of, mapping)
    return Designed(designer, designer.assemble([built for _, built in learnt.values()]), names, terms, tuple(warnings))


def _unlike_bases(name: str, members: Sequence[_Member]) -> list[FitWarning]:
    if len(members) == 1:
        return []
    first, *others = (member.encoder.learnt_for(member.term) for member in members)
    if all(other.shape == first.shape and np.allclose(other, first, rtol=1e-10, atol=1e-12) for other in others):
        return []
    return [
        FitWarning(
            f"The shared coefficient {name!r} joins {listing([member.name for member in members])}, whose centres, "
            "scales, knots or breaks were learnt from different values, so it does not mean one effect. Give them "
            "the same ones, as in scale(x, center=50, scale=10), or compute the terms as columns."
        )
    ]
