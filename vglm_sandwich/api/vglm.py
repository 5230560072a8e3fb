"""`vs.vglm`, which fits a VGAM model in R or on the native engine."""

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
    """Fit a VGAM model, written in R's words, with sandwich standard errors.

    Parameters
    ----------
    formula : str
        R code, such as ``"cbind(y1, y2) ~ age + sex"``.
    family : str
        R code, such as ``"propodds"`` or ``"cumulative(parallel=FALSE ~ age)"``.
    data : table
        A DataFrame, or what converts to one.
    subset : str or array_like, optional
        The rows to fit: R code such as "age > 60", a column, or True or False for each row. The other rows stay in
        a survey's design.
    weights : str or array_like, optional
        A column's name, an expression, or a value for each row.
    unit : {"row", "individual"}, optional
        What is independent, where weights or the response are counts. It must then be given.
    cluster : str, array_like or list, optional
        A column, or an id for each row. "a:b" joins two columns into one id; ["a", "b"] is two-way.
    strata, fpc : str or array_like, optional
        A survey design, as in `Results.with_cov`.
    cov_type : str
        "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
    df : None, number or "satterthwaite"
        The degrees of freedom of tests.
    bread : {"observed", "expected"}
        The information in the sandwich.
    engine : {"auto", "rpy2", "rscript", "native"}
        "auto" uses R. It turns to the native engine if there is no R, or if R cannot read the call.
    **options
        Arguments of R's vglm: constraints, xij, form2, offset, maxit and so on. The native engine takes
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
    sandwich = checked_options(
        cluster=cluster, strata=strata, fpc=fpc, cov_type=cov_type, df=df, unit=unit, bread=bread
    )
    check_choice("engine", engine, [*ENGINES, "native"])
    if not isinstance(family, str):
        raise InputError("family must be a VGAM family as text, such as 'binom2.or'. For others, see gee().")
    request = Request(as_frame(data), weights, unit, subset)
    model = NativeSpecification(formula, family, bread, options)
    # Most versions of VGAM have no log-linear family of more than three responses.
    if engine == "native" or (engine == "auto" and (response_count(family_name(family)) or 0) > 3):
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
    """A call that fits without R also fits once R is installed, even if it is written in words that R lacks."""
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
    try:
        fit = _native(model, request)
    except NotCoveredError as error:
        raise RNotFoundError(f"{error} R was not found; to install it: {r_command()}") from error
    cause = "R was not found, so the native engine fitted this model."
    said = FitWarning(cause, "Give engine='native' to choose it.", code="r_not_found")
    return replace(fit, about=replace(fit.about, warnings=(said, *fit.about.warnings)))
