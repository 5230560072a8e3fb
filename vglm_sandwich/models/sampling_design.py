"""Turn the user's cluster, strata and fpc columns into the independent units of a record."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InferenceError, InputError, listing
from ..frame.ids import read_ids
from ..frame.rows import Rows
from ..frame.tables import as_floats, kind_of
from ..inference.arrays import Array
from ..inference.clusters import Clusters, Strata
from ..inference.record import Record
from .fitted import Fit

# The number of one-way meats doubles with each way of clustering.
_MOST_WAYS = 3


@dataclass(frozen=True, eq=False)
class Ids:
    """The values that were given for one of cluster=, strata= and fpc=.

    values: first those of the rows used, and then those of the other rows, if they were given.
    columns: the names of the columns that they come from. A joined id has several, and an array has none.
    """

    values: pd.Series
    columns: tuple[Any, ...] = ()


class SamplingColumns(NamedTuple):
    """What `cluster=`, `strata=` and `fpc=` were given, in a form that they accept again."""

    cluster: tuple[Ids, ...] | None = None
    strata: Ids | None = None
    fpc: Ids | None = None


def clusters_of(fit: Fit, cluster: Any, strata: Any = None, fpc: Any = None) -> Clusters | None:
    """Find the independent units of a fit under these options. None means that they are the record's entries."""
    if cluster is None and strata is None and fpc is None:
        return fit.record.subjects
    rows = fit.rows
    if isinstance(fpc, Real) and not isinstance(fpc, bool):
        fpc = np.full(len(rows.labels), fpc)
    columns = SamplingColumns(
        None if cluster is None else tuple(_read(rows, way, "cluster") for way in _ways(rows, cluster)),
        None if strata is None else _read(rows, strata, "strata"),
        None if fpc is None else _read(rows, fpc, "fpc"),
    )
    ways = [_grouped(fit, ids) for ids in columns.cluster or ()]
    units = ways[0] if ways else fit.record.subjects or _rows_as_clusters(fit)
    if strata is None and fpc is None:
        return replace(units, crossed=tuple(ways[1:]), columns=columns)
    if len(ways) > 1:
        raise InferenceError("Two-way clusters have no theory with strata= or fpc=. Give the primary sampling unit.")
    return replace(units, strata=_strata(fit, units, columns), columns=columns)


def columns_of(clusters: Clusters | None) -> SamplingColumns:
    """Recall the columns from which `clusters_of` made these clusters."""
    return SamplingColumns() if clusters is None or clusters.columns is None else clusters.columns


def _ways(rows: Rows, cluster: Any) -> list[Any]:
    """List the ways of clustering. A short list holds columns or their names, and any other list holds ids."""
    ways = [cluster]
    if isinstance(cluster, pd.DataFrame):
        ways = [values for _, values in cluster.items()]
    elif isinstance(cluster, list | tuple) and len(cluster) <= _MOST_WAYS + 1:
        named = str if len(cluster) < len(rows.labels) else Ids
        if all(isinstance(way, named | Ids) or np.ndim(way) == 1 for way in cluster):
            ways = list(cluster)
    if not 1 <= len(ways) <= _MOST_WAYS:
        raise InputError(f"cluster takes from 1 to {_MOST_WAYS} ways of clustering, not {len(ways)}.")
    return ways


def _read(rows: Rows, given: Any, option: str) -> Ids:
    if isinstance(given, Ids):
        return given
    values = read_ids(rows, given, option)
    if isinstance(given, str) and rows.table is not None and given not in rows.table:
        return Ids(values, tuple(name.strip() for name in given.split(":")))
    return Ids(values, () if values.name is None else (values.name,))


def _factorized(values: pd.Series) -> tuple[Array, Array]:
    try:
        codes, labels = pd.factorize(values)
    except TypeError:
        raise InputError("Ids must be numbers, text or other plain values.") from None
    return codes, np.asarray(labels)


def rows_of_entries(record: Record) -> Array:
    """Give the position of each entry's row among the rows used."""
    return np.arange(record.design.n) if record.rows is None else record.rows


def _grouped(fit: Fit, ids: Ids) -> Clusters:
    codes, labels = _factorized(ids.values.iloc[: len(fit.rows.labels)])
    if fit.record.rows is not None:
        present, codes = np.unique(codes[fit.record.rows], return_inverse=True)
        labels = labels[present]
    if fit.record.subjects is not None:
        _value_of_each(fit.record.subjects, codes, "cluster", "A cluster may group them, but not split one.")
    return Clusters(codes, labels)


def _rows_as_clusters(fit: Fit) -> Clusters:
    labels = fit.rows.labels.to_flat_index().to_numpy()[rows_of_entries(fit.record)]
    return Clusters(np.arange(len(labels)), labels, "row", fit.record.counts)


def _value_of_each(units: Clusters, values: Array, option: str, remedy: str) -> Array:
    """Give the (G,) value that all the entries of each unit share, and refuse a unit whose entries differ."""
    of_unit = np.zeros(len(units.labels), dtype=values.dtype)
    of_unit[units.codes] = values
    split = np.unique(units.codes[of_unit[units.codes] != values])
    if len(split):
        raise InputError(f"{option} varies within {units.noun} {listing(units.labels[split])}. {remedy}")
    return of_unit


def _strata(fit: Fit, units: Clusters, columns: SamplingColumns) -> Strata:
    """Build the strata. Rows outside the fit stay in the design, so their clusters count towards a stratum's size."""
    n_used, entry_rows = len(fit.rows.labels), rows_of_entries(fit.record)
    given = [ids.values for ids in (*(columns.cluster or ()), columns.strata) if ids is not None]
    n_known = min(map(len, given), default=len(fit.rows.index))
    if n_known < len(fit.rows.index) + fit.rows.is_partial:
        whole = "the whole table" if fit.rows.is_partial else f"all {len(fit.rows.index)} rows"
        raise InputError(f"A design needs the cluster and strata of {whole}, the rows left out of the fit too.")
    codes, labels = _factorized(pd.Series(np.zeros(n_known)) if columns.strata is None else columns.strata.values)
    nested = "If its ids start again in each stratum, join the two columns: cluster='stratum:id'."
    present, of_unit = np.unique(_value_of_each(units, codes[entry_rows], "strata", nested), return_inverse=True)

    sizes = np.bincount(of_unit, units.repeats).astype(float)
    outside = _units_left_out(fit, units, columns, n_known)
    pairs = np.unique(np.column_stack([codes[n_used:n_known], outside]), axis=0)
    sizes += np.bincount(pairs[(pairs >= 0).all(axis=1), 0], minlength=len(labels))[present]

    fractions = np.zeros(len(sizes))
    if columns.fpc is not None:
        strata = Clusters(of_unit[units.codes], labels[present], "stratum")
        fractions = _fractions(columns.fpc.values.iloc[entry_rows], strata, sizes)
    if (lonely := (sizes == 1) & (fractions < 1)).any():
        raise InferenceError(
            f"Stratum {listing(labels[present][lonely])} has only one {units.noun}, which gives no variance. Merge it "
            "with a similar stratum, or give it an fpc of 1 if it was certain to be sampled."
        )
    return Strata(of_unit, labels[present], sizes, fractions)


def _units_left_out(fit: Fit, units: Clusters, columns: SamplingColumns, n_known: int) -> Array:
    """Give a code for the unit of each row that is left out. It is -1 if that unit is in the fit, or unknown."""
    n_used = len(fit.rows.labels)
    if columns.cluster is not None:
        codes = _factorized(columns.cluster[0].values.iloc[:n_known])[0]
        return np.where(np.isin(codes[n_used:], codes[:n_used]), -1, codes[n_used:])
    if units.left_out is not None and len(units.left_out) == n_known - n_used and units.repeats is None:
        return np.where(units.left_out < len(units.labels), -1, units.left_out)
    if n_known > n_used and (units is fit.record.subjects or units.repeats is not None):
        raise InputError(
            "Rows left out of the fit stay in the design, and these rows are not its sampling units. "
            "Name those with cluster=, or remove the rows from the table."
        )
    return np.arange(n_known - n_used)


def _fractions(fpc: pd.Series, strata: Clusters, sizes: Array) -> Array:
    """Give each stratum's sampling fraction.

    As in R's survey, fpc is the number of clusters in the population or, if no value exceeds 1, the fraction itself.
    """
    if kind_of(fpc) != "number":
        raise InputError("fpc must be numbers: each stratum's population size, or its sampling fraction.")
    values = _value_of_each(strata, as_floats(fpc), "fpc", "It is the stratum's population size or sampling fraction.")
    if (values < 0).any() or values.min() < 1 < values.max():
        raise InputError("fpc must be all population sizes (1 or more), or all sampling fractions (from 0 to 1).")
    fractions = sizes / values if values.max() > 1 else values
    if (fractions > 1).any():
        over = listing(strata.labels[fractions > 1])
        raise InputError(f"fpc is less than the number of clusters sampled in stratum {over}.")
    if (fractions == 1).all():
        raise InferenceError("fpc says that the whole population was sampled, so there is no sampling variance.")
    return fractions
