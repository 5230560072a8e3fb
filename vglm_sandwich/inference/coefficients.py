"""Coefficients with a covariance and degrees of freedom, which is all that a linear contrast needs."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
from scipy import special

from ..errors import InferenceError, InputError, check_probability
from . import satterthwaite
from .arrays import Array
from .covariance import Covariance
from .record import Clusters, Record, count_independent
from .support import Support

Df = float | str | None

# A unit of leverage 1 takes the plain sandwich's smallest eigenvalue far below this share of their mean.
_AMPLE_EIGENVALUE = 0.25


@dataclass(frozen=True, eq=False)
class Inference:
    """A record under one covariance. Its methods take (q, p) contrasts of the coefficients that users see."""

    record: Record
    clusters: Clusters | None
    covariance: Covariance
    df: Df

    def __post_init__(self) -> None:
        check_df(self.df, self.covariance.cov_type)
        if self.is_satterthwaite and self.complication:
            raise InferenceError(f"df='satterthwaite' has no theory with {self.complication}. Use df=None.")

    @property
    def complication(self) -> str | None:
        """The words for what makes the units more than a simple sample, or None if nothing does."""
        return None if self.clusters is None else self.clusters.complication

    @property
    def noun(self) -> str:
        """The word that messages use for one independent unit."""
        return "unit" if self.clusters is None else self.clusters.noun

    @property
    def rank(self) -> int:
        """The largest rank that a sandwich can have, which is the number of units less one for each stratum."""
        return self.record.n_units - 1 if self.clusters is None else self.clusters.df

    @property
    def is_satterthwaite(self) -> bool:
        return isinstance(self.df, str) and self.df == "satterthwaite"

    @property
    def df_resid(self) -> float:
        if self.df is not None and not self.is_satterthwaite:
            return float(self.df)
        return self.record.df_resid if self.clusters is None else self.clusters.df

    @cached_property
    def params(self) -> Array:
        return self.record.basis @ self.record.theta

    @cached_property
    def loadings(self) -> Array:
        """The (p, p) matrix that maps whitened coordinates to the coefficients."""
        return self.record.basis @ self.record.root

    @cached_property
    def cov(self) -> Array:
        cov = self.loadings @ self.covariance.whitened @ self.loadings.T
        return (cov + cov.T) / 2

    @cached_property
    def coefficient_df(self) -> Array:
        return self.separate_df(np.eye(self.record.p))

    @cached_property
    def support(self) -> Support:
        """The information behind contrasts. Of several ways of clustering, it uses the one with the fewest clusters."""
        ways = () if self.clusters is None else self.clusters.ways
        return Support(self.record, min(ways, key=lambda way: way.count, default=None))

    @cached_property
    def units_of_leverage_one(self) -> list[tuple[int, Array]]:
        """The list that `Support` gives. The search is skipped if the plain sandwich is far from singular."""
        values = np.linalg.eigvalsh(self.covariance.whitened)
        is_plain = self.covariance.cov_type in ("HC0", "HC1")
        return (
            [] if is_plain and values[0] > _AMPLE_EIGENVALUE * values.mean() else self.support.units_of_leverage_one()
        )

    def se(self, contrasts: Array) -> Array:
        whitened = contrasts @ self.loadings
        return np.sqrt(np.maximum(((whitened @ self.covariance.whitened) * whitened).sum(axis=1), 0))

    def separate_df(self, contrasts: Array) -> Array:
        """Give the degrees of freedom for a t test of each contrast alone."""
        df = np.full(len(contrasts), float(self.df_resid))
        if self.is_satterthwaite:
            moving = np.isfinite(contrasts).all(axis=1) & (contrasts != 0).any(axis=1)
            whitened = contrasts[moving] @ self.loadings
            df[moving] = satterthwaite.separate_df(self.record, self.clusters, self.covariance.cov_type, whitened)
        return df

    def check_testable(self, q: int) -> None:
        """Refuse a joint test of more restrictions than a sandwich of so few units can support."""
        if q > self.rank:
            groups = count_independent(self.record, self.clusters)
            raise InferenceError(
                f"A joint test of {q} restrictions needs more than {q + groups - self.rank - 1} {self.noun}s, "
                f"and there are {groups}. Test fewer at a time."
            )

    def joint_reference(self, whitened: Array) -> tuple[float, float]:
        """Give the multiplier of the F statistic for these whitened contrasts, and its denominator's df."""
        q = len(whitened)
        if self.covariance.cov_type != "model":
            self.check_testable(q)
        if not self.is_satterthwaite:
            return 1.0, self.df_resid
        wishart = satterthwaite.joint_df(self.record, self.clusters, self.covariance.cov_type, whitened)
        if wishart <= q - 1:
            raise InferenceError(
                f"Too few clusters or units inform a joint test of {q} restrictions: their "
                f"Satterthwaite degrees of freedom are {wishart:.1f}. Test fewer at a time."
            )
        return (wishart - q + 1) / wishart, wishart - q + 1


def check_df(df: object, cov_type: str) -> None:
    if isinstance(df, str) and df == "satterthwaite":
        if cov_type not in satterthwaite.CORRECTION_OF:
            cause = f"Satterthwaite degrees of freedom describe a sandwich, and cov_type is {cov_type!r}."
            raise InferenceError(f"{cause} Give df=None or a number.")
    elif df is not None and (isinstance(df, bool) or not isinstance(df, Real) or not float(df) > 0):
        raise InputError(f"df must be a positive number, infinity or 'satterthwaite', not {df!r}.")


def t_pvalue(t: Array, df: Array) -> Array:
    finite = np.isfinite(df)
    return 2 * np.where(finite, special.stdtr(np.where(finite, df, 1), -np.abs(t)), special.ndtr(-np.abs(t)))


def t_critical(alpha: float, df: Array) -> Array:
    check_probability("alpha", alpha)
    finite = np.isfinite(df)
    return -np.where(finite, special.stdtrit(np.where(finite, df, 1), alpha / 2), special.ndtri(alpha / 2))


def f_pvalue(statistic: Array | float, df_num: int, df_denom: Array | float) -> Array:
    if np.isinf(df_denom).all():
        return special.chdtrc(df_num, statistic * df_num)
    return special.fdtrc(df_num, df_denom, statistic)


def f_critical(level: float, df_num: int, df_denom: Array | float) -> Array:
    check_probability("level", level)
    if np.isinf(df_denom).all():
        return special.chdtri(df_num, 1 - level) / df_num
    return special.fdtri(df_num, df_denom, level)
