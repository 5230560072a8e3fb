"""The likelihood of a Gaussian copula: continuous components by their density, discrete ones given those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from ...errors import listing
from ...families.binomial import Binomial
from ...families.jets import Jet, predictors
from ...families.latent import FAR, LatentInterval, LatentValue
from ...families.links import LOG_ROOT_TWO_PI
from ...inference.arrays import Array, Selection
from ...inference.record import Record
from ...thresholds import NEARLY_SINGULAR, ROUNDING_ERROR
from ..dependence.model import SINGULAR, DependenceModel
from ..rowwise import RowTerms
from .correlation_matrix import CorrelationMatrix
from .normal import interval_jet, log_interval, rectangle_jet

# The exact likelihood needs a normal probability in as many dimensions as there are discrete components.
MOST_DISCRETE = 2
PAIRWISE = (
    f"With more than {MOST_DISCRETE} discrete components the copula is fitted by the pairwise likelihood. Sandwich "
    "standard errors are valid for it; cov_type='model', aic and bic are not."
)
# So many rows give a binary response's correlation with its latent normal well enough for a start.
_ROWS_FOR_LOADING = 1000

Correlations = Mapping[tuple[int, int], Jet]


@dataclass(frozen=True, eq=False)
class Copula(DependenceModel):
    """The model of Song (2000). `labels` are those of the rows, for messages."""

    labels: pd.Index

    why_perfect = (
        "The likelihood has no maximum short of that: given the covariates, one response determines the other, or a "
        "combination of their outcomes never occurs. Merge sparse levels, simplify dependence=, or use vs.gee."
    )

    @cached_property
    def is_pairwise(self) -> bool:
        """Whether the log-likelihood is a weighted sum of those of the pairs (Varin, Reid and Firth 2011)."""
        return sum(family.is_discrete for family in self.components.families) > MOST_DISCRETE

    @property
    def is_composite(self) -> bool:
        """Without correlations, the pairwise likelihood is the exact one."""
        return self.is_pairwise and self.has_correlations

    @property
    def has_several_maxima(self) -> bool:
        return any(family.link.has_heavy_tails for family in self.components.families)

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        jets, seen = predictors(eta), self.components.seen[:, rows]
        latents = [self._latent(k, jets, rows) for k in range(len(seen))]
        correlations = {(j, k): _between(jets[m], latents[j], latents[k]) for (j, k), m in self.layout.pairs.items()}
        if not seen.all():
            correlations = {(j, k): rho.where(seen[j] & seen[k], 0) for (j, k), rho in correlations.items()}

        parts = [latent.log_ratio for latent in latents if isinstance(latent, LatentValue)]
        if self.is_pairwise:
            parts += [
                _log_latent([latents[j], latents[k]], {(0, 1): rho}).times(_pair_weight(seen, j, k))
                for (j, k), rho in correlations.items()
            ]
        else:
            parts.append(_log_latent(latents, correlations))
        total = sum(parts[1:], parts[0])
        return RowTerms(total.gradient(len(eta)), -total.hessian(len(eta)), total.value)

    def make_record(self) -> Record:
        return replace(super().make_record(), no_model_covariance=PAIRWISE if self.is_composite else None)

    def loadings(self, eta: Array) -> Array:
        """A binary response has the biserial correlation with its latent normal. Allowing for that saves a step."""
        loadings = np.ones(len(eta))
        for k in filter(self._is_binary, range(len(eta))):
            some = eta[k, self.components.seen[k]][:: 1 + eta.shape[1] // _ROWS_FOR_LOADING]
            mu = np.clip(self.components.families[k].link.inverse(some), ROUNDING_ERROR, 1 - ROUNDING_ERROR)
            loadings[k] = np.mean(np.exp(-(special.ndtri(mu) ** 2) / 2 - LOG_ROOT_TWO_PI) / np.sqrt(mu * (1 - mu)))
        return loadings

    def _is_binary(self, k: int) -> bool:
        return isinstance(self.components.families[k], Binomial) and bool(self.trials[k].max() == 1)

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Wrong margins can make it small, but two binary ones can hardly be so wrong. A pair's weight shows in it."""
        are_binary = all(map(self._is_binary, pair))
        return (2 / 3 if are_binary else 1 / 3) / np.sqrt(self.layout.K - 1 if self.is_pairwise else 1)

    def trouble(self, eta: Array) -> str:
        with np.errstate(all="ignore"):
            for k, (name, family) in enumerate(zip(self.components.names, self.components.families, strict=True)):
                latent = self._latent(k, predictors(eta), slice(None))
                own = latent.log_ratio.value if isinstance(latent, LatentValue) else log_interval(*_values(latent.ends))
                if (lost := ~np.isfinite(own)).any():
                    return (
                        f"In rows {listing(self.labels[lost])}, {name!r} has a mean outside its range, or "
                        f"is too far from it to be {family.name}. Check them, or try another family or link."
                    )
        if not self.is_pairwise and self.layout.smallest_eigenvalue(eta) < NEARLY_SINGULAR:
            return SINGULAR
        return "Try a simpler dependence formula, or a larger maxit."

    def own(self, k: int, jets: Sequence[Jet]) -> list[Jet]:
        return [jets[m] for m in self.components.own[k]]

    def _latent(self, k: int, jets: Sequence[Jet], rows: Selection) -> LatentValue | LatentInterval:
        """An absent component is put at zero, or anywhere at all, and is then given no correlation."""
        family, seen = self.components.families[k], self.components.seen[k, rows]
        latent = family.latent(self.own(k, jets), self.components.y[k, rows], self.trials[k, rows])
        if seen.all():
            return latent
        if isinstance(latent, LatentValue):
            return LatentValue(*(jet.where(seen, 0) for jet in latent))
        return latent._replace(ends=[end.where(seen, far) for end, far in zip(latent.ends, (FAR, -FAR), strict=False)])


def _between(fisher_z: Jet, *latents: LatentValue | LatentInterval) -> Jet:
    signs = [latent.sign for latent in latents if isinstance(latent, LatentInterval) and latent.sign is not None]
    return (fisher_z.times(np.prod(signs, axis=0)) if signs else fisher_z).tanh()


def _pair_weight(seen: Array, j: int, k: int) -> Array:
    """Each response counts once in all, so that under independence this is the likelihood itself."""
    count = seen.sum(axis=0)
    return np.where(count > 1, (seen[j] & seen[k]) / np.maximum(count - 1, 1), 1 / (len(seen) - 1))


def _log_latent(latents: Sequence[LatentValue | LatentInterval], correlations: Correlations) -> Jet:
    """The density of the continuous components, times an interval's or a rectangle's probability given them."""
    points = {k: latent.z for k, latent in enumerate(latents) if isinstance(latent, LatentValue)}
    intervals = {k: latent.ends for k, latent in enumerate(latents) if isinstance(latent, LatentInterval)}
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
