"""From formulas to a fit of means and dependence together: the steps that the copula and mcee share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, listing
from ..fitted import About, Coefficient, Fit
from ..frame.code import mentioned, split
from ..frame.components import Formula, Presence, read_formulas, rows_with_components
from ..frame.designer import Designed, design_components
from ..frame.model_frame import ModelFrame
from ..frame.terms import RightSide
from ..frame.weights import counts_individuals, unit_fact
from ..inference.arrays import Array
from ..solving.conditioning import orthonormalize
from ..solving.rowwise import Rowwise
from ..solving.starting import Mean, Separated, Start, independent_means
from .predictors import DependenceModel, Layout, MeanEquations, Parameter

MOST_COMPONENTS = 20

_EDGES = {
    "theta": "{} has no finite estimate: the counts vary no more than Poisson counts do. Use the poisson family.",
    "rho": (
        "{} runs to 1 or -1, in some rows at least: the responses determine each other, or a combination of their "
        "outcomes never occurs. Drop one of them, merge sparse levels, or simplify dependence=."
    ),
}


class Marginal(NamedTuple):
    """What the shared steps need of one component.

    start: from its linear predictor, Pearson residuals and weights, a value for each of `parameters`.
    ratio: what exp() of its coefficients means.
    """

    mean: Mean
    parameters: tuple[Parameter, ...]
    start: Callable[[Array, Array, Array], Sequence[float]]
    ratio: str | None
    is_discrete: bool
    description: str


class Setting(NamedTuple):
    """The rows in use, and the formulas read."""

    frame: ModelFrame
    formulas: list[Formula]
    dependence: RightSide
    presence: Presence

    @property
    def is_independent(self) -> bool:
        return not (self.dependence.has_intercept or self.dependence.variables)


def read_setting(
    formulas: Any, dependence: Any, table: pd.DataFrame, weights: Any, needs: Callable[[list[Formula]], list[list[str]]]
) -> Setting:
    """`needs` gives the expressions that make up each response."""
    frame = ModelFrame.of(table, like_r=False, weights=weights).without_weightless()
    formulas = read_formulas(formulas, frame)
    if not 2 <= len(formulas) <= MOST_COMPONENTS:
        raise InputError(
            f"A model of dependence takes 2 to {MOST_COMPONENTS} components, and there are {len(formulas)}. Use vs.gee."
        )
    *left, text = split(dependence, "~") if isinstance(dependence, str) else ("", "")
    if "".join(left).strip() or not text.strip():
        raise InputError("dependence must be a formula with no left side: '~ 1', '~ age', or '~ 0' for none.")
    responses = set().union(*(frame.columns_of(formula.left) for formula in formulas))
    right = frame.right_side(text, responses)
    if used := sorted(responses & mentioned(text)):
        raise InputError(f"dependence uses the response {listing(used)}. It may use only covariates.")
    frame = frame.without(~frame.has(right), "missing value")
    frame, presence = rows_with_components(frame, formulas, needs(formulas))
    return Setting(frame, formulas, right, presence)


def layout_of(formulas: Sequence[Formula], marginals: Sequence[Marginal]) -> Layout:
    return Layout(tuple(f.name for f in formulas), tuple(p for one in marginals for p in one.parameters))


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

    designed, known = _design(setting, layout, shared)
    predictors = (*layout.responses, *(parameter.predictor for parameter in layout.parameters.values()))
    touches = designed.design.touches()
    _check_sizes(layout, informed.sum(axis=1) if counts is None else informed @ counts, touches)
    design, basis = orthonormalize(designed.design, designed.names, None if seen.all() else informed, overwrite=True)

    edges = [None] * len(seen) + [_EDGES.get(p.kind, "").format(p.name) or None for p in layout.parameters.values()]
    solver = Rowwise(design, basis, designed.names, edges, maxit, weights, counts)
    point = solver.solve(equations, _starts(solver, layout, marginals, informed))
    discrete = np.array([one.is_discrete for one in marginals] + [False] * len(layout.parameters))
    record = replace(solver.record(point), discrete=discrete, no_model_covariance=refusal)
    enters = np.asarray(touches[list(layout.pairs.values())].any(axis=0))
    model = DependenceModel(layout, equations, solver, point._replace(kept=None), record, enters)

    facts = (*_facts(setting, marginals), *unit_fact(frame.weights is not None, individuals), *frame.facts)
    warnings = frame.warnings + designed.warnings + _contradictions(model)
    return Fit(
        record=record,
        coefficients=_coefficients(designed, marginals, touches, layout),
        predictors=predictors,
        design=design,
        rows=frame.rows,
        model=model,
        designer=designed.designer,
        about=About(title, "native", layout.responses, facts, warnings=warnings),
        known=None if known.all() else known,
        weights=frame.weights,
    )


def _design(setting: Setting, layout: Layout, shared: Any) -> tuple[Designed, Array]:
    """Also (M, n) the rows that each predictor learnt from. A level that no response informs is left out."""
    frame, constant = setting.frame, setting.frame.right_side("1")
    formulas = setting.formulas + [
        Formula(p.predictor, "", setting.dependence if p.kind == "rho" else constant)
        for p in layout.parameters.values()
    ]
    if len({formula.name for formula in formulas}) < len(formulas):
        raise InputError("These component names make two linear predictors alike. Give others, in a dict of formulas.")
    known = np.ones((len(formulas), frame.n), dtype=bool)
    for k, (available, seen) in enumerate(zip(*setting.presence, strict=True)):
        known[k] = seen if not shared and frame.has_factors(formulas[k].right) else available
    designed = design_components(frame, formulas, list(known), shared)

    # Cutpoints take the place of an intercept.
    ordinal = list({p.components[0] for p in layout.own if p.kind == "cutpoint"})
    if not ordinal:
        return designed, known
    touches = designed.design.touches()
    replaced = touches[ordinal].any(axis=0) & np.array([term is None for term in designed.terms])
    if set(np.array(designed.names)[replaced]) & set(shared or ()):
        raise InputError("An ordinal component has no intercept to share. Share its cutpoints.")
    kept, mapping = np.flatnonzero(~replaced), designed.design.mapping[:, ~replaced]
    return designed._replace(
        designer=replace(designed.designer, mapping=mapping),
        design=replace(designed.design, mapping=mapping),
        names=[designed.names[j] for j in kept],
        terms=[designed.terms[j] for j in kept],
    ), known


def _check_sizes(layout: Layout, sizes: Array, touches: Array) -> None:
    own = touches[:, touches.sum(axis=0) == 1].sum(axis=1)
    for m, parameter in layout.parameters.items():
        if not sizes[m] and own[m]:
            raise FitError(
                f"The two responses of {parameter.name} are never observed together, so it cannot be estimated. "
                "Tie it to another correlation with shared=."
            )
    for k, name in enumerate(layout.responses):
        if sizes[k] <= (p := touches[layout.of_component(k)].any(axis=0).sum()):
            raise FitError(f"Too few rows: {name!r} has {sizes[k]:.0f} responses for {p} coefficients.")


def _starts(solver: Rowwise, layout: Layout, marginals: Sequence[Marginal], informed: Array) -> list[Array]:
    """The means as if independent, with the correlations of their residuals; then with less of them, and none."""
    design, weights, K = solver.design, solver.multiplier, len(marginals)
    try:
        start = independent_means(design, [one.mean for one in marginals], informed[:K], weights)
    except Separated as error:
        raise solver.separation(error.direction) from None
    _check_variation(layout, marginals, start)
    target = np.zeros((design.M, design.n))
    target[:K] = start.eta
    for k, marginal in enumerate(marginals):
        values = marginal.start(start.eta[k], start.pearson[k], weights * informed[k])
        target[layout.of_component(k)[1:]] = np.reshape(values, (-1, 1))
    weighted = start.pearson * weights
    squares = (weighted * start.pearson) @ informed[:K].T
    pearson = weighted @ start.pearson.T / np.maximum(np.sqrt(squares) * np.sqrt(squares.T), 1e-300)
    starts = []
    for share in (0.99, 0.5, 0):
        for pair, m in layout.pairs.items():
            target[m] = np.arctanh(share * pearson[pair])
        # The design is orthonormal, so this is least squares.
        starts.append(design.total(informed * (target if design.offset is None else target - design.offset)))
    return starts


def shape_start(kind: str | None, mean: Mean, eta: Array, pearson: Array, weights: Array) -> list[float]:
    """A `Marginal.start` for a dispersion, or for a theta where `mean` has the variance mu + mu^2."""
    if kind != "theta":
        return [] if kind is None else [np.log(np.average(pearson**2, weights=weights))]
    rows = weights > 0
    mu = mean.link.inverse(eta[rows])
    excess = weights[rows] @ (pearson[rows] ** 2 - 1 / (1 + mu)) / (weights[rows] @ (mu / (1 + mu)))
    return [-np.log(max(excess, 0.05 / max(mu.mean(), 1)))]


def _check_variation(layout: Layout, marginals: Sequence[Marginal], start: Start) -> None:
    for k in (p.components[0] for p in layout.own if p.kind == "dispersion"):
        if np.abs(start.pearson[k]).max() <= 1e-13 * np.abs(start.eta[k] * start.scales[k]).max():
            raise FitError(f"The covariates give {layout.responses[k]!r} exactly, so it has no variance to estimate.")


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


def _contradictions(model: DependenceModel) -> tuple[FitWarning, ...]:
    """Correlations that are estimated in pairs, or from different rows, need not fit together."""
    if len(model.layout.responses) == 2 or model.layout.smallest_eigenvalue(model.eta) > 0:
        return ()
    return (FitWarning("The correlations do not form a positive definite matrix. Read each as that of its pair."),)
