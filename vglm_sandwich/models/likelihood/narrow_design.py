"""The design of a response with many levels, cut to the two predictors that each entry's level depends on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...inference.arrays import Array, Selection
from ...inference.design import Design


@dataclass(frozen=True, eq=False)
class NarrowDesign:
    """A stand-in for a `Design` with M = 2, which is built a block at a time. It spares inference M x M matrices.

    whole: the design of all the predictors, with a row for each entry.
    predictors: (2, levels) the two predictors that each level depends on.
    codes: (entries,) the level of each entry.
    """

    whole: Design
    predictors: Array
    codes: Array

    M = 2
    owner = property(lambda self: np.repeat([0, 1], self.p))
    mapping = property(lambda self: np.vstack([np.eye(self.p)] * 2))
    n = property(lambda self: self.whole.n)
    p = property(lambda self: self.whole.p)
    width = property(lambda self: 2 * self.p)

    def take(self, rows: Selection) -> Design:
        from scipy import sparse  # It is slow to import.

        x, chosen = self.whole.covariates(rows), self.predictors[:, self.codes[rows]]
        q, b = x.shape
        values, starts, shape = x.T.ravel(), q * np.arange(b + 1), (b, len(self._loadings))
        columns = (q * chosen[:, :, None] + np.arange(q)).reshape(2, -1)
        parts = tuple((sparse.csr_array((values, side, starts), shape) @ self._loadings).T for side in columns)
        offset = self.whole.offset
        offset = None if offset is None else np.take_along_axis(offset[:, rows], chosen, axis=0)
        return Design(parts, (0, 1), self.mapping, offset)

    def __getattr__(self, name: str) -> Any:
        """Take any other attribute from the design of all the entries. That is costly, and rarely needed."""
        if name.startswith("_") or name in self.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self.take(slice(None)), name)

    @cached_property
    def _loadings(self) -> Array:
        return self.whole.loadings().reshape(-1, self.p)
