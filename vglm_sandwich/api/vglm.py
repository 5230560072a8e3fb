"""This module holds `vglm`, which fits a VGAM model in R or on the native engine."""

from dataclasses import replace

from ..aliases import ClusterIds, RowValues, Table
from ..bridge.arguments import with_full_names
from ..bridge.engine import ENGINES, has_r
from ..bridge.fresh import FreshSpecification
from ..bridge.installation import r_command
from ..errors import Error, FitWarning, InputError, RError, RNotFoundError, check_choice
from ..families.catalogue import LIKELIHOODS
from ..families.joint_binary import response_count
from ..families.vgam_call import NotCoveredError, family_name
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.fitted import Fit
from ..models.likelihood.fit import NativeSpecification
from ..models.prepare import Request
from ..models.steps import fit_model
from ..results.vglm import VglmResults
from ..solving.solver import MAXIT
from .options import checked_options

# Most versions of VGAM have no log-linear family of more responses than this.
_MOST_RESPONSES_IN_R = 3


def vglm(
    formula: str,
    family: str,
    data: Table,
    *,
    subset: RowValues | None = None,
    weights: RowValues | None = None,
    unit: str | None = None,
    cluster: ClusterIds | None = None,
    strata: RowValues | None = None,
    fpc: RowValues | float | None = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
    engine: str = "auto",
    **options: object,
) -> VglmResults:
    """Fit a vector generalized linear model (Yee 2015), written as for VGAM, with sandwich standard errors.

    Parameters
    ----------
    formula : str
        R code, such as ``"cbind(y1, y2) ~ age + sex"``.
    family : str
        R code, such as ``"propodds"`` or ``"cumulative(parallel=FALSE ~ age)"``.
    data : table
        A DataFrame, a dict of columns, or a polars or pyarrow table.
    subset : str or array_like, optional
        The rows to fit: R code such as "age > 60", a column, or True or False for each row. The other rows stay in
        a survey's design.
    weights : str or array_like, optional
        A column's name, an expression, or a value for each row.
    unit : {"row", "individual"}, optional
        Whether whole-number weights, or counts in the response, weigh one row or count independent individuals.
        It must be given if there are any.
    cluster : str, array_like or list, optional
        A column, or an id for each row. "a:b" joins two columns into one id; ["a", "b"] is two-way.
    strata, fpc : str or array_like, optional
        A survey design, as in `Results.with_cov`.
    cov_type : str
        "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
    df : None, number or "satterthwaite"
        The degrees of freedom of tests.
    bread : {"observed", "expected"}
        Whether the sandwich uses the observed information or the expected one, which VGAM itself uses.
    engine : {"auto", "rpy2", "rscript", "native"}
        "rpy2" runs R inside this process, and "rscript" runs it as another. "native" needs no R, and covers the
        common families. "auto" uses R, and fits natively what R cannot fit. If R is not installed, it fits
        natively with a warning.
    **options
        Arguments of R's vglm: constraints, xij, form2, offset, maxit and so on. The native engine takes
        `constraints` (a dict with a matrix for each term), `offset` and `maxit`, and refuses the others.

    Returns
    -------
    VglmResults
        The coefficients have VGAM's names, order and signs.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> eyes = vs.datasets.sorbinil()
    >>> fit = vs.vglm("itch_left ~ sorbinil_left", "tobit(Upper=4)", eyes, engine="native")
    >>> list(fit.params.index)
    ['(Intercept):1', '(Intercept):2', 'sorbinil_left']
    """
    sandwich = checked_options(cluster, strata, fpc, cov_type, df, unit, bread)
    check_choice("engine", engine, [*ENGINES, "native"])
    if not isinstance(family, str):
        raise InputError("family must be a VGAM family as text, such as 'binom2.or'. For others, see gee().")
    request = Request(as_frame(data), weights, unit, subset)
    model = NativeSpecification(formula, family, bread, options)
    if engine == "native" or (engine == "auto" and (response_count(family_name(family)) or 0) > _MOST_RESPONSES_IN_R):
        return VglmResults._of(_native(model, request), sandwich)
    if engine == "auto" and family_name(family) in LIKELIHOODS:
        return VglmResults._of(_in_r_or_native(model, request) if has_r() else _for_lack_of_r(model, request), sandwich)
    return VglmResults._of(_in_r(model, request, engine), sandwich)


def _native(model: NativeSpecification, request: Request) -> Fit:
    return fit_model(model, replace(request, maxit=model.options.get("maxit", MAXIT)))


def _in_r(model: NativeSpecification, request: Request, engine: str) -> Fit:
    options = with_full_names({"weights": request.weights, "subset": request.subset, **model.options})
    request = replace(request, weights=options.pop("weights", None), subset=options.pop("subset", None))
    return fit_model(FreshSpecification(model.formula, model.family, model.bread, options, engine), request)


def _in_r_or_native(model: NativeSpecification, request: Request) -> Fit:
    """Fit in R, or natively if R cannot. So a call that fits without R still fits once R is installed."""
    try:
        return _in_r(model, request, "auto")
    except (InputError, RError) as error:
        try:
            fit = _native(model, request)
        except Error:
            raise error from None
        note = f"The native engine fitted this model, since R could not. {error}"
        return replace(fit, about=replace(fit.about, notes=(*fit.about.notes, note)))


def _for_lack_of_r(model: NativeSpecification, request: Request) -> Fit:
    """Fit natively because R is not installed, and warn of that."""
    try:
        fit = _native(model, request)
    except NotCoveredError as error:
        raise RNotFoundError(f"{error} R was not found; to install it: {r_command()}") from error
    cause = "R was not found, so the native engine fitted this model."
    said = FitWarning(cause, "Give engine='native' to choose it.", code="r_not_found")
    return replace(fit, about=replace(fit.about, warnings=(said, *fit.about.warnings)))
