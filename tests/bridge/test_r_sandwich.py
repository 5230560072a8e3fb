"""Standard errors agree with R's sandwich package, on the fits that other R functions can make too."""

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import TIGHT, table, with_missing_values
from ..support.r import run_r

pytestmark = pytest.mark.r("sandwich", "MASS", "survival")
DATA = with_missing_values(table(), ["x"], 0.05)
GIVE = """
give(beta = beta, hc0 = sandwich::sandwich(fit), model = vcov(fit),
     clustered = sandwich::vcovCL(fit, d$site[!is.na(d$x)], type = "HC0", cadjust = FALSE))"""


def agree(fit, peer, change=None, tolerance=1e-7):
    """`change` maps our coefficients to the peer's."""
    change = np.eye(len(fit.params)) if change is None else change
    close(change @ fit.params, peer["beta"], 10 * tolerance)
    for name, ours in {"hc0": fit, "model": fit.with_cov("model"), "clustered": fit.with_cov(cluster="site")}.items():
        same_cov(change @ ours.cov_params().to_numpy() @ change.T, peer[name], tolerance)


@pytest.mark.parametrize(
    ("formula", "ours", "theirs", "options"),
    [
        ("b1 ~ x + group", "binomialff", "binomial", {}),
        ("count ~ x + z + offset(log(w))", "poissonff", "poisson", {}),
        ("count ~ ns(z, 3) + x", "poissonff", "poisson, weights = w", {"weights": "w"}),
        # glm's bread is the expected information, which differs from the observed off the canonical link.
        ("b1 ~ x * z", "binomialff(link='probitlink')", "binomial('probit')", {"bread": "expected"}),
        ("cbind(grade, 5 - grade) ~ x", "binomialff", "binomial", {"unit": "row"}),
    ],
)
def test_glm(formula, ours, theirs, options):
    code = f"""fit <- glm({formula}, family = {theirs}, data = d, epsilon = 1e-15)
    fit <- update(fit, start = coef(fit)); beta <- coef(fit)"""
    agree(vs.vglm(formula, ours, DATA, **options, **TIGHT), run_r(code + GIVE, d=DATA))


def test_polr():
    code = """fit <- MASS::polr(ordered(grade) ~ x + z, d, Hess = TRUE, control = list(reltol = 1e-15))
    beta <- c(coef(fit), fit$zeta)"""
    fit = vs.vglm("ordered(grade) ~ x + z", "cumulative(parallel=TRUE)", DATA, **TIGHT)
    change = np.eye(5)[[3, 4, 0, 1, 2]] * np.array([-1, -1, 1, 1, 1])[:, None]
    agree(fit, run_r(code + GIVE, d=DATA), change, 1e-5)  # polr's Hessian is numerical


@pytest.mark.parametrize(
    ("formula", "family", "theirs", "sign"),
    [
        ("size ~ x + z", "uninormal", "Surv(size) ~ x + z, d, dist = 'gaussian'", 1),
        (
            "pmax(size, 0) ~ x + z",
            "tobit",
            "Surv(pmax(size, 0), size > 0, type = 'left') ~ x + z, d, dist = 'gaussian'",
            1,
        ),
        ("time ~ x + z", "weibullR", "Surv(time) ~ x + z, d", -1),
    ],
)
@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
def test_survreg(formula, family, theirs, sign):
    code = (
        f"""library(survival); fit <- survreg({theirs}, rel.tolerance = 1e-13); beta <- c(coef(fit), log(fit$scale))"""
    )
    change = np.eye(4)[[0, 2, 3, 1]] * np.array([1, 1, 1, sign])[:, None]
    agree(vs.vglm(formula, family, DATA, **TIGHT), run_r(code + GIVE, d=DATA), change, 1e-6)
