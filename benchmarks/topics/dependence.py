"""The copula and the mean-covariance equations, beside our GEE and beside vglm."""

from functools import partial

import vglm_sandwich as vs

from ..harness import Comparison, in_r
from ..work import BINARY, TERMS, N, table

PAIR = f"cbind(y1, y2) ~ {TERMS}"


def sorbinil(function, **options):
    eyes = {side: f"I(itch_{side} / 4) ~ sorbinil_{side}" for side in ("left", "right")}
    fit, family, data = getattr(vs, function), vs.Family("binomial", trials=8), vs.datasets.sorbinil()
    return lambda: fit(eyes, family, data, **options).bse


def three_binary(function, **options):
    fit, wide = getattr(vs, function), table(N)
    return lambda: fit(BINARY, "binomial", wide, **options).bse


def burns(function, **options):
    fit, data = getattr(vs, function), vs.datasets.simulate_burns(N, gamma=1.5, seed=1)
    return lambda: fit("cbind(severity, death) ~ age", ["gaussian", "binomial"], data, **options).bse


# The margins' estimates are compared: plus one, so that agreement is absolute.
def probits():
    copula, wide = vs.copula, table(N)
    return lambda: copula(PAIR, "binomial(link='probit')", wide).tidy()["estimate"][:10] + 1


def by_vglm():
    return in_r(f"c(coef(vglm({PAIR}, binom2.rho, wide), matrix = TRUE))[1:10] + 1", "library(VGAM)", wide=table(N))


SMALL_GEE, MIXED_GEE, LARGE_GEE = (
    partial(work, "gee", corr="unstructured") for work in (sorbinil, burns, three_binary)
)

TITLE = "Models of dependence"
# fmt: off
COMPARISONS = [
    Comparison("copula", "copula, sorbinil", partial(sorbinil, "copula"), "our GEE", SMALL_GEE, at_most=5),
    Comparison("probits", "copula, two probit margins", probits, "vglm's binom2.rho", by_vglm,
               faster=20, tolerance=1e-3),
    Comparison("mcee_small", "mcee, sorbinil", partial(sorbinil, "mcee"), "our GEE", SMALL_GEE, at_most=5),
    Comparison("mcee_mixed", "mcee, the burn model", partial(burns, "mcee"), "our GEE", MIXED_GEE, at_most=5),
    Comparison("mcee", "mcee, three binary responses", partial(three_binary, "mcee"), "our GEE", LARGE_GEE, at_most=5),
    *(Comparison(f"mcee_{working}", f"mcee, three binary responses, {working} moments",
                 partial(three_binary, "mcee", working=working), "our GEE", LARGE_GEE, at_most=5)
      for working in ("common", "structural")),
]
# fmt: on
