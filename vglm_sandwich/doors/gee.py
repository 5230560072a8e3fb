"""The door to a GEE."""

from collections.abc import Mapping
from typing import Any

from ..frame.tables import as_frame
from ..gee.fit import fit_gee
from ..inference.estimates import Df
from ..results.gee import GeeResults
from ..solving.newton import MAXIT
from .options import checked_options


def gee(
    formulas: Any,
    family: Any,
    data: Any,
    *,
    corr: Any = "independence",
    dispersion: str = "separate",
    shared: Mapping[str, Any] | None = None,
    observed: str | Mapping[str, str] | None = None,
    weights: Any = None,
    unit: str | None = None,
    cluster: Any = None,
    strata: Any = None,
    fpc: Any = None,
    cov_type: str = "HC0",
    df: Df = None,
    maxit: int = MAXIT,
) -> GeeResults:
    """Fit generalized estimating equations to a vector of responses of any types, with no R.

    formulas: a dict of name -> formula, a list of formulas, or "cbind(a, b) ~ x". They are code.
    family: a name or a `Family`; one for all components, or one each.
    corr: "independence", "unstructured", "exchangeable", "odds_ratio", a K x K matrix, or a function
        from (n, K) means to (n, K, K) correlations.
    shared: new name -> the coefficients that are to be equal.
    observed: terms that predict whether a response is observed, for inverse-probability weighting.
    """
    sandwich = checked_options(cluster=cluster, strata=strata, fpc=fpc, cov_type=cov_type, df=df, unit=unit)
    fit = fit_gee(
        formulas, family, as_frame(data),
        corr=corr, dispersion=dispersion, shared=shared, weights=weights, unit=unit, observed=observed, maxit=maxit,
    )  # fmt: skip
    return GeeResults._of(fit, sandwich)
