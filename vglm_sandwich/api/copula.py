"""This module holds `copula`, which fits a Gaussian copula regression."""

from collections.abc import Mapping, Sequence

from ..aliases import ClusterIds, Formulas, RowValues, Table
from ..families.family import Family
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.copula.fit import CopulaSpecification
from ..models.prepare import Request
from ..models.steps import fit_model
from ..results.dependence_models import CopulaResults
from ..solving.solver import MAXIT
from .options import checked_options


def copula(
    formulas: Formulas,
    family: str | Family | Sequence[str | Family] | Mapping[str, str | Family],
    data: Table,
    *,
    dependence: str = "~ 1",
    shared: Mapping[str, Sequence[str]] | None = None,
    subset: RowValues | None = None,
    weights: RowValues | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    strata: RowValues | None = None,
    fpc: RowValues | float | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    maxit: int = MAXIT,
) -> CopulaResults:
    """Fit a Gaussian copula regression by maximum likelihood, with a formula and a distribution for each margin.

    The model is that of Song, Li and Yuan (2009). Its likelihood is exact with at most two discrete components. With
    more it is the pairwise one, which has sandwich standard errors but no ``cov_type="model"``, `aic` or `bic`.

    Parameters
    ----------
    formulas : str, list or dict
        As for `gee`.
    family : str or Family, or a list or dict of them
        "gaussian", "gamma", "binomial", "poisson" or "negative_binomial", with options as for `gee`; or the
        text "ordinal", or "ordinal(link='probit')", for link(P(Y <= j)) = cutpoint j - x'beta.
    data : table
        A row for each unit. A row contributes the components that it has.
    dependence : str
        The right side of a formula for Fisher's z of each pair's correlation. "~ 0" is independence.
    shared : dict, optional
        A new name for each list of coefficients that are to be equal, those of dispersions and correlations too.
    subset, weights, unit, cluster, strata, fpc, cov_type, df, maxit : optional
        As for `gee`.

    Returns
    -------
    CopulaResults
        `params` holds the means' coefficients, and then cutpoints, log dispersions and Fisher's z. There are also
        `dependence()`, `joint_probabilities`, `llf`, `aic` and `bic`.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> eyes = {side: f"I(itch_{side} / 4) ~ sorbinil_{side}" for side in ("left", "right")}
    >>> fit = vs.copula(eyes, vs.Family("binomial", trials=8), vs.datasets.sorbinil())
    >>> print(f"{fit.dependence().loc['rho(left,right)', 'estimate']:.3f}")
    0.432
    """
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit)
    model = CopulaSpecification(formulas, family, shared, dependence)
    return CopulaResults._of(fit_model(model, Request(as_frame(data), weights, unit, subset, maxit)), sandwich)
