"""From a setting and its equations to a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...frame.designer import Designed
from ...frame.weights import counts_individuals, unit_fact
from ...inference.arrays import Array
from ...solving.conditioning import orthonormalize
from ...solving.range_ends import nearly_reached, range_ends
from ..fitted import About, Coefficient, Fit
from ..rowwise import Rowwise
from .boundaries import edges_of
from .design import check_sizes, design_predictors
from .diagnostics import contradictions, few_rows, flatness, wrong_variances
from .layout import Layout
from .model import DependenceModel, MeanEquations
from .setting import Marginal, Setting, layout_of
from .starts import starting_values


def fit_together(
    setting: Setting,
    marginals: Sequence[Marginal],
    equations: MeanEquations,
    *,
    title: str,
    shared: Any,
    unit: str | None,
    maxit: int,
    refusal: str | None = None,
) -> Fit:
    """`refusal` says why the inverse bread is no covariance, if it is not."""
    frame, seen, layout = setting.frame, setting.presence.seen, layout_of(setting.formulas, marginals)
    informed = np.vstack([seen, *(seen[list(p.components)].all(axis=0) for p in layout.parameters.values())])
    individuals = counts_individuals(frame.weights, unit)
    weights, counts = (None, frame.weights) if individuals else (frame.weights, None)

    designed, known = design_predictors(setting, layout, shared)
    predictors = (*layout.responses, *(parameter.predictor for parameter in layout.parameters.values()))
    touches = designed.design.touches()
    check_sizes(layout, informed.sum(axis=1) if counts is None else informed @ counts, touches)
    design, basis = orthonormalize(designed.design, designed.names, None if seen.all() else informed, overwrite=True)

    edges = edges_of(layout, marginals, equations.why_perfect)
    ends = range_ends(layout.responses, (one.mean for one in marginals))
    solver = Rowwise(design, basis, designed.names, edges, ends, maxit, weights, counts)
    point = solver.solve(equations, starting_values(solver, layout, marginals, informed))
    discrete = np.array([one.is_discrete for one in marginals] + [False] * len(layout.parameters))
    record = replace(solver.record(point), discrete=discrete, no_model_covariance=refusal)
    enters = np.asarray(touches[list(layout.pairs.values())].any(axis=0))
    trials = np.array([np.broadcast_to(one.mean.trials, design.n) for one in marginals])
    model = DependenceModel(layout, equations, solver, point, record, enters, None if (trials == 1).all() else trials)

    facts = (*_facts(setting, marginals), *unit_fact(frame.weights is not None, individuals), *frame.facts)
    doubts = tuple(nearly_reached(ends, design, record, seen))
    if not setting.is_independent:
        doubts += (*contradictions(model), *wrong_variances(model, marginals, seen, touches))
        doubts += (*few_rows(model, marginals, seen, touches), *flatness(model, designed.names, touches))
    meanings = {name: one.meaning for name, one in zip(layout.responses, marginals, strict=True)}
    return Fit(
        record=record,
        coefficients=_coefficients(designed, marginals, touches, layout),
        predictors=predictors,
        design=design,
        rows=frame.rows,
        model=model,
        designer=designed.designer,
        about=About(
            title,
            "native",
            layout.responses,
            facts,
            warnings=frame.warnings + designed.warnings + doubts,
            meanings=meanings,
        ),
        known=None if known.all() else known,
        weights=frame.weights,
    )


def _coefficients(
    designed: Designed, marginals: Sequence[Marginal], touches: Array, layout: Layout
) -> tuple[Coefficient, ...]:
    ratios = [one.ratio for one in marginals] + [None] * len(layout.parameters)
    coefficients = []
    for name, term, enters in zip(designed.names, designed.terms, touches.T, strict=True):
        meanings = {ratios[m] for m in np.flatnonzero(enters)}
        if term is not None and not enters[: len(marginals)].any():
            term = f"{term} (dependence)"
        coefficients.append(Coefficient(name, term, meanings.pop() if len(meanings) == 1 else None))
    return tuple(coefficients)


def _facts(setting: Setting, marginals: Sequence[Marginal]) -> list[tuple[str, str]]:
    facts, n_given = [], len(setting.frame.rows.index)
    for (name, left, right), marginal, seen in zip(setting.formulas, marginals, setting.presence.seen, strict=True):
        rows = f"{seen.sum()} rows used" + (f", {n_given - seen.sum()} not" if seen.sum() < n_given else "")
        facts.append((f"Component {name}", f"{left} ~ {right.text}; {marginal.description}; {rows}"))
    return [*facts, ("Dependence", "none" if setting.is_independent else f"atanh(rho) ~ {setting.dependence.text}")]
