"""Read VGAM's family strings for the models that the native engine covers."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..frame.code import arguments_of
from ..inference.arrays import Array
from .joint_binary import CURVATURES, Likelihood, LogLinear, OddsRatio

MOST_RESPONSES = 10


class JointFamily(NamedTuple):
    """The constraint matrices of the intercept, and of every other column."""

    name: str
    likelihood: Likelihood
    intercept: Array
    covariate: Array


def family_name(text: str) -> str:
    return text.partition("(")[0].strip().removeprefix("VGAM::")


def response_count(name: str) -> int | None:
    """K, for a family that the native engine knows."""
    match = re.fullmatch(r"loglinb([2-9]|[1-9]\d+)", name)
    return int(match[1]) if match else 2 if name == "binom2.or" else None


def read_family(text: str) -> JointFamily:
    name = family_name(text)
    K = response_count(name)
    if K is None:
        raise InputError(f"The native engine covers binom2.or and loglinb2 to loglinb{MOST_RESPONSES}, not {name}.")
    if K > MOST_RESPONSES:
        raise InputError(
            f"{name} has 2^{K} cells for every row, and the limit is {MOST_RESPONSES} responses. "
            "gee() fits a marginal model to any number."
        )
    options = _options(text.strip().removeprefix("VGAM::"), name)
    likelihood: Likelihood = LogLinear(K)
    if name == "binom2.or":
        both = options.pop("lmu", "logitlink")
        likelihood = OddsRatio(tuple(_link(options.pop(option, both)) for option in ("lmu1", "lmu2")))
    M = len(likelihood.predictors)
    exchangeable = options.pop("exchangeable", "FALSE")
    zero = _zero(options.pop("zero"), likelihood.predictors, K) if "zero" in options else list(range(K, M))
    if options:
        raise InputError(
            f"The native engine does not cover {', '.join(options)} in {name}. Use engine='rpy2' or 'rscript'."
        )
    if exchangeable not in ("TRUE", "T", "FALSE", "F"):
        raise InputError(f"The native engine takes exchangeable=TRUE or FALSE, not {exchangeable}.")
    intercept = np.eye(2)[(np.arange(M) >= K).astype(int)] if exchangeable in ("TRUE", "T") else np.eye(M)
    covariate = intercept.copy()
    covariate[zero] = 0
    return JointFamily(name, likelihood, intercept, covariate[:, covariate.any(axis=0)])


def _options(text: str, name: str) -> dict[str, str]:
    arguments = [] if text == name else arguments_of(text, name)
    if arguments is None:
        raise InputError(f"Cannot read the family {text!r}.")
    options = {}
    for argument in filter(None, arguments):
        option, equals, value = (piece.strip() for piece in argument.partition("="))
        if not equals or option in options:
            raise InputError(f"The native engine needs each argument of {name} named, once: {argument!r}.")
        options[option] = value
    return options


def _link(code: str) -> str:
    link = code.strip("'\"").removesuffix("link")
    if link not in CURVATURES:
        raise InputError(f"The native engine covers the links {'link, '.join(CURVATURES)}link, not {code}.")
    return link


def _zero(code: str, predictors: tuple[str, ...], K: int) -> list[int]:
    """The predictors that have an intercept alone."""
    places: list[int] = []
    for item in [] if code in ("NULL", '""', "''") else arguments_of(code, "c") or [code]:
        found = []
        if match := re.fullmatch(r"(\d+)L?(?:\s*:\s*(\d+)L?)?", item):
            found = list(range(int(match[1]) - 1, int(match[2] or match[1])))
        elif match := re.fullmatch(r"""["'](.+)["']""", item):
            # VGAM matches parts of names, so that "u1" also means u12. Its own families must do the same here.
            found = [m for m, name in enumerate(predictors) if match[1] == name or (K <= 3 and match[1] in name)]
        if not found or min(found) < 0 or max(found) >= len(predictors):
            raise InputError(f"Cannot read zero={code}. Give NULL, numbers, or names among {', '.join(predictors)}.")
        places += found
    return places
