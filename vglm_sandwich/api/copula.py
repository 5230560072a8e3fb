"""The door to Gaussian copula regression, where a family becomes a margin."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ..aliases import ClusterIds, Formulas, RowValues, Table
from ..errors import InputError, check_choice, suggestion
from ..families.family import Family, as_family, names_a_family
from ..frame.components import Formula
from ..frame.tables import as_frame
from ..inference.coefficients import Df
from ..models.copula.fit import fit_copula
from ..models.copula.margins import CUMULATIVE_LINKS, MARGINS, Margin, Ordinal
from ..models.gee.components import with_families
from ..results.dependence_models import CopulaResults
from ..solving.newton import MAXIT
from .options import checked_options


def copula(
    formulas: Formulas,
    family: str | Family | Sequence[str | Family] | Mapping[str, str | Family],
    data: Table,
    *,
    dependence: str = "~ 1",
    shared: Mapping[str, Sequence[str]] | None = None,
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

    The likelihood is exact with at most two discrete components. With more it is the pairwise one, which has
    sandwich standard errors but no ``cov_type="model"``, `aic` or `bic`.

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
    weights, unit, cluster, strata, fpc, cov_type, df, maxit : optional
        As for `gee`.

    Returns
    -------
    Results
        `params` holds the means' coefficients, and then cutpoints, log dispersions and Fisher's z. It also has
        `dependence()`, `joint_probabilities`, `llf`, `aic` and `bic`.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> eyes = {side: f"I(itch_{side} / 4) ~ sorbinil_{side}" for side in ("left", "right")}
    >>> fit = vs.copula(eyes, vs.Family("binomial", trials=8), vs.datasets.sorbinil())
    >>> print(f"{fit.dependence().loc['rho(left,right)', 'estimate']:.3f}")
    0.432
    """
    sandwich = checked_options(cluster=cluster, strata=strata, fpc=fpc, cov_type=cov_type, df=df, unit=unit)
    fit = fit_copula(
        formulas, partial(_margins, family), as_frame(data),
        dependence=dependence, shared=shared, weights=weights, unit=unit, maxit=maxit,
    )  # fmt: skip
    return CopulaResults._of(fit, sandwich)


class _OrdinalFamily(Family):
    """Has the options of a binomial, of which it uses the link."""


def _margins(given: Any, formulas: list[Formula]) -> list[Margin]:
    if isinstance(given, Mapping):
        given = {name: _family(one) for name, one in given.items()}
    else:
        given = list(map(_family, given)) if isinstance(given, list | tuple) else _family(given)
    families = [component.family for component in with_families(formulas, given)]
    return [
        (Ordinal if isinstance(one, _OrdinalFamily) else MARGINS[one.name])(one._link, one.trials, one.theta)
        for one in families
    ]


def _family(given: object) -> Family:
    name, bracket, options = given.partition("(") if isinstance(given, str) else ("", "", "")
    if name.strip() == Ordinal.name:
        family = as_family(f"binomial{bracket}{options}")
        if family.trials is not None:
            raise InputError("The ordinal family takes a link, and no trials.")
        check_choice("An ordinal link", family._link.name, CUMULATIVE_LINKS)
        return _OrdinalFamily("binomial", link=family.link)
    if isinstance(given, str) and not names_a_family(given):
        raise InputError(f"There is no copula margin {given!r}. {suggestion(name, MARGINS)}")
    family = as_family(given)
    if family.name not in MARGINS:
        raise InputError(
            f"A copula needs a whole distribution for each margin, and has none for {family.name}. "
            f"Choose from {', '.join(MARGINS)}, or use vs.gee or vs.mcee."
        )
    return family
