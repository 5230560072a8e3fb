"""Find which rows of separate fits belong to the same unit, by the tables' index or by cluster id."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import FitWarning, InputError, listing
from ...frame.rows import Rows
from ...inference.arrays import Array
from ...inference.clusters import Clusters
from ...inference.record import unit_counts
from ..fitted import Fit
from ..sampling_design import Ids, columns_of, rows_of_entries

# R and Excel write 15 digits to a file. A wider tolerance would take two long ids for the same one.
_LAST_DIGITS = 1e-13


class AmbiguousIndexError(InputError):
    """The index cannot say which rows are the same."""


@dataclass(frozen=True, eq=False)
class Match:
    """The rows of several fits, laid over the rows of one table. Under a match by id, it has a row for each id.

    places: for each fit, the position in `index` of each row of its own table, or -1 if the row has none.
    """

    fits: tuple[Fit, ...]
    index: pd.Index
    places: tuple[Array, ...]
    is_by_id: bool = False
    warnings: tuple[FitWarning, ...] = ()

    def entries(self) -> list[Array]:
        """Give, for each fit, the position in `index` of each entry of its record."""
        pairs = zip(self.fits, self.places, strict=True)
        return [places[fit.rows.positions[rows_of_entries(fit.record)]] for fit, places in pairs]

    def rows(self) -> Rows:
        """Build the stack's table, from the columns on which the fits agree."""
        unused = np.setdiff1d(np.arange(len(self.index)), np.concatenate(self.entries()))
        columns = {name: values for name, values in self.columns().items() if values is not None}
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(self.index))).set_axis(self.index)
        return Rows.of_table(table, {"used by no fit": unused})

    def columns(self) -> dict[str, pd.Series | None]:
        """Merge the columns of all the fits' tables. A column that has two values for some row becomes None."""
        pieces: dict[str, list[tuple[pd.Series, Array]]] = {}
        for fit, places in zip(self.fits, self.places, strict=True):
            for name, values in _plain_columns(fit.rows).items():
                pieces.setdefault(name, []).append((values, places))
        return {name: _merged(found, len(self.index)) for name, found in pieces.items()}

    def merged_ids(self, each: Sequence[pd.Series]) -> pd.Series | None:
        """Make one column from the `Ids.values` of each fit, or give None if they disagree in some row."""
        orders = [_used_first(fit.rows, values) for fit, values in zip(self.fits, each, strict=True)]
        pieces = zip(each, self.places, orders, strict=True)
        return _merged([(own.iloc[: len(order)], places[order]) for own, places, order in pieces], len(self.index))

    def samples(self, ways: Sequence[Sequence[Ids]], option: str) -> pd.Series | None:
        """Name the column from which each row has its cluster, strata or fpc, or give None if they all have one.

        `ways` holds the ids of each fit, which must agree where rows are shared. Only two-way clusters have several.
        """
        for each in zip(*ways, strict=True):
            names = _column_of_each(self.fits, each, option)
            # If one fit has every row, and the others agree with it, then no codes are equal only by chance.
            if len(set(names)) > 1 and all(len(set(own) - {-1}) < len(self.index) for own in self.places):
                found = self.merged_ids([ids.values.notna().map({True: n}) for ids, n in zip(each, names, strict=True)])
                if found is None or len(ways[0]) > 1:
                    raise InputError(
                        f"The fits take {option} from different columns ({listing(names)}), and they share rows or "
                        f"have two-way clusters. Give stack() the {option}= that holds for them all."
                    )
                return found
        return None

    def with_unshared_clusters(self, ways: Sequence[Sequence[Ids]], samples: pd.Series) -> "Match":
        """Add a warning, unless some table has all the cluster columns. They may be one column under two names."""
        names = samples.dropna().unique()
        columns = {column for (ids,) in ways for column in ids.columns} or set(names)
        if any(columns <= _plain_columns(fit.rows).keys() for fit in self.fits):
            return self
        cause = f"The fits are clustered by different columns ({listing(names)}), and are taken to share no cluster."
        remedy = "If equal ids are the same cluster, give the columns one name."
        return replace(self, warnings=(*self.warnings, FitWarning(cause, remedy, code="uncertain_match")))

    def counts(self) -> Array | None:
        """Give the number of individuals in each row, or None if no fit counts them. The fits must agree."""
        if all(fit.record.counts is None for fit in self.fits):
            return None
        counts = [pd.Series(unit_counts(fit.record, None)) for fit in self.fits]
        merged = _merged(list(zip(counts, self.entries(), strict=True)), len(self.index))
        if merged is None:
            raise AmbiguousIndexError("The fits count different numbers of individuals in the same row.")
        return merged.to_numpy(dtype=float)


class _Keys(NamedTuple):
    """The labels by which a fit's rows are matched. If they are positional, they may be mere row numbers."""

    labels: pd.Index
    are_positional: bool


def by_index(fits: Mapping[str, Fit]) -> Match:
    """Match the rows that have the same label. Where labels may be mere row numbers, the columns must agree too."""
    levels = list(next(iter(fits.values())).rows.index.names)
    keys = {name: _keys(name, fit, levels) for name, fit in fits.items()}
    index, places = _united([own.labels for own in keys.values()])
    pairs = combinations(fits, 2)
    found = [_check_labels(f"{a!r} and {b!r}", (fits[a], fits[b]), (keys[a], keys[b])) for a, b in pairs]
    match = Match(tuple(fits.values()), index, places, warnings=tuple(filter(None, found)))
    match.counts()  # This refuses fits that disagree on the counts.
    return match


def by_id(fits: Mapping[str, Fit], clusters: Sequence[Clusters]) -> Match:
    """Match the clusters or subjects that have the same id, whatever rows each fit has for them."""
    ids = []
    for (name, fit), own in zip(fits.items(), clusters, strict=True):
        if own.crossed or own.repeats is not None:
            raise InputError(f"{name!r} has two-way clusters or counted subjects, which cannot be matched by id.")
        values = np.full(len(fit.rows.index), None)
        labels = pd.Series(own.labels).astype(object).to_numpy()
        values[fit.rows.positions[rows_of_entries(fit.record)]] = labels[own.codes]
        for whole in columns_of(own).cluster or ():  # Ids outside the fit belong to a survey's design.
            order = _used_first(fit.rows, whole.values)
            values[order] = whole.values.astype(object).to_numpy()[: len(order)]
        ids.append(pd.Index(values, dtype=object, name="id", tupleize_cols=False))
    given = [(columns_of(own).cluster or [Ids(pd.Series())])[0] for own in clusters]
    for (name, fit), values in zip(fits.items(), ids, strict=True):
        _check_same_ids(name, fit, values, {whole.columns for whole in given})
    match = Match(tuple(fits.values()), *_united(ids), is_by_id=True)
    sources = _column_of_each(match.fits, given, "cluster")
    for (a, first), (b, second) in combinations(zip(sources, ids, strict=True), 2):
        if a != b and first.dropna().isin(second).any():
            raise InputError(
                f"The fits are clustered by {a!r} and by {b!r}, whose ids may be equal only by chance. If equal ids "
                "are the same unit, give the two columns one name. If they are not, make the ids differ."
            )
    return match


def _column_of_each(fits: Sequence[Fit], each: Sequence[Ids], option: str) -> list[str]:
    """Name the column from which each fit has its cluster, strata or fpc. Fits of the same column get the same name.

    Ids also belong to any column of the table that holds the same values, so that an array or a copy of a column
    is recognized. If at most one column is known, the codes are taken at their word and all the names are equal.
    """
    for a, b in combinations(dict.fromkeys(ids.columns for ids in each), 2):
        if Counter(a) == Counter(b):  # Under "centre:id" and "id:centre", the code 1:2 is of two different units.
            raise InputError(f"The fits give {option} by {':'.join(a)!r} and by {':'.join(b)!r}. Give them one order.")
    names: list[str] = []
    known: dict[tuple, str] = {}
    for fit, ids in zip(fits, each, strict=True):
        used, sources = fit.rows.positions, [ids.columns] if ids.columns else []
        if option != "fpc":  # Two populations can have the same size.
            columns = _plain_columns(fit.rows).items()
            sources += [(name,) for name, values in columns if _agree(values.iloc[used], ids.values.iloc[: len(used)])]
        own = ":".join(map(str, sources[0])) if sources else "values"
        names.append(next((known[source] for source in sources if source in known), own))
        known = dict.fromkeys(sources, names[-1]) | known
    return names if len(set(known.values())) > 1 else names[:1] * len(names)


def _check_same_ids(name: str, fit: Fit, ids: pd.Index, id_columns: set[tuple]) -> None:
    """Refuse a fit whose table has another fit's id column, with other ids. Site 3 is not subject 3."""
    rows = np.arange(len(ids))
    for label, values in _plain_columns(fit.rows).items():
        if (label,) in id_columns and _merged([(pd.Series(ids), rows), (values, rows)], len(ids)) is None:
            raise InputError(
                f"Another fit is clustered by {label!r}, and {name!r} has that column but other units. "
                "Give stack() the cluster= that holds for them all."
            )


def _keys(name: str, fit: Fit, levels: list[Hashable]) -> _Keys:
    """Give the labels by which a fit is matched. An index with the same `levels` is put in their order."""
    index, record = fit.rows.index, fit.record
    if not index.is_unique:
        raise AmbiguousIndexError(f"The index of {name!r} repeats {listing(index[index.duplicated()].unique())}.")
    if record.subjects is not None or (record.rows is not None and len(np.unique(record.rows)) < len(record.rows)):
        raise AmbiguousIndexError(f"The units of {name!r} are not its rows.")
    if fit.rows.table is None and all(isinstance(label, str) and label.isdecimal() for label in index):
        return _Keys(pd.Index(index.to_numpy().astype(np.int64) - 1), True)  # R numbers its rows from 1.
    if isinstance(index, pd.MultiIndex) and list(index.names) != levels and Counter(index.names) == Counter(levels):
        index = index.reorder_levels(levels)
    return _Keys(index, index.name is None and pd.api.types.is_integer_dtype(index))


def _check_labels(pair: str, fits: tuple[Fit, Fit], keys: tuple[_Keys, _Keys]) -> FitWarning | None:
    """Refuse two fits whose row labels do not mean the same units, and return a warning if that is uncertain."""
    names = [":".join(str(name) for name in own.labels.names if name is not None) for own in keys]
    are_named_apart = all(names) and names[0] != names[1]
    if not (keys[0].are_positional or keys[1].are_positional or are_named_apart):
        return None
    warning = partial(FitWarning, remedy="Check that equal labels are the same unit.", code="uncertain_match")
    if shared := [name for name in _plain_columns(fits[0].rows) if name in _plain_columns(fits[1].rows)]:
        columns = Match(fits, *_united([own.labels for own in keys])).columns()
        differing = [name for name in shared if columns[name] is None]
        text = f"The tables of {pair} differ in {listing(differing)} where their rows have the same index."
        if 2 * len(differing) >= len(shared):
            raise AmbiguousIndexError(text)
        return warning(f"{text} They were matched all the same.") if differing else None
    if are_named_apart:
        return warning(f"The rows of {pair} were matched by the indexes {listing(names)}.")
    are_default = all(own.are_positional and own.labels.equals(pd.RangeIndex(len(own.labels))) for own in keys)
    lengths_differ = are_default and len(keys[0].labels) != len(keys[1].labels)
    if lengths_differ or keys[0].are_positional != keys[1].are_positional:
        raise AmbiguousIndexError(f"The rows of {pair} are not numbered alike, and they have no column in common.")
    if (fits[0].rows.table is None) != (fits[1].rows.table is None):
        remedy = "Read the saved fit with data= to have that checked."
        return warning(f"The rows of {pair} were matched by R's row numbers.", remedy=remedy)
    return None


def _united(labels: Sequence[pd.Index]) -> tuple[pd.Index, tuple[Array, ...]]:
    """Give the distinct labels of all the fits, and the positions of each fit's labels among them."""
    if all(own.equals(labels[0]) for own in labels) and labels[0].is_unique and not labels[0].to_flat_index().hasnans:
        return labels[0], (np.arange(len(labels[0])),) * len(labels)
    flat = [own.to_flat_index() for own in labels]
    if len({pd.api.types.infer_dtype(own.dropna()) == "string" for own in flat}) > 1:
        raise AmbiguousIndexError("One fit labels its units with text and another does not, so none would match.")
    codes, index = flat[0].append(flat[1:]).factorize()
    return index.rename(flat[0].name), tuple(np.split(codes, np.cumsum([len(own) for own in flat[:-1]])))


def _merged(pieces: Sequence[tuple[pd.Series, Array]], n: int) -> pd.Series | None:
    """Make a column of n rows from pairs of values and their positions, or give None if two values disagree."""
    values = pd.concat([own.set_axis(places)[(places >= 0) & own.notna().to_numpy()] for own, places in pieces])
    first = values[~values.index.duplicated()]
    if not _agree(first.reindex(values.index), values):
        return None
    return first.sort_index() if len(first) == n else first.astype(object).reindex(range(n))


def _agree(first: pd.Series, second: pd.Series) -> bool:
    left, right = first.to_numpy(), second.to_numpy()
    try:
        return np.allclose(left, right, _LAST_DIGITS, 0) if left.dtype.kind == "f" else bool((left == right).all())
    except (TypeError, ValueError):
        return False


def _plain_columns(rows: Rows) -> dict[str, pd.Series]:
    table = pd.DataFrame() if rows.table is None else rows.table
    return {name: table[name] for name in table.columns[~table.columns.duplicated(keep=False)]}


def _used_first(rows: Rows, values: pd.Series) -> Array:
    """Give the positions of the rows to which the values of an `Ids` are known to belong, in their order."""
    used = rows.positions
    if rows.is_partial or len(values) != len(rows.index):
        return used
    return np.concatenate([used, np.delete(np.arange(len(rows.index)), used)])
