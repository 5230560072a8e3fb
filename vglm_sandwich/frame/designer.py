"""The design of several components together, for the fitted rows and for new ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..inference.arrays import Array
from ..inference.design import Design
from ..thresholds import ROUNDING_ERROR
from .components import Formula
from .design_columns import DesignColumn
from .encoder import Covariates, Encoder
from .model_frame import ModelFrame
from .sharing import share

# The centre of a column that is centred already is zero to within this.
_NEARLY_ZERO = 1e-12


@dataclass(frozen=True, eq=False)
class FormulaDesigner:
    """The base of the designers that work without R. It has one encoder for each distinct covariate matrix."""

    encoders: tuple[Encoder, ...]

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for encoder in self.encoders for name in encoder.covariates))

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        return {name: levels for encoder in self.encoders for name, levels in encoder.levels.items()}

    @property
    def expressions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(code for encoder in self.encoders for code in encoder.expressions))


@dataclass(frozen=True, eq=False)
class ComponentDesigner(FormulaDesigner):
    """This builds the design of several components. `part_of` and `mapping` are those of the `Design`."""

    part_of: tuple[int, ...]
    mapping: Array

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
    """The design of the fitted rows. `names` and `columns` have an item for each coefficient."""

    designer: ComponentDesigner
    design: Design
    names: list[str]
    columns: list[DesignColumn]
    warnings: tuple[FitWarning, ...]

    def without(self, dropped: Array) -> "Designed":
        """Leave out the coefficients that a (p,) mask marks."""
        kept, mapping = np.flatnonzero(~dropped), self.design.mapping[:, ~dropped]
        designer, design = replace(self.designer, mapping=mapping), replace(self.design, mapping=mapping)
        return Designed(designer, design, [self.names[j] for j in kept], [self.columns[j] for j in kept], self.warnings)


class _Member(NamedTuple):
    """One component's coefficient, before any are shared."""

    name: str
    column: DesignColumn
    encoder: Encoder


def design_components(
    frame: ModelFrame, formulas: Sequence[Formula], rows: Sequence[Array], shared: Any = None
) -> Designed:
    """Build one design from the components' formulas. Each learns its levels and knots from its own `rows`."""
    # Components with the same formula and the same rows use the covariates of the first of them.
    firsts = [
        next(j for j in range(k + 1) if formulas[j].right is one.right and (j == k or np.array_equal(rows[j], rows[k])))
        for k, one in enumerate(formulas)
    ]
    learnt = {k: frame.learn(formulas[k].right, rows[k]) for k in dict.fromkeys(firsts)}
    separate = [
        _Member(f"{formula.name}:{column.name}", column, encoder)
        for formula, encoder in zip(formulas, (learnt[first][0] for first in firsts), strict=True)
        for column in encoder.columns
    ]
    names, mapping = share([member.name for member in separate], shared)
    if not names:
        raise InputError("The formulas have no coefficient to estimate.")
    columns, warnings = [], []
    for name, shares in zip(names, mapping.T, strict=True):
        members = [separate[e] for e in np.flatnonzero(shares)]
        columns.append(_joined_column(name, members))
        warnings += _unlike_bases(name, members)
    part_of = tuple(list(learnt).index(first) for first in firsts)
    designer = ComponentDesigner(tuple(encoder for encoder, _ in learnt.values()), part_of, mapping)
    return Designed(
        designer, designer.assemble([built for _, built in learnt.values()]), names, columns, tuple(warnings)
    )


def _joined_column(name: str, members: Sequence[_Member]) -> DesignColumn:
    """A shared coefficient takes the user's name. It keeps the term and the parts on which its members agree."""
    first, *others = (member.column for member in members)
    term = first.term if all(other.term == first.term for other in others) else name
    parts = first.parts if all(other.parts == first.parts for other in others) else ()
    return first if name == members[0].name and not others else DesignColumn(name, term, parts)


def _unlike_bases(name: str, members: Sequence[_Member]) -> list[FitWarning]:
    """Warn if a shared coefficient joins terms such as scale(x) that learnt different constants."""
    if len(members) == 1:
        return []
    first, *others = (member.encoder.learnt_for(member.column.term) for member in members)
    if all(
        other.shape == first.shape and np.allclose(other, first, rtol=ROUNDING_ERROR, atol=_NEARLY_ZERO)
        for other in others
    ):
        return []
    return [
        FitWarning(
            f"The shared coefficient {name!r} joins {listing([member.name for member in members])}, whose centres, "
            "scales, knots or breaks were learnt from different values, so it does not mean one effect.",
            "Give them the same ones, as in scale(x, center=50, scale=10), or compute the terms as columns.",
            code="shared_unlike_terms",
            coefficients=[name],
        )
    ]
