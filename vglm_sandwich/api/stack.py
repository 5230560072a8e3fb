"""The door to the joint covariance of fits that were made separately."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..aliases import ClusterIds, RowValues
from ..errors import InputError, listing
from ..inference.coefficients import Df
from ..models.sampling_design import Columns, Ids, clusters_of, columns_of
from ..models.stack.matching import Ambiguous, Match, by_id, by_index
from ..results.base import SAME, Results, changed
from ..results.stacked import StackedResults, stacked_fit
from .options import checked_options


def stack(
    fits: Mapping[str, Results],
    *,
    cluster: ClusterIds | None = SAME,
    strata: RowValues | None = SAME,
    fpc: RowValues | None = SAME,
    cov_type: str = SAME,
    df: Df = SAME,
) -> StackedResults:
    """The joint covariance of separate fits on the same or overlapping units, like Stata's `suest`.

    Units are matched by the tables' index. Where the fits have different tables, or several rows for a
    unit, they are matched by cluster id. A match that is ambiguous is refused.

    Parameters
    ----------
    fits : dict
        A name for each of two or more results, of any kinds.
    cluster, strata, fpc : optional
        As for `gee`. By default those of the fits, which must agree.
    cov_type, df : optional
        As for `gee`. By default what the fits have in common, and otherwise "HC0" and None.

    Returns
    -------
    Results
        The same estimates, each named "name:" and then as in its fit.

    Examples
    --------
    >>> eyes = vs.datasets.sorbinil()
    >>> both = vs.stack({eye: vs.gee({"itch": f"itch_{eye} ~ 1"}, "gaussian", eyes) for eye in ("left", "right")})
    >>> list(both.params.index)
    ['left:itch:Intercept', 'right:itch:Intercept']
    """
    _check_fits(fits)
    if cov_type is SAME:
        cov_type = _common([fit.cov_type for fit in fits.values()], "HC0")
        cov_type = "HC0" if cov_type == "model" else cov_type  # which would take the fits for independent
    if df is SAME:
        df = _common([fit._estimates.df if fit.cov_type == cov_type else None for fit in fits.values()], None)
    sandwich = checked_options(cluster=None, cov_type=cov_type, df=df, unit=None)
    match, design = _matched(fits, changed(cluster=cluster, strata=strata, fpc=fpc))
    fit = stacked_fit(list(fits), match)
    if repeated := sorted({name for name in fit.names if fit.names.count(name) > 1}):
        raise InputError(f"Two coefficients would be called {listing(repeated)}. Give the fits other names.")
    return StackedResults._of(fit, sandwich._replace(**design))


def _check_fits(fits: object) -> None:
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(isinstance(name, str) and name for name in fits):
        raise InputError("Give two or more fits, each under a name: stack({'pain': a, 'cost': b}).")
    for name, fit in fits.items():
        if not isinstance(fit, Results):
            raise InputError(f"{name!r} must be the results of a fit, not a {type(fit).__name__}.")


def _common(values: Sequence[Any], otherwise: Any) -> Any:
    return values[0] if all(value == values[0] for value in values) else otherwise


def _matched(results: Mapping[str, Results], given: dict[str, Any]) -> tuple[Match, dict[str, Any]]:
    """The match, and the design as columns for its rows."""
    fits = {name: one._fit for name, one in results.items()}
    own = [columns_of(one._estimates.clusters) for one in results.values()]
    wanted = [columns._replace(**given) for columns in own]
    have_ids = all(
        c.cluster is not None or f.record.subjects is not None for c, f in zip(wanted, fits.values(), strict=True)
    )
    try:
        match = by_index(fits)
        if not (have_ids and match.warnings and _have_tables(match)):
            return match, _inherited(match, own, skipped=given) | given
    except Ambiguous as error:
        if not have_ids:
            raise InputError(
                f"{error} Name a column of ids with cluster= or, if every table has one row for each unit, "
                "make the ids its index."
            ) from None

    clusters = [clusters_of(fit, *columns) for fit, columns in zip(fits.values(), wanted, strict=True)]
    match = by_id(fits, [one for one in clusters if one is not None])
    design = _inherited(match, [columns_of(one) for one in clusters], skipped={"cluster": None})
    return match, design | {"cluster": match.index.to_numpy()}


def _have_tables(match: Match) -> bool:
    return all(fit.rows.table is not None for fit in match.fits)


def _inherited(match: Match, own: Sequence[Columns], skipped: Mapping[str, Any]) -> dict[str, Any]:
    design = {}
    for option in Columns._fields:
        each = [getattr(columns, option) for columns in own]
        ways = [(ids,) if isinstance(ids, Ids) else ids or () for ids in each]
        if option in skipped or not any(ways):
            continue
        merged = [match.merged_ids(way) for way in zip(*ways, strict=False)]
        if len(set(map(len, ways))) > 1 or any(values is None for values in merged):
            raise InputError(f"The fits do not agree on {option}. Give stack() the {option}= that holds for them all.")
        design[option] = merged[0] if len(merged) == 1 else merged
    return design
