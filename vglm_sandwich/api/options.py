"""The options that every door takes."""

from typing import Any

from ..errors import check_choice
from ..estimates.covariance import CovarianceOptions
from ..frame.weights import check_unit_name
from ..inference.coefficients import Df, check_df
from ..inference.covariance import COV_TYPES


def checked_options(
    *,
    cluster: Any,
    cov_type: str,
    df: Df,
    unit: str | None,
    bread: str = "observed",
    strata: Any = None,
    fpc: Any = None,
) -> CovarianceOptions:
    """Before the fit, which may be slow."""
    check_choice("cov_type", cov_type, list(COV_TYPES))
    check_choice("bread", bread, ["observed", "expected"])
    check_df(df, cov_type)
    check_unit_name(unit)
    return CovarianceOptions(cluster, cov_type, df, strata, fpc)
