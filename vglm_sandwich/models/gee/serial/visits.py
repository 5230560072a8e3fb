"""The grouping of a long table's rows into subjects and times."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ....inference.arrays import Array, Selection, pick


class Patterns(NamedTuple):
    """The g subjects that have m items each, such as visits or responses, grouped by the labels of those items.

    items: (g, m) the positions of each subject's items.
    distinct: (patterns, m) the sequences of labels that occur.
    which: (g,) the row of `distinct` that each subject has.
    """

    items: Array
    distinct: Array
    which: Array


@dataclass(frozen=True, eq=False)
class Visits:
    """The rows of a long table, sorted by subject and then by time.

    subject: (n,) the codes of the subjects, which never decrease.
    time: (n,) the position of each row's time among the distinct times.
    present: (K, n) the components that each row has, or None for all.
    lags: (n,) for AR(1) only, the steps since the subject's last visit. It is zero at a first visit.
    """

    subject: Array
    time: Array
    K: int
    present: Array | None
    lags: Array = cast(Array, None)

    def take(self, rows: Selection) -> "Visits":
        present = None if self.present is None or self.present[:, rows].all() else self.present[:, rows]
        return Visits(self.subject[rows], self.time[rows], self.K, present, pick(self.lags, rows))

    @cached_property
    def starts(self) -> Array:
        """These are the positions of the subjects' first rows."""
        return np.flatnonzero(np.diff(self.subject, prepend=-1))

    @cached_property
    def sizes(self) -> Array:
        """These are the subjects' numbers of rows."""
        return np.diff(self.starts, append=len(self.subject))

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """These are the row and the component of each response that is present, row by row."""
        present = np.ones((self.K, len(self.subject)), dtype=bool) if self.present is None else self.present
        rows, components = np.nonzero(present.T)
        return rows, components

    @cached_property
    def cell_patterns(self) -> list[Patterns]:
        """These are the patterns of `cells`, in which each response has the label time * K + component."""
        rows, components = self.cells
        return patterns(np.searchsorted(rows, self.starts), self.time[rows] * self.K + components)

    def sums(self, values: Array) -> Array:
        """Sum over each subject's rows, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Array) -> Array:
        """Repeat each subject's value in each of its rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def grid(self, values: Array, size: int) -> Array:
        """Lay (K, n) values out as (K, subjects, times) for `size` times, with zeros for missed visits."""
        if len(self.subject) == len(self.starts) * size:
            return values.reshape(len(values), -1, size)
        grid = np.zeros((len(values), len(self.starts) * size))
        places = self._ranks * size + self.time
        for row, own in zip(grid, values, strict=True):
            row[places] = own
        return grid.reshape(len(values), -1, size)

    @cached_property
    def _ranks(self) -> Array:
        """These number the subject of each row from 0, even in a block or a resample."""
        return self.spread(np.arange(len(self.starts)))

    def products(self, values: Array, size: int) -> Array:
        """Sum the products of (K, n) values over components and subjects, for each pair of the `size` times."""
        flat = self.grid(values, size).reshape(-1, size)
        return flat.T @ flat

    def whole_subjects(self, slices: list[slice]) -> list[slice]:
        """Lengthen each of these slices of rows, so that it ends where a subject does."""
        limits = np.append(self.starts, len(self.subject))
        stops = np.unique(limits[np.searchsorted(limits, [rows.stop for rows in slices])]).tolist()
        return list(map(slice, [0, *stops], stops))


def patterns(starts: Array, labels: Array) -> list[Patterns]:
    """Group the subjects by their items' labels. `starts` holds the position of each subject's first item."""
    sizes, found = np.diff(starts, append=len(labels)), []
    for size in np.unique(sizes):
        items = starts[sizes == size, None] + np.arange(size)
        held = labels[items]
        as_bytes = held.view(f"V{held.itemsize * size}").ravel()
        _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
        found.append(Patterns(items, held[firsts], which))
    return found
