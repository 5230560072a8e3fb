"""Wald and generalized score tests of M beta = delta, and the regions that invert them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from ..errors import InferenceError, InputError, check_count
from .arrays import Array
from .coefficients import Inference, f_critical, f_pvalue
from .record import Record, meat

# A restricted fit takes an origin and directions, and gives the record at the solution for theta in that plane.
Restricted = Callable[[Array, Array], Record]

# A restriction follows from the others if less than this share of its length lies outside their span.
_REDUNDANT = 1e-11
# A variance below this share of the largest one is zero but for rounding.
ZERO_VARIANCE = 1e-12


def as_html(method: str, hypothesis: str, numbers: Mapping[str, str]) -> str:
    """Show a test in a notebook, as a title and a table of one row."""
    head = "".join(f"<th>{escape(name)}</th>" for name in numbers)
    body = "".join(f"<td>{escape(value)}</td>" for value in numbers.values())
    # The classes keep a notebook from reading dollar signs in names as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(method)} test of <code>{escape(hypothesis)}</code></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody><tr>{body}</tr></tbody></table></div>"
    )


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of an F test. With infinite `df_denom`, `df_num` times the statistic is chi-squared.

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
    """The ellipsoid of values that the F test does not reject at 1 - `level`.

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
            A value for each coefficient, either in order or under its name.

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
        """Trace the closed outline of a region of two coefficients.

        Parameters
        ----------
        points : int
            The number of points on the outline.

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
    return _f_test(np.linalg.solve(axes, matrix @ estimates.params - delta), df_denom, hypothesis, "Wald")


def confidence_region(estimates: Inference, matrix: Array, names: tuple[str, ...], level: float) -> ConfidenceRegion:
    axes, df_denom = _axes(estimates, matrix)
    radius = float(np.sqrt(f_critical(level, len(matrix), df_denom)))
    return ConfidenceRegion(names, level, matrix @ estimates.params, axes * radius)


def fit_under(estimates: Inference, matrix: Array, delta: Array, restricted: Restricted) -> tuple[Record, Array]:
    """Fit under M beta = delta. Return that record, and (p, p) directions of theta of which the first q are tested."""
    record, q = estimates.record, len(matrix)
    basis, triangle = _adapted_basis(estimates, matrix)
    shortfall = np.linalg.solve(triangle.T, matrix @ estimates.params - delta)
    directions = record.root @ basis
    return restricted(record.theta - directions[:, :q] @ shortfall, directions[:, q:]), directions


def score_test(
    estimates: Inference, matrix: Array, delta: Array, hypothesis: str, restricted: Restricted
) -> HypothesisTest:
    """Carry out the generalized score test of Boos (1992)."""
    q = len(matrix)
    null, directions = fit_under(estimates, matrix, delta, restricted)

    # The efficient score is the tested part of the score, less its regression on the free part. Only the free block
    # of the bread is inverted, because away from the estimate the whole need not be positive definite.
    bread = directions.T @ null.bread @ directions
    efficient = directions[:, :q] - directions[:, q:] @ np.linalg.solve(bread[q:, q:], bread[q:, :q])
    total = null.total_score() @ efficient
    is_model_based = estimates.covariance.cov_type == "model"
    variance = efficient.T @ null.bread @ efficient if is_model_based else meat(null, estimates.clusters, efficient)
    return efficient_score_test(estimates, total, variance, hypothesis)


def efficient_score_test(estimates: Inference, total: Array, variance: Array, hypothesis: str) -> HypothesisTest:
    """Carry out a score test, given the (q,) efficient score and its variance."""
    q, clusters = len(total), estimates.clusters
    factor, df_denom = 1.0, np.inf
    if estimates.covariance.cov_type != "model":
        estimates.check_testable(q)
        if clusters is not None and clusters.strata is not None:
            # A survey's scores are centred in their strata, which makes this Hotelling's statistic.
            df_denom = clusters.df - q + 1
            factor = df_denom / clusters.df
    return _f_test(np.linalg.solve(variance_root(variance * q / factor), total), df_denom, hypothesis, "Score")


def _f_test(scaled: Array, df_denom: float, hypothesis: str, method: str) -> HypothesisTest:
    """Make the test whose F statistic is the squared length of the (q,) vector `scaled`."""
    statistic, q = float(scaled @ scaled), len(scaled)
    return HypothesisTest(statistic, float(f_pvalue(statistic, q, df_denom)), q, df_denom, hypothesis, method)


def _adapted_basis(estimates: Inference, matrix: Array) -> tuple[Array, Array]:
    """Give an orthonormal whitened basis whose first q columns span the restrictions, and the R of their QR."""
    whitened = matrix @ estimates.loadings
    q, p = whitened.shape
    basis, triangle = np.linalg.qr(whitened.T, mode="complete")
    if q > p or (np.abs(triangle.diagonal()) <= _REDUNDANT * np.linalg.norm(whitened, axis=1)).any():
        raise InputError("A restriction is empty or follows from the others. Leave it out.")
    return basis, triangle[:q]


def _axes(estimates: Inference, matrix: Array) -> tuple[Array, float]:
    """Give the (q, q) A for which F is the squared length of A^-1 (M beta - delta), and F's denominator df."""
    basis, triangle = _adapted_basis(estimates, matrix)
    tested = basis[:, : len(matrix)]
    factor, df_denom = estimates.joint_reference(tested.T)
    whitened = estimates.covariance.whitened
    root = variance_root(tested.T @ whitened @ tested, np.trace(whitened))
    return triangle.T @ root * np.sqrt(len(matrix) / factor), df_denom


def variance_root(variance: Array, scale: float = 0) -> Array:
    """Find R such that R R' is the variance. Refuse one that is singular, next to its own size or to `scale`."""
    values, vectors = np.linalg.eigh(variance)
    if values[0] <= ZERO_VARIANCE * max(values[-1], scale):
        raise InferenceError(
            "The covariance of these restrictions is singular: too few clusters or units inform "
            "them, or one has leverage 1. Test fewer at a time."
        )
    return vectors * np.sqrt(values)
