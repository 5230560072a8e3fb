"""Small-sample corrections: each unit's score, inflated for its leverage.

In whitened coordinates a unit's share B of the bread has its leverages as eigenvalues, and the
corrections are (I - B)^(-1/2) for Kauermann-Carroll and (I - B)^(-1) for Mancl-DeRouen.
"""

from collections.abc import Iterator

import numpy as np

from ..errors import InferenceError
from .arrays import Array, blocks, multiply_each, pick
from .record import Clusters, Record, Units, entry_shares, unit_blocks

POWERS = {"KC": 0.5, "MD": 1.0}

_FAY_GRAUBARD_CAP = 0.75
_SMALL_LEVERAGE = 0.1
_ROUNDING = 1e-7


class LeverageError(InferenceError):
    """Carries the unit's position, for a caller that knows its label.

    A unit that alone determines a coefficient has a leverage of exactly 1. It is larger only where the
    other units' observed information is not positive definite.
    """

    def __init__(self, position: int, is_one: bool) -> None:
        super().__init__(position, is_one)
        self.position, self.is_one = position, is_one


def has_leverage_one(values: Array) -> Array:
    """(g,) from the (g, p) eigenvalues of whitened shares."""
    return (np.abs(values - 1) <= _ROUNDING).any(axis=1)


def inflation(record: Record, shares: Array, cov_type: str, positions: Array) -> Array:
    """(g, p, p) matrices A that correct whitened scores u to A u."""
    if cov_type == "FG":
        # This one depends on the coordinates: it is defined for the coefficients that users see.
        forward = record.basis @ record.root
        backward = np.linalg.inv(forward)
        leverage = np.einsum("ja,gaj->gj", forward, shares @ backward)
        factors = (1 - np.minimum(leverage, _FAY_GRAUBARD_CAP)) ** -0.5
        return (forward.T * factors[:, None, :]) @ backward.T
    values, vectors = np.linalg.eigh(shares)
    saturated = values[:, -1] > 1 - _ROUNDING
    if saturated.any():
        first = np.flatnonzero(saturated)[0]
        raise LeverageError(int(positions[first]), bool(has_leverage_one(values)[first]))
    return (vectors * (1 - values[:, None, :]) ** -POWERS[cov_type]) @ vectors.transpose(0, 2, 1)


def corrected_blocks(record: Record, clusters: Clusters | None, cov_type: str) -> Iterator[Units]:
    """The units' whitened scores, corrected."""
    if clusters is None and cov_type in POWERS:
        for rows in blocks(record.design.n, record.design.width):
            yield Units(rows.start, _corrected_entries(record, rows, cov_type), None, pick(record.counts, rows))
        return
    for block in unit_blocks(record, clusters, record.root, shares=True):
        assert block.shares is not None
        matrices = inflation(record, block.shares, cov_type, block.start + np.arange(len(block.scores)))
        yield block._replace(scores=np.einsum("gab,gb->ga", matrices, block.scores))


def _corrected_entries(record: Record, rows: slice, cov_type: str) -> Array:
    """In M x M, by the binomial series. Leverages sum to p, so few entries are too large for it."""
    design = record.design.take(rows).rebased(record.root)
    scores = record.terms.scores(rows) @ record.root
    information = record.terms.information(rows)
    hat = np.einsum("jkn,kln->jln", information, design.spread(np.eye(record.p)))
    size = np.sqrt(np.abs(np.einsum("jkn,kjn->n", hat, hat)))
    small = size < _SMALL_LEVERAGE
    power, largest = POWERS[cov_type], max(size[small].max(initial=0), 1e-16)

    term = multiply_each(information, design.apply(scores)) * (power * small)
    series = term.copy()
    for order in range(2, int(np.log(1e-16) / np.log(largest)) + 2):
        term = multiply_each(hat, term) * ((power + order - 1) / order)
        series += term
    corrected = scores + design.scores(series)

    large = np.flatnonzero(~small)
    for some in blocks(len(large), record.p**2):
        entries = rows.start + large[some]
        matrices = inflation(record, entry_shares(record, entries, record.root), cov_type, entries)
        corrected[large[some]] = np.einsum("gab,gb->ga", matrices, scores[large[some]])
    return corrected
