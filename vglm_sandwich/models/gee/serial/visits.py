"""How rows fall into subjects and times."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....inference.arrays import Array, Selection, pick


class Patterns(NamedTuple):
    """The g subjects that have m items each. items: (g, m) their places. They hold the labels `distinct[which]`."""

    items: Array
    distinct: Array
    which: Array


@dataclass(frozen=True, eq=False)
class Visits:
    """Rows sorted by subject, and then by time.

    subject: (n,) rising codes. time: (n,) places among the distinct times. present: (K, n), or None for all.
    lags: (n,) for AR(1), the steps since the subject's last visit; zero at its first.
    """

    subject: Array
    time: Array
    K: int
    present: Array | None
    lags: Array | None = None

    def take(self, rows: Selection) -> "Visits":
        return Visits(self.subject[rows], self.time[rows], self.K, pick(self.present, rows), pick(self.lags, rows))

    @cached_property
    def starts(self) -> Array:
        return np.flatnonzero(np.diff(self.subject, prepend=-1))

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts, append=len(self.subject))

    @cached_property
    def has_missing(self) -> bool:
        return self.present is not None and not self.present.all()

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """The row and the component of each response, row by row."""
        present = np.ones((self.K, len(self.subject)), dtype=bool) if self.present is None else self.present
        rows, components = np.nonzero(present.T)
        return rows, components

    @cached_property
    def cell_patterns(self) -> list[Patterns]:
        """Of `cells`, each labelled time * K + component."""
        rows, components = self.cells
        return patterns(np.searchsorted(rows, self.starts), self.time[rows] * self.K + components)

    def sums(self, values: Array) -> Array:
        """Over each subject's rows, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Array) -> Array:
        """Each subject's value in each of its rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def grid(self, values: Array, size: int) -> Array:
        """(K, n) values as (K, subjects, times), with zeros for missed visits."""
        if len(self.subject) == len(self.starts) * size:
            return values.reshape(len(values), -1, size)
        grid = np.zeros((len(values), len(self.starts) * size))
        places = self._ranks * size + self.time
        for row, own in zip(grid, values, strict=True):
            row[places] = own
        return grid.reshape(len(values), -1, size)

    @cached_property
    def _ranks(self) -> Array:
        return self.spread(np.arange(len(self.starts)))

    def products(self, values: Array, size: int) -> Array:
        """(times, times) sums over components and subjects."""
        flat = self.grid(values, size).reshape(-1, size)
        return flat.T @ flat

    def whole_subjects(self, slices: list[slice]) -> list[slice]:
        """The same slices, lengthened to end where a subject does."""
        edges = np.append(self.starts, len(self.subject))
        stops = np.unique(edges[np.searchsorted(edges, [rows.stop for rows in slices])]).tolist()
        return list(map(slice, [0, *stops], stops))


def patterns(starts: Array, labels: Array) -> list[Patterns]:
    sizes, found = np.diff(starts, append=len(labels)), []
    for size in np.unique(sizes):
        items = starts[sizes == size, None] + np.arange(size)
        held = labels[items]
        as_bytes = held.view(f"V{held.itemsize * size}").ravel()
        _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        found.append(Patterns(items, held[firsts], which))
    return found
