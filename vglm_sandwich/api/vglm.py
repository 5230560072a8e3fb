"""The door to a VGAM model, in R or on the native engine."""

from dataclasses import replace

from ..aliases import ClusterIds, RowValues, Table
from ..bridge import fresh
from ..bridge.engine import ENGINES, has_r
from ..bridge.installation import r_command
from ..errors import Error, FitWarning, InputError, RNotFoundError, check_choice
from ..families.catalogue import is_covered
from ..families.joint_binary import response_count
from ..families.vgam_call import NotCoveredError, family_name
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.likelihood.fit import fit_native
from ..results.vglm import VglmResults
from .options import checked_options


def vglm(
    formula: str,
    family: str,
    data: Table,
    *,
    weights: RowValues | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
    engine: str = "auto",
    **options: object,
) -> VglmResults:
    """Fit a VGAM model, written in R's words, with sandwich standard errors.

    Parameters
    ----------
    formula : str
        R code, such as ``"cbind(y1, y2) ~ age + sex"``.
    family : str
        R code, such as ``"propodds"`` or ``"cumulative(parallel=FALSE ~ age)"``.
    data : table
        A DataFrame, or what converts to one.
    weights : str or array_like, optional
        A column's name, an expression, or a value for each row.
    unit : {"row", "individual"}, optional
        What is independent, where weights or the response are counts. It must then be given.
    cluster : str, array_like or list, optional
        A column, or an id for each row. "a:b" joins two columns into one id; ["a", "b"] is two-way.
    cov_type : str
        "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
    df : None, number or "satterthwaite"
        The degrees of freedom of tests.
    bread : {"observed", "expected"}
        The information in the sandwich.
    engine : {"auto", "rpy2", "rscript", "native"}
        "auto" uses R where there is one, and otherwise the native engine if that covers the family.
    **options
        For a survey: `strata`, a column or a value for each row; rows left out of the fit stay in its design.
        And `fpc`, the same or a number: each stratum's clusters in the population, or the fraction sampled.
        The rest are for R's vglm: constraints, xij, form2, offset, subset, maxit and so on. The native engine takes
        `constraints` (a dict with a matrix for each term), `offset` and `maxit`, and refuses the others.

    Returns
    -------
    VglmResults
        With VGAM's coefficient names, order and signs.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> eyes = vs.datasets.sorbinil()
    >>> fit = vs.vglm("itch_left ~ sorbinil_left", "tobit(Upper=4)", eyes, engine="native")
    >>> list(fit.params.index)
    ['(Intercept):1', '(Intercept):2', 'sorbinil_left']
    """
    strata, fpc = options.pop("strata", None), options.pop("fpc", None)
    sandwich = checked_options(
        cluster=cluster, strata=strata, fpc=fpc, cov_type=cov_type, df=df, unit=unit, bread=bread
    )
    check_choice("engine", engine, [*ENGINES, "native"])
    if not isinstance(family, str):
        raise InputError("family must be a VGAM family as text, such as 'binom2.or'. For others, see gee().")
    table, name = as_frame(data), family_name(family)
    if engine == "auto" and (response_count(name) or 0) > 3:  # most versions of VGAM have no such family
        engine = "native"
    for_lack_of_r = engine == "auto" and is_covered(name) and not has_r()
    if engine != "native" and not for_lack_of_r:
        try:
            fit, joint, evidence = fresh.fit_vglm(
                formula, family, table, weights=weights, unit=unit, bread=bread, engine=engine, options=options
            )
        except Error as error:
            if engine != "auto" or name != "loglinb3" or "(u123" not in str(error):  # an older VGAM lacks u123.arg
                raise
        else:
            return VglmResults._of(fit, sandwich, joint, evidence)

    try:
        fit, joint = fit_native(formula, family, table, weights=weights, unit=unit, bread=bread, options=options)
    except NotCoveredError as error:
        if for_lack_of_r:
            raise RNotFoundError(f"{error} R was not found; to install it: {r_command()}") from error
        raise
    if for_lack_of_r:
        said = FitWarning("R was not found, so the native engine fitted this model. Give engine='native' to choose it.")
        fit = replace(fit, about=replace(fit.about, warnings=(said, *fit.about.warnings)))
    return VglmResults._of(fit, sandwich, joint, None)
