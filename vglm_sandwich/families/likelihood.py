"""What a family supplies to vglm's native engine: each row's log-likelihood, and its derivatives in the predictors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import FitWarning
from ..frame.weights import Weights
from ..inference.arrays import Array
from .constraints import ConstraintRules
from .outcomes import Outcomes
from .predictors import Predictor
from .responses import ObservedResponse, ResponseReader, constant_response
from .vgam_call import FamilyCall

# A smoother takes (n,) values to their least-squares fit on the first predictor's covariates, with its offset.
Smoother = Callable[[Array], Array]


class Information(NamedTuple):
    """A symmetric M x M matrix for each of b rows, stored without its zeros.

    The (P, b) `values` stand at the (2, P) `places`, which are on or above the diagonal. If there is an (M, b)
    vector `less`, its outer product is subtracted.
    """

    places: Array
    values: Array
    less: Array | None = None

    def dense(self) -> Array:
        """Give the whole (M, M, b) matrices."""
        (j, k), M = self.places, self.places.max() + 1
        matrices = np.zeros((M, M, self.values.shape[1]))
        matrices[j, k] = matrices[k, j] = self.values
        return matrices if self.less is None else matrices - self.less[:, None] * self.less


@cache
def band(M: int, width: int) -> Array:
    """List the places of an M x M matrix's diagonal, and then those of each of the `width` diagonals above it."""
    return np.array([(j, j + distance) for distance in range(width + 1) for j in range(M - distance)]).T


class LikelihoodTerms(NamedTuple):
    """The (b,) log-likelihood of each row without `Likelihood.constant`, its (M, b) score, and its information."""

    value: Array
    score: Array
    information: Information

    def times(self, weights: Array) -> "LikelihoodTerms":
        places, values, less = self.information
        information = Information(places, values * weights, None if less is None else less * np.sqrt(weights))
        return LikelihoodTerms(self.value * weights, self.score * weights, information)


class Density(ABC):
    """A log-likelihood as a function of (M, b) predictors `eta` and (r, b) statistics `y` of the response."""

    @abstractmethod
    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        """Give each row's terms, with the observed information or else with the expected one."""

    def score(self, eta: Array, y: Array) -> Array:
        return self.terms(eta, y, True).score

    @property
    def through(self) -> Array | None:
        """This is an (M, M) matrix T if `terms` gives the information in T @ eta, where it is quicker."""
        return None


class Narrow(NamedTuple):
    """A quicker form of a family in which each level's probability depends on two predictors alone.

    predictors: (2, levels) the two predictors of each level.
    """

    likelihood: Density
    predictors: Array


class Likelihood(Density):
    """One of VGAM's families. A new one supplies the abstract methods, and is listed in `catalogue.LIKELIHOODS`.

    signatures: VGAM's names for the family, each with the arguments that `read` reads. They stand in VGAM's order,
        except that those after a * can be given only by name.
    bounds: the range of the mean, or None if the means are the probabilities of the response's outcomes.
    longest_step: where the likelihood has plateaus, the most that a step may move the predictors (root mean square).
    """

    signatures: ClassVar[dict[str, str]]
    bounds: ClassVar[tuple[float, float] | None] = (-np.inf, np.inf)
    longest_step: ClassVar[float] = np.inf

    @classmethod
    @abstractmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> "FamilyReading":
        """Read the family's arguments and its response."""

    @abstractmethod
    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        """Describe the linear predictors, under VGAM's names."""

    @abstractmethod
    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        """Give (M, 1) or (M, n) predictors. The starting coefficients come as near to them as they can."""

    @abstractmethod
    def means(self, eta: Array) -> Array:
        """Give VGAM's (Q, b) fitted values."""

    @abstractmethod
    def slopes(self, eta: Array) -> Array:
        """Give the (Q, M, b) derivatives of the fitted values."""

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator["Likelihood"]:
        """List the forms of the family with M predictors. A cross-check looks among them for the one that R fitted."""
        yield cls()

    def outcomes(self, y: Array, weights: Weights) -> Outcomes:
        """Turn the (r, n) response into entries that each hold identical individuals."""
        return Outcomes(y, weights)

    def mean_names(self, response: ObservedResponse) -> tuple[str, ...]:
        return response.levels or response.names

    def constant(self, y: Array) -> Array | float:
        """Give the (b,) part of the log-likelihood that no parameter enters."""
        return 0.0

    def narrow(self, y: Array) -> Narrow | None:
        """Give a quicker form of the family, if it has one. This is optional, and serves only for speed."""
        return None

    def has_several_maxima(self, has_covariates: Array) -> bool:
        """Say whether the likelihood can have several maxima, given which of the M predictors have covariates."""
        return False

    def crosses(self, eta: Array) -> Array | None:
        """Say in which of the b rows the predictors give no distribution, for a family where that can happen."""
        return None

    def boundary(self, predictor: int, rising: bool) -> str | None:
        """Say what it means that a predictor grows or falls without end. None stands for separation."""
        return None

    def remarks(self, y: Array) -> tuple[list[tuple[str, str]], list[FitWarning]]:
        """Give the facts for a summary, and the warnings, that follow from the response alone."""
        return [], []


class FamilyReading(NamedTuple):
    likelihood: Likelihood
    rules: ConstraintRules
    response: ObservedResponse


def read_counts(reader: ResponseReader, least: int) -> ObservedResponse:
    """Read the response of a family of counts from `least` upwards."""
    y = reader.single().counts(least=least)
    if y.max() == least:
        raise constant_response(reader.name, least)
    return reader.measured(y[None])
