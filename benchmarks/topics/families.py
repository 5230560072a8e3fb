"""The native engine's families beside the fastest peer of each, with eight covariates.

Ours end in robust standard errors, and the peers in their own. The estimates are compared, plus ten, so
that agreement is absolute.
"""

from functools import partial

import numpy as np

import vglm_sandwich as vs

from ..harness import Comparison, in_r
from ..work import EIGHT_TERMS, N, one_response


def ours(kind, family, levels=5):
    vglm, data = vs.vglm, one_response(N, kind, levels)

    def call():
        fit = vglm(f"y ~ {EIGHT_TERMS}", family, data, engine="native")
        return (fit.params + 0 * fit.bse).to_numpy() + 10

    return call


def by_clm():
    code = f"fit <- clm(y ~ {EIGHT_TERMS}, data = d); vcov(fit); c(-fit$alpha, fit$beta) + 10"
    return in_r(code, "library(ordinal); d$y <- ordered(d$y)", d=one_response(N, "ordinal", 5))


def by_mnlogit():
    import statsmodels.api as sm

    data = one_response(N, "nominal", 4)

    def call():
        fit = sm.MNLogit.from_formula(f"y ~ {EIGHT_TERMS}", data).fit(disp=False)
        return np.ravel(fit.params + 0 * fit.bse) + 10

    return call


def by_survreg():
    fit = f"survreg(Surv(y, y > 0, type = 'left') ~ {EIGHT_TERMS}, d, dist = 'gaussian')"
    code = f"fit <- {fit}; vcov(fit); append(coef(fit), log(fit$scale), 1) + 10"
    return in_r(code, "library(survival)", d=one_response(N, "censored"))


propodds = partial(ours, "ordinal", "propodds")

TITLE = "The native families"
# fmt: off
COMPARISONS = [
    Comparison("propodds", "propodds, 5 levels", propodds, "`ordinal::clm`", by_clm, faster=8, tolerance=1e-6),
    Comparison("multinomial", "multinomial, 4 levels", partial(ours, "nominal", "multinomial(refLevel=1)", 4),
               "statsmodels `MNLogit`", by_mnlogit, faster=3, tolerance=1e-6),
    Comparison("tobit", "tobit", partial(ours, "censored", "tobit"), "`survival::survreg`", by_survreg,
               faster=5, tolerance=1e-6),
    Comparison("levels", "propodds, 200 levels", partial(propodds, 200), "ours, 5 levels", propodds),
]
# fmt: on
