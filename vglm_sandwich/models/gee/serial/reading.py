"""Read subject=, time= and serial=."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import FitWarning, InputError, check_choice, listing
from ....frame.ids import read_ids
from ....frame.model_frame import ModelFrame
from ....frame.tables import as_categorical, as_floats, kind_of
from ....inference.arrays import Array, inverse_root, pick
from ....inference.clusters import Clusters
from ..correlation import as_correlation
from ..sample import GeeSample
from .autoregressive import Autoregressive
from .exchangeable import Exchangeable
from .structure import Serial
from .tabulated import FixedSerial, Unstructured
from .visits import Visits

KINDS = ("independence", "exchangeable", "ar1", "unstructured")
_MOST_UNSTRUCTURED_TIMES = 100


class DependenceOptions(NamedTuple):
    """The options that say what depends on what, as the user gave them."""

    corr: Any
    serial: Any
    subject: Any
    time: Any
    cluster: Any

    def resolved(self, K: int) -> tuple["DependenceOptions", tuple[FitWarning, ...]]:
        """With one component, corr= stands for serial=, and cluster= for subject=."""
        corr, serial, subject, time, cluster = self
        if serial is None or isinstance(serial, str):
            check_choice("serial", serial, KINDS)
        if K > 1 and _is(corr, "ar1"):
            raise InputError("corr= is between components. For time, give serial='ar1', with subject= and time=.")
        is_moved = K == 1 and (_is(corr, *KINDS[1:]) or np.ndim(np.array(corr, dtype=object)) == 2 and len(corr) > 1)
        if is_moved and not _is(serial, "independence"):
            raise InputError("With one component, corr= and serial= mean the same. Give only serial=.")
        corr, serial = ("independence", corr) if is_moved else (corr, serial)
        if subject is None and (time is not None or not _is(serial, "independence")):
            subject = _one_way(cluster) if K == 1 else None
            is_unusable = subject is None or _is(serial, "unstructured")
            if is_moved and time is None and _is(serial, "exchangeable", "unstructured") and is_unusable:
                needed = "subject=" if serial == "exchangeable" else "subject= and time="
                return DependenceOptions(corr, "independence", None, None, cluster), (
                    FitWarning(
                        f"corr={serial!r} has no effect here, and independence was fitted. With one component it is "
                        "the correlation between a subject's rows.",
                        f"That needs {needed}.",
                        code="no_effect",
                    ),
                )
            if subject is None:
                raise InputError("A serial correlation and time= need subject=: the column that says whose row it is.")
        if time is None and not _is(serial, "independence", "exchangeable"):
            what = f"The {serial} structure" if isinstance(serial, str) else "A fixed serial correlation"
            raise InputError(f"{what} needs time=: the column that says when each row was observed.")
        return DependenceOptions(corr, serial, subject, time, cluster), ()


@dataclass(frozen=True, eq=False)
class Panel:
    """order: (entries,) the row of each, where they had to be sorted. times: the distinct ones, if time= was given."""

    subjects: Clusters
    order: Array | None
    times: pd.Index | None
    serial: Serial | None
    warnings: tuple[FitWarning, ...] = ()


class _Times(NamedTuple):
    """codes: (n,) places among the distinct `labels`. places: where those lie in `unit`s; None without an order."""

    codes: Array
    labels: pd.Index
    places: Array | None
    unit: str


def read_panel(working: DependenceOptions, frame: ModelFrame, sample: GeeSample) -> tuple[Panel, GeeSample]:
    """Also the sample, in the order that the serial correlation needs."""
    subjects = _subjects(working.subject, frame)
    codes, labels = subjects.codes, subjects.labels
    times = None if working.time is None else _read_times(frame.input(working.time, "time"))
    key = codes if times is None else codes * len(times.labels) + times.codes
    order = None if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
    rows = slice(None) if order is None else order
    visits = Visits(
        codes[rows], (codes * 0 if times is None else times.codes)[rows], sample.K, pick(sample.present, rows)
    )
    if times is not None and len(again := np.flatnonzero(np.diff(key[rows]) == 0)):
        first = again[0]
        raise InputError(
            f"Subject {labels[visits.subject[first]]} has the time {times.labels[visits.time[first]]} more than once, "
            f"in rows {listing(frame.labels[key == key[rows][first]])}. If ids start again in each centre, join the "
            "two columns: subject='centre:id'."
        )
    subjects = replace(subjects, repeats=_repeats(working, pick(sample.weights.counts, rows), visits, labels))
    panel = Panel(subjects, None, None if times is None else times.labels, None)
    if _is(working.serial, "independence"):
        return panel, sample
    if visits.sizes.max() == 1:
        alone = FitWarning(
            "No subject has more than one row, so the serial correlation has no effect.",
            "Check that subject= names the column that says whose row it is.",
            code="no_effect",
        )
        return replace(panel, warnings=(alone,)), sample
    serial, visits = _structure(working.serial, times, visits)
    sample = sample if order is None else sample.take(order)
    weights, sampling = sample.weights, sample.weights.sampling
    if sampling is not None and not np.allclose(sampling, visits.spread(sampling[visits.starts]), atol=0):
        # Whitening mixes a subject's rows, so weights that differ among them can act only as precisions.
        weights = replace(weights, sampling=None, precisions=sampling)
    sample = replace(sample, weights=weights, visits=visits, serial_width=serial.width)
    return replace(panel, subjects=replace(subjects, codes=visits.subject), order=order, serial=serial), sample


def _is(option: Any, *names: str) -> bool:
    return isinstance(option, str) and option in names


def _one_way(cluster: Any) -> Any:
    """None where there are several ways of clustering."""
    if isinstance(cluster, pd.DataFrame):
        cluster = [values for _, values in cluster.items()]
    if isinstance(cluster, list | tuple) and len(cluster) <= 3:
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


def _repeats(working: DependenceOptions, counts: Array | None, visits: Visits, labels: Array) -> Array | None:
    if counts is None:
        return None
    if working.subject is _one_way(working.cluster):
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
        moments = moments.tz_localize(None)  # whole days, across a change of the clocks
    return _Times(codes, labels, np.asarray((moments - moments[0]) / pd.Timedelta(days=1)), "in days")


def _rounding(times: Array) -> float:
    """How far apart two of these sorted times may be by arithmetic alone, as 0.1 + 0.2 and 0.3 are."""
    return max(1e-12 * (times[-1] - times[0]), 2 * np.spacing(np.abs(times).max())) if times.dtype.kind == "f" else 0.0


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
    if _is(given, "ar1"):
        assert times.places is not None
        return Autoregressive.of(times.places, times.unit, visits)
    return FixedSerial(times.labels, _read_matrix(given, times)), visits


def _read_matrix(given: Any, times: _Times) -> Array:
    labels = times.labels
    if isinstance(given, pd.DataFrame):
        is_numbered = all(isinstance(axis, pd.RangeIndex) for axis in given.axes) and times.places is not None
        if labels.isin(given.index).all() and labels.isin(given.columns).all():
            given = given.loc[labels, labels]
        elif not is_numbered:
            raise InputError(f"The serial correlation's rows and columns must include the times {listing(labels)}.")
    if (matrix := as_correlation(given, len(labels))) is None:
        raise InputError(
            f"serial must be one of {', '.join(KINDS)}, or a symmetric {len(labels)} x {len(labels)} matrix with ones "
            f"on its diagonal, for the times {listing(labels)}. A DataFrame labelled by time may hold other times too."
        )
    if inverse_root(matrix) is None:
        raise InputError("The serial correlation given is not positive definite.")
    return matrix
