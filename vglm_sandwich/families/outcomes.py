"""The observed outcomes of a likelihood, entry by entry. An entry is a row, or one cell of a row of counts."""

from dataclasses import dataclass, replace

import numpy as np

from ..frame.weights import Weights
from ..inference.arrays import Array, Selection, pick


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The response as the family takes it, and the weight of each entry.

    statistics: (r, entries).
    rows, cells: (entries,) the row and the cell of each entry, or None where the entries are the rows.
    """

    statistics: Array
    weights: Weights
    rows: Array | None = None
    cells: Array | None = None

    @classmethod
    def of_individuals(cls, shares: Array, counts: Array) -> "Outcomes":
        """Split rows of (cells, n) shares and (n,) totals into one entry for each cell that has individuals."""
        in_cells = np.round(shares * counts).T
        rows, cells = np.nonzero(in_cells)
        return cls(cells[None], Weights(len(rows), counts=in_cells[rows, cells]), rows, cells)

    def take(self, entries: Selection) -> "Outcomes":
        rows = np.arange(self.weights.n) if self.rows is None else self.rows
        kept = self.statistics[:, entries], self.weights.take(entries), rows[entries], pick(self.cells, entries)
        return Outcomes(*kept)

    def counted(self, counts: Array) -> "Outcomes":
        """Take each entry so many times, and leave out those that are taken no times."""
        return replace(self, weights=self.weights.counted(counts)).take(np.flatnonzero(counts))

    def per_entry(self, by_row: Array) -> Array:
        return by_row if self.rows is None else by_row[..., self.rows]

    def by_row(self, values: Array) -> Array:
        """Average (r, entries) values over the individuals of each row."""
        if self.rows is None:
            return values
        units = self.weights.units
        return np.array([np.bincount(self.rows, one * units) for one in values]) / np.bincount(self.rows, units)
