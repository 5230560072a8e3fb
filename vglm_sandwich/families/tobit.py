"""A normal response that is seen only between two limits (Tobin 1958). Its `y` is the response and both limits."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..errors import FitError, FitWarning
from ..inference.arrays import Array
from ..thresholds import EXACT_FIT
from .censoring import censoring_remarks, read_censored
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band
from .links import LOG_ROOT_TWO_PI
from .predictors import Predictor, parameter_predictors
from .responses import ResponseReader
from .vgam_call import FamilyCall

# A censored value starts this many standard deviations beyond its limit, which is the mean of a half-normal.
_STARTING_DEPTH = 0.8
# The normal density underflows beyond this many standard deviations.
_FURTHEST = 37


@dataclass(frozen=True)
class Tobit(Likelihood):
    signatures = {"tobit": "Lower Upper lmu lsd * type.fitted zero"}

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        call.link("lmu", ["identity"])
        call.link("lsd", ["log"])
        call.only("type.fitted", "uncensored")
        response = read_censored(reader, call)
        return FamilyReading(cls(), ConstraintRules(call.zero(cls().predictors(response.names), default=[1])), response)

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        return parameter_predictors(responses, {"mu": "identity", "sd": "log"})

    def has_several_maxima(self, has_covariates: Array) -> bool:
        """With one standard deviation for all rows there is a single maximum (Olsen 1978)."""
        return bool(has_covariates[1])

    def remarks(self, y: Array) -> tuple[list[tuple[str, str]], list[FitWarning]]:
        return censoring_remarks([y])

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        precision = np.exp(-eta[1])
        z = (y[0] - eta[0]) * precision
        # These are the log density and its derivatives in z. The censored rows get those of a tail below.
        value, slope, curvature = -(z**2) / 2 - eta[1] - LOG_ROOT_TWO_PI, -z, np.ones(len(z))
        is_low = y[0] <= y[1]
        is_seen = ~is_low & (y[0] < y[2])
        censored = np.flatnonzero(~is_seen)
        value[censored], slope[censored], curvature[censored] = _tail(z[censored], 2.0 * is_low[censored] - 1)
        information = _information(z, slope, curvature) if observed else _expected((y[1:] - eta[0]) * precision)
        information[0] *= precision**2
        information[2] *= precision
        score = np.array([-slope * precision, -slope * z - is_seen])
        return LikelihoodTerms(value, score, Information(band(2, 1), information))

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        # Censoring flattens a least-squares line, and narrows its residuals, by about the share that is seen.
        seen, near = np.mean((y[1] < y[0]) & (y[0] < y[2])), smooth(y[0])
        spread = np.sqrt(np.mean((y[0] - near) ** 2) / seen)
        if spread <= EXACT_FIT * np.abs(y[0]).max():
            raise FitError(f"The estimate is on a boundary: {self.boundary(1, False)}.")
        beyond = (y[0] >= y[2]).astype(float) - (y[0] <= y[1])
        return np.array([y[0] + beyond * spread * _STARTING_DEPTH, np.full(len(near), np.log(spread))])

    def means(self, eta: Array) -> Array:
        return eta[:1]

    def slopes(self, eta: Array) -> Array:
        return np.broadcast_to(np.array([[1.0], [0]]), (1, *eta.shape))

    def boundary(self, predictor: int, rising: bool) -> str | None:
        if predictor == 0:
            return None
        return "sd goes to infinity where all is censored" if rising else "sd goes to 0, since the fit is exact"


def _tail(z: Array, side: Array | float) -> tuple[Array, Array, Array]:
    """Give log Phi(side z), with its first derivative and minus its second."""
    value = special.log_ndtr(side * z)
    slope = side * np.exp(-(z**2) / 2 - LOG_ROOT_TWO_PI - value)
    return value, slope, slope * (slope + z)


def _information(z: Array, slope: Array, curvature: Array) -> Array:
    """Give the three distinct entries of the information in mu / sd and log sd."""
    mixed = curvature * z - slope
    return np.array([curvature, mixed * z, mixed])


def _expected(limits: Array) -> Array:
    """Give the expectation of `_information`, for (2, b) limits that are standardized like z."""
    low, high = limits = np.clip(limits, -_FURTHEST, _FURTHEST)
    densities = np.exp(-(limits**2) / 2 - LOG_ROOT_TWO_PI)
    seen = special.ndtr(high) * special.ndtr(-low) - special.ndtr(low) * special.ndtr(-high)
    total = np.array([seen, 2 * (seen + low * densities[0] - high * densities[1]), 2 * (densities[0] - densities[1])])
    for z, side in ((low, 1), (high, -1)):
        value, slope, curvature = _tail(z, side)
        total += np.exp(value) * _information(z, slope, curvature)
    return total
