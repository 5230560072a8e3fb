"""Check the options that every fitting function takes."""

from typing import Any

from ..errors import check_choice
from ..estimates.covariance import CovarianceOptions
from ..frame.weights import check_unit_name
from ..inference.coefficients import Df, check_df
from ..inference.covariance import COV_TYPES


def checked_options(
    cluster: Any, strata: Any, fpc: Any, cov_type: str, df: Df, unit: str | None = None, bread: str = "observed"
) -> CovarianceOptions:
    """Refuse a wrong option before the fit, which may be slow. Return the options that choose the covariance."""
    check_choice("cov_type", cov_type, list(COV_TYPES))
    check_choice("bread", bread, ["observed", "expected"])
    check_df(df, cov_type)
    check_unit_name(unit)
    return CovarianceOptions(cluster, strata, fpc, cov_type, df)
