"""This module holds `stack`, which gives the joint covariance of fits that were made separately."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..aliases import ClusterIds, RowValues
from ..errors import InputError, listing
from ..inference.coefficients import Df
from ..models.sampling_design import Ids, SamplingColumns, clusters_of, columns_of
from ..models.stack.fit import stacked_fit
from ..models.stack.matching import AmbiguousIndexError, Match, by_id, by_index
from ..results.base import SAME, Results, changed
from ..results.stacked import StackedResults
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
    """Give the joint covariance of separate fits on the same or overlapping units, as Stata's `suest` does.

    Units are matched by the tables' index. Where the fits have different tables, or several rows for a
    unit, they are matched by cluster id. A match that is ambiguous is refused.

    Parameters
    ----------
    fits : dict
        A name for each of two or more results, of any kinds.
    cluster, strata, fpc : optional
        As for `gee`. By default they are those of the fits, which must agree on the rows that they share.
        Fits that share no row, and take these from different columns, are separate samples.
    cov_type, df : optional
        As for `gee`. By default they are what the fits have in common, and otherwise "HC0" and None.

    Returns
    -------
    StackedResults
        They hold the same estimates. Each coefficient's name starts with that of its fit and a colon.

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
        cov_type = "HC0" if cov_type == "model" else cov_type  # "model" would take the fits to be independent.
    if df is SAME:
        df = _common([fit._estimates.df if fit.cov_type == cov_type else None for fit in fits.values()], None)
    sandwich = checked_options(None, None, None, cov_type, df)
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
    """Match the units of the fits, and return the match with the cluster, strata and fpc of its rows."""
    fits = {name: one._fit for name, one in results.items()}
    own = [columns_of(one._estimates.clusters) for one in results.values()]
    wanted = [(fit, columns._replace(**given)) for fit, columns in zip(fits.values(), own, strict=True)]
    have_ids = all(columns.cluster is not None or fit.record.subjects for fit, columns in wanted)
    try:
        match = by_index(fits)
        if not (have_ids and match.warnings and all(fit.rows.table is not None for fit in match.fits)):
            return _with_design(match, own, given)
    except AmbiguousIndexError as error:
        if not have_ids:
            raise InputError(
                f"{error} Name a column of ids with cluster= or, if every table has one row for each unit, "
                "make the ids its index."
            ) from None

    clusters = [clusters_of(fit, *columns) for fit, columns in wanted]
    match = by_id(fits, [one for one in clusters if one is not None])
    return _with_design(match, [columns_of(one) for one in clusters], {"cluster": match.index.to_numpy()})


def _with_design(match: Match, own: Sequence[SamplingColumns], given: dict[str, Any]) -> tuple[Match, dict[str, Any]]:
    """Merge the fits' own cluster, strata and fpc into columns of the stack, except for those that are given.

    Fits that take them from different columns are separate samples, which share no stratum.
    """
    design: dict[str, Any] = {}
    samples = []
    for option, of_fits in zip(SamplingColumns._fields, zip(*own, strict=True), strict=True):
        ways = [(ids,) if isinstance(ids, Ids) else ids or () for ids in of_fits]
        if option in given or not any(ways):
            continue
        merged: list[Any] = [match.merged_ids([ids.values for ids in way]) for way in zip(*ways, strict=False)]
        if len(set(map(len, ways))) > 1 or any(values is None for values in merged):
            raise InputError(f"The fits do not agree on {option}. Give stack() the {option}= that holds for them all.")
        if (sample := match.samples(ways, option)) is not None:
            samples.append(sample)
            if option == "cluster":
                merged, match = [_joined([sample, *merged])], match.with_unshared_clusters(ways, sample)
        design[option] = merged[0].to_numpy() if len(merged) == 1 else [values.to_numpy() for values in merged]
    if samples and design.keys() & {"strata", "fpc"}:
        design["strata"] = _joined([*samples, pd.Series(design.get("strata", ""), samples[0].index)]).to_numpy()
    return match, design | given


def _joined(columns: Sequence[pd.Series]) -> pd.Series:
    """Join columns into one id of text, which is missing where any of them is."""
    first, *others = (values.astype(object).map(str, na_action="ignore") for values in columns)
    return first.str.cat(others, sep=" ").str.strip()
