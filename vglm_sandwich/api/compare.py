"""This module holds `compare`, which lays out a table of several fits."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, check_probability, listing, suggestion
from ..estimates.advice import advice_on_coefficients
from ..estimates.summary import describe_df, describe_units, describe_warning
from ..report.comparison import Comparison, side_by_side
from ..report.document import Document, Label
from ..report.labels import labels_of
from ..report.row_labels import RowLabel, row_labels
from ..results.base import Results

# `Comparison.table` has these columns. The others serve only to choose, match and sort its rows.
_SHOWN = ["fit", "predictor", "term", "name", "kind", "estimate", "se", "lower", "upper"]


def compare(
    fits: Mapping[str, Results] | Sequence[Results],
    *,
    terms: str | Sequence[str] | None = None,
    intervals: bool | None = None,
    ratios: bool = False,
    alpha: float = 0.05,
) -> Comparison:
    """Lay out several fits side by side, or one fit under several covariances, as a table for publication.

    Coefficients share a row where they have the same heading and term in `summary()`, whatever their names. Those
    on another link, conditional on other responses, or against another reference level get rows of their own.

    Parameters
    ----------
    fits : dict or list of Results
        The keys head the columns. Those of a list are headed by their covariances if all differ, or else numbered.
    terms : str or list of str, optional
        The rows to show, each by its term, its term in the formula or its coefficient's name. By default all are.
    intervals : bool, optional
        Whether intervals stand under the estimates, in place of standard errors. By default they do only
        with `ratios`.
    ratios : bool
        Whether to show odds and rate ratios for the coefficients that `Results.ratios` covers.
    alpha : float
        One minus the level of the intervals.

    Returns
    -------
    Comparison
        It prints as text, and has `as_text()`, `as_html()`, `as_latex()` and the numbers in `table`.

    Examples
    --------
    >>> import vglm_sandwich as vs
    >>> fit = vs.gee("itch_left ~ sorbinil_left", "gaussian", vs.datasets.sorbinil())
    >>> both = vs.compare([fit, fit.with_cov("MD")], terms="sorbinil_left")
    >>> both.table["fit"].tolist()
    ['HC0', 'MD']
    """
    check_probability("alpha", alpha)
    for option, value in {"intervals": False if intervals is None else intervals, "ratios": ratios}.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{option} must be True or False, not {value!r}.")
    named, intervals = _named(fits), ratios if intervals is None else intervals
    each = zip(named.items(), row_labels([fit._fit for fit in named.values()]), strict=True)
    numbers = pd.concat([_numbers(*item, labels, alpha, ratios) for item, labels in each], ignore_index=True)
    if terms is not None:
        numbers = _chosen(numbers, [terms] if isinstance(terms, str) else list(terms))
    if ratios and not numbers["is_ratio"].any():
        raise InputError("No coefficient here has an odds or rate ratio: that needs a logit or log link.")

    table = side_by_side(_rows(numbers), _footer(named), list(named), intervals=intervals)
    notes = (_legend(numbers, intervals, alpha), *_by_fit(named, _notes))
    warnings = _by_fit(named, lambda fit: map(describe_warning, fit.warnings))
    document = Document("Comparison of fits", (), (table,), notes, tuple(warnings))
    return Comparison(document, numbers[_SHOWN].reset_index(drop=True))


def _named(fits: Mapping[str, Results] | Sequence[Results]) -> dict[str, Results]:
    """Check the fits, and give each the name that heads its column."""
    listed = list(fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, list | tuple) else [])
    if not listed or not all(isinstance(fit, Results) for fit in listed):
        raise InputError("compare takes fitted results, in a dict such as {'crude': a, 'adjusted': b} or in a list.")
    names = list(map(str, fits)) if isinstance(fits, Mapping) else [fit.cov_type for fit in listed]
    if len(set(names)) < len(names):
        if isinstance(fits, Mapping):
            raise InputError(f"Two of the names {listing(names)} read the same.")
        names = [f"({place + 1})" for place in range(len(listed))]
    return dict(zip(names, listed, strict=True))


def _numbers(name: str, results: Results, rows: Sequence[RowLabel], alpha: float, ratios: bool) -> pd.DataFrame:
    """Tabulate one fit, with a row for each coefficient.

    Besides the columns that are shown, plain is the term as the fit's own summary has it, source is its term of the
    formula, and key is as in `RowLabel`.
    """
    coefficients = results._fit.coefficients
    is_ratio = np.array([bool(ratios and one.ratio and one.term) for one in coefficients])
    table = pd.DataFrame([row.label for row in rows]).rename(columns={"heading": "predictor"})
    table["fit"], table["key"], table["is_ratio"] = name, [row.key for row in rows], is_ratio
    table["kind"] = [one.ratio if flag else "coefficient" for one, flag in zip(coefficients, is_ratio, strict=True)]
    table["plain"] = [label.term for label in labels_of(results._fit)]
    table["source"] = [one.term for one in coefficients]
    table = table.join(results.tidy(alpha=alpha).reset_index(drop=True))
    ends = ["estimate", "lower", "upper"]
    with np.errstate(over="ignore"):
        table.loc[is_ratio, ends] = np.exp(table.loc[is_ratio, ends])
    table.loc[is_ratio, "se"] *= table.loc[is_ratio, "estimate"]
    return table.sort_values("rank", kind="stable")


def _chosen(numbers: pd.DataFrame, terms: Sequence[str]) -> pd.DataFrame:
    """Keep the rows that `terms` names in any spelling, and the rows of other fits that stand beside them."""
    spellings = numbers[["term", "plain", "source", "name"]]
    known = list(dict.fromkeys(text for text in spellings.to_numpy().T.ravel() if isinstance(text, str)))
    for term in terms:
        if term not in known:
            raise InputError(f"No fit has the term {term!r}. {suggestion(term, known)}")
    if not terms:
        raise InputError("Name at least one term.")
    keys = _keys(numbers)
    return numbers[keys.isin(set(keys[spellings.isin(terms).any(axis=1)]))]


def _keys(numbers: pd.DataFrame) -> pd.Series:
    """Give what the rows of different fits must share in order to stand side by side."""
    is_ambiguous = numbers.duplicated(["fit", "predictor", "key"], keep=False)
    terms = numbers["key"].mask(is_ambiguous, numbers["term"])
    return pd.Series(list(zip(numbers["predictor"], terms, numbers["kind"], strict=True)), index=numbers.index)


def _rows(numbers: pd.DataFrame) -> dict[Label, pd.DataFrame]:
    """Group the numbers into the rows of the printed table, and sort those by heading."""
    rows, headings = {}, list(dict.fromkeys(numbers["predictor"]))
    for place, (_, own) in enumerate(numbers.groupby(pd.factorize(_keys(numbers))[0])):
        heading, term, kind, is_ratio = own.iloc[0][["predictor", "term", "kind", "is_ratio"]]
        text = f"{term}, {kind}" if is_ratio else term
        rows[Label(heading, text, text, (headings.index(heading), place))] = own
    return dict(sorted(rows.items(), key=lambda item: item[0].rank))


def _footer(fits: Mapping[str, Results]) -> dict[str, list[str]]:
    def clusters(fit: Results) -> str:
        if (found := fit._estimates.clusters) is None or found.are_rows:
            return "none"
        return " by ".join(str(way.count) for way in found.ways) + " (unused)" * (fit.cov_type == "model")

    return {
        "n": [str(fit.nobs) for fit in fits.values()],
        "Clusters": list(map(clusters, fits.values())),
        "Covariance": [fit.cov_type for fit in fits.values()],
        "Degrees of freedom": [describe_df(fit._estimates) for fit in fits.values()],
    }


def _legend(numbers: pd.DataFrame, intervals: bool, alpha: float) -> str:
    text = f"{100 * (1 - alpha):g}% intervals are in brackets." if intervals else "Standard errors are in parentheses."
    is_ratio = numbers["is_ratio"]
    if is_ratio.any() and not intervals:
        text += " Those of ratios are by the delta method."
    return text + " Rows not marked as ratios are coefficients." * bool(is_ratio.any() and not is_ratio.all())


def _notes(results: Results) -> Iterator[str]:
    fit, clusters = results._fit, results._estimates.clusters
    yield f"{fit.about.title}, of {listing(fit.about.responses)}."
    if clusters is not None and clusters.strata is not None:
        yield f"The design has {describe_units(clusters)}."
    yield from (*fit.about.notes, *advice_on_coefficients(fit, results._estimates))


def _by_fit(fits: Mapping[str, Results], remarks: Callable[[Results], Iterable[str]]) -> Iterator[str]:
    """Give each remark once, after the names of the fits that it is about, unless it is about all of them."""
    owners: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for text in dict.fromkeys(remarks(fit)):
            owners.setdefault(text, []).append(name)
    return (text if len(names) == len(fits) else f"{', '.join(names)}: {text}" for text, names in owners.items())
