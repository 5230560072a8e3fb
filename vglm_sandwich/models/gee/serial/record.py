"""The record of correlated rows.

A subject's share of the bread couples its rows. Once they are whitened it is a plain sum over them,
which is all that inference asks of a record with subjects.
"""

from dataclasses import replace

import numpy as np

from ....inference.design import Design
from ....inference.record import Record, StoredTerms
from ..equations import MeanEquation


def whitened_record(record: Record, equation: MeanEquation) -> Record:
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
    is_definite = serial.is_definite(equation.nuisance.serial)
    return replace(
        record,
        design=design,
        terms=StoredTerms(design, score, information),
        weights=None if weights is None else visits.spread(visits.sums(weights) / visits.sizes),
        no_model_covariance=None if is_definite else "The serial correlations are not those of any model.",
    )
