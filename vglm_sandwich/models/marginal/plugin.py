"""Huang's plug-in sandwich of the marginal model. It uses the fitted joint probabilities, and needs no refit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import FitError
from ...families.binary_cells import means_and_covariances
from ...families.links import LINKS
from ...frame.tables import labelled
from ...inference.arrays import Array, invert_each, multiply_each
from ...inference.record import Clusters, meat, stored_record
from ..fitted import Fit
from .margins import Joint, margins_of


@dataclass(frozen=True, eq=False, repr=False)
class Plugin:
    """The sandwich for the marginal model's coefficients, evaluated at the joint fit.

    It has no estimates of its own: see `marginal()`. With unit="individual", a row of counts gives
    one entry here for each of its cells.

    Attributes
    ----------
    D : ndarray
        (n, K, p) derivatives of the marginal means.
    W : ndarray
        (n, K, K) covariances.
    S : ndarray
        (n, K) residuals.
    weights : ndarray
        (n,) what each entry counts for.
    """

    D: Array
    W: Array
    S: Array
    weights: Array
    _names: tuple[str, ...]
    _bread: Array
    _meat: Array
    _cov: Array

    def __post_init__(self) -> None:
        for values in (self.D, self.W, self.S, self.weights):
            values.flags.writeable = False

    @property
    def bread(self) -> pd.DataFrame:
        """The sum of weights * D' W^-1 D."""
        return self._square(self._bread)

    @property
    def meat(self) -> pd.DataFrame:
        """The sum of the units' squared scores."""
        return self._square(self._meat)

    @property
    def cov(self) -> pd.DataFrame:
        """The sandwich covariance matrix."""
        return self._square(self._cov)

    @property
    def bse(self) -> pd.Series:
        """The standard errors from `cov`."""
        return labelled(np.sqrt(self._cov.diagonal()), self._names, "bse")

    def __repr__(self) -> str:
        return f"Plug-in standard errors of the marginal model\n{self.bse.to_string()}"

    def _square(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self._names, columns=self._names, copy=True)


def implied_moments(joint: Joint) -> tuple[Array, Array, Array, Array]:
    """Give each entry's (K, n) means and standard deviations, and its (K, K, n) correlations and their inverses."""
    means, covariances = means_and_covariances(joint.outcomes.per_entry(joint.probabilities()))
    with np.errstate(all="ignore"):
        sd = np.sqrt(means * (1 - means))
        correlations = covariances / (sd[:, None] * sd)
    inverses, definite = invert_each(correlations)
    if not definite.all():
        raise FitError(f"The fitted joint probabilities make W singular in {sum(~definite)} rows: they reach 0 or 1.")
    return means, sd, correlations, inverses


def _margin_slopes(fit: Fit, joint: Joint) -> Array:
    if joint.slopes is not None:
        return joint.slopes
    return np.array([LINKS[link].mean_and_slope(eta)[1] for link, eta in zip(joint.links, fit.eta, strict=False)])


def plugin(fit: Fit, joint: Joint, clusters: Clusters | None) -> Plugin:
    """Evaluate the GEE sandwich of the margins, with the means and covariances that the joint fit implies."""
    margins, outcomes = margins_of(fit, joint), joint.outcomes
    design = margins.design if outcomes.rows is None else margins.design.take(outcomes.rows)
    means, sd, correlations, inverses = implied_moments(joint)
    slopes = sd**2 if set(joint.links) == {"logit"} else outcomes.per_entry(_margin_slopes(fit, joint))
    residuals = outcomes.statistics[: joint.K] - means

    scaled = slopes / sd
    weighted = outcomes.weights.weigh(scaled, per_unit=True)
    score = weighted * multiply_each(inverses, residuals / sd)
    information = inverses * weighted[:, None] * scaled
    record = stored_record(np.zeros(design.p), margins.basis, design, score, information, outcomes.weights.counts)
    middle = meat(record, clusters, np.eye(design.p))
    half = margins.basis @ record.root @ record.root.T
    back = np.linalg.inv(margins.basis)
    return Plugin(
        D=design.rebased(back).dense() * fit.touches[: joint.K, margins.chosen] * slopes.T[:, :, None],
        W=(correlations * sd[:, None] * sd).transpose(2, 0, 1),
        S=residuals.T,
        weights=outcomes.weights.total.copy(),
        _names=tuple(coefficient.name for coefficient in margins.coefficients),
        _bread=back.T @ record.bread @ back,
        _meat=back.T @ middle @ back,
        _cov=half @ middle @ half.T,
    )
