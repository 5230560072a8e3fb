"""This module holds `gee`, which fits generalized estimating equations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Never

import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import ClusterIds, Formulas, RowValues, Table
from ..errors import InputError, suggestion
from ..families.family import Family
from ..frame.tables import as_frame
from ..inference.arrays import Array
from ..inference.coefficients import Df
from ..models.gee.fit import GeeSpecification
from ..models.gee.serial.reading import DependenceOptions
from ..models.prepare import Request
from ..models.steps import fit_model
from ..results.gee import GeeResults
from ..solving.solver import MAXIT
from .options import checked_options

# This gives our option for each name that geepack, R's gee or statsmodels uses.
_OUR_OPTIONS = {
    **dict.fromkeys(["id", "groups"], "subject="),
    **dict.fromkeys(["corstr", "cov_struct"], "serial= (between a subject's rows) or corr= (between components)"),
    **dict.fromkeys(["zcor", "R"], "serial= with a matrix"),
    **dict.fromkeys(["std.err", "std_err"], "cov_type="),
    **dict.fromkeys(["offset", "exposure"], "offset() in the formula"),
    "waves": "time=",
    "control": "maxit=",
}


def gee(
    formulas: Formulas,
    family: str | Family | Sequence[str | Family] | Mapping[str, str | Family],
    data: Table,
    *,
    corr: str | pd.DataFrame | ArrayLike | Callable[[Array], Array] = "independence",
    subject: RowValues | None = None,
    time: RowValues | None = None,
    serial: str | pd.DataFrame | ArrayLike = "independence",
    dispersion: str = "separate",
    shared: Mapping[str, Sequence[str]] | None = None,
    observed: str | Mapping[str, str] | None = None,
    subset: RowValues | None = None,
    weights: RowValues | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    strata: RowValues | None = None,
    fpc: RowValues | float | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    maxit: int = MAXIT,
    **unknown: Never,
) -> GeeResults:
    """Fit generalized estimating equations to a vector of responses of any types. This needs no R.

    The equations are those of Liang and Zeger (1986). As in Huang, each component may have its own formula and family.

    Parameters
    ----------
    formulas : str, list of str or dict
        "cbind(a, b) ~ x", a formula for each component, or a dict with a formula under each name.
    family : str, Family, or a list or dict of them
        One family for all the components, or one for each.
    data : DataFrame, dict of columns, or a polars or pyarrow table
        A row for each unit or, with `subject`, for each visit.
    corr : str, array_like or callable
        The working correlation between components: "independence", "unstructured", "exchangeable",
        "odds_ratio", a K x K matrix, or a function from (n, K) means to (n, K, K) correlations.
        With one component it stands for `serial`.
    subject : str or array_like, optional
        The subject of each row, in a long table. Subjects are then the independent units. "a:b" joins two columns.
    time : str or array_like, optional
        When each row was observed: numbers, dates or ordered labels.
    serial : str, DataFrame or array_like
        The working correlation between a subject's rows: "independence", "exchangeable", "ar1",
        "unstructured", or a times x times matrix. The last three need `time`.
    dispersion : {"separate", "common"}
        Whether each component whose dispersion is estimated has its own, or all have the same.
    shared : dict, optional
        A new name for each list of coefficients that are to be equal.
    observed : str or dict, optional
        Terms that predict whether a response is observed, for inverse-probability weighting.
    subset : str or array_like, optional
        The rows to fit: R code such as "age > 60", a column, or True or False for each row. The other rows stay in
        a survey's design.
    weights : str or array_like, optional
        A column, an expression, or a number for each row.
    unit : {"row", "individual"}, optional
        Whether whole-number weights weigh a row, or count identical individuals.
    cluster : str, array_like or list, optional
        Rows, or subjects, that may depend on each other. ["a", "b"] is two-way. With one component and
        a serial correlation it stands for `subject`.
    strata, fpc : str or array_like, optional
        A survey design, as in `Results.with_cov`.
    cov_type : str
        "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
    df : None, number or "satterthwaite"
        The degrees of freedom of tests.
    maxit : int
        The largest number of iterations.
    **unknown
        Any other option is refused. For an option of geepack or statsmodels, the error gives its name here.

    Returns
    -------
    GeeResults
        Coefficients are named "component:term".

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> burns = vs.datasets.simulate_burns(200, seed=1)
    >>> fit = vs.gee(["severity ~ age", "death ~ age"], ["gaussian", "binomial"], burns, corr="unstructured")
    >>> list(fit.params.index)
    ['severity:Intercept', 'severity:age', 'death:Intercept', 'death:age']
    """
    if unknown:
        raise InputError(" ".join(map(_refusal, unknown)))
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit)
    working = DependenceOptions(corr, serial, subject, time, cluster)
    model = GeeSpecification(formulas, family, shared, working, dispersion, observed)
    return GeeResults._of(fit_model(model, Request(as_frame(data), weights, unit, subset, maxit)), sandwich)


def _refusal(name: str) -> str:
    remedy = f"Use {_OUR_OPTIONS[name]}." if name in _OUR_OPTIONS else suggestion(name, gee.__kwdefaults__ or ())
    return f"{name} does not apply to a GEE. {remedy}"
