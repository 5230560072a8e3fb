"""The estimating equation of the means, sum_i D_i' W_i^-1 S_i = 0 (Liang and Zeger, 1986).

S_i holds the residuals y - mu of row i, D_i the derivatives of its means, and W_i its working covariance. With A_i the
diagonal of standard deviations, W_i = A_i R_i A_i. All the work is done on A_i^-1 S_i and on the diagonal of A_i^-1 d
mu / d eta, so neither D_i nor W_i is ever formed.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import FitError
from ...frame.weights import Weights
from ...inference.arrays import Array, Selection, multiply_each, own_products, scratch
from ...inference.design import Design
from ...inference.record import Record, StoredTerms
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
        """Give the working correlation between components, as (K, K) or (K, K, b)."""
        if block.correlations is not None and self.dependence.kind == "given":
            return block.correlations
        return self.dependence.correlations(fitted.mu, self.nuisance.correlation, self.nuisance.log_odds)

    def precision(self, block: GeeSample, fitted: FittedValues) -> Array:
        """Give the inverse working covariance of the Pearson residuals, as (K, K) or (K, K, b)."""
        scale = self.nuisance.dispersion**-0.5
        if self.dependence.kind == "independence":
            return np.diag(scale**2)
        inverse = precisions(self.correlations(block, fitted), block.present)
        scales = scale * scale[:, None]
        inverse *= scales if inverse.ndim == 2 else scales[:, :, None]
        return inverse

    def score_and_bread(self, block: GeeSample, fitted: FittedValues) -> tuple[Array, Array]:
        """Give the (p,) score and the (p, p) bread, summed over a block."""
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
        """Give the (K, 1) or (K, b) factors that weight the Pearson residuals and bring them to a variance of 1."""
        return np.sqrt(weights.weigh(1 / self.nuisance.dispersion[:, None], per_unit=per_unit))

    def whitened(self, block: GeeSample, fitted: FittedValues, per_unit: bool) -> tuple[Array, Array | None]:
        """Give the (K, p + 1, b) columns of D and then S, whitened within subjects, and the signs of `whiten`."""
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


def whitened_record(record: Record, equation: MeanEquation) -> Record:
    """Adapt a record to a serial correlation.

    A subject's share of the bread couples its rows. Once they are whitened it is a plain sum over them, which is all
    that inference asks of a record with subjects.
    """
    sample, serial, start = equation.sample, equation.dependence.serial, 0
    assert serial is not None and sample.visits is not None
    K, p, n = sample.K, record.p, sample.design.n
    parts, score, information = np.empty((K, p, n)), np.empty((K, n)), np.zeros((K, K, n))
    for block in sample.blocks():
        rows, fitted = slice(start, start := start + block.design.n), equation.fitted(block)
        values, signs = equation.whitened(block, fitted, per_unit=True)
        # Any split between the design and the information gives the same shares. In this one the information
        # is a row's expected number of events, as it is without a serial correlation.
        scales = np.where(fitted.slope == 0, 1, np.abs(fitted.slope)) * equation.scales(block.weights, per_unit=True)
        np.divide(values[:, :-1], scales[:, None], out=parts[..., rows])
        signed = scales if signs is None else scales * signs
        score[:, rows] = values[:, -1] * signed
        information[range(K), range(K), rows] = scales * signed

    design = Design(tuple(parts), tuple(range(K)), np.tile(np.eye(p), (K, 1)))
    visits, weights = sample.visits, record.weights
    weights = None if weights is None else visits.spread(visits.sums(weights) / visits.sizes)
    record = replace(record, design=design, terms=StoredTerms(design, score, information), weights=weights)
    refusal = "The serial correlations are not those of any model."
    return replace(record, no_model_covariance=None if serial.is_definite(equation.nuisance.serial) else refusal)


def _score(block: GeeSample, fitted: FittedValues, precision: Array) -> Array:
    score = multiply_each(precision, block.reweighted(fitted.pearson))
    score *= fitted.slope
    return score


def _information(block: GeeSample, fitted: FittedValues, precision: Array, per_unit: bool) -> Array:
    left = block.weights.weigh(fitted.slope, per_unit=per_unit)
    information = np.atleast_3d(precision) * left[:, None]
    information *= block.reweighted(fitted.slope)
    return information
