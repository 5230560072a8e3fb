"""Working correlations between components: their kinds, and the inverse that each row needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FitError, InputError, check_choice, listing
from ...families.binomial import QuasiBinomial
from ...families.odds_ratios import correlation_and_slope
from ...inference.arrays import Array, invert_each, is_positive_definite
from ...thresholds import ROUNDING_ERROR
from ..components import Components
from .serial.structure import Serial

KINDS = ("independence", "unstructured", "exchangeable", "odds_ratio")

# Up to this many components, every pattern of missing values is inverted once and looked up.
_LARGEST_TABULATED = 8


@dataclass(frozen=True, eq=False)
class WorkingDependence:
    """The form of the working correlation, without the values that are estimated.

    kind: one of KINDS; "fixed", with a `matrix`; "function", with a `function` of the means; or "given", if the sample
        holds a matrix for each row.
    pairs: the pairs of components that have an odds ratio (Lipsitz, Laird and Harrington, 1991).
    serial: the correlation between a subject's rows, if there is one.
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

    def correlations(self, mu: Array, constant: Array, log_odds: Array) -> Array:
        """Give the (K, K) `constant` correlation, or (K, K, b) matrices if it depends on the (K, b) means."""
        if self.function is not None:
            return _from_function(self.function, mu)
        if not self.pairs:
            return constant
        matrices = np.repeat(constant[:, :, None], mu.shape[1], axis=2)
        for (j, k), log_ratio in zip(self.pairs, log_odds, strict=True):
            matrices[j, k] = matrices[k, j] = correlation_and_slope(mu[j], mu[k], log_ratio, slope=False)[0]
        return matrices


def read_dependence(corr: Any, components: Components) -> WorkingDependence:
    """Read corr=, which is a name, a function or a matrix."""
    names = components.names
    if isinstance(corr, str):
        check_choice("corr", corr, KINDS)
        return WorkingDependence(corr, pairs=_binary_pairs(components) if corr == "odds_ratio" else ())
    if callable(corr):
        return WorkingDependence("function", function=corr)
    if isinstance(corr, pd.DataFrame) and set(corr.columns) == set(corr.index) == set(names):
        corr = corr.loc[list(names), list(names)]
    return WorkingDependence("fixed", read_matrix(corr, len(names), "corr", [*KINDS, "a function"]))


def precisions(correlations: Array, present: Array | None) -> Array:
    """Invert each row's correlation among the components that it has. The result is (K, K) or (K, K, b)."""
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
    inverses, is_definite = invert_each(correlations)
    if not is_definite.all():
        raise FitError(
            f"The working correlation is not positive definite in {(~is_definite).sum()} rows: its pairwise "
            "values contradict each other there, or reach 1. Use corr='unstructured' or 'independence'."
        )
    return inverses


def _downdated(inverse: Array, present: Array) -> Array:
    """Give each row's inverse from that of the whole matrix, which is quick if few components are absent."""
    result = np.repeat(inverse[None], present.shape[1], axis=0)
    n_absent = (~present).sum(axis=0)
    for count in np.unique(n_absent[n_absent > 0]):
        rows = np.flatnonzero(n_absent == count)
        absent = np.nonzero(~present[:, rows].T)[1].reshape(-1, count)
        cross = inverse[absent]
        result[rows] -= cross.transpose(0, 2, 1) @ (np.linalg.inv(inverse[absent[:, :, None], absent[:, None]]) @ cross)
    return np.ascontiguousarray(result.transpose(1, 2, 0))


def read_matrix(given: Any, size: int, option: str, others: Sequence[str], advice: str = "") -> Array:
    """Read a correlation matrix that the user gave. `others` are the option's other values, for the message."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size) or not _is_correlation(matrix):
        raise InputError(
            f"{option} must be one of {', '.join(others)}, or a symmetric {size} x {size} matrix with ones on its "
            f"diagonal{advice}."
        )
    if not is_positive_definite(matrix):
        raise InputError(f"The working correlation given as {option} is not positive definite.")
    return matrix


def _is_correlation(matrices: Array) -> bool:
    is_symmetric = np.allclose(matrices, matrices.swapaxes(0, 1), rtol=0, atol=ROUNDING_ERROR)
    return is_symmetric and np.allclose(matrices.diagonal(), 1, rtol=0, atol=ROUNDING_ERROR)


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
    """List the pairs of binomial components, and refuse those that cannot have an odds ratio."""
    names, seen, trials = components.names, components.seen, components.trials
    binary = [k for k, family in enumerate(components.families) if isinstance(family, QuasiBinomial)]
    if len(binary) < 2:
        raise InputError("corr='odds_ratio' needs at least two binomial components.")
    bare = [names[k] for k in binary if components.responses[k].trials is None and (components.y[k] % 1 != 0).any()]
    if bare:
        raise InputError(f"corr='odds_ratio' needs the trials behind the proportions {listing(bare)}: give trials=.")
    pairs = tuple((j, k) for j in binary for k in binary if j < k)
    for j, k in pairs:
        if trials is not None and (trials[j] != trials[k])[seen[j] & seen[k]].any():
            both = f"{names[j]} and {names[k]}"
            raise InputError(f"corr='odds_ratio' pairs the trials of {both}, and their numbers differ.")
    return pairs
