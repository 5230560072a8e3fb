"""Compute pointwise intervals for predictions, which stay within the range of the mean."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..inference.arrays import Array, multiply_each
from ..inference.coefficients import Inference, t_critical
from ..inference.design import Design
from ..models.fitted import Prediction

Mean = Callable[[Array], Prediction]

# This many bisections find the end of a link to the machine's precision.
_HALVINGS = 50
# A mean that has not crossed a bound within this many half-widths of its interval is taken never to cross it.
_FAR = 20
# A mean that has moved by this many half-widths at the end of its link is taken to go to infinity there.
_POLE = 1e5


def with_intervals(
    estimates: Inference, design: Design, eta: Array, predicted: Prediction, mean: Mean, alpha: float
) -> Array:
    """Give a (4 Q, n) array of the Q means, their standard errors, their lower ends and their upper ends.

    `predicted` holds the means at the (M, n) predictors `eta`, and `mean` computes them at any other predictors.
    """
    values, slope = predicted.values, np.nan_to_num(predicted.slope)
    contrasts = [design.scores(one) for one in slope]
    se = np.where(np.isnan(values), np.nan, [estimates.se(one) for one in contrasts])
    margin = se * t_critical(alpha, np.array([estimates.separate_df(one) for one in contrasts]))
    ends = np.array([values - margin, values + margin])
    low, high = range_of(predicted)
    follows = (slope != 0).any(axis=2) & (not predicted.are_probabilities)
    alone = follows.sum(axis=1) == 1
    if alone.any():
        ends = np.where(alone[:, None], _by_own_predictor(eta, predicted, margin, follows * alone[:, None], mean), ends)
    for q in np.flatnonzero(~alone).tolist():
        if predicted.are_probabilities or (low[q, 0], high[q, 0]) == (0, 1):
            ends[:, q] = _by_logit(ends[:, q], values[q], margin[q])
        elif ((ends[0, q] < 0) & (values[q] > 0) | (ends[1, q] > 1) & (values[q] < 1)).any():
            pull = multiply_each(design.spread(estimates.cov), slope[q])
            reach = pull * np.divide(margin[q], se[q] ** 2, out=np.zeros_like(se[q]), where=se[q] > 0)
            ends[:, q] = _kept_in_range(ends[:, q], eta, reach, mean, q)
    return np.vstack([values, se, *np.clip(ends, np.fmin(low, values), np.fmax(high, values))])


def range_of(predicted: Prediction) -> Array:
    """Give the least and the greatest value that each mean can have, as a (2, Q, 1) array."""
    usual = (0, 1) if predicted.are_probabilities else (-np.inf, np.inf)
    bounds = np.tile(usual, (len(predicted.names), 1)) if predicted.bounds is None else predicted.bounds
    return bounds.T[:, :, None]


def _by_logit(ends: Array, values: Array, margin: Array) -> Array:
    """Replace the (2, n) ends of probabilities by those of the delta method on the logit scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.where(margin > 0, margin / (values * (1 - values)), 0)
        by_logit = special.expit(special.logit(values) + np.array([-width, width]))
    return np.where((values > 0) & (values < 1), by_logit, ends)


def _by_own_predictor(eta: Array, predicted: Prediction, margin: Array, follows: Array, mean: Mean) -> Array:
    """Give the (2, Q, n) ends for means that each depend on one predictor, which the (Q, M) `follows` marks.

    Such a mean takes the interval of its predictor, as far as the link is monotone.
    """
    values, own = predicted.values, follows.argmax(axis=1)
    slope = predicted.slope[np.arange(len(own)), own]
    reach = np.zeros_like(eta)
    for q in np.flatnonzero(follows.any(axis=1)):
        with np.errstate(all="ignore"):
            reach[own[q]] = np.fmax(reach[own[q]], np.nan_to_num(margin[q] / np.abs(slope[q])))

    def toward(side: int) -> Array:
        def at(share: Array) -> tuple[Array, Array]:
            """Give the means at this share of the way, and mark the predictors that are past their link's end."""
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
        is_pole = is_cut[own] & (np.abs(found - values) > _POLE * margin)
        return np.where(is_pole, np.copysign(np.inf, found - values), found)

    return np.sort([toward(-1), toward(1)], axis=0)


def _kept_in_range(ends: Array, eta: Array, reach: Array, mean: Mean, q: int) -> Array:
    """Where an end of mean q passes a 0 or 1 that the mean cannot pass, take both ends along the predictors.

    `reach` is the (M, n) change in the predictors that moves the mean by one half-width, to first order.
    """
    with np.errstate(all="ignore"):
        far_below, below, above, far_above = (mean(eta + times * reach).values[q] for times in (-_FAR, -1, 1, _FAR))
    is_outside = (ends[0] < 0) & (far_below >= 0) | (ends[1] > 1) & (far_above <= 1)
    centre = ends.mean(axis=0)  # A mean that turns back along the line would be outside its own interval.
    return np.where(is_outside & (below <= centre) & (centre <= above), [below, above], ends)
