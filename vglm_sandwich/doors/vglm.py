"""The door to a VGAM model, in R or on the native engine."""

from dataclasses import replace
from typing import Any

from ..bridge import fresh
from ..bridge.engine import ENGINES, has_r
from ..bridge.installation import r_command
from ..errors import FitWarning, InputError, RNotFoundError, check_choice
from ..frame.tables import as_frame
from ..inference.estimates import Df
from ..likelihoods.families import is_covered
from ..likelihoods.families.joint_binary import response_count
from ..likelihoods.family_call import NotCoveredError, family_name
from ..likelihoods.fit import fit_native
from ..results.vglm import VglmResults
from .options import checked_options


def vglm(
    formula: str,
    family: str,
    data: Any,
    *,
    weights: Any = None,
    unit: str | None = None,
    cluster: Any = None,
    strata: Any = None,
    fpc: Any = None,
    cov_type: str = "HC0",
    df: Df = None,
    bread: str = "observed",
    engine: str = "auto",
    **options: Any,
) -> VglmResults:
    """Fit a VGAM model, written in R's words, with sandwich standard errors.

    `formula` and `family` are R code. Further keywords go to vglm: constraints, xij, form2, offset,
    subset, maxit and so on.
    """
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
        fit, joint, evidence = fresh.fit_vglm(
            formula, family, table, weights=weights, unit=unit, bread=bread, engine=engine, options=options
        )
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
