"""The likelihood of a Gaussian copula: continuous components by their density, discrete ones given those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ...errors import listing
from ...families.jets import Jet, predictors
from ...inference.arrays import Array, Selection
from ..dependence.layout import NEARLY_SINGULAR, SINGULAR, Layout
from ..fitted import Response
from ..rowwise import RowTerms
from .conditioning import CorrelationMatrix
from .margins import Interval, Ordinal, Point
from .normal import FAR, interval_jet, log_interval, rectangle_jet
from .responses import Component

MOST_DISCRETE = 2

Correlations = Mapping[tuple[int, int], Jet]


@dataclass(frozen=True, eq=False)
class Copula:
    """is_pairwise: the log-likelihood is a weighted sum of those of the pairs. labels: of the rows."""

    components: tuple[Component, ...]
    layout: Layout
    is_pairwise: bool
    labels: pd.Index

    score_alone: ClassVar[None] = None
    why_perfect: ClassVar[str] = (
        "The likelihood has no maximum short of that: given the covariates, one response determines the other, or a "
        "combination of their outcomes never occurs. Merge sparse levels, simplify dependence=, or use vs.gee."
    )

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        jets, seen = predictors(eta), np.array([component.seen[rows] for component in self.components])
        latents = [self._latent(k, jets, rows) for k in range(len(seen))]
        correlations = {(j, k): _between(jets[m], latents[j], latents[k]) for (j, k), m in self.layout.pairs.items()}
        if not seen.all():
            correlations = {(j, k): rho.where(seen[j] & seen[k], 0) for (j, k), rho in correlations.items()}

        parts = [latent.log_ratio for latent in latents if isinstance(latent, Point)]
        if self.is_pairwise:
            parts += [
                _log_latent([latents[j], latents[k]], {(0, 1): rho}).times(_pair_weight(seen, j, k))
                for (j, k), rho in correlations.items()
            ]
        else:
            parts.append(_log_latent(latents, correlations))
        total = sum(parts[1:], parts[0])
        return RowTerms(total.gradient(len(eta)), -total.hessian(len(eta)), total.value)

    def refined(self, eta: Array, weights: Array) -> None:
        return None

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Wrong margins can make it small, but two binary ones can hardly be so wrong. A pair's weight shows in it."""
        are_binary = all(self.components[k].is_binary for k in pair)
        return (2 / 3 if are_binary else 1 / 3) / np.sqrt(len(self.components) - 1 if self.is_pairwise else 1)

    def trouble(self, eta: Array) -> str:
        with np.errstate(all="ignore"):
            for k, component in enumerate(self.components):
                latent = self._latent(k, predictors(eta), slice(None))
                own = latent.log_ratio.value if isinstance(latent, Point) else log_interval(*_values(latent.ends))
                if (lost := ~np.isfinite(own)).any():
                    return (
                        f"In rows {listing(self.labels[lost])}, {component.name!r} has a mean outside its range, or "
                        f"is too far from it to be {component.margin.name}. Check them, or try another family or link."
                    )
        if not self.is_pairwise and self.layout.smallest_eigenvalue(eta) < NEARLY_SINGULAR:
            return SINGULAR
        return "Try a simpler dependence formula, or a larger maxit."

    def response(self, eta: Array) -> Response:
        jets = predictors(eta)
        means = [(name, c.margin, mean) for k, c in enumerate(self.components) for name, mean in self._means(k, jets)]
        values, slope = np.array([m.value for *_, m in means]), np.array([m.gradient(len(eta)) for *_, m in means])
        bounds = np.array([margin.bounds for _, margin, _ in means], dtype=float)
        return Response(tuple(name for name, *_ in means), values, slope, bounds=bounds)

    def residuals(self, eta: Array) -> tuple[Array, Array]:
        differences, variances = [], []
        for k, component in enumerate(self.components):
            margin, mu = component.margin, np.array([mean.value for _, mean in self._means(k, predictors(eta))])
            if isinstance(margin, Ordinal):
                y, variance = component.y == np.arange(len(mu))[:, None], mu * (1 - mu)
            else:
                shape = np.exp(eta[self.layout.of_component(k)[1:]].sum(axis=0))
                y, variance = component.y / component.trials, margin.variance(mu, shape) / component.trials
            differences.append(np.where(component.seen, y - mu, np.nan))
            variances.append(variance)
        return np.vstack(differences), np.sqrt(np.vstack(variances))

    def own(self, k: int, jets: Sequence[Jet]) -> list[Jet]:
        return [jets[m] for m in self.layout.of_component(k)]

    def _means(self, k: int, jets: Sequence[Jet]) -> list[tuple[str, Jet]]:
        """The mean or, for an ordinal component, the probability of each level."""
        component, eta = self.components[k], self.own(k, jets)
        if not isinstance(component.margin, Ordinal):
            return [(component.name, eta[0].then(*component.margin.link._mean_and_slope(eta[0].value)))]
        sums = [Jet(0 * eta[0].value), *component.margin.cumulative(eta), Jet(0 * eta[0].value + 1)]
        return [(f"{component.name}={level}", sums[j + 1] - sums[j]) for j, level in enumerate(component.levels)]

    def _latent(self, k: int, jets: Sequence[Jet], rows: Selection) -> Point | Interval:
        """An absent component is put at zero, or anywhere at all, and is then given no correlation."""
        component, seen = self.components[k], self.components[k].seen[rows]
        latent = component.margin.latent(self.own(k, jets), component.y[rows], component.trials[rows])
        if seen.all():
            return latent
        if isinstance(latent, Point):
            return Point(*(jet.where(seen, 0) for jet in latent))
        return latent._replace(ends=[end.where(seen, far) for end, far in zip(latent.ends, (FAR, -FAR), strict=False)])


def _between(fisher_z: Jet, *latents: Point | Interval) -> Jet:
    signs = [latent.sign for latent in latents if isinstance(latent, Interval) and latent.sign is not None]
    return (fisher_z.times(np.prod(signs, axis=0)) if signs else fisher_z).tanh()


def _pair_weight(seen: Array, j: int, k: int) -> Array:
    """Each response counts once in all, so that under independence this is the likelihood itself."""
    count = seen.sum(axis=0)
    return np.where(count > 1, (seen[j] & seen[k]) / np.maximum(count - 1, 1), 1 / (len(seen) - 1))


def _log_latent(latents: Sequence[Point | Interval], correlations: Correlations) -> Jet:
    """The density of the continuous components, times an interval's or a rectangle's probability given them."""
    points = {k: latent.z for k, latent in enumerate(latents) if isinstance(latent, Point)}
    intervals = {k: latent.ends for k, latent in enumerate(latents) if isinstance(latent, Interval)}
    if not points:
        return rectangle_jet(intervals[0], intervals[1], correlations[0, 1])
    z, one = list(points.values()), Jet(np.ones_like(correlations[0, 1].value))
    R = CorrelationMatrix(list(points), correlations, len(one.value))
    density = (R.log_determinant() + R.form(z, z)).times(-0.5)

    cross = {k: [correlations[min(c, k), max(c, k)] for c in points] for k in intervals}
    means = {k: R.form(cross[k], z) for k in intervals}
    scales = {k: (one - R.form(cross[k], cross[k])).power(-0.5) for k in intervals}
    ends = [[(end - means[k]) * scales[k] for end in intervals[k]] for k in intervals]
    if len(intervals) < MOST_DISCRETE:
        return density + interval_jet(ends[0]) if ends else density
    j, k = intervals
    rho = (correlations[j, k] - R.form(cross[j], cross[k])) * scales[j] * scales[k]
    return density + rectangle_jet(ends[0], ends[1], rho)


def _values(jets: Sequence[Jet]) -> list[Array]:
    return [jet.value for jet in jets]
