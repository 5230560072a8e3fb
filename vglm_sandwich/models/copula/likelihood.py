"""The likelihood of a Gaussian copula (Song 2000; Song, Li and Yuan 2009).

Each response is a monotone function of a latent standard normal Z, and the Z have a correlation matrix R. A continuous
response fixes its Z, and a discrete response puts its Z in an interval. So a row's likelihood is the density of the
continuous responses, times the normal probability of the intervals given those. All of it is computed in jets, which
supply the score and the information.
"""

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
from ..dependence.model import SINGULAR, SUSPECT_SHARE, DependenceModel
from ..rowwise import RowTerms
from .correlation_matrix import CorrelationMatrix
from .normal import interval_jet, rectangle_jet

# The exact likelihood needs a normal probability in as many dimensions as there are discrete components.
MOST_DISCRETE = 2
PAIRWISE = (
    f"With more than {MOST_DISCRETE} discrete components the copula is fitted by the pairwise likelihood. Sandwich "
    "standard errors are valid for it; cov_type='model', aic and bic are not."
)
# So many rows give a binary response's correlation with its latent normal well enough for a start.
_ROWS_FOR_ATTENUATION = 1000

Correlations = Mapping[tuple[int, int], Jet]


@dataclass(frozen=True, eq=False)
class Copula(DependenceModel):
    """The equations of `vs.copula`. `labels` are the labels of the rows, for messages."""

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
        """Whether the objective is not a true likelihood. Without correlations, the pairwise one is exact."""
        return self.is_pairwise and self.has_correlations

    @property
    def has_several_maxima(self) -> bool:
        return any(family.link.has_heavy_tails for family in self.components.families)

    def terms(self, eta: Array, rows: Selection) -> RowTerms:
        jets, seen = predictors(eta), self.components.seen[:, rows]
        latents = [self._latent(k, jets, rows) for k in range(len(seen))]
        correlations = {pair: _signed_correlation(jets[m], pair, latents) for pair, m in self.layout.pairs.items()}
        if not seen.all():
            correlations = {(j, k): rho.where(seen[j] & seen[k], 0) for (j, k), rho in correlations.items()}

        parts = [latent.log_ratio for latent in latents if isinstance(latent, LatentValue)]
        if self.is_pairwise:
            for (j, k), rho in correlations.items():
                parts.append(_log_latent([latents[j], latents[k]], {(0, 1): rho}).times(_pair_weight(seen, j, k)))
        else:
            parts.append(_log_latent(latents, correlations))
        total = sum(parts[1:], parts[0])
        return RowTerms(total.gradient(len(eta)), -total.hessian(len(eta)), total.value)

    def make_record(self) -> Record:
        return replace(super().make_record(), no_model_covariance=PAIRWISE if self.is_composite else None)

    def attenuations(self, eta: Array) -> Array:
        """A binary response has the biserial correlation with its latent normal. Allowing for that saves a step."""
        attenuations = np.ones(len(eta))
        for k in filter(self._is_binary, range(len(eta))):
            some = eta[k, self.components.seen[k]][:: 1 + eta.shape[1] // _ROWS_FOR_ATTENUATION]
            mu = np.clip(self.components.families[k].link.inverse(some), ROUNDING_ERROR, 1 - ROUNDING_ERROR)
            attenuations[k] = np.mean(np.exp(-(special.ndtri(mu) ** 2) / 2 - LOG_ROOT_TWO_PI) / np.sqrt(mu * (1 - mu)))
        return attenuations

    def _is_binary(self, k: int) -> bool:
        return isinstance(self.components.families[k], Binomial) and bool(self.trials[k].max() == 1)

    def least_ratio(self, pair: tuple[int, int], rho: float) -> float:
        """Wrong margins can make the ratio small, but two binary margins can hardly be so wrong.

        The pairwise likelihood weighs each pair by 1 / (K - 1), which lowers the ratio too.
        """
        are_binary = all(map(self._is_binary, pair))
        return SUSPECT_SHARE * (2 if are_binary else 1) / np.sqrt(self.layout.K - 1 if self.is_pairwise else 1)

    @np.errstate(all="ignore")
    def trouble(self, eta: Array) -> str:
        for k, (name, family) in enumerate(zip(self.components.names, self.components.families, strict=True)):
            latent = self._latent(k, predictors(eta), slice(None))
            log_margin = latent.log_ratio if isinstance(latent, LatentValue) else interval_jet(latent.ends)
            if (lost := ~np.isfinite(log_margin.value)).any():
                return (
                    f"In rows {listing(self.labels[lost])}, {name!r} has a mean outside its range, or "
                    f"is too far from it to be {family.name}. Check them, or try another family or link."
                )
        if not self.is_pairwise and self.layout.smallest_eigenvalue(eta) < NEARLY_SINGULAR:
            return SINGULAR
        return "Try a simpler dependence formula, or a larger maxit."

    def _latent(self, k: int, jets: Sequence[Jet], rows: Selection) -> LatentValue | LatentInterval:
        """Say what component k shows of its latent normal.

        A missing response is put at zero if it is continuous, and on the whole line if it is discrete. `terms` sets
        its correlations to zero, so that it has no effect.
        """
        own, seen = [jets[m] for m in self.components.own[k]], self.components.seen[k, rows]
        latent = self.components.families[k].latent(own, self.components.y[k, rows], self.trials[k, rows])
        if seen.all():
            return latent
        if isinstance(latent, LatentValue):
            return LatentValue(*(jet.where(seen, 0) for jet in latent))
        return latent._replace(ends=[end.where(seen, far) for end, far in zip(latent.ends, (FAR, -FAR), strict=False)])


def _signed_correlation(fisher_z: Jet, pair: tuple[int, int], latents: Sequence[LatentValue | LatentInterval]) -> Jet:
    """Give the correlation of a pair of latent normals, each multiplied by its `sign` if it has one."""
    signs = [one.sign for k in pair if isinstance(one := latents[k], LatentInterval) and one.sign is not None]
    return (fisher_z.times(np.prod(signs, axis=0)) if signs else fisher_z).tanh()


def _pair_weight(seen: Array, j: int, k: int) -> Array:
    """Weigh the pair (j, k) in each row so that each response counts once. Under independence the sum is then exact."""
    count = seen.sum(axis=0)
    return np.where(count > 1, (seen[j] & seen[k]) / np.maximum(count - 1, 1), 1 / (len(seen) - 1))


def _log_latent(latents: Sequence[LatentValue | LatentInterval], correlations: Correlations) -> Jet:
    """Give the log density of the continuous Z, plus the log probability of the others' intervals given them.

    Given the continuous values z, a discrete component's Z is normal with mean r' R^-1 z and variance 1 - r' R^-1 r.
    Here R holds the correlations among the continuous Z, and r their correlations with the discrete one.
    """
    points = {k: latent.z for k, latent in enumerate(latents) if isinstance(latent, LatentValue)}
    intervals = {k: latent.ends for k, latent in enumerate(latents) if isinstance(latent, LatentInterval)}
    if not points:
        return rectangle_jet(intervals[0], intervals[1], correlations[0, 1])
    z, one = list(points.values()), Jet(np.ones_like(correlations[0, 1].value))
    R = CorrelationMatrix(list(points), correlations, len(one.value))
    density = (R.log_determinant() + R.inverse_form(z, z)).times(-0.5)

    cross = {k: [correlations[min(c, k), max(c, k)] for c in points] for k in intervals}
    means = {k: R.inverse_form(cross[k], z) for k in intervals}
    scales = {k: (one - R.inverse_form(cross[k], cross[k])).power(-0.5) for k in intervals}
    ends = [[(end - means[k]) * scales[k] for end in intervals[k]] for k in intervals]
    if len(intervals) < MOST_DISCRETE:
        return density + interval_jet(ends[0]) if ends else density
    j, k = intervals
    rho = (correlations[j, k] - R.inverse_form(cross[j], cross[k])) * scales[j] * scales[k]
    return density + rectangle_jet(ends[0], ends[1], rho)
