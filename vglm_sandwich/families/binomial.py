"""The binomial and quasibinomial families. Their response and their mean are the share of successes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..errors import InputError, listing
from ..frame.categories import Categories
from ..frame.code import arguments_of
from ..inference.arrays import Array, is_whole
from ..thresholds import FILE_ROUNDING_ERROR
from .jets import Jet
from .latent import FAR, LatentInterval, normal_score
from .links import Probit
from .mean_family import MeanFamily
from .responses import ObservedResponse, ResponseReader

# A starting mean goes this part of the way from the average to the response. Further, and the first step overshoots.
_START_TOWARDS_RESPONSE = 0.2
_HOW_COUNTS_GO_IN = "counts go in as proportions with trials=, or as cbind(successes, failures) in a list of formulas"


class ProbabilityFamily(MeanFamily):
    """A family whose means are probabilities."""

    default_link, range, bounds, is_discrete = "logit", "between 0 and 1", (0, 1), True

    def variance(self, mu: Array, inverse_theta: Array | float) -> Array:
        return mu * (1 - mu)

    def allows_means(self, mu: Array) -> bool:
        return True  # Outside the range the variance is negative.

    def quantile_of_mean(self, eta: Jet) -> Jet:
        """Give the normal quantile of the probability that the link gives."""
        if isinstance(self.link, Probit):
            return eta
        p = self.mean(eta)
        return p.then(*normal_score(p.value, self.link.complement(eta.value), 1.0, 0.0))


class QuasiBinomial(ProbabilityFamily):
    name, options = "quasibinomial", ("trials",)

    def read(self, reader: ResponseReader, needs_distribution: bool) -> ObservedResponse:
        """Read proportions, two labels of which the later counts as 1, or cbind(successes, failures)."""
        trials, labelled = self._stated_trials(reader), None
        if (columns := arguments_of(reader.code, "cbind")) is not None:
            if len(columns) != 2 or trials is not None:
                raise InputError(f"In a dict or list, {reader.code} must be binomial successes and failures.")
            successes, failures = map(reader.numbers, columns)
            trials = successes + failures
            reader.require((successes >= 0) & (failures >= 0) & (trials > 0), "has a negative count, or no trials")
            y = successes / trials
        elif reader.has_labels():
            labelled = reader.levels()
            if len(levels := labelled.levels) > 2:
                problem = f"has {len(levels)} labels ({listing(levels)}), and a binomial needs two"
                raise InputError(f"The response {reader.name!r} {problem}.")
            y = (labelled.y == len(levels) - 1).astype(float)
        else:
            y = reader.numbers()
        reader.require(self.allows(y), f"must be {self.range} for the {self.name} family ({_HOW_COUNTS_GO_IN})")
        if not self.has_dispersion and trials is None and not (((y == 0) | (y == 1)).all() or is_whole(y)):
            remedy = "give Family('binomial', trials=...)" + ("" if needs_distribution else " or use quasibinomial")
            reader.require(y == np.round(y), f"is a proportion, so {remedy}")
        response = reader.measured(self._whole_successes(reader, y, trials) if needs_distribution else y, trials)
        return response if labelled is None else replace(response, categories=(Categories.binary(reader.name, levels),))

    def _stated_trials(self, reader: ResponseReader) -> Array | None:
        if self.trials is None:
            return None
        is_column = isinstance(self.trials, str)
        trials = reader.numbers(f"`{self.trials}`") if is_column else np.full(len(reader.labels), self.trials, float)
        reader.require(trials > 0, "has no trials")
        return trials

    def _whole_successes(self, reader: ResponseReader, y: Array, trials: Array | None) -> Array:
        size = np.ones_like(y) if trials is None else trials
        reader.require(size == np.round(size), "needs a whole number of trials")
        successes = np.round(y * size)
        is_count = np.abs(successes / size - y) < FILE_ROUNDING_ERROR
        reader.require(
            is_count, "is no whole number of successes in its trials, which Family('binomial', trials=) gives"
        )
        self.require_counts(reader, successes)
        return successes / size

    def log_variance_slope(self, mu: Array, inverse_theta: Array | float) -> Array:
        return (1 - 2 * mu) / self.variance(mu, inverse_theta)

    def deviance(self, y: Array, mu: Array, inverse_theta: float) -> Array:
        return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))

    def starting_means(self, y: Array, mean: float) -> Array:
        return (1 - _START_TOWARDS_RESPONSE) * mean + _START_TOWARDS_RESPONSE * y


class Binomial(QuasiBinomial):
    name, has_dispersion, has_distribution = "binomial", False, True

    def latent(self, eta: Sequence[Jet], y: Array, trials: Array) -> LatentInterval:
        if (trials > 1).any():
            successes = np.round(y * trials)
            return LatentInterval([self.at_most(eta, count, trials) for count in (successes, successes - 1)])
        # A binary response needs one end, and so one corner of a rectangle in place of four.
        return LatentInterval([self.quantile_of_mean(eta[0]).times(2 * y - 1)], 1 - 2 * y)

    def at_most(self, eta: Sequence[Jet], y: Array, trials: Array) -> Jet:
        mean = self.mean(eta[0])
        p, q, a, b = mean.value, self.link.complement(eta[0].value), y + 1, trials - y
        slope = -np.exp(special.xlogy(y, p) + special.xlogy(b - 1, q) - special.betaln(a, b))
        score = normal_score(special.betainc(b, a, q), special.betainc(a, b, p), slope, y / p - (b - 1) / q)
        return mean.then(*score).where(y >= 0, -FAR).where(y < trials, FAR)
