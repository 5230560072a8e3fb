"""What a summary says about a GEE."""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ...errors import FitWarning, listing
from ..components import MISSING_COMPLETELY_AT_RANDOM, ComponentReading
from ..fitted import About
from .model import GeeModel
from .nuisance import BOUNDED_ODDS

# An observed response with a larger inverse-probability weight had less than a 5% chance of being observed.
_LARGE_WEIGHT = 20
_STILL_VALID = "Robust standard errors remain valid."


def describe(model: GeeModel, reading: ComponentReading, warnings: Sequence[FitWarning]) -> About:
    """Gather the facts, notes and warnings of a GEE. `warnings` are those that reading its options gave."""
    sample, nuisance, serial = model.sample, model.equation.nuisance, model.estimator.serial
    facts = list(reading.component_facts([_variance_parameter(model, k) for k in range(sample.K)]))
    if serial is None or sample.K > 1:
        facts.append(("Working dependence", _describe_dependence(model)))
    if model.panel is not None:
        visits = np.bincount(model.panel.subjects.codes)
        span = " to ".join(map(str, sorted({visits.min(), visits.max()})))
        facts.append(("Subjects", f"{model.panel.subjects.count}, with {span} row{'s' * (span != '1')} each"))
        facts.append(("Serial correlation", "independence" if serial is None else serial.describe(nuisance.serial)))
    if sample.inverse_chances is not None and model.observation is not None:
        terms = listing(model.observation.problem.names, 8)
        facts.append(("Observation weights", f"from {terms}; largest {sample.inverse_chances.max():.3g}"))
    return About("Generalized estimating equations", tuple(facts), tuple(_notes(model)), (*warnings, *_warnings(model)))


def _variance_parameter(model: GeeModel, k: int) -> str:
    family, nuisance = model.sample.families[k], model.equation.nuisance
    if family.estimates_theta:
        return f", theta {1 / nuisance.inverse_theta[k] if nuisance.inverse_theta[k] else np.inf:.4g}"
    return f", {'common ' * model.estimator.is_common}dispersion {nuisance.dispersion[k]:.4g}" * family.has_dispersion


def _notes(model: GeeModel) -> Iterator[str]:
    if model.sample.weights.precisions is not None:
        yield (
            "The weights vary within subjects, and act as precisions. To undo unequal chances of being "
            "observed at each visit, use serial='independence'."
        )
    if model.observation is not None:
        yield "Robust standard errors allow for the estimated weights; model-based ones ignore the weighting."
    elif model.sample.present is not None:
        yield MISSING_COMPLETELY_AT_RANDOM + " See observed=." * (model.estimator.serial is None)


def _warnings(model: GeeModel) -> Iterator[FitWarning]:
    estimator, nuisance = model.estimator, model.equation.nuisance
    names, weights = estimator.names, estimator.sample.inverse_chances
    if estimator.serial is not None:
        yield from estimator.serial.warnings(nuisance.serial)
    if weights is not None and weights.max() > _LARGE_WEIGHT:
        yield FitWarning(
            f"An observed response has an inverse-probability weight of {weights.max():.0f}. A few rows carry the fit, "
            "and its standard errors may be too small.",
            "Compare with cov_type='jackknife', or give observed= fewer terms.",
            code="large_observation_weight",
        )
    if nuisance.shrinkage:
        amount = f"{nuisance.shrinkage:.1%} towards independence"
        cause = f"The pairwise working correlations were not safely positive definite, and were shrunk by {amount}."
        yield FitWarning(cause, _STILL_VALID, code="shrunk_correlation")
    if scarce := [f"{names[j]}-{names[k]}" for j, k in np.argwhere(np.triu(estimator.is_scarce))]:
        cause = "Too few rows have both responses to estimate the dependence of {subjects}, so independence stands in."
        yield FitWarning(cause, _STILL_VALID, code="scarce_pair", subjects=scarce)
    for (j, k), is_bounded in zip(estimator.dependence.pairs, nuisance.bounded, strict=True):
        if is_bounded or estimator.infinite_odds(j, k):
            yield FitWarning(
                "No finite odds ratio fits {subjects}: a combination of their outcomes (almost) never occurs. The "
                f"working value is no estimate. One that runs away is held at a bound, {BOUNDED_ODDS} or its inverse.",
                _STILL_VALID,
                code="infinite_odds_ratio",
                subjects=[f"{names[j]!r} and {names[k]!r}"],
            )
    if not estimator.is_common and (few := list(compress(names, estimator.takes_common))):
        cause = "Too few rows have {subjects} for a separate dispersion, so the common one stands in."
        yield FitWarning(cause, "Give dispersion='common' to choose that.", code="borrowed_dispersion", subjects=few)


def _describe_dependence(model: GeeModel) -> str:
    dependence, names, nuisance = model.estimator.dependence, model.estimator.names, model.equation.nuisance
    if dependence.kind == "function":
        return "a function of the means"
    if dependence.kind == "independence" or len(names) == 1:
        return "independence"
    if dependence.kind == "exchangeable":
        return f"exchangeable, correlation {nuisance.correlation[0, 1]:.4g}"
    values = {pair: f"correlation {nuisance.correlation[pair]:.4g}" for pair in combinations(range(len(names)), 2)}
    values.update(zip(dependence.pairs, (f"odds ratio {one:.4g}" for one in np.exp(nuisance.log_odds)), strict=True))
    pairs = [f"{names[j]}-{names[k]} {value}" for (j, k), value in values.items()]
    return f"{dependence.kind}; {listing(pairs, 6)}"
