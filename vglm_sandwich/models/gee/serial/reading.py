"""Read subject=, time= and serial=."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import FitWarning, InputError, check_choice, listing
from ....frame.ids import read_ids
from ....frame.model_frame import ModelFrame
from ....frame.tables import as_categorical, as_floats, kind_of
from ....inference.arrays import Array, pick
from ....inference.clusters import Clusters
from ..correlation import read_matrix
from ..sample import GeeSample
from .autoregressive import Autoregressive
from .exchangeable import Exchangeable
from .structure import Serial
from .tabulated import FixedSerial, Tabulated, Unstructured
from .visits import Visits

KINDS = ("independence", "exchangeable", "ar1", "unstructured")
# With more times, an unstructured correlation has thousands of parameters, and the times are probably not visits.
_MOST_UNSTRUCTURED_TIMES = 100
# A list for cluster= up to this length names several ways of clustering. A longer one holds an id for each row.
_MOST_WAYS = 3
# Times that differ by less than this share of their range are the same. Close but distinct times must stay distinct.
_SAME_TIME = 1e-12


class DependenceOptions(NamedTuple):
    """The options that say what depends on what, as the user gave them."""

    corr: Any
    serial: Any
    subject: Any
    time: Any
    cluster: Any

    def resolved(self, K: int) -> tuple["DependenceOptions", tuple[FitWarning, ...]]:
        """Check the options, and give them with any warnings.

        If there is only one component, corr= stands for serial=, and cluster= for subject=.
        """
        corr, serial, subject, time, cluster = self
        if serial is None or isinstance(serial, str):
            check_choice("serial", serial, KINDS)
        if K > 1 and _is(corr, "ar1"):
            raise InputError("corr= is between components. For time, give serial='ar1', with subject= and time=.")
        is_matrix = np.ndim(np.array(corr, dtype=object)) == 2
        means_serial = K == 1 and (_is(corr, *KINDS[1:]) or is_matrix and len(corr) > 1)
        if means_serial and not _is(serial, "independence"):
            raise InputError("With one component, corr= and serial= mean the same. Give only serial=.")
        corr, serial = ("independence", corr) if means_serial else (corr, serial)
        if subject is None and (time is not None or not _is(serial, "independence")):
            subject = _single_clustering(cluster) if K == 1 else None
            is_unusable = subject is None or _is(serial, "unstructured")
            if means_serial and time is None and _is(serial, "exchangeable", "unstructured") and is_unusable:
                cause = f"corr={serial!r} has no effect here, and independence was fitted. With one component it is "
                cause += "the correlation between a subject's rows."
                remedy = "That needs subject=." if serial == "exchangeable" else "That needs subject= and time=."
                unused = FitWarning(cause, remedy, code="no_effect")
                return DependenceOptions(corr, "independence", None, None, cluster), (unused,)
            if subject is None:
                raise InputError("A serial correlation and time= need subject=: the column that says whose row it is.")
        if time is None and not _is(serial, "independence", "exchangeable"):
            what = f"The {serial} structure" if isinstance(serial, str) else "A fixed serial correlation"
            raise InputError(f"{what} needs time=: the column that says when each row was observed.")
        return DependenceOptions(corr, serial, subject, time, cluster), ()


@dataclass(frozen=True, eq=False)
class Panel:
    """What subject=, time= and serial= say about a long table.

    order: (entries,) the row of each entry, or None if the rows did not have to be sorted.
    times: the distinct times, if time= was given.
    serial: the correlation between a subject's rows, or None for independence.
    """

    subjects: Clusters
    order: Array | None
    times: pd.Index | None
    serial: Serial | None
    warnings: tuple[FitWarning, ...] = ()


class _Times(NamedTuple):
    """The times of the rows.

    codes: (n,) the position of each row's time among the distinct `labels`.
    places: the labels as numbers, or None if they have no order.
    unit: the words that say what those numbers measure.
    """

    codes: Array
    labels: pd.Index
    places: Array | None
    unit: str


def read_panel(options: DependenceOptions, frame: ModelFrame, sample: GeeSample) -> tuple[Panel, GeeSample]:
    """Read the subjects and times. Also give the sample, in the order that the serial correlation needs."""
    subjects = _subjects(options.subject, frame)
    codes, labels = subjects.codes, subjects.labels
    times = None if options.time is None else _read_times(frame.input(options.time, "time"))
    key = codes if times is None else codes * len(times.labels) + times.codes
    order = None if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
    rows = slice(None) if order is None else order
    time_codes = np.zeros_like(codes) if times is None else times.codes
    visits = Visits(codes[rows], time_codes[rows], sample.K, pick(sample.present, rows))
    if times is not None and len(again := np.flatnonzero(np.diff(key[rows]) == 0)):
        first = again[0]
        raise InputError(
            f"Subject {labels[visits.subject[first]]} has the time {times.labels[visits.time[first]]} more than once, "
            f"in rows {listing(frame.labels[key == key[rows][first]])}. If ids start again in each centre, join the "
            "two columns: subject='centre:id'."
        )
    subjects = replace(subjects, repeats=_repeats(options, pick(sample.weights.counts, rows), visits, labels))
    panel = Panel(subjects, None, None if times is None else times.labels, None)
    if _is(options.serial, "independence"):
        return panel, sample
    if visits.sizes.max() == 1:
        alone = FitWarning(
            "No subject has more than one row, so the serial correlation has no effect.",
            "Check that subject= names the column that says whose row it is.",
            code="no_effect",
        )
        return replace(panel, warnings=(alone,)), sample
    serial, visits = _structure(options.serial, times, visits)
    sample = sample if order is None else sample.take(order)
    weights, sampling = sample.weights, sample.weights.sampling
    if sampling is not None and not np.allclose(sampling, visits.spread(sampling[visits.starts]), atol=0):
        # Whitening mixes a subject's rows, so weights that differ among them can act only as precisions.
        weights = replace(weights, sampling=None, precisions=sampling)
    width = len(serial.times) if isinstance(serial, Tabulated) else 0
    sample = replace(sample, weights=weights, visits=visits, serial_width=width)
    return replace(panel, subjects=replace(subjects, codes=visits.subject), order=order, serial=serial), sample


def _is(option: Any, *names: str) -> bool:
    return isinstance(option, str) and option in names


def _single_clustering(cluster: Any) -> Any:
    """Give the ids of cluster=, or None if it holds several ways of clustering."""
    if isinstance(cluster, pd.DataFrame):
        cluster = [values for _, values in cluster.items()]
    if isinstance(cluster, list | tuple) and len(cluster) <= _MOST_WAYS:
        return cluster[0] if len(cluster) == 1 else None
    return cluster


def _subjects(given: Any, frame: ModelFrame) -> Clusters:
    if isinstance(given, list | tuple) and 0 < len(given) < frame.n and all(isinstance(name, str) for name in given):
        raise InputError("subject takes one id for each row, or one column. To join two, give subject='centre:id'.")
    try:
        codes, labels = pd.factorize(read_ids(frame.rows, given, "subject"))
    except TypeError:
        raise InputError("Subjects' ids must be numbers, text or other plain values.") from None
    used, left_out = np.split(codes, [frame.n])
    return Clusters(used, np.asarray(labels[: used.max() + 1]), "subject", left_out=left_out)


def _repeats(options: DependenceOptions, counts: Array | None, visits: Visits, labels: Array) -> Array | None:
    """Give the number of subjects that each one stands for, if the weights are counts."""
    if counts is None:
        return None
    if options.subject is _single_clustering(options.cluster):
        raise InputError(
            "With unit='individual', a cluster's rows count the individuals within it, and a serial correlation "
            "cannot tell them apart. Repeat the rows; or, if the weights count whole subjects, give subject= alone."
        )
    repeats = counts[visits.starts]
    if len(varying := np.unique(visits.subject[visits.spread(repeats) != counts])):
        raise InputError(
            f"With unit='individual' the weights count whole subjects, and they vary within {listing(labels[varying])}."
        )
    return repeats


def _read_times(values: pd.Series | pd.DataFrame) -> _Times:
    if isinstance(values, pd.DataFrame):
        raise InputError("time must be one column.")
    is_period = isinstance(values.dtype, pd.PeriodDtype)
    kind = "period" if is_period else "duration" if values.dtype.kind == "m" else kind_of(values)
    is_unknown = ~np.isfinite(as_floats(values)) if kind == "number" else values.isna().to_numpy()
    if is_unknown.any():
        raise InputError(f"The time is missing or infinite in rows {listing(values.index[is_unknown])}.")
    name = values.name if isinstance(values.name, str) else "time"
    if kind in ("category", "text"):
        coded = as_categorical(values)
        used, codes = np.unique(coded.codes, return_inverse=True)
        places = used.astype(float) if coded.ordered else None
        return _Times(codes, coded.categories[used].rename(name), places, f"in the levels of {name}")
    codes, labels = pd.factorize(values, sort=True)
    labels = labels.rename(name)
    if kind == "period":
        return _Times(codes, labels, (labels.asi8 - labels.asi8[0]).astype(float), f"in periods ({labels.freqstr})")
    if kind in ("number", "bool"):
        numbers = np.array(labels.tolist()) * 1
        is_new = np.append(True, np.diff(numbers) > _rounding(numbers))
        places = (numbers[is_new] - numbers[0]).astype(float)
        return _Times(np.cumsum(is_new)[codes] - 1, labels[is_new], places, f"in {name}")
    moments = labels if kind == "duration" else pd.to_datetime(labels, utc=labels.dtype == object)
    if getattr(moments, "tz", None) is not None and len(np.unique(moments.time)) == 1:
        moments = moments.tz_localize(None)  # The days stay whole across a change of the clocks.
    return _Times(codes, labels, np.asarray((moments - moments[0]) / pd.Timedelta(days=1)), "in days")


def _rounding(times: Array) -> float:
    """Give the distance by which rounding alone may separate two of these times, as it does 0.1 + 0.2 and 0.3."""
    return max(_SAME_TIME * np.ptp(times), 2 * np.spacing(np.abs(times).max())) if times.dtype.kind == "f" else 0.0


def _structure(given: Any, times: _Times | None, visits: Visits) -> tuple[Serial, Visits]:
    if _is(given, "exchangeable"):
        return Exchangeable(int(visits.sizes.max())), visits
    assert times is not None
    if _is(given, "unstructured"):
        if len(times.labels) > _MOST_UNSTRUCTURED_TIMES:
            raise InputError(
                f"An unstructured serial correlation takes at most {_MOST_UNSTRUCTURED_TIMES} distinct times, and "
                f"there are {len(times.labels)}. Give the scheduled visit as time=, or use serial='ar1'."
            )
        return Unstructured.of(times.labels, visits), visits
    if times.places is None and not isinstance(given, pd.DataFrame):
        raise InputError(
            f"The times ({listing(times.labels)}) are labels without an order. Give numbers, dates, or "
            "pd.Categorical(..., categories=[...], ordered=True)."
        )
    if _is(given, "ar1") and times.places is not None:
        return Autoregressive.of(times.places, times.unit, visits)
    return FixedSerial(times.labels, _read_fixed(given, times)), visits


def _read_fixed(given: Any, times: _Times) -> Array:
    """Read a matrix given as serial=. A DataFrame is matched to the times by its labels."""
    labels = times.labels
    if isinstance(given, pd.DataFrame):
        is_numbered = all(isinstance(axis, pd.RangeIndex) for axis in given.axes) and times.places is not None
        if labels.isin(given.index).all() and labels.isin(given.columns).all():
            given = given.loc[labels, labels]
        elif not is_numbered:
            raise InputError(f"The serial correlation's rows and columns must include the times {listing(labels)}.")
    advice = f", for the times {listing(labels)}. A DataFrame labelled by time may hold other times too"
    return read_matrix(given, len(labels), "serial", KINDS, advice)
