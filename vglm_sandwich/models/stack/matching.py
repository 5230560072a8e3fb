"""Which rows of separate fits belong to the same unit: by the tables' index, or by cluster id."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import FitWarning, InputError, listing
from ...frame.rows import Rows
from ...inference.arrays import Array
from ...inference.clusters import Clusters
from ..fitted import Fit
from ..sampling_design import Ids, columns_of, rows_of_entries


class Ambiguous(InputError):
    """The index cannot say which rows are the same."""


@dataclass(frozen=True, eq=False)
class Match:
    """The fits' rows, laid over the rows of one table. Under a match by id, that has a row for each id.

    places: for each fit, where each of the rows that it knows falls in `index`; -1 for nowhere.
    """

    fits: tuple[Fit, ...]
    index: pd.Index
    places: tuple[Array, ...]
    is_by_id: bool = False
    warnings: tuple[FitWarning, ...] = ()

    def entries(self) -> list[Array]:
        """For each fit, where each of its record's entries falls."""
        pairs = zip(self.fits, self.places, strict=True)
        return [places[_used(fit.rows)[rows_of_entries(fit.record)]] for fit, places in pairs]

    def rows(self) -> Rows:
        unused = np.setdiff1d(np.arange(len(self.index)), np.concatenate(self.entries()))
        columns = {name: values for name, values in self.columns().items() if values is not None}
        table = pd.DataFrame(columns, index=pd.RangeIndex(len(self.index))).set_axis(self.index)
        return Rows.of_table(table, {"used by no fit": unused})

    def columns(self) -> dict[str, pd.Series | None]:
        """Those of all the fits' tables; None for one that has two values for some row."""
        pieces: dict[str, list[tuple[pd.Series, Array]]] = {}
        for fit, places in zip(self.fits, self.places, strict=True):
            for name, values in _plain_columns(fit.rows).items():
                pieces.setdefault(name, []).append((values, places))
        return {name: _merged(found, len(self.index)) for name, found in pieces.items()}

    def merged_ids(self, each: Sequence[Ids]) -> Array | None:
        """One column from that of each fit; None if they disagree."""
        pieces = []
        for fit, places, ids in zip(self.fits, self.places, each, strict=True):
            order = _used_first(fit.rows, ids)
            pieces.append((ids.values.iloc[: len(order)], places[order]))
        merged = _merged(pieces, len(self.index))
        return None if merged is None else merged.to_numpy()

    def counts(self) -> Array | None:
        """(rows,) the individuals in each, on which the fits must agree."""
        if all(fit.record.counts is None for fit in self.fits):
            return None
        counts = [
            pd.Series(1.0 if fit.record.counts is None else fit.record.counts, range(fit.record.design.n))
            for fit in self.fits
        ]
        merged = _merged(list(zip(counts, self.entries(), strict=True)), len(self.index))
        if merged is None:
            raise Ambiguous("The fits count different numbers of individuals in the same row.")
        return merged.to_numpy(dtype=float)


class _Keys(NamedTuple):
    """The labels by which a fit's rows are matched. Positional ones may be no more than a table's row numbers."""

    labels: pd.Index
    are_positional: bool

    @property
    def are_default(self) -> bool:
        return self.are_positional and self.labels.equals(pd.RangeIndex(len(self.labels)))


def by_index(fits: Mapping[str, Fit]) -> Match:
    """Rows with the same label are the same unit. Labels that may not mean the same must be borne out by columns."""
    levels = list(next(iter(fits.values())).rows.index.names)
    keys = {name: _keys(name, fit, levels) for name, fit in fits.items()}
    index, places = _united([own.labels for own in keys.values()])
    found = [
        FitWarning(doubt)
        for a, b in combinations(fits, 2)
        if (doubt := _doubt(f"{a!r} and {b!r}", (fits[a], fits[b]), (keys[a], keys[b])))
    ]
    match = Match(tuple(fits.values()), index, places, warnings=tuple(found))
    match.counts()
    return match


def by_id(fits: Mapping[str, Fit], clusters: Sequence[Clusters]) -> Match:
    """Clusters or subjects with the same id are the same unit, whatever rows each fit has for them."""
    ids = []
    for (name, fit), own in zip(fits.items(), clusters, strict=True):
        if own.crossed or own.repeats is not None:
            raise InputError(f"{name!r} has two-way clusters or counted subjects, which cannot be matched by id.")
        values = np.full(len(fit.rows.index), None)
        values[_used(fit.rows)[rows_of_entries(fit.record)]] = (
            pd.Series(own.labels).astype(object).to_numpy()[own.codes]
        )
        for whole in columns_of(own).cluster or ():  # ids outside the fit belong to a survey's design
            order = _used_first(fit.rows, whole)
            values[order] = whole.values.astype(object).to_numpy()[: len(order)]
        ids.append(pd.Index(values, dtype=object, name="id", tupleize_cols=False))
    id_columns = {whole.values.name for own in clusters for whole in columns_of(own).cluster or ()}
    _check_same_order(id_columns)
    for (name, fit), values in zip(fits.items(), ids, strict=True):
        _check_same_ids(name, fit, values, id_columns)
    return Match(tuple(fits.values()), *_united(ids), is_by_id=True)


def _check_same_order(id_columns: set[object]) -> None:
    """Under "centre:id" and "id:centre", the id 1:2 is of two different units."""
    joined = {tuple(part.strip() for part in str(label).split(":")) for label in id_columns}
    for first, second in combinations(sorted(joined), 2):
        if sorted(first) == sorted(second):
            raise InputError(
                f"The fits are clustered by {':'.join(first)!r} and by {':'.join(second)!r}. Give stack() one of them."
            )


def _check_same_ids(name: str, fit: Fit, ids: pd.Index, id_columns: set[object]) -> None:
    """Site 3 is not subject 3: a column that gives one fit its ids must agree with those of any other that has it."""
    rows = np.arange(len(ids))
    for label, values in _plain_columns(fit.rows).items():
        if label in id_columns and _merged([(pd.Series(ids), rows), (values, rows)], len(ids)) is None:
            raise InputError(
                f"Another fit is clustered by {label!r}, and {name!r} has that column but other units. "
                "Give stack() the cluster= that holds for them all."
            )


def _keys(name: str, fit: Fit, levels: list[Hashable]) -> _Keys:
    """`levels` are the first fit's, which set the order for an index that has the same ones."""
    index, record = fit.rows.index, fit.record
    if not index.is_unique:
        raise Ambiguous(f"The index of {name!r} repeats {listing(index[index.duplicated()].unique())}.")
    if record.subjects is not None or (record.rows is not None and len(np.unique(record.rows)) < len(record.rows)):
        raise Ambiguous(f"The units of {name!r} are not its rows.")
    if fit.rows.table is None and all(isinstance(label, str) and label.isdecimal() for label in index):
        return _Keys(pd.Index(index.to_numpy().astype(np.int64) - 1), True)  # R numbers its rows from 1
    if isinstance(index, pd.MultiIndex) and list(index.names) != levels and Counter(index.names) == Counter(levels):
        index = index.reorder_levels(levels)
    return _Keys(index, index.name is None and pd.api.types.is_integer_dtype(index))


def _doubt(pair: str, fits: tuple[Fit, Fit], keys: tuple[_Keys, _Keys]) -> str | None:
    """Refuses a pair of fits whose labels do not mean the same, and says so where that cannot be checked."""
    names = [":".join(str(name) for name in own.labels.names if name is not None) for own in keys]
    are_named_apart = all(names) and names[0] != names[1]
    if not (keys[0].are_positional or keys[1].are_positional or are_named_apart):
        return None
    shared = [name for name in _plain_columns(fits[0].rows) if name in _plain_columns(fits[1].rows)]
    if shared:
        columns = Match(fits, *_united([own.labels for own in keys])).columns()
        differing = [name for name in shared if columns[name] is None]
        text = f"The tables of {pair} differ in {listing(differing)} where their rows have the same index"
        if 2 * len(differing) >= len(shared):
            raise Ambiguous(f"{text}.")
        return (
            f"{text}. They were matched all the same: check that the index names the same units." if differing else None
        )

    if are_named_apart:
        return f"The rows of {pair} were matched by the indexes {listing(names)}: check that those name the same units."

    are_default = [own.are_default for own in keys]
    if (
        all(are_default)
        and len(keys[0].labels) != len(keys[1].labels)
        or keys[0].are_positional != keys[1].are_positional
    ):
        raise Ambiguous(f"The rows of {pair} are not numbered alike, and no common column shows which belong together.")
    if (fits[0].rows.table is None) != (fits[1].rows.table is None):
        return (
            f"The rows of {pair} were matched by R's row numbers. Read the saved fit with data= to have that checked."
        )
    return None


def _united(labels: Sequence[pd.Index]) -> tuple[pd.Index, tuple[Array, ...]]:
    """The distinct labels, and where each fit's fall among them."""
    if all(own.equals(labels[0]) for own in labels) and labels[0].is_unique and not labels[0].to_flat_index().hasnans:
        return labels[0], (np.arange(len(labels[0])),) * len(labels)
    flat = [own.to_flat_index() for own in labels]
    if len({pd.api.types.infer_dtype(own.dropna()) == "string" for own in flat}) > 1:
        raise Ambiguous("One fit labels its units with text and another does not, so none of them would match.")
    codes, index = flat[0].append(flat[1:]).factorize()
    return index.rename(flat[0].name), tuple(np.split(codes, np.cumsum([len(own) for own in flat[:-1]])))


def _merged(pieces: Sequence[tuple[pd.Series, Array]], n: int) -> pd.Series | None:
    """A value for each of n rows, from values and their places; None where two disagree."""
    values = pd.concat([own.set_axis(places)[(places >= 0) & own.notna().to_numpy()] for own, places in pieces])
    first = values[~values.index.duplicated()]
    left, right = first.reindex(values.index).to_numpy(), values.to_numpy()
    try:  # a table that went through a file has lost digits
        agree = np.allclose(left, right, rtol=1e-13, atol=0) if left.dtype.kind == "f" else (left == right).all()
    except (TypeError, ValueError):
        agree = False
    if not agree:
        return None
    return first.sort_index() if len(first) == n else first.astype(object).reindex(range(n))


def _plain_columns(rows: Rows) -> dict[str, pd.Series]:
    table = pd.DataFrame() if rows.table is None else rows.table
    return {name: table[name] for name in table.columns[~table.columns.duplicated(keep=False)]}


def _used(rows: Rows) -> Array:
    return np.arange(len(rows.index)) if rows.used is None else rows.used


def _used_first(rows: Rows, ids: Ids) -> Array:
    """The positions of the rows that these ids are known to be of, in their order."""
    used = _used(rows)
    if rows.is_partial or len(ids.values) != len(rows.index):
        return used
    return np.concatenate([used, np.delete(np.arange(len(rows.index)), used)])
