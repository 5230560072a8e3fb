"""What a linear predictor stands for. Checks and labels read this, and never the predictor's name."""

from typing import Literal, NamedTuple

Role = Literal[
    "mean",  # the mean of one response; for a binary one, the probability of its event
    "location",  # the shift of an ordinal component towards its higher levels
    "event",  # the probability or the odds of some levels of a categorical response
    "loglinear",  # a main effect or an interaction of binary responses, given the other responses
    "association",  # of two binary responses, beside their two means
    "cutpoint",  # between two levels of an ordinal component
    "dispersion",
    "theta",  # of a negative binomial component
    "correlation",  # of two components
    "parameter",  # any other parameter of a VGAM family
]


class Event(NamedTuple):
    """The outcome "Y `relation` `level`" of a categorical response Y, whose levels count from 0.

    given: for a conditional probability, the relation of Y to the same level that is known to hold.
    against: for odds, the level in their denominator.
    """

    relation: str
    level: int
    given: str = ""
    against: int | None = None


class Predictor(NamedTuple):
    """One linear predictor of a model.

    name: what users see, for example as a column of `predict(scale="link")`.
    responses: the responses that it belongs to.
    link: our name for its link, such as "logit"; VGAM's without the ending "link" for any other; empty if unknown.
    parameter: the family's own name for what is linked, such as "size".
    event: for the role "event", the outcome. For a cutpoint, the levels below it.
    ratio: what exp() of a slope in it means, such as "odds ratio", if it means anything.
    """

    name: str
    role: Role
    responses: tuple[str, ...]
    link: str = ""
    parameter: str = ""
    event: Event | None = None
    ratio: str | None = None


def vgam_predictor(
    name: str, role: Role, responses: tuple[str, ...], link: str, parameter: str = "", event: Event | None = None
) -> Predictor:
    """Describe a predictor of a VGAM family, with the ratio that follows from its role and link."""
    ratio = None
    if role == "loglinear":
        ratio = "conditional odds ratio" if len(responses) == 1 else "ratio of conditional odds ratios"
    elif link in ("logit", "multilogit") or (link == "log" and event is not None and event.against is not None):
        ratio = "odds ratio"
    elif link == "log":
        ratio = "rate ratio" if role == "mean" else f"ratio of {parameter}"
    return Predictor(name, role, responses, link, parameter, event, ratio)


def parameter_predictors(responses: tuple[str, ...], links: dict[str, str]) -> list[Predictor]:
    """Describe the predictors of a VGAM family from the link of each parameter, and name them as VGAM does."""
    names = {
        parameter: parameter if link == "identity" else f"{link}link({parameter})" for parameter, link in links.items()
    }
    return [vgam_predictor(names[one], "parameter", responses, link, one) for one, link in links.items()]


def cumulative_events(M: int, reverse: bool) -> list[Event]:
    """List the events of the M predictors of a cumulative model."""
    return [Event(">=", j + 1) if reverse else Event("<=", j) for j in range(M)]


def stage_events(M: int, reverse: bool, stops: bool) -> list[Event]:
    """List the events of a model in which the response stops at a level that it has reached, or goes on."""
    onward = "<" if reverse else ">"
    return [Event("=" if stops else onward, j + reverse, given=f"{onward}=") for j in range(M)]


def adjacent_events(M: int, reverse: bool) -> list[Event]:
    """List the odds of each level against its neighbour."""
    return [Event("=", j, against=j + 1) if reverse else Event("=", j + 1, against=j) for j in range(M)]


def reference_events(M: int, reference: int) -> list[Event]:
    """List the odds of each other level against the reference level."""
    return [Event("=", j, against=reference) for j in range(M + 1) if j != reference]
