"""A vector of responses in which each component has its own formula and family, as in gee, mcee and copula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations
from typing import Any

import numpy as np

from ..errors import InputError
from ..families.catalogue import MEAN_FAMILIES
from ..families.family import read_families
from ..families.mean_family import MeanFamily
from ..families.predictors import Predictor
from ..families.responses import ObservedResponse, ResponseReader, constant_response
from ..frame.components import Formula, Presence, rows_with_components
from ..frame.designer import Designed, design_components
from ..frame.model_frame import ModelFrame
from ..frame.terms import RightSide
from ..frame.weights import Weights
from ..inference.arrays import Array
from ..solving.boundaries import RangeEnd
from .fitted import Facts, Prediction, coefficients_of
from .prepare import Reading

MISSING_COMPLETELY_AT_RANDOM = "Components are taken to be missing completely at random, given the covariates."


@dataclass(frozen=True, eq=False)
class Components:
    """The K responses of the rows used, with their families.

    y: (K, n), which repeats the first value where a response is missing.
    seen: (K, n) where it is not. trials: (K, n), or None if no component states any.
    own: the predictors of each component. The first is that of its mean.
    typical: (K,) the average of each response.
    """

    families: tuple[MeanFamily, ...]
    responses: tuple[ObservedResponse, ...]
    y: Array
    seen: Array
    trials: Array | None
    own: tuple[list[int], ...]
    typical: Array

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(response.name for response in self.responses)

    @np.errstate(all="ignore")
    def means(self, eta: Array) -> Prediction:
        """Give each component's mean or, for an ordinal one, the probability of each level."""
        each = [family.means_and_slopes(eta[own]) for family, own in zip(self.families, self.own, strict=True)]
        owners = np.repeat(np.arange(len(each)), [len(values) for values, _ in each])
        slope = np.zeros((len(owners), *eta.shape))
        for k, (_, slopes) in enumerate(each):
            slope[np.ix_(owners == k, self.own[k])] = slopes
        names = [family.mean_names(one) for family, one in zip(self.families, self.responses, strict=True)]
        bounds = np.array([family.bounds for family in self.families], dtype=float)[owners]
        values = np.vstack([values for values, _ in each])
        return Prediction(tuple(chain(*names)), values, slope, False, bounds, tuple(owners.tolist()))

    @np.errstate(all="ignore")
    def residuals(self, kind: str, eta: Array, weights: Weights, inverse_thetas: Any) -> tuple[tuple[str, ...], Array]:
        """Give the residuals as R's glm defines them. Pearson's include the weights, and leave out a dispersion."""
        names, found = [], []
        for k, (family, response) in enumerate(zip(self.families, self.responses, strict=True)):
            mu = family.means_and_slopes(eta[self.own[k]])[0]
            residuals = np.where(self.seen[k], family.observed_means(response) - mu, np.nan)
            if kind == "pearson":
                residuals *= np.sqrt(weights.for_averages([k]) / family.variance(mu, inverse_thetas[k]))
            names += family.mean_names(response)
            found.append(residuals)
        return tuple(names), np.vstack(found)


@dataclass(frozen=True, eq=False, kw_only=True)
class ComponentReading(Reading):
    """The reading of a model of components. `dependence` is the formula of the correlations, if it has one."""

    frame: ModelFrame
    formulas: Sequence[Formula]
    presence: Presence
    components: Components
    dependence: RightSide | None

    def component_facts(self, details: Sequence[str] = ()) -> Facts:
        """Give a summary's line for each component. `details` adds to the description of each one's family."""
        facts, components = [], self.components
        for k, (name, left, right) in enumerate(self.formulas):
            size = np.count_nonzero(components.seen[k])
            rows = f"{size} rows used" + (f", {len(self.rows.index) - size} not" if size < len(self.rows.index) else "")
            family = components.families[k].describe(components.responses[k]) + (details[k] if details else "")
            facts.append((f"Component {name}", f"{left} ~ {right.text}; {family}; {rows}"))
        if (formula := self.dependence) is not None:
            is_modelled = formula.has_intercept or formula.variables
            facts.append(("Dependence", f"atanh(rho) ~ {formula.text}" if is_modelled else "none"))
        return tuple(facts)


@dataclass(frozen=True, eq=False)
class ComponentOptions:
    """What a model asks of the reading of its components.

    exact: whether each component needs its family's whole distribution, and not only its variance.
    keeps_unseen: whether to keep a row that has covariates and no response.
    dependence: if the variances and correlations have predictors too, the formula of the correlations.
    """

    exact: bool = False
    keeps_unseen: bool = False
    dependence: RightSide | None = None


def read_components(
    frame: ModelFrame, formulas: Sequence[Formula], family: Any, shared: Any, options: ComponentOptions
) -> ComponentReading:
    """Read the responses and the design. A row is used if it has any component."""
    families = read_families(family, [formula.name for formula in formulas])
    _check_families(families, options.exact)
    needs = [family.needs(formula.left) for family, formula in zip(families, formulas, strict=True)]
    frame, presence = rows_with_components(frame, formulas, needs, keeps_unseen=options.keeps_unseen)
    responses = [
        family.read(ResponseReader(frame, name, left, family.name, seen), options.exact)
        for family, (name, left, _), seen in zip(families, formulas, presence.seen, strict=True)
    ]
    predictors = _predictors(families, responses, options)
    designed, known = _design(frame, formulas, families, predictors, presence, shared, options)
    touches, places = designed.design.touches(), {formula.name: k for k, formula in enumerate(formulas)}
    members = [[places[name] for name in predictor.responses] for predictor in predictors]
    own = tuple([m for m, those in enumerate(members) if those == [k]] for k in range(len(formulas)))
    borrows = [not touches[rows][:, touches.sum(axis=0) == 1].any() for rows in own]
    components = _packed(families, _with_constants(families, responses, borrows), presence.seen, own)
    # A term that enters no mean is told apart from the same term of a mean.
    columns = [
        column._replace(term=f"{column.term} (dependence)") if column.term and not in_a_mean else column
        for column, in_a_mean in zip(designed.columns, touches[: len(formulas)].sum(axis=0), strict=True)
    ]
    return ComponentReading(
        rows=frame.rows,
        responses=components.responses,
        predictors=tuple(predictors),
        coefficients=coefficients_of(designed.names, columns, touches, predictors),
        designer=designed.designer,
        design=designed.design,
        weights=frame.weights,
        informed=None if presence.seen.all() else np.array([presence.seen[those].all(axis=0) for those in members]),
        known=None if all(rows.all() for rows in known) else np.array(known),
        component_trials=components.trials,
        averages_have_trials=options.dependence is None,
        ends=tuple(_range_ends(components)),
        facts=frame.facts,
        warnings=(*frame.warnings, *designed.warnings),
        frame=frame,
        formulas=formulas,
        presence=presence,
        components=components,
        dependence=options.dependence,
    )


def _check_families(families: Sequence[MeanFamily], exact: bool) -> None:
    for family in families:
        if exact and not family.has_distribution:
            raise InputError(
                f"A copula needs a whole distribution for each margin, and has none for {family.name}. "
                f"Choose from {', '.join(name for name, one in MEAN_FAMILIES.items() if one.has_distribution)}, "
                "or use vs.gee or vs.mcee."
            )
        if not exact and not family.has_variance:
            raise InputError(
                f"There is no GEE family {family.name!r}, since it has no one mean. Use vs.copula or vs.vglm."
            )


def _predictors(
    families: Sequence[MeanFamily], responses: Sequence[ObservedResponse], options: ComponentOptions
) -> list[Predictor]:
    """List the K means and, in a model of dependence, each family's other parameters and each pair's correlation."""
    each = list(zip(families, responses, strict=True))
    predictors = [family.predictor(response) for family, response in each]
    if options.dependence is not None:
        predictors += [one for family, response in each for one in family.further_predictors(response)]
        pairs = combinations((response.name for response in responses), 2)
        predictors += [
            Predictor(f"atanh_rho({a},{b})", "correlation", (a, b), "atanh", f"rho({a},{b})") for a, b in pairs
        ]
    if len({predictor.name for predictor in predictors}) < len(predictors):
        raise InputError("These component names make two linear predictors alike. Give others, in a dict of formulas.")
    return predictors


def _design(
    frame: ModelFrame,
    formulas: Sequence[Formula],
    families: Sequence[MeanFamily],
    predictors: Sequence[Predictor],
    presence: Presence,
    shared: Any,
    options: ComponentOptions,
) -> tuple[Designed, list[Array]]:
    """Give the design of all predictors, and the rows from which each one learnt its levels and knots."""
    # A level that no response informs is left out, unless shared coefficients or the unseen rows may need it.
    keeps_levels = options.keeps_unseen or bool(shared)
    known = [
        seen if not keeps_levels and frame.has_factors(formula.right) else available
        for formula, available, seen in zip(formulas, *presence, strict=True)
    ]
    # Where cutpoints take the place of an intercept, factors are coded as they are beside one.
    lacking = [k for k, family in enumerate(families) if not family.has_intercept]
    rights = [replace(one.right, has_intercept=True) if k in lacking else one.right for k, one in enumerate(formulas)]
    if (dependence := options.dependence) is not None:
        constant = frame.right_side("1")
        rights += [dependence if one.role == "correlation" else constant for one in predictors[len(formulas) :]]
        known += [np.ones(frame.n, dtype=bool)] * (len(predictors) - len(formulas))
    named = [Formula(predictor.name, "", right) for predictor, right in zip(predictors, rights, strict=True)]
    designed = design_components(frame, named, known, shared)
    if not lacking:
        return designed, known
    replaced = designed.design.touches()[lacking].any(axis=0) & np.array([one.term is None for one in designed.columns])
    if set(np.array(designed.names)[replaced]) & set(shared or ()):
        raise InputError("An ordinal component has no intercept to share. Share its cutpoints.")
    return designed.without(replaced), known


def _with_constants(
    families: Sequence[MeanFamily], responses: Sequence[ObservedResponse], borrows: Sequence[bool]
) -> Iterator[tuple[ObservedResponse, float]]:
    """Give each response with a typical value of it. Refuse a constant one, unless all its coefficients are shared.

    Such a response takes its typical value, and the meaning of its one label, from the others of its family.
    """
    for family, response, is_borrowing in zip(families, responses, borrows, strict=True):
        if response.y.min() < response.y.max():
            yield response, float(response.y.mean())
            continue
        peers = [one for one, other in zip(responses, families, strict=True) if other.name == family.name]
        peers = [one for one in peers if set(response.levels) <= set(one.levels)] if is_borrowing else [response]
        together = np.concatenate([one.y for one in peers])
        if together.min() == together.max() or not family.has_intercept:
            raise constant_response(response.name, [*response.levels, response.y[0]][0])
        if response.levels:
            like = max(peers, key=lambda one: len(one.levels)).categories[0]._replace(response=response.name)
            response = replace(response, y=response.y * (response.levels == like.levels[-1:]), categories=(like,))
        yield response, float(together.mean())


def _packed(
    families: tuple[MeanFamily, ...],
    read: Iterator[tuple[ObservedResponse, float]],
    seen: Array,
    own: tuple[list[int], ...],
) -> Components:
    """Lay the responses side by side over all the rows used."""
    responses, typical = zip(*read, strict=True)
    with np.errstate(over="ignore"):  # Single precision takes half the memory, where it loses nothing.
        is_exact = seen.all() and all((one.y.astype(np.float32) == one.y).all() for one in responses)
    y = np.empty(seen.shape, np.float32 if is_exact else float)
    trials = np.ones(seen.shape) if any(one.trials is not None for one in responses) else None
    packed = []
    for k, (family, response) in enumerate(zip(families, responses, strict=True)):
        family.link.check(typical[k])
        rows = slice(None) if seen[k].all() else seen[k]
        y[k], y[k, rows] = response.y[0], response.y
        if trials is not None and response.trials is not None:
            trials[k] = response.trials[0]
            trials[k, rows] = response.trials
        numbers = None if response.numbers is None else y[k : k + 1]
        packed.append(replace(response, y=y[k], seen=None if seen[k].all() else seen[k], numbers=numbers))
    return Components(families, tuple(packed), y, seen, trials, own, np.array(typical))


@np.errstate(all="ignore")
def _range_ends(components: Components) -> list[RangeEnd]:
    """Find the finite predictors at which an observed response would have no variance."""
    ends = []
    for k, (name, family, y) in enumerate(zip(components.names, components.families, components.y, strict=True)):
        extremes = np.array([y.min(), y.max()], dtype=float)
        eta = np.asarray(family.link.link(extremes), dtype=float)
        ends += [RangeEnd(name, k, one) for one in eta[np.isfinite(eta) & ~(family.variance(extremes, 0) > 0)]]
    return ends
