"""How a record's entries fall into independent units, and how those units were sampled."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Strata:
    """codes: (G,) the stratum of each cluster in the fit, from 0 to H - 1.

    sizes: (H,) clusters sampled, those outside the fit included.
    fractions: (H,) the part of each stratum's population that they are.
    """

    codes: Array
    sizes: Array
    fractions: Array

    @property
    def factors(self) -> Array:
        """(H,) on each stratum's sum of squares. One that was taken whole adds no variance."""
        return (1 - self.fractions) * self.sizes / np.maximum(self.sizes - 1, 1)


@dataclass(frozen=True, eq=False)
class Clusters:
    """codes: (entries,) from 0 to G - 1, and the G labels that they stand for.

    noun: what messages call one of them.
    repeats: (G,) where the record's counts stand for so many independent copies of a cluster;
        None where they are individuals within it.
    crossed: further ways of clustering the same entries.
    left_out: of subjects, the code of each row outside the fit; G or more for one with no row in it, -1 if unknown.
    """

    codes: Array
    labels: Array
    noun: str = "cluster"
    repeats: Array | None = None
    strata: Strata | None = None
    crossed: tuple["Clusters", ...] = ()
    left_out: Array | None = None

    @property
    def count(self) -> int:
        """How many are independent; for several ways, the fewest."""
        own = len(self.labels) if self.repeats is None else round(self.repeats.sum())
        return min([own, *(way.count for way in self.crossed)])

    @property
    def df(self) -> int:
        """The design's degrees of freedom: clusters less strata."""
        return self.count - (1 if self.strata is None else len(self.strata.sizes))

    @property
    def complication(self) -> str | None:
        """What sets these apart from a simple sample of clusters, in the words of the options."""
        if self.crossed:
            return "two-way clusters"
        return None if self.strata is None else "strata= or fpc="

    @property
    def ways(self) -> tuple["Clusters", ...]:
        return (replace(self, crossed=()), *self.crossed) if self.crossed else (self,)

    def signed_parts(self) -> list[tuple[int, "Clusters"]]:
        """One-way clusterings that, added and subtracted, count once each pair of entries that shares any."""
        ways = self.ways
        return [
            ((-1) ** (size + 1), _intersection(chosen))
            for size in range(1, len(ways) + 1)
            for chosen in combinations(ways, size)
        ]


def _intersection(ways: tuple[Clusters, ...]) -> Clusters:
    cells = ways[0]
    for way in ways[1:]:
        labels, codes = np.unique(cells.codes.astype(np.int64) * len(way.labels) + way.codes, return_inverse=True)
        cells = Clusters(codes, labels)
    return cells
