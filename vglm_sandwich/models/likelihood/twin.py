"""The native version of a model that R has fitted. It serves the cross-check, and the search for a higher maximum."""

from collections.abc import Sequence

from ...families.catalogue import LIKELIHOODS
from ...families.likelihood import Likelihood
from ...families.predictors import Predictor


def native_family(name: str, predictors: Sequence[Predictor], responses: tuple[str, ...]) -> Likelihood | None:
    """Find the form of VGAM's family `name` whose predictors mean the same as these, if the native engine has it."""
    variants = LIKELIHOODS[name].variants(name, len(predictors)) if name in LIKELIHOODS else ()
    return next((one for one in variants if _meanings(one.predictors(responses)) == _meanings(predictors)), None)


def _meanings(predictors: Sequence[Predictor]) -> list[tuple]:
    return [(one.role, one.link, one.event, one.responses if one.role == "loglinear" else ()) for one in predictors]
