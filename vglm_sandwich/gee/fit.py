"""From a table and formulas to a fitted GEE."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, InputError, check_choice, check_count
from ..fitted import Fit, check_enough_units
from ..frame.formulas import RightSide
from ..frame.rows import Rows
from ..frame.tables import column, kind_of
from ..frame.weights import counts_individuals, read_weights
from ..inference.arrays import Array, pick
from ..progress import waiting
from ..solving.conditioning import orthonormalize
from ..solving.links import Link
from .components import Component, has_response, read_components, read_values
from .dependence import read_dependence
from .description import describe
from .designer import design_components
from .model import GeeModel
from .nuisance import Estimator
from .observed import read_observation_model
from .sample import Sample


@waiting("fitting")
def fit_gee(
    formulas: Any,
    family: Any,
    table: pd.DataFrame,
    *,
    corr: Any,
    dispersion: str,
    shared: Any,
    weights: Any,
    unit: str | None,
    observed: Any,
    maxit: int,
) -> Fit:
    check_choice("dispersion", dispersion, ["separate", "common"])
    check_count("maxit", maxit, 1)
    components = read_components(formulas, family, table)
    names = [component.name for component in components]
    weights = None if weights is None else read_weights(weights, table)
    weighed = np.ones(len(table), dtype=bool) if weights is None else weights > 0
    complete = {right: right.complete(table) & weighed for right in {c.right for c in components}}
    available = np.array([complete[component.right] for component in components])
    seen = available & np.array([has_response(component, table) for component in components])
    for name, any_seen in zip(names, seen.any(axis=1), strict=True):
        if not any_seen:
            raise FitError(f"Too few rows: none has both the response and the covariates of {name!r}.")

    # Under weighting, a row with no response still informs the chance of being observed.
    present = seen if observed is None else available
    is_zero = np.zeros(len(table), dtype=bool) if weights is None else weights == 0
    dropped = {"zero weight": is_zero, "missing value": ~present.any(axis=0) & ~is_zero}
    rows = Rows.of_table(table, {reason: np.flatnonzero(where) for reason, where in dropped.items()})
    if rows.used is not None:
        table = table.iloc[rows.used]
        available, seen, present, weights = (pick(a, rows.used) for a in (available, seen, present, weights))

    individuals = counts_individuals(weights, unit)
    y, typical, trials, events = _responses(components, table, seen)
    if unit == "individual" and trials is not None and weights is None:
        raise InputError(
            "unit='individual' cannot split proportions into their trials, since they do not say which "
            "outcomes fell to the same individual. Use unit='row'."
        )
    learnt_from = [
        seen[k] if observed is None and not shared and _has_factors(c.right, table) else available[k]
        for k, c in enumerate(components)
    ]
    designer, design, coefficients = design_components(components, table, learnt_from, shared)
    labels = [coefficient.name for coefficient in coefficients]
    check_enough_units(weights.sum() if individuals else len(table), len(labels))
    touches = design.touches()
    _check_component_sizes(names, seen, weights if individuals else None, touches)
    design, basis = orthonormalize(design, labels, None if seen.all() else seen, overwrite=True)

    families = tuple(component.family for component in components)
    if weights is not None and not individuals and len({f._has_fixed_dispersion for f in families}) > 1:
        # An estimated dispersion grows with the weights and a fixed one cannot, which would distort W.
        weights = weights / weights.mean()
    sample = Sample(
        families, design, y, typical, None if present.all() else present, trials,
        None if individuals else weights, weights if individuals else None,
    )  # fmt: skip
    stated_trials = [c.family.trials is not None or c.left.startswith("cbind") for c in components]
    observation = None if observed is None else read_observation_model(observed, names, table, available, seen)
    dependence = read_dependence(corr, names, sample, seen, stated_trials)
    estimator = Estimator(sample, names, dependence, touches, dispersion == "common")
    model = GeeModel.solved(estimator, basis, labels, maxit, observation)
    about = describe(model, components, events, seen.sum(axis=1), len(rows.index))
    known = None if all(chosen.all() for chosen in learnt_from) else np.array(learnt_from)
    return Fit(model.record, coefficients, tuple(names), design, rows, model, designer, about, known, weights=weights)


def _responses(
    components: list[Component], table: pd.DataFrame, seen: Array
) -> tuple[Array, Array, Array | None, list[object]]:
    y, typical, trials, events = np.empty(seen.shape), np.empty(len(seen)), None, []
    for k, component in enumerate(components):
        values = read_values(component, table, seen[k])
        rows = slice(None) if len(values.y) == len(table) else seen[k]
        y[k] = typical[k] = values.y.mean()
        y[k, rows] = values.y
        if values.trials is not None:
            trials = np.ones(seen.shape) if trials is None else trials
            trials[k, rows] = values.trials
        if isinstance(component.family.link, Link):
            component.family.link._check(typical[k])
        events.append(values.event)
    with np.errstate(over="ignore"):
        compact = y.astype(np.float32)  # half the memory, where nothing is lost
    return compact if (compact == y).all() else y, typical, trials, events


def _has_factors(right: RightSide, table: pd.DataFrame) -> bool:
    kinds = {kind_of(column(table, name)) for name in right.variables}
    return bool(right.factor_variables or kinds & {"text", "category"})


def _check_component_sizes(names: list[str], seen: Array, counts: Array | None, touches: Array) -> None:
    sizes = seen.sum(axis=1) if counts is None else seen @ counts
    for name, size, p in zip(names, sizes, touches.sum(axis=1), strict=True):
        if size <= p:
            raise FitError(f"Too few rows: {name!r} has {size:.0f} responses for {p} coefficients.")
