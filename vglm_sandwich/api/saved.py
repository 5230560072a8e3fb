"""This module holds `read_r` and `from_r`, which take a vglm fit that R has already made."""

import os

from ..aliases import ClusterIds, RowValues, Table
from ..bridge.sources import SavedSpecification, load_file, load_object
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.prepare import Request
from ..models.steps import fit_model
from ..results.vglm import VglmResults
from .options import checked_options


def read_r(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    data: Table | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    strata: RowValues | None = None,
    fpc: RowValues | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
    engine: str = "auto",
) -> VglmResults:
    """Give sandwich standard errors for a vglm fit that is saved in an .rds or .RData file, with no refit.

    An R file is code: open only those that you trust.

    Parameters
    ----------
    path : str or path
        A file written by ``saveRDS`` or ``save``.
    name : str, optional
        The fit to read, if the file has several: ``"fit"``, or ``"models$crude"`` inside a list.
    data : table, optional
        The table that was fitted, or the one that it was sorted or cut from. It is refused unless it
        reproduces the fit. It is needed to name columns, and for marginal effects.
    unit : {"row", "individual"}, optional
        Whether whole-number weights, or counts in the response, weigh one row or count independent individuals.
    cluster : str, list of str or array, optional
        A column, ``"a:b"`` for one id made of two, ``["a", "b"]`` for two-way clusters, or an id for each row.
    strata, fpc : str or array, optional
        A survey's strata and population sizes, as in R's survey. Rows outside the fit's subset stay in the design.
    cov_type : str
        "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
    df : float or str, optional
        The degrees of freedom of tests and intervals.
    bread : {"observed", "expected"}
        Whether the sandwich uses the observed information or the expected one, which VGAM itself uses.
    engine : {"auto", "rpy2", "rscript"}
        "rpy2" runs R inside this process, and "rscript" runs it as another. "auto" chooses between them.

    Returns
    -------
    VglmResults

    Examples
    --------
    >>> fit = vs.read_r("model.rds", data=vs.read_table("plots.csv"), cluster="site")
    >>> fit.n_clusters
    99
    """
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit, bread)
    request = Request(None if data is None else as_frame(data), unit=unit, is_saved=True)
    fit = fit_model(SavedSpecification(load_file(path, name, unit, engine), bread, engine), request)
    return VglmResults._of(fit, sandwich)


def from_r(
    r_object: object,
    *,
    data: Table | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    strata: RowValues | None = None,
    fpc: RowValues | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
) -> VglmResults:
    """Give sandwich standard errors for a vglm fit that lives in rpy2's R session, with no refit.

    Parameters
    ----------
    r_object : rpy2 object
        A vglm fit, or a list that holds exactly one.
    data, unit, cluster, strata, fpc, cov_type, df, bread
        As for `read_r`.

    Returns
    -------
    VglmResults

    Examples
    --------
    >>> from rpy2 import robjects
    >>> vs.from_r(robjects.r("VGAM::vglm(dist ~ speed, VGAM::uninormal, cars)")).params["speed"].round(2).item()
    3.93
    """
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit, bread)
    request = Request(None if data is None else as_frame(data), unit=unit, is_saved=True)
    return VglmResults._of(fit_model(SavedSpecification(load_object(r_object, unit), bread, "auto"), request), sandwich)
