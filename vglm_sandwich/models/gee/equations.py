"""The estimating equation sum_i D_i' W_i^-1 S_i = 0.

With A_i the diagonal of standard deviations, W_i = A_i R_i A_i. All the work is done on
A_i^-1 S_i and on the diagonal of A_i^-1 d mu / d eta, so neither D_i nor W_i is ever formed.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import FitError
from ...frame.weights import Weights
from ...inference.arrays import Array, Selection, multiply_each, own_products, scratch
from .correlation import WorkingDependence, precisions
from .nuisance import Nuisance
from .sample import FittedValues, GeeSample

INDEPENDENCE = WorkingDependence("independence")


@dataclass(frozen=True, eq=False)
class MeanEquation:
    """The terms of each row at fixed coefficients and nuisance parameters."""

    sample: GeeSample
    dependence: WorkingDependence
    theta: Array
    nuisance: Nuisance

    def fitted(self, block: GeeSample) -> FittedValues:
        fitted = block.fitted(self.theta, self.nuisance.inverse_theta)
        if fitted is None:
            raise FitError("A fitted mean is outside its family's range. Try another link.")
        return fitted

    def correlations(self, block: GeeSample, fitted: FittedValues) -> Array:
        return self.dependence.correlations(block, fitted.mu, self.nuisance.correlation, self.nuisance.log_odds)

    def precision(self, block: GeeSample, fitted: FittedValues) -> Array:
        """The inverse working covariance of the Pearson residuals: (K, K) or (K, K, b)."""
        scale = self.nuisance.dispersion**-0.5
        if self.dependence.kind == "independence":
            return np.diag(scale**2)
        inverse = precisions(self.correlations(block, fitted), block.present)
        scales = scale * scale[:, None]
        inverse *= scales if inverse.ndim == 2 else scales[:, :, None]
        return inverse

    def score_and_bread(self, block: GeeSample, fitted: FittedValues) -> tuple[Array, Array]:
        """A block's summed score and bread."""
        if self.dependence.serial is not None:
            values, signs = self.whitened(block, fitted, per_unit=False)
            each = map(own_products, values) if signs is None else (values * signs[:, None]) @ values.swapaxes(1, 2)
            products = np.sum(list(each), axis=0)[:-1]
            return products[:, -1], products[:, :-1]
        precision = self.precision(block, fitted)
        score = block.design.total(block.weights.weigh(_score(block, fitted, precision)))
        if precision.ndim == 2 and block.inverse_chances is None:
            return score, block.design.scaled_gram(block.weights.weigh(fitted.slope, power=0.5), precision)
        return score, block.design.gram(_information(block, fitted, precision, per_unit=False))

    def scales(self, weights: Weights, per_unit: bool) -> Array:
        """(K, 1) or (K, b), from Pearson residuals to those of variance 1, weighted."""
        return np.sqrt(weights.weigh(1 / self.nuisance.dispersion[:, None], per_unit=per_unit))

    def whitened(self, block: GeeSample, fitted: FittedValues, per_unit: bool) -> tuple[Array, Array | None]:
        """(K, p + 1, b) the columns of D and then S, whitened within each subject; and `Serial.whiten`'s signs."""
        assert self.dependence.serial is not None and block.visits is not None
        design, scales = block.design, self.scales(block.weights, per_unit)
        values = scratch(block.K, design.p + 1, design.n)
        for k, (part, span) in enumerate(design.pieces):
            np.matmul(design.mapping[span].T, part, out=values[k, :-1])
        values[:, :-1] *= (fitted.slope * scales)[:, None]
        values[:, -1] = fitted.pearson * scales
        return self.dependence.serial.whiten(values, block.visits, self.nuisance.serial, self.nuisance.correlation)

    def scores(self, entries: Selection) -> Array:
        block = self.sample.take(entries)
        fitted = self.fitted(block)
        score = _score(block, fitted, self.precision(block, fitted))
        return block.design.scores(block.weights.weigh(score, per_unit=True))

    def information(self, entries: Selection) -> Array:
        block = self.sample.take(entries)
        fitted = self.fitted(block)
        return _information(block, fitted, self.precision(block, fitted), per_unit=True)


def _score(block: GeeSample, fitted: FittedValues, precision: Array) -> Array:
    score = multiply_each(
        precision, fitted.pearson if block.inverse_chances is None else fitted.pearson * block.inverse_chances
    )
    score *= fitted.slope
    return score


def _information(block: GeeSample, fitted: FittedValues, precision: Array, per_unit: bool) -> Array:
    left = block.weights.weigh(fitted.slope, per_unit=per_unit)
    information = (precision if precision.ndim == 3 else precision[:, :, None]) * left[:, None]
    information *= fitted.slope if block.inverse_chances is None else fitted.slope * block.inverse_chances
    return information
