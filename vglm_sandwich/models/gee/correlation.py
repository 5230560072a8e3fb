"""Working correlations: what each kind is, and the inverse that each row needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FitError, InputError, check_choice, listing
from ...families.binomial import QuasiBinomial
from ...families.odds_ratios import correlation_and_slope
from ...inference.arrays import Array, inverse_root, invert_each
from ..components import Components
from .sample import GeeSample
from .serial.structure import Serial

KINDS = ("independence", "unstructured", "exchangeable", "odds_ratio")

# Up to this many components, every pattern of gaps is inverted once and looked up.
_LARGEST_TABULATED = 8


@dataclass(frozen=True, eq=False)
class WorkingDependence:
    """`kind` is one of KINDS, "fixed", "function" or "given". `pairs` are those with an odds ratio.

    `serial` is the correlation between a subject's rows, where there is one.
    """

    kind: str
    matrix: Array | None = None
    function: Callable[[Array], Array] | None = None
    pairs: tuple[tuple[int, int], ...] = ()
    serial: Serial | None = None

    @property
    def is_estimated(self) -> bool:
        return self.kind in ("unstructured", "exchangeable", "odds_ratio")

    @property
    def varies_by_row(self) -> bool:
        return self.kind in ("odds_ratio", "function", "given")

    def correlations(self, block: GeeSample, mu: Array, constant: Array, log_odds: Array) -> Array:
        """(K, K), or (K, K, b) where the correlation moves with the means."""
        if block.correlations is not None and self.kind == "given":
            return block.correlations
        if self.function is not None:
            return _from_function(self.function, mu)
        if not self.pairs:
            return constant
        matrices = np.repeat(constant[:, :, None], mu.shape[1], axis=2)
        for (j, k), log_ratio in zip(self.pairs, log_odds, strict=True):
            matrices[j, k] = matrices[k, j] = correlation_and_slope(mu[j], mu[k], log_ratio, slope=False)[0]
        return matrices


def read_dependence(corr: Any, components: Components) -> WorkingDependence:
    names = components.names
    if isinstance(corr, str):
        check_choice("corr", corr, KINDS)
        pairs = _binary_pairs(components) if corr == "odds_ratio" else ()
        return WorkingDependence(corr, pairs=pairs)
    if callable(corr):
        return WorkingDependence("function", function=corr)
    if isinstance(corr, pd.DataFrame) and set(corr.columns) == set(corr.index) == set(names):
        corr = corr.loc[list(names), list(names)]
    if (matrix := as_correlation(corr, len(names))) is None:
        raise InputError(
            f"corr must be one of {', '.join(KINDS)}, a function, or a symmetric "
            f"{len(names)} x {len(names)} matrix with ones on its diagonal."
        )
    if inverse_root(matrix) is None:
        raise InputError("The working correlation given as corr is not positive definite.")
    return WorkingDependence("fixed", matrix)


def precisions(correlations: Array, present: Array | None) -> Array:
    """Inverses of each row's correlation among the components that it has: (K, K) or (K, K, b)."""
    if correlations.ndim == 2:
        if present is None:
            return np.linalg.inv(correlations)
        size = len(correlations)
        if size <= _LARGEST_TABULATED:
            bits = 1 << np.arange(size)
            patterns = (np.arange(2**size) & bits[:, None]) > 0
            return precisions(correlations[:, :, None], patterns).take(bits.astype(np.uint8) @ present, axis=2)
        return _downdated(np.linalg.inv(correlations), present)
    if present is not None:
        correlations = np.where(present[:, None] & present, correlations, np.eye(len(present))[:, :, None])
    inverses, fine = invert_each(correlations)
    if not fine.all():
        raise FitError(
            f"The working correlation is not positive definite in {(~fine).sum()} rows: its pairwise "
            "values contradict each other there, or reach 1. Use corr='unstructured' or 'independence'."
        )
    return inverses


def _downdated(inverse: Array, present: Array) -> Array:
    """From the whole inverse, by solving for each row's few absent components, not its many present ones."""
    result = np.repeat(inverse[None], present.shape[1], axis=0)
    gaps = (~present).sum(axis=0)
    for count in np.unique(gaps[gaps > 0]):
        rows = np.flatnonzero(gaps == count)
        absent = np.nonzero(~present[:, rows].T)[1].reshape(-1, count)
        edge = inverse[absent]
        result[rows] -= edge.transpose(0, 2, 1) @ (np.linalg.inv(inverse[absent[:, :, None], absent[:, None]]) @ edge)
    return np.ascontiguousarray(result.transpose(1, 2, 0))


def as_correlation(given: Any, size: int) -> Array | None:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return matrix if matrix.shape == (size, size) and _is_correlation(matrix) else None


def _is_correlation(matrices: Array) -> bool:
    is_symmetric = np.allclose(matrices, matrices.swapaxes(0, 1), rtol=0, atol=1e-10)
    return is_symmetric and np.allclose(matrices.diagonal(), 1, rtol=0, atol=1e-10)


def _from_function(function: Callable[[Array], Array], mu: Array) -> Array:
    size, n = mu.shape
    matrices = np.asarray(function(mu.T.copy()), dtype=float)
    if matrices.shape == (size, size):
        matrices = np.broadcast_to(matrices, (n, size, size))
    if matrices.shape != (n, size, size) or not _is_correlation(matrices.transpose(1, 2, 0)):
        raise InputError(
            "The corr function takes (n, K) means and must return (n, K, K) symmetric matrices with ones "
            f"on their diagonals. For n = {n} and K = {size} it returned shape {matrices.shape}."
        )
    return np.ascontiguousarray(matrices.transpose(1, 2, 0))


def _binary_pairs(components: Components) -> tuple[tuple[int, int], ...]:
    names, seen, trials = components.names, components.seen, components.trials
    binary = [k for k, family in enumerate(components.families) if isinstance(family, QuasiBinomial)]
    if len(binary) < 2:
        raise InputError("corr='odds_ratio' needs at least two binomial components.")
    vague = [names[k] for k in binary if components.responses[k].trials is None and (components.y[k] % 1 != 0).any()]
    if vague:
        raise InputError(f"corr='odds_ratio' needs the trials behind the proportions {listing(vague)}: give trials=.")
    pairs = tuple((j, k) for j in binary for k in binary if j < k)
    for j, k in pairs:
        if trials is not None and (trials[j] != trials[k])[seen[j] & seen[k]].any():
            raise InputError(
                f"corr='odds_ratio' pairs the trials of {names[j]} and {names[k]}, and their numbers differ."
            )
    return pairs
