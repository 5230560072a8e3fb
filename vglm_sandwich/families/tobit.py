"""tobit: a normal response that is seen only between two limits. y is the response, Lower and Upper."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..errors import FitError
from ..inference.arrays import Array
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band
from .responses import Left, Observed, censored_response
from .tails import LOG_ROOT_TWO_PI
from .vgam_call import FamilyCall


@dataclass(frozen=True)
class Tobit(Likelihood):
    bounds = (-np.inf, np.inf)

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("mu", "loglink(sd)")

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        precision = np.exp(-eta[1])
        z = (y[0] - eta[0]) * precision
        # In z and log sd, a density differs from a tail only by these three and its factor 1 / sd.
        value, slope, curvature = -(z**2) / 2 - eta[1] - LOG_ROOT_TWO_PI, -z, np.ones(len(z))
        is_low = y[0] <= y[1]
        is_seen = ~is_low & (y[0] < y[2])
        censored = np.flatnonzero(~is_seen)
        value[censored], slope[censored], curvature[censored] = _tail(z[censored], 2.0 * is_low[censored] - 1)
        information = _information(z, slope, curvature) if observed else _expected((y[1:] - eta[0]) * precision)
        information[0] *= precision**2
        information[2] *= precision
        return Terms(value, np.array([-slope * precision, -slope * z - is_seen]), Information(band(2, 1), information))

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        # Censoring flattens a least-squares line, and narrows its residuals, by about the share that is seen.
        seen, near = np.mean((y[1] < y[0]) & (y[0] < y[2])), smooth(y[0])
        spread = np.sqrt(np.mean((y[0] - near) ** 2) / seen)
        if spread <= 1e-13 * np.abs(y[0]).max():
            raise FitError(f"The estimate is on a boundary: {self.boundary(1, False)}.")
        beyond = (y[0] >= y[2]).astype(float) - (y[0] <= y[1])
        return np.array([y[0] + beyond * spread * 0.8, np.full(len(near), np.log(spread))])

    def means(self, eta: Array) -> Array:
        return eta[:1]

    def slopes(self, eta: Array) -> Array:
        return np.broadcast_to(np.array([[1.0], [0]]), (1, *eta.shape))

    def boundary(self, predictor: int, rising: bool) -> str | None:
        if predictor == 0:
            return None
        return "sd goes to infinity where all is censored" if rising else "sd goes to 0, since the fit is exact"


def _tail(z: Array, side: Array | float) -> tuple[Array, Array, Array]:
    """log Phi(side z), with its first derivative and minus its second."""
    value = special.log_ndtr(side * z)
    slope = side * np.exp(-(z**2) / 2 - LOG_ROOT_TWO_PI - value)
    return value, slope, slope * (slope + z)


def _information(z: Array, slope: Array, curvature: Array) -> Array:
    """In mu / sd and log sd."""
    mixed = curvature * z - slope
    return np.array([curvature, mixed * z, mixed])


def _expected(limits: Array) -> Array:
    low, high = limits = np.clip(limits, -37, 37)
    densities = np.exp(-(limits**2) / 2 - LOG_ROOT_TWO_PI)
    seen = special.ndtr(high) * special.ndtr(-low) - special.ndtr(low) * special.ndtr(-high)
    total = np.array([seen, 2 * (seen + low * densities[0] - high * densities[1]), 2 * (densities[0] - densities[1])])
    for z, side in ((low, 1), (high, -1)):
        value, slope, curvature = _tail(z, side)
        total += np.exp(value) * _information(z, slope, curvature)
    return total


def read(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    call.link("lmu", ["identity"])
    call.link("lsd", ["log"])
    call.only("type.fitted", "uncensored")
    limits = {"lower": call.arguments.get("Lower", "0"), "upper": call.arguments.get("Upper", "Inf")}
    observed, moved = censored_response(left, call.name, **limits)
    if moved:
        call.warnings.append(
            f"{moved} values of the response lie beyond Lower = {limits['lower']} or Upper = {limits['upper']}. "
            "As in VGAM, they are taken as censored at the limit."
        )
    return Tobit(), Layout(call.zero(Tobit().predictors, default=[1])), observed
