"""The native likelihood of a fit that VGAM made, found by its predictors' names, which show its options."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...families.cumulative import Cumulative
from ...families.joint_binary import OddsRatio
from ...families.likelihood import Likelihood
from ...families.multinomial import Adjacent, Multinomial
from ...families.negative_binomial import NegativeBinomial
from ...families.positive_poisson import PositivePoisson
from ...families.stages import Stages
from ...families.tails import TAILS
from ...families.tobit import Tobit
from ...families.zero_inflated_poisson import InflatedPoisson
from ...inference.arrays import Array


def likelihood_named(family: str, predictors: tuple[str, ...]) -> Likelihood | None:
    names = tuple(name.replace(" ", "") for name in predictors)  # whitespace=TRUE
    return next((one for one in _candidates(family, len(names)) if one.predictors == names), None)


def _candidates(family: str, M: int) -> Iterator[Likelihood]:
    either = (False, True)
    match family:
        case "cumulative":
            yield from (Cumulative(M, link, reverse) for link, reverse in product(TAILS, either))
        case "cratio" | "sratio":
            yield from (Stages(M, link, reverse, family == "sratio") for link, reverse in product(TAILS, either))
        case "acat":
            yield from (Adjacent(M, reverse) for reverse in either)
        case "multinomial":
            yield from (Multinomial(M, reference) for reference in range(M + 1))
        case "negbinomial" | "posnegbinomial":
            yield NegativeBinomial(family == "posnegbinomial")
        case "pospoisson":
            yield PositivePoisson()
        case "zipoisson":
            yield from map(InflatedPoisson, TAILS)
        case "tobit":
            yield Tobit()


def odds_ratio_of(links: tuple[str, ...]) -> Likelihood | None:
    return OddsRatio(links) if len(links) == 2 and set(links) <= set(TAILS) else None


def with_limits(y: Array, censored: Array) -> Array:
    """Tobit's y, from (1, n) values and (2, n) which of them are censored below and above."""
    return np.vstack([y, np.where(censored, y, np.array([[-np.inf], [np.inf]]))])
