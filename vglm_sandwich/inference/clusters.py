"""How a record's entries fall into independent units, and how those units were sampled."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any, Literal

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Strata:
    """The H strata of a survey, which hold the G clusters of a fit.

    codes: (G,) the stratum of each cluster, from 0 to H - 1.
    labels: (H,) the user's name for each stratum.
    sizes: (H,) the number of clusters that were sampled, with those that are outside the fit.
    fractions: (H,) the sampling fractions. They are 0 if no fpc was given.
    """

    codes: Array
    labels: Array
    sizes: Array
    fractions: Array

    @property
    def factors(self) -> Array:
        """The (H,) multipliers of the strata's sums of squares. A stratum that was taken whole adds no variance."""
        return (1 - self.fractions) * self.sizes / np.maximum(self.sizes - 1, 1)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The G independent groups into which the entries of a record fall.

    codes: (entries,) the cluster of each entry, from 0 to G - 1.
    labels: (G,) the user's id for each cluster.
    noun: what one cluster is. Messages use the same word.
    repeats: (G,) the number of independent copies of each cluster, if that is what the record's counts mean.
        It is None if they count individuals within a cluster.
    crossed: the further ways of clustering the same entries, for two-way clusters.
    left_out: if the clusters are subjects, the code of each row outside the fit. It is G or more for a subject that
        has no row in the fit, and -1 if the subject is unknown.
    columns: the user's columns from which they were made, so that one can be changed and the others kept.
    """

    codes: Array
    labels: Array
    noun: Literal["cluster", "row", "subject", "stratum"] = "cluster"
    repeats: Array | None = None
    strata: Strata | None = None
    crossed: tuple["Clusters", ...] = ()
    left_out: Array | None = None
    columns: Any = None

    @property
    def count(self) -> int:
        """The number of independent clusters. With several ways of clustering, it is the smallest such number."""
        own = len(self.labels) if self.repeats is None else round(self.repeats.sum())
        return min([own, *(way.count for way in self.crossed)])

    @property
    def are_rows(self) -> bool:
        """Whether each row is its own cluster, as in a survey that was given no cluster=."""
        return self.noun == "row"

    @property
    def df(self) -> int:
        """The degrees of freedom of the design, which are the clusters less the strata."""
        return self.count - (1 if self.strata is None else len(self.strata.sizes))

    @property
    def complication(self) -> str | None:
        """The words for what makes this more than a simple sample of clusters, or None if nothing does."""
        if self.crossed:
            return "two-way clusters"
        return None if self.strata is None else "strata= or fpc="

    @property
    def ways(self) -> tuple["Clusters", ...]:
        """Each way of clustering alone."""
        return (replace(self, crossed=()), *self.crossed) if self.crossed else (self,)

    def signed_parts(self) -> list[tuple[int, "Clusters"]]:
        """List the one-way clusterings whose meats, added with these signs, give the multi-way meat.

        The sum counts once each pair of entries that shares any cluster (Cameron, Gelbach and Miller 2011).
        """
        subsets = (chosen for size in range(len(self.ways)) for chosen in combinations(self.ways, size + 1))
        return [((-1) ** (len(chosen) + 1), reduce(_intersection, chosen)) for chosen in subsets]


def _intersection(first: Clusters, second: Clusters) -> Clusters:
    labels, codes = np.unique(first.codes.astype(np.int64) * len(second.labels) + second.codes, return_inverse=True)
    return Clusters(codes, labels)
