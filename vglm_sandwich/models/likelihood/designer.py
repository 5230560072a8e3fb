"""Build a formula's design in VGAM's layout, in which each column has a constraint matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...frame.designer import FormulaDesigner
from ...frame.encoder import Covariates
from ...inference.arrays import Array
from ...inference.design import Design


@dataclass(frozen=True, eq=False)
class ConstrainedDesigner(FormulaDesigner):
    """The designer of one formula. `has_unknown_offset` says that the offset came as values, which new rows lack."""

    constraints: tuple[Array, ...]
    has_unknown_offset: bool = False

    @property
    def names(self) -> list[str]:
        """These are VGAM's names for the coefficients."""
        each = zip(self.encoders[0].names, (matrix.shape[1] for matrix in self.constraints), strict=True)
        return [f"{name}:{k + 1}" if width > 1 else name for name, width in each for k in range(width)]

    def __call__(self, table: pd.DataFrame) -> Design:
        if self.has_unknown_offset:
            raise InputError(
                "The fit's offset was given as values, so new rows have none. Refit with the offset as a column, "
                "or as offset(...) in the formula."
            )
        return self.assemble(self.encoders[0](table))

    def assemble(self, built: Covariates) -> Design:
        (x, offset), M = built, len(self.constraints[0])
        if offset is not None and len(np.atleast_2d(offset)) not in (1, M):
            raise InputError(f"The offset has {len(offset)} columns, and the model {M} linear predictors.")
        every = None if offset is None else np.broadcast_to(offset, (M, x.shape[1]))
        return Design.from_constraints(x, self.constraints, every)
