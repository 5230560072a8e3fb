"""Wald and generalized score tests of M beta = delta, and the regions that invert them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InferenceError, InputError, check_count
from .arrays import Array
from .coefficients import Inference, f_critical, f_pvalue
from .display import as_html
from .record import Record, meat

# From an origin and directions to the record at the solution for theta in that plane.
Restricted = Callable[[Array, Array], Record]


@dataclass(frozen=True)
class HypothesisTest:
    """An F statistic. With infinite `df_denom`, `df_num` times the statistic is chi-squared.

    Attributes
    ----------
    statistic, pvalue : float
    df_num : int
        The number of restrictions.
    df_denom : float
    hypothesis : str
        What was tested.
    method : str
        "Wald" or "Score".
    """

    statistic: float
    pvalue: float
    df_num: int
    df_denom: float
    hypothesis: str
    method: str

    def __str__(self) -> str:
        return (
            f"{self.method} test of {self.hypothesis}: "
            f"F({self.df_num}, {self.df_denom:.6g}) = {self.statistic:.4f}, p = {self.pvalue:.4g}"
        )

    def _repr_html_(self) -> str:
        numbers = {"F": f"{self.statistic:.4f}", "df": f"{self.df_num}, {self.df_denom:.6g}", "p": f"{self.pvalue:.4g}"}
        return as_html(self.method, self.hypothesis, numbers)


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """The values that the F test does not reject at 1 - `level`: an ellipsoid.

    Attributes
    ----------
    names : tuple of str
        The coefficients.
    level : float
    """

    names: tuple[str, ...]
    level: float
    _center: Array
    _axes: Array

    @property
    def center(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._center, index=self.names, copy=True)

    def contains(self, point: Sequence[float] | Mapping[str, float] | pd.Series) -> bool:
        """Whether the test does not reject a point.

        Parameters
        ----------
        point : list, dict or Series
            A value for each name: in order, or labelled.

        Returns
        -------
        bool
        """
        try:
            if isinstance(point, Mapping | pd.Series):
                point = [point[name] for name in self.names]
            values = np.asarray(point, dtype=float).reshape(len(self.names))
        except (KeyError, TypeError, ValueError):
            values = np.array([np.nan])
        if np.isnan(values).any():
            raise InputError(f"A point needs one number for each of {', '.join(self.names)}.")
        return bool(np.linalg.norm(np.linalg.solve(self._axes, values - self._center)) <= 1)

    def boundary(self, points: int = 200) -> pd.DataFrame:
        """A closed outline, for a region of two coefficients.

        Parameters
        ----------
        points : int
            How many.

        Returns
        -------
        DataFrame
            A column for each coefficient.
        """
        if len(self.names) != 2:
            raise InputError(f"A boundary needs a region of two coefficients, not {len(self.names)}.")
        check_count("points", points, 3)
        angles = np.linspace(0, 2 * np.pi, points)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return pd.DataFrame(self._center + circle @ self._axes.T, columns=self.names)


def wald_test(estimates: Inference, matrix: Array, delta: Array, hypothesis: str) -> HypothesisTest:
    axes, df_denom = _axes(estimates, matrix)
    q = len(matrix)
    statistic = float((np.linalg.solve(axes, matrix @ estimates.params - delta) ** 2).sum())
    return HypothesisTest(statistic, float(f_pvalue(statistic, q, df_denom)), q, df_denom, hypothesis, "Wald")


def confidence_region(estimates: Inference, matrix: Array, names: tuple[str, ...], level: float) -> ConfidenceRegion:
    axes, df_denom = _axes(estimates, matrix)
    radius = float(np.sqrt(f_critical(level, len(matrix), df_denom)))
    return ConfidenceRegion(names, level, matrix @ estimates.params, axes * radius)


def fit_under(estimates: Inference, matrix: Array, delta: Array, restricted: Restricted) -> tuple[Record, Array]:
    """The record under M beta = delta, and (p, p) directions of theta of which all but the first q are free."""
    record, q = estimates.record, len(matrix)
    frame, triangle = _frame(estimates, matrix)
    shortfall = np.linalg.solve(triangle.T, matrix @ estimates.params - delta)
    directions = record.root @ frame
    return restricted(record.theta - directions[:, :q] @ shortfall, directions[:, q:]), directions


def score_test(
    estimates: Inference, matrix: Array, delta: Array, hypothesis: str, restricted: Restricted
) -> HypothesisTest:
    q = len(matrix)
    null, directions = fit_under(estimates, matrix, delta, restricted)

    # The tested part of the score, less its regression on the free part. Only the free block of
    # the bread is inverted: away from the estimate the whole need not be positive definite.
    bread = directions.T @ null.bread @ directions
    efficient = directions[:, :q] - directions[:, q:] @ np.linalg.solve(bread[q:, q:], bread[q:, :q])
    total = null.total_score() @ efficient
    if estimates.covariance.cov_type == "model":
        variance = efficient.T @ null.bread @ efficient
    else:
        variance = meat(null, estimates.clusters, efficient)
    return efficient_score_test(estimates, total, variance, hypothesis)


def efficient_score_test(estimates: Inference, total: Array, variance: Array, hypothesis: str) -> HypothesisTest:
    """From a (q,) efficient score and its variance."""
    q, clusters = len(total), estimates.clusters
    factor, df_denom = 1.0, np.inf
    if estimates.covariance.cov_type != "model":
        estimates.check_testable(q)
        if clusters is not None and clusters.strata is not None:
            # A survey's scores are centred in their strata, which makes this Hotelling's statistic.
            df_denom = clusters.df - q + 1
            factor = df_denom / clusters.df
    statistic = factor * float((np.linalg.solve(variance_root(variance), total) ** 2).sum()) / q
    return HypothesisTest(statistic, float(f_pvalue(statistic, q, df_denom)), q, df_denom, hypothesis, "Score")


def _frame(estimates: Inference, matrix: Array) -> tuple[Array, Array]:
    """An orthonormal whitened frame whose first q columns span the restrictions, and their (q, q) factor."""
    whitened = matrix @ estimates.loadings
    q, p = whitened.shape
    frame, triangle = np.linalg.qr(whitened.T, mode="complete")
    if q > p or (np.abs(triangle.diagonal()) <= 1e-11 * np.linalg.norm(whitened, axis=1)).any():
        raise InputError("A restriction is empty or follows from the others. Leave it out.")
    return frame, triangle[:q]


def _axes(estimates: Inference, matrix: Array) -> tuple[Array, float]:
    """A (q, q) matrix A such that F is the squared length of A^-1 (M beta - delta), and F's denominator df."""
    frame, triangle = _frame(estimates, matrix)
    tested = frame[:, : len(matrix)]
    factor, df_denom = estimates.joint_reference(tested.T)
    whitened = estimates.covariance.whitened
    root = variance_root(tested.T @ whitened @ tested, np.trace(whitened))
    return triangle.T @ root * np.sqrt(len(matrix) / factor), df_denom


def variance_root(variance: Array, scale: float = 0) -> Array:
    values, vectors = np.linalg.eigh(variance)
    if values[0] <= 1e-12 * max(values[-1], scale):
        raise InferenceError(
            "The covariance of these restrictions is singular: too few clusters or units inform "
            "them, or one has leverage 1. Test fewer at a time."
        )
    return vectors * np.sqrt(values)
