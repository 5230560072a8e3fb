"""From a table and formulas to a fitted GEE."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FitError, InputError, check_choice, check_count, listing
from ...families.links import RATIOS
from ...frame.averages import are_averages
from ...frame.components import Presence, read_formulas, rows_with_components
from ...frame.designer import Designed, design_components
from ...frame.model_frame import ModelFrame
from ...frame.weights import counts_individuals
from ...inference.arrays import Array, is_whole
from ...inference.design import Design
from ...progress import waiting
from ...solving.conditioning import orthonormalize
from ...solving.range_ends import nearly_reached
from ..fitted import Coefficient, Fit
from .components import Component, Responses, read_responses, with_families
from .correlation import Dependence, read_dependence
from .description import describe
from .model import GeeModel
from .nuisance import Estimator
from .observed import read_observation_model
from .sample import Sample
from .serial.reading import Panel, Working, read_panel


@waiting("fitting")
def fit_gee(
    formulas: Any,
    family: Any,
    table: pd.DataFrame,
    *,
    working: Working,
    dispersion: str,
    shared: Any,
    weights: Any,
    unit: str | None,
    observed: Any,
    maxit: int,
) -> Fit:
    check_choice("dispersion", dispersion, ["separate", "common"])
    check_count("maxit", maxit, 1)
    is_weighted = observed is not None  # then a row with no response still informs the chance of being observed

    frame = ModelFrame.of(table, like_r=False, weights=weights).without_weightless()
    formulas = read_formulas(formulas, frame)
    components, names = with_families(formulas, family), [formula.name for formula in formulas]
    working, unused = working.resolved(len(names))
    frame, presence = rows_with_components(frame, formulas, [c.needs for c in components], keeps_unseen=is_weighted)

    known = _rows_to_learn_from(components, frame, presence, are_tied=is_weighted or bool(shared))
    designed = design_components(frame, formulas, known, shared)
    touches = designed.design.touches()
    own = touches @ (touches.sum(axis=0) == 1).astype(int)  # how many coefficients a component shares with no other
    responses = read_responses(components, frame, presence.seen, borrows=own == 0)
    _check_sizes(names, presence.seen, frame.weights if counts_individuals(frame.weights, unit) else None, own)
    informed = None if presence.seen.all() else presence.seen
    design, basis = orthonormalize(designed.design, designed.names, informed, overwrite=True)

    sample = _sample(components, design, responses, presence, frame, unit, is_weighted=is_weighted)
    dependence = read_dependence(working.corr, names, sample, presence.seen, [c.states_trials for c in components])
    panel, sample = (None, sample) if working.subject is None else read_panel(working, frame, sample)
    dependence = _with_serial(dependence, panel, is_weighted)
    observation = read_observation_model(observed, names, frame, presence) if is_weighted else None
    estimator = Estimator(sample, names, dependence, touches, is_common=dispersion == "common")
    model = GeeModel.solved(estimator, basis, designed.names, maxit, observation, panel=panel)

    about = describe(model, components, responses.events, presence.seen.sum(axis=1), len(table))
    warnings = (*unused, *frame.warnings, *designed.warnings, *(panel.warnings if panel else ()), *about.warnings)
    warnings += tuple(nearly_reached(estimator.ends, design, model.record, presence.seen))
    return Fit(
        record=model.record,
        coefficients=_coefficients(designed, components, touches),
        predictors=tuple(names),
        design=design,
        rows=frame.rows,
        model=model,
        designer=designed.designer,
        about=replace(about, facts=about.facts + frame.facts, warnings=warnings),
        known=None if all(rows.all() for rows in known) else np.array(known),
        weights=_people(frame.weights, responses.trials),
    )


def _rows_to_learn_from(
    components: Sequence[Component], frame: ModelFrame, presence: Presence, are_tied: bool
) -> list[Array]:
    """A level that no response informs is left out, unless sharing or weighting may need it."""
    return [
        seen if not are_tied and frame.has_factors(component.formula.right) else available
        for component, available, seen in zip(components, *presence, strict=True)
    ]


def _check_sizes(names: list[str], seen: Array, counts: Array | None, own: Array) -> None:
    """Each component needs more responses than it has coefficients of its own."""
    sizes = seen.sum(axis=1) if counts is None else seen @ counts
    for name, size, p in zip(names, sizes, own, strict=True):
        if size <= p:
            raise FitError(
                f"Too few rows: {name!r} has {size:.0f} responses for {p} coefficients. If weights stand for "
                "individuals, give unit='individual'."
            )


def _sample(
    components: Sequence[Component],
    design: Design,
    responses: Responses,
    presence: Presence,
    frame: ModelFrame,
    unit: str | None,
    *,
    is_weighted: bool,
) -> Sample:
    seen, present = presence.seen, presence.available if is_weighted else presence.seen
    families, weights = tuple(component.family for component in components), frame.weights
    individuals = counts_individuals(weights, unit)
    if unit == "individual" and responses.trials is not None and weights is None:
        raise InputError(
            "unit='individual' cannot split proportions into their trials, since they do not say which "
            "outcomes fell to the same individual. Use unit='row'."
        )
    averaged = [] if weights is None or not is_whole(weights) else _averaged(components, responses.y, seen, weights)
    if averaged and individuals:
        raise InputError(
            f"{listing(averaged)} times the weights gives whole numbers, so each row holds the average of its "
            "individuals, and not the value of each. Use unit='row', or give a row to each outcome with its count."
        )
    # An estimated dispersion grows with the weights. A fixed one beside it cannot, nor can theta.
    is_mixed = len({f._has_fixed_dispersion for f in families}) > 1 or any(f._estimates_theta for f in families)
    if weights is not None and not individuals and is_mixed and len(averaged) < len(families):
        weights = weights / weights.mean()
    return Sample(
        families=families,
        design=design,
        y=responses.y,
        typical=responses.typical,
        present=None if present.all() else present,
        trials=responses.trials,
        weights=None if individuals else weights,
        counts=weights if individuals else None,
        are_trials=len(averaged) == len(families),
    )


def _with_serial(dependence: Dependence, panel: Panel | None, is_weighted: bool) -> Dependence:
    if panel is None or panel.serial is None:
        return dependence
    if is_weighted:
        raise InputError(
            "observed= is not available with a serial correlation. Use subject= with serial='independence'."
        )
    if dependence.varies_by_row:
        raise InputError(
            "A serial correlation is multiplied by one matrix for the components, and this corr= moves with the "
            "means. Use corr='unstructured', or serial='independence'."
        )
    return replace(dependence, serial=panel.serial)


def _averaged(components: Sequence[Component], y: Array, seen: Array, counts: Array) -> list[str]:
    return [
        component.name
        for component, values, rows in zip(components, y, seen, strict=True)
        if not component.states_trials and are_averages(values[rows].astype(float), counts[rows])
    ]


def _coefficients(designed: Designed, components: Sequence[Component], touches: Array) -> tuple[Coefficient, ...]:
    def ratio(entered: Array) -> str | None:
        meanings = {RATIOS.get(c.family._link.name) for c, enters in zip(components, entered, strict=True) if enters}
        return meanings.pop() if len(meanings) == 1 else None

    return tuple(map(Coefficient, designed.names, designed.terms, map(ratio, touches.T)))


def _people(weights: Array | None, trials: Array | None) -> Array | None:
    """How much each row counts in an average: (n,), or (K, n) with trials."""
    if trials is None or weights is None:
        return weights if trials is None else trials
    return trials * weights
