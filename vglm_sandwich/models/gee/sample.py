"""The arrays of a GEE, and their state at given coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...families.family import Family
from ...inference.arrays import Array, Selection, blocks, pick
from ...inference.design import Design
from .serial.visits import Visits

_MOST_RESPONSES_KEPT = 500_000
_BY_ROW = ("present", "trials", "weights", "counts", "delta", "correlations")


class State(NamedTuple):
    """All (K, b). The last two are divided by sqrt(V(mu) / trials), and are zero for absent components."""

    mu: Array
    sd: Array
    pearson: Array
    slope: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows run along the last axis. None stands for all ones.

    y: (K, n), holding `typical` where there is no response.
    typical: (K,) mean responses.
    present: (K, n) the components that enter a row's W.
    weights, counts: (n,) what a row weighs, and how many units it stands for.
    delta: (K, n) inverse probabilities of being observed, zero for what was not.
    correlations: (K, K, n) working correlations that are given for each row.
    are_trials: the weights are the sizes of the groups that the responses average, not sampling weights.
    weights_vary: between the rows of a subject whose rows are correlated.
    visits: where a subject's rows are correlated. extra_width: what that adds to a row for each pair of components.
    """

    families: tuple[Family, ...]
    design: Design
    y: Array
    typical: Array
    present: Array | None = None
    trials: Array | None = None
    weights: Array | None = None
    counts: Array | None = None
    delta: Array | None = None
    correlations: Array | None = None
    are_trials: bool = False
    weights_vary: bool = False
    visits: Visits | None = None
    extra_width: int = 0

    @property
    def K(self) -> int:
        return len(self.families)

    @cached_property
    def multiplier(self) -> Array | None:
        if self.weights is None or self.counts is None:
            return self.counts if self.weights is None else self.weights
        return self.weights * self.counts

    @property
    def are_precisions(self) -> bool:
        """Whether the weights divide the rows' variances. Otherwise they say how much of a population a row is."""
        return self.are_trials or self.weights_vary

    @property
    def mean_weight(self) -> float:
        """Of sampling weights, whose scale means nothing."""
        return 1.0 if self.weights is None or self.are_trials else float(self.weights.mean())

    @cached_property
    def seen(self) -> Array | None:
        """(K, n) how much each response counts towards moments."""
        if self.delta is not None:
            return self.delta
        return None if self.present is None else self.present.astype(float)

    def take(self, rows: Selection) -> "Sample":
        return replace(
            self,
            design=self.design.take(rows),
            y=self.y[:, rows].astype(float, copy=False),
            visits=None if self.visits is None else self.visits.take(rows),
            **{name: pick(getattr(self, name), rows) for name in _BY_ROW},
        )

    @property
    def is_kept(self) -> bool:
        """Whether the blocks and their states stay in memory. A serial correlation needs all residuals at once."""
        return self.visits is not None or self.y.size <= _MOST_RESPONSES_KEPT

    def blocks(self) -> Iterator["Sample"]:
        return iter(self._kept) if self.is_kept else map(self.take, self._slices)

    @cached_property
    def _slices(self) -> list[slice]:
        if self.visits is None:
            return list(blocks(self.design.n, self.design.width))
        width = self.K * (self.design.p + 1 + self.K * (1 + self.extra_width))
        return self.visits.whole_subjects(list(blocks(self.design.n, width)))

    @cached_property
    def _kept(self) -> list["Sample"]:
        return [self.take(rows) for rows in self._slices]

    @cached_property
    def _runs(self) -> list[tuple[Family, slice]]:
        """Neighbouring components with the same link and variance are worked on together."""
        runs: list[tuple[Family, slice]] = []
        for k, family in enumerate(self.families):
            is_builtin = isinstance(family.link, str | None) and family.variance is None
            if runs and runs[-1][0] == family and is_builtin and not family._estimates_theta:
                runs[-1] = (family, slice(runs[-1][1].start, k + 1))
            else:
                runs.append((family, slice(k, k + 1)))
        return runs

    @cached_property
    def _stand_in(self) -> Array:
        """(K, n) a harmless linear predictor where a component is absent, zero elsewhere."""
        assert self.present is not None
        etas = [family._link.link(self.typical[k : k + 1]) for k, family in enumerate(self.families)]
        return np.nan_to_num(np.array(etas)) * ~self.present

    def state(self, theta: Array, extra: Array) -> State | None:
        eta = self.design.eta(theta)
        if self.present is not None:
            eta *= self.present
            eta += self._stand_in
        return self.state_at(eta, extra)

    def state_at(self, eta: Array, extra: Array) -> State | None:
        """None where a mean is outside its family's range. `extra` is (K,), for the variance functions."""
        pieces = []
        with np.errstate(all="ignore"):
            for family, run in self._runs:
                values = eta[run.start] if run.stop - run.start == 1 else eta[run]
                mu, slope = family._link._mean_and_slope(values)
                variance = family._variance(mu, extra[run.start])
                if not (family._variance.allows_means(mu) and variance.min() > 0):
                    return None
                pieces.append((mu, variance, slope))
            mu, variance, slope = (
                np.atleast_2d(arrays[0]) if len(arrays) == 1 else np.vstack(arrays)
                for arrays in zip(*pieces, strict=True)
            )
            sd = np.sqrt(variance if self.trials is None else variance / self.trials)
            scale = 1 / sd if self.present is None else self.present / sd
            pearson = self.y - mu
            pearson *= scale
            scale *= slope
            if not np.isfinite(pearson.sum() + scale.sum()):
                return None
        return State(mu, sd, pearson, scale)
