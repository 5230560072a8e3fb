"""From a fit and the user's choices to estimates, and from estimates to tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InferenceError
from ..fitted import Fit
from ..inference.arrays import Array
from ..inference.corrections import LeverageError
from ..inference.covariance import covariance, covariance_warnings
from ..inference.estimates import Df, Estimates, check_df, t_critical, t_pvalue
from ..inference.record import Clusters
from ..inference.resampling import RefitError, Resampling


class Sandwich(NamedTuple):
    """The covariance that a door was asked for."""

    cluster: Any
    cov_type: str
    df: Df
    strata: Any = None
    fpc: Any = None


def estimate(
    fit: Fit, clusters: Clusters | None, cov_type: str, df: Df, resampling: Resampling
) -> tuple[Estimates, tuple[FitWarning, ...]]:
    check_df(df, cov_type)
    with units_named(fit, clusters):
        cov = covariance(fit.record, clusters, cov_type, fit.model.refit, resampling)
    return Estimates(fit.record, clusters, cov, df), tuple(covariance_warnings(fit.record, clusters, cov, fit.names))


@contextmanager
def units_named(fit: Fit, clusters: Clusters | None) -> Iterator[None]:
    """Inference knows a unit by its position; the user needs its label."""
    try:
        yield
    except (LeverageError, RefitError) as error:
        unit = unit_name(fit, clusters, error.position)
        if isinstance(error, RefitError):
            problem = f"The model cannot be fitted without {unit}, which has leverage 1 or prevents separation"
        elif error.is_one:
            problem = f"The {unit} has leverage 1: it alone determines some coefficient"
        else:
            raise InferenceError(
                f"Without {unit} the observed information is not positive definite, so its leverage cannot be "
                "corrected for. It is an outlier for this model. Fit with bread='expected', or use "
                "cov_type='jackknife' or bootstrap_test()."
            ) from None
        raise InferenceError(
            f"{problem}. Remove the term that singles it out, or merge its level with another."
        ) from None


def unit_name(fit: Fit, clusters: Clusters | None, position: int) -> str:
    if clusters is not None:
        return f"{clusters.noun} {clusters.labels[position]}"
    return f"row {fit.rows.labels[position if fit.record.rows is None else fit.record.rows[position]]}"


def estimate_table(values: Array, se: Array, df: Array, alpha: float, index: Any) -> pd.DataFrame:
    margin = t_critical(alpha, df) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        t = values / se
    columns = {"estimate": values, "se": se, "statistic": t, "df": df, "pvalue": t_pvalue(t, df)}
    return pd.DataFrame({**columns, "lower": values - margin, "upper": values + margin}, index=index, copy=True)
