"""This module holds `mcee`, which solves mean-covariance estimating equations."""

from collections.abc import Mapping, Sequence

from ..aliases import ClusterIds, Formulas, RowValues, Table
from ..families.family import Family
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.mcee.fit import MceeSpecification
from ..models.prepare import Request
from ..models.steps import fit_model
from ..results.dependence_models import DependenceResults
from ..solving.solver import MAXIT
from .options import checked_options


def mcee(
    formulas: Formulas,
    family: str | Family | Sequence[str | Family] | Mapping[str, str | Family],
    data: Table,
    *,
    working: str = "gaussian",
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
) -> DependenceResults:
    """Solve the equations of Prentice and Zhao (1991) for the means and covariances of several responses together.

    Unlike a GEE's, the estimated means can be biased if the variances or correlations are modelled wrongly.

    Parameters
    ----------
    formulas, family
        As for `gee`. A variance that the mean fixes, such as a binomial's, has no equation.
    data : table
        A row for each unit. A row contributes the components that it has.
    working : {"gaussian", "independence", "common", "structural"}
        The working third and fourth moments: those of correlated or of independent normals, estimates
        common to all rows, or those that means and correlations fix for binomial components.
    dependence : str
        The right side of a formula for Fisher's z of each pair's correlation. "~ 0" is independence.
    shared : dict, optional
        A new name for each list of coefficients that are to be equal, those of dispersions and correlations too.
    subset, weights, unit, cluster, strata, fpc, cov_type, df, maxit : optional
        As for `gee`.

    Returns
    -------
    DependenceResults
        `params` holds the means' coefficients, and then those of log dispersions and of Fisher's z.
        `dependence()` gives these on their own scales.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> burns = vs.datasets.simulate_burns(300, seed=1)
    >>> list(vs.mcee("cbind(severity, death) ~ age", ["gaussian", "binomial"], burns).dependence().index)
    ['dispersion(severity)', 'rho(severity,death)']
    """
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit)
    model = MceeSpecification(formulas, family, shared, dependence, working)
    return DependenceResults._of(fit_model(model, Request(as_frame(data), weights, unit, subset, maxit)), sandwich)
