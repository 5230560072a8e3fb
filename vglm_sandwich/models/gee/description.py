"""What a summary says about a GEE."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ...errors import FitWarning, listing
from ...frame.weights import unit_fact
from ...inference.arrays import Array
from ..fitted import About, Meaning
from .components import Component
from .model import GeeModel
from .nuisance import BOUNDED_ODDS

_LARGE_WEIGHT = 20


def describe(
    model: GeeModel, components: Sequence[Component], events: Sequence[object], sizes: Array, n_given: int
) -> About:
    sample, nuisance = model.estimator.sample, model.equation.nuisance
    facts = []
    for k, component in enumerate(components):
        family = component.family
        details = [family.name + (f" (power {family.power:g})" if family.power else ""), f"{family._link.name} link"]
        if events[k] is not None:
            details.append(f"modelling P({events[k]})")
        if family.name == "negative_binomial":
            details.append(f"theta {1 / nuisance.extra[k] if nuisance.extra[k] else np.inf:.4g}")
        elif not family._has_fixed_dispersion:
            details.append(f"{'common ' * model.estimator.is_common}dispersion {nuisance.dispersion[k]:.4g}")
        missing = f", {n_given - sizes[k]} not" if sizes[k] < n_given else ""
        _, left, right = component.formula
        text = f"{left} ~ {right.text}; {', '.join(details)}; {sizes[k]} rows used{missing}"
        facts.append((f"Component {component.name}", text))
    serial = model.estimator.serial
    if serial is None or len(components) > 1:
        facts.append(("Working dependence", _dependence(model)))
    if model.panel is not None:
        visits = np.bincount(model.panel.subjects.codes)
        span = " to ".join(map(str, sorted({visits.min(), visits.max()})))
        facts.append(("Subjects", f"{model.panel.subjects.count}, with {span} row{'s' * (span != '1')} each"))
        facts.append(("Serial correlation", "independence" if serial is None else serial.describe(nuisance.serial)))
    facts += unit_fact(sample.multiplier is not None, sample.counts is not None)

    if sample.delta is not None and model.observation is not None:
        facts.append(
            ("Observation weights", f"from {listing(model.observation.names, 8)}; largest {sample.delta.max():.3g}")
        )
    names, warnings = tuple(model.estimator.names), tuple(map(FitWarning, _doubts(model)))
    meanings = {c.name: Meaning(c.family._link.name, event) for c, event in zip(components, events, strict=True)}
    title, notes = "Generalized estimating equations", tuple(_notes(model))
    return About(title, "native", names, tuple(facts), notes=notes, warnings=warnings, meanings=meanings)


def _notes(model: GeeModel) -> Iterator[str]:
    sample = model.estimator.sample
    if sample.weights_vary and not sample.are_trials:
        yield (
            "The weights vary within subjects, and act as precisions. To undo unequal chances of being "
            "observed at each visit, use serial='independence'."
        )
    if model.observation is not None:
        yield "Robust standard errors allow for the estimated weights; model-based ones ignore the weighting."
    elif sample.present is not None:
        remedy = " See observed=." * (model.estimator.serial is None)
        yield f"Components are taken to be missing completely at random, given the covariates.{remedy}"


def _doubts(model: GeeModel) -> Iterator[str]:
    estimator, nuisance = model.estimator, model.equation.nuisance
    names, delta = estimator.names, estimator.sample.delta
    if estimator.serial is not None:
        yield from estimator.serial.doubts(nuisance.serial)
    if delta is not None and delta.max() > _LARGE_WEIGHT:
        yield (
            f"An observed response has an inverse-probability weight of {delta.max():.0f}. A few rows "
            "carry the fit, and its standard errors may be too small."
        )
    if nuisance.shrinkage:
        yield (
            "The pairwise working correlations were not safely positive definite, and were shrunk by "
            f"{nuisance.shrinkage:.1%} towards independence. Robust standard errors remain valid."
        )
    if scarce := [f"{names[j]}-{names[k]}" for j, k in np.argwhere(np.triu(estimator.is_scarce))]:
        yield (
            f"Too few rows have both responses to estimate the dependence of {listing(scarce)}, so independence "
            "stands in. Robust standard errors remain valid."
        )
    for (j, k), is_bounded in zip(estimator.dependence.pairs, nuisance.bounded, strict=True):
        if is_bounded or estimator.infinite_odds(j, k):
            held = f"is held at a bound, {BOUNDED_ODDS} or its inverse, and " * bool(is_bounded)
            yield (
                f"No finite odds ratio fits {names[j]!r} and {names[k]!r}: a combination of their outcomes (almost) "
                f"never occurs. The working value {held}is no estimate. Robust standard errors remain valid."
            )
    if not estimator.is_common and (few := list(compress(names, estimator.borrows_dispersion))):
        yield f"Too few rows have {listing(few)} for a separate dispersion, so the common one stands in."


def _dependence(model: GeeModel) -> str:
    dependence, names, nuisance = model.estimator.dependence, model.estimator.names, model.equation.nuisance
    if dependence.kind == "function":
        return "a function of the means"
    if dependence.kind == "independence" or len(names) == 1:
        return "independence"
    if dependence.kind == "exchangeable":
        return f"exchangeable, correlation {nuisance.correlation[0, 1]:.4g}"
    ratios = dict(zip(dependence.pairs, np.exp(nuisance.log_odds), strict=True))
    pairs = [
        f"{names[j]}-{names[k]} "
        + (f"odds ratio {ratios[j, k]:.4g}" if (j, k) in ratios else f"correlation {nuisance.correlation[j, k]:.4g}")
        for j in range(len(names))
        for k in range(j + 1, len(names))
    ]
    return f"{dependence.kind}; {listing(pairs, 6)}"
