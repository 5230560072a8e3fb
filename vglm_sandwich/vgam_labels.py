"""Wording that fits in VGAM's terms share, whichever engine made them."""

from collections.abc import Sequence

from .errors import listing
from .fitted import About
from .frame.weights import unit_fact
from .inference.arrays import Array

_CONDITIONAL_NOTE = (
    "These coefficients are conditional log odds: each response given the others. For the effect on "
    "each response alone, see marginal()."
)
OFFSET_WARNING = (
    "An offset of one column is added to every linear predictor, those for scale or association too. "
    "If it is meant for some only, give offset= a matrix with a column for each."
)


def unnamed_responses(K: int) -> tuple[str, ...]:
    """For responses that were given as cell counts."""
    return tuple(f"y{k + 1}" for k in range(K))


def about_fit(
    family: str,
    formula: str,
    responses: tuple[str, ...],
    predictors: Sequence[str],
    *,
    engine: str,
    observed: bool,
    is_weighted: bool,
    individuals: bool,
) -> About:
    facts = (
        ("Formula", formula),
        ("Responses", ", ".join(responses)),
        ("Linear predictors", listing([f"{m + 1} {name}" for m, name in enumerate(predictors)], 15)),
        ("Bread", "observed information" if observed else "expected information"),
        *unit_fact(is_weighted, individuals),
    )
    notes = (_CONDITIONAL_NOTE,) if family.startswith("loglinb") else ()
    return About(f"Vector GLM, family {family}", engine, responses, facts, notes=notes)


def ratio_of(family: str, predictors: Sequence[str], entering: Array) -> str | None:
    """What exp() of a coefficient means, from the names of the predictors that it enters."""

    def meaning(predictor: str) -> str | None:
        if family.startswith("loglinb"):
            return "conditional odds ratio"
        if predictor.startswith(("logitlink(", "log(mu[", "multilogitlink(", "loglink(P[")):
            return "odds ratio"
        if predictor.startswith("loglink("):
            return f"ratio of {predictor.removeprefix('loglink(')[:-1]}" if family != "poissonff" else "rate ratio"
        return None

    meanings = {meaning(name) for name, enters in zip(predictors, entering, strict=True) if enters}
    if len(meanings) > 1 and all(text and text.startswith("ratio of") for text in meanings):
        return "ratio"
    return meanings.pop() if len(meanings) == 1 else None
