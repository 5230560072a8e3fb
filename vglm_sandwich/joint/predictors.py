"""The linear predictors of a model for means and dependence together, and its way from formulas to a fit.

They are the K means, then each component's other parameters, then Fisher's z of each pair's correlation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, listing
from ..fitted import About, Coefficient, Fit, Response
from ..frame.code import mentioned, split
from ..frame.components import Formula, Presence, read_formulas, rows_with_components
from ..frame.designer import Designed, design_components
from ..frame.model_frame import ModelFrame
from ..frame.terms import RightSide
from ..frame.weights import counts_individuals, unit_fact
from ..inference.arrays import Array
from ..inference.record import Record
from ..solving.conditioning import orthonormalize
from ..solving.rowwise import Equations, Point, Rowwise
from ..solving.starting import Mean, Separated, Start, independent_means

MOST_COMPONENTS = 20
NEARLY_SINGULAR = 0.01
SINGULAR = (
    "The correlations run towards a singular matrix, in some rows at least. Drop a response that the others "
    "determine, or simplify dependence=."
)

_PREDICTORS = {"cutpoint": "cutpoint", "dispersion": "log_dispersion", "theta": "log_theta", "rho": "atanh_rho"}
_EDGES = {
    "theta": "{} has no finite estimate: the counts vary no more than Poisson counts do. Use the poisson family.",
    "rho": (
        "{} runs to 1 or -1, in some rows at least: the responses determine each other, or a combination of their "
        "outcomes never occurs. Drop one of them, merge sparse levels, or simplify dependence=."
    ),
}


class Parameter(NamedTuple):
    """A predictor that is not a mean. `kind` is a key of _PREDICTORS, and `of` names what it belongs to."""

    kind: str
    components: tuple[int, ...]
    of: str

    @property
    def name(self) -> str:
        return f"{self.kind}({self.of})"

    @property
    def predictor(self) -> str:
        return f"{_PREDICTORS[self.kind]}({self.of})"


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


class MeanEquations(Equations, Protocol):
    def response(self, eta: Array) -> Response: ...

    def residuals(self, eta: Array) -> tuple[Array, Array]:
        """(Q, n) responses less means, and their standard deviations."""


@dataclass(frozen=True, eq=False)
class Layout:
    """own: the parameters of single components."""

    responses: tuple[str, ...]
    own: tuple[Parameter, ...]

    @classmethod
    def of(cls, formulas: Sequence[Formula], marginals: Sequence[Marginal]) -> "Layout":
        return cls(tuple(f.name for f in formulas), tuple(p for one in marginals for p in one.parameters))

    @cached_property
    def parameters(self) -> dict[int, Parameter]:
        """By predictor."""
        names, pairs = self.responses, combinations(range(len(self.responses)), 2)
        correlations = [Parameter("rho", (j, k), f"{names[j]},{names[k]}") for j, k in pairs]
        return dict(enumerate([*self.own, *correlations], len(names)))

    @cached_property
    def pairs(self) -> dict[tuple[int, int], int]:
        """The predictor of each correlation."""
        return {(p.components[0], p.components[1]): m for m, p in self.parameters.items() if p.kind == "rho"}

    def of_component(self, k: int) -> list[int]:
        return [k, *(m for m, parameter in self.parameters.items() if parameter.components == (k,))]

    def correlations(self, eta: Array) -> Array:
        """(K, K, n)"""
        matrices = np.ones((len(self.responses), len(self.responses), eta.shape[1]))
        for (j, k), m in self.pairs.items():
            matrices[j, k] = matrices[k, j] = np.tanh(eta[m])
        return matrices

    def smallest_eigenvalue(self, eta: Array) -> float:
        """Of any row's correlations."""
        varies = np.ptp(eta[list(self.pairs.values())], axis=1).max() > 1e-9
        return float(np.linalg.eigvalsh(self.correlations(eta if varies else eta[:, :1]).T).min())


@dataclass(frozen=True, eq=False)
class DependenceModel:
    """solution: after any refinement of the equations. enters_correlation: (p,) for each coefficient."""

    layout: Layout
    equations: MeanEquations
    solver: Rowwise
    solution: Point
    record: Record
    enters_correlation: Array

    def refit(self, multiplicities: Array) -> Array:
        return self.solver.refit(self.equations, self.record.theta, multiplicities)

    def restricted(self, origin: Array, directions: Array) -> Record:
        found = self.solver.restricted(self.solution.equations, origin, directions)
        return replace(self.record, theta=found.theta, bread=found.bread, terms=found.terms)

    def response(self, eta: Array) -> Response:
        with np.errstate(all="ignore"):
            return self.equations.response(eta)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        with np.errstate(all="ignore"):
            differences, sd = self.equations.residuals(self.eta)
            return self.response(self.eta[:, :1]).names, differences / sd if kind == "pearson" else differences

    @property
    def eta(self) -> Array:
        return self.record.design.eta(self.record.theta)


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
    frame, seen, layout = setting.frame, setting.presence.seen, Layout.of(setting.formulas, marginals)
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
