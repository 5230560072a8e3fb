"""Pointwise intervals for predictions, which stay in the range of the mean."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..inference.arrays import Array, multiply_each
from ..inference.coefficients import Inference, t_critical
from ..inference.design import Design
from ..models.fitted import Response

Mean = Callable[[Array], Response]

_HALVINGS = 50
_FAR = 20  # in half-widths: a mean that has not crossed a bound by then never does


def with_intervals(
    estimates: Inference, design: Design, eta: Array, response: Response, mean: Mean, alpha: float
) -> Array:
    """(4 Q, n) the values, their standard errors, and the lower and upper ends."""
    values, slope = response.values, np.nan_to_num(response.slope)
    contrasts = [design.scores(one) for one in slope]
    se = np.where(np.isnan(values), np.nan, [estimates.se(one) for one in contrasts])
    margin = se * t_critical(alpha, np.array([estimates.separate_df(one) for one in contrasts]))
    ends = np.array([values - margin, values + margin])
    low, high = range_of(response)
    follows = (slope != 0).any(axis=2) & (not response.are_probabilities)
    alone = follows.sum(axis=1) == 1
    if alone.any():
        ends = np.where(alone[:, None], _by_own_predictor(eta, response, margin, follows * alone[:, None], mean), ends)
    for q in np.flatnonzero(~alone).tolist():
        if response.are_probabilities or (low[q, 0], high[q, 0]) == (0, 1):
            ends[:, q] = _by_logit(ends[:, q], values[q], margin[q])
        elif ((ends[0, q] < 0) & (values[q] > 0) | (ends[1, q] > 1) & (values[q] < 1)).any():
            pull = multiply_each(design.spread(estimates.cov), slope[q])
            reach = pull * np.divide(margin[q], se[q] ** 2, out=np.zeros_like(se[q]), where=se[q] > 0)
            ends[:, q] = _kept_in_range(ends[:, q], eta, reach, mean, q)
    return np.vstack([values, se, *np.clip(ends, np.fmin(low, values), np.fmax(high, values))])


def range_of(response: Response) -> Array:
    """(2, Q, 1) the least and greatest value that each mean can have."""
    usual = (0, 1) if response.are_probabilities else (-np.inf, np.inf)
    bounds = np.tile(usual, (len(response.names), 1)) if response.bounds is None else response.bounds
    return bounds.T[:, :, None]


def _by_logit(ends: Array, values: Array, margin: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.where(margin > 0, margin / (values * (1 - values)), 0)
        by_logit = special.expit(special.logit(values) + np.array([-width, width]))
    return np.where((values > 0) & (values < 1), by_logit, ends)


def _by_own_predictor(eta: Array, response: Response, margin: Array, follows: Array, mean: Mean) -> Array:
    """(2, Q, n) a mean that follows one predictor takes that predictor's interval, as far as the link is monotone."""
    values, own = response.values, follows.argmax(axis=1)
    slope = response.slope[np.arange(len(own)), own]
    reach = np.zeros_like(eta)
    for q in np.flatnonzero(follows.any(axis=1)):
        with np.errstate(all="ignore"):
            reach[own[q]] = np.fmax(reach[own[q]], np.nan_to_num(margin[q] / np.abs(slope[q])))

    def toward(side: int) -> Array:
        def at(share: Array) -> tuple[Array, Array]:
            """The means there, and which predictors have gone past the end of their link."""
            found = mean(eta + side * share * reach).values
            with np.errstate(invalid="ignore"):
                is_past = ~((found - values) * side * slope >= 0) & ~np.isnan(values)
            return found, follows.T @ is_past

        found, is_cut = at(np.ones_like(eta))
        if not is_cut.any():
            return found
        inside, outside = np.where(is_cut, 0.0, 1.0), np.ones_like(eta)
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            is_past = at(middle)[1]
            inside, outside = np.where(is_past, inside, middle), np.where(is_past, middle, outside)
        found = at(inside)[0]
        is_pole = is_cut[own] & (np.abs(found - values) > 1e5 * margin)
        return np.where(is_pole, np.copysign(np.inf, found - values), found)

    return np.sort([toward(-1), toward(1)], axis=0)


def _kept_in_range(ends: Array, eta: Array, reach: Array, mean: Mean, q: int) -> Array:
    """Where an end passes a 0 or 1 that the mean cannot, both are taken along the predictors' own line instead."""
    with np.errstate(all="ignore"):
        far_below, below, above, far_above = (mean(eta + times * reach).values[q] for times in (-_FAR, -1, 1, _FAR))
    is_outside = (ends[0] < 0) & (far_below >= 0) | (ends[1] > 1) & (far_above <= 1)
    centre = ends.mean(axis=0)  # a mean that turns back along the line would leave its own interval
    return np.where(is_outside & (below <= centre) & (centre <= above), [below, above], ends)
