"""What a summary says about a GEE."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..errors import FitWarning, listing
from ..fitted import About
from ..frame.weights import unit_fact
from ..inference.arrays import Array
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
        facts.append(("Subjects", f"{model.panel.subjects.count}, with {span} rows each"))
        facts.append(("Serial correlation", "independence" if serial is None else serial.describe(nuisance.serial)))
    facts += unit_fact(sample.multiplier is not None, sample.counts is not None)

    notes, found = [], [] if serial is None else list(serial.doubts(nuisance.serial))
    if sample.visits is not None and sample.weights is not None and not sample.are_trials:
        firsts = sample.visits.spread(sample.weights[sample.visits.starts])
        if not np.allclose(sample.weights, firsts, atol=0):
            notes.append(
                "The weights vary within subjects, and act as precisions. To undo unequal chances of being "
                "observed at each visit, use serial='independence'."
            )
    if sample.delta is not None and model.observation is not None:
        facts.append(
            ("Observation weights", f"from {listing(model.observation.names, 8)}; largest {sample.delta.max():.3g}")
        )
        notes.append("Robust standard errors allow for the estimated weights; model-based ones ignore the weighting.")
        if sample.delta.max() > _LARGE_WEIGHT:
            found.append(
                f"An observed response has an inverse-probability weight of {sample.delta.max():.0f}. A few rows "
                "carry the fit, and its standard errors may be too small."
            )
    elif sample.present is not None:
        remedy = " See observed=." * (serial is None)
        notes.append(f"Components are taken to be missing completely at random, given the covariates.{remedy}")
    if nuisance.shrinkage:
        found.append(
            "The pairwise working correlations were not safely positive definite, and were shrunk by "
            f"{nuisance.shrinkage:.1%} towards independence. Robust standard errors remain valid."
        )
    names = tuple(component.name for component in components)
    for j, k in compress(model.estimator.dependence.pairs, nuisance.bounded):
        found.append(
            f"No finite odds ratio gives the correlation of {names[j]!r} and {names[k]!r}: a combination of their "
            f"outcomes (almost) never occurs. The working value is held at a bound, {BOUNDED_ODDS} or its inverse, "
            "and is no estimate. Robust standard errors remain valid."
        )
    if not model.estimator.is_common and (few := list(compress(names, model.estimator.borrows_dispersion))):
        found.append(f"Too few rows have {listing(few)} for a separate dispersion, so the common one stands in.")
    warnings = tuple(FitWarning(message) for message in found)
    return About("Generalized estimating equations", "native", names, tuple(facts), True, tuple(notes), warnings)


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
