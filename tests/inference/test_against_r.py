"""Covariance types and degrees of freedom, against sandwich and clubSandwich."""

import warnings
from itertools import product

import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import TIGHT, table
from ..support.r import run_r

pytestmark = pytest.mark.r("sandwich", "clubSandwich")
DATA = table(120, sites=12)
MODELS = {"gaussian": "size", "binomial": "b1", "poisson": "count"}


@pytest.fixture(scope="module", params=[*((family, "gee") for family in MODELS), ("poisson", "vglm")], ids=str)
def pair(request):
    family, function = request.param
    formula = f"{MODELS[family]} ~ x + z + w"
    peer = run_r(
        f"""library(sandwich); library(clubSandwich)
        fit <- glm({formula}, {family}, d, epsilon = 1e-15); fit <- update(fit, start = coef(fit))
        if ("{family}" == "gaussian") fit <- lm({formula}, d)
        for (type in c("HC0", "HC1", "HC2", "HC3")) do.call(give, setNames(list(vcovHC(fit, type)), type))
        give(CL1 = vcovCL(fit, d$site, "HC1"), CL2 = vcovCL(fit, d$site, "HC2"), CL3 = vcovCL(fit, d$site, "HC3"),
             hat = hatvalues(fit), cook = cooks.distance(fit), pearson = residuals(fit, "pearson"))
        for (type in c("CR0", "CR2", "CR3")) for (by in c("site", "row")) {{
          V <- vcovCR(fit, if (by == "site") d$site else 1:120, type, inverse_var = TRUE)
          joint <- Wald_test(fit, constrain_zero(2:4), V, test = "HTZ")
          values <- list(V, coef_test(fit, V)$df_Satt, c(joint$Fstat, joint$df_denom, joint$p_val))
          do.call(give, setNames(values, paste0(type, by, c("", "_df", "_HTZ"))))
        }}""",
        d=DATA,
    )
    return (
        family,
        vs.gee(formula, family, DATA) if function == "gee" else vs.vglm(formula, "poissonff", DATA, **TIGHT),
        peer,
    )


@pytest.mark.parametrize(("ours", "theirs"), [("HC0", "HC0"), ("HC1", "HC1"), ("KC", "HC2"), ("MD", "HC3")])
def test_vcov_hc(pair, ours, theirs):
    same_cov(pair[1].with_cov(ours), pair[2][theirs])


def test_vcov_cl(pair):
    family, fit, peer = pair
    same_cov(fit.with_cov("HC1", cluster="site"), peer["CL1"])
    if family == "gaussian":  # with unequal working weights sandwich's hat blocks are not symmetric
        same_cov(fit.with_cov("KC", cluster="site"), peer["CL2"])
        same_cov(fit.with_cov("MD", cluster="site"), peer["CL3"])


@pytest.mark.parametrize("by", ["site", "row"])
@pytest.mark.parametrize(("ours", "theirs"), [("HC0", "CR0"), ("KC", "CR2"), ("MD", "CR3")])
def test_club_sandwich(pair, ours, theirs, by):
    family, fit, peer = pair
    fit = fit.with_cov(ours, cluster="site" if by == "site" else None, df="satterthwaite")
    # CR2 takes another square root where the working variances differ within a cluster.
    tolerance = 0.02 if (theirs, by) == ("CR2", "site") and family != "gaussian" else 1e-7
    same_cov(fit, peer[theirs + by], tolerance)
    close(fit.tidy()["df"], peer[f"{theirs}{by}_df"], tolerance)
    if theirs == "CR2":
        test = fit.wald_test(np.eye(4)[1:])
        close([test.statistic, test.df_denom], peer[f"CR2{by}_HTZ"][:2], tolerance)
        close(np.log(test.pvalue), np.log(peer[f"CR2{by}_HTZ"][2]), tolerance)


def test_diagnostics(pair):
    _, fit, peer = pair
    close(fit.leverage(), peer["hat"], 1e-6)
    close(fit.cooks_distance(), peer["cook"], 1e-6)
    close(fit.residuals("pearson").iloc[:, 0], peer["pearson"], 1e-6)


def test_satterthwaite_with_sampling_weights():
    data = DATA.assign(v=lambda d: 500 * d["w"] ** 3, row=np.arange(120))
    peer = run_r(
        """library(clubSandwich); fit <- lm(size ~ x + z, d, weights = v)
        for (type in c("CR0", "CR2", "CR3")) for (by in c("site", "row")) {
          V <- vcovCR(fit, d[[by]], type)
          joint <- Wald_test(fit, constrain_zero(2:3), V, test = "HTZ")$df_denom
          do.call(give, setNames(list(c(coef_test(fit, V)$df_Satt, joint)), paste0(type, by)))
        }""",
        d=data,
    )
    for by, (ours, theirs) in product(["site", "row"], [("HC0", "CR0"), ("KC", "CR2"), ("MD", "CR3")]):
        options = {"cluster": "site" if by == "site" else None, "cov_type": ours, "df": "satterthwaite"}
        fit = vs.gee("size ~ x + z", "gaussian", data, weights="v", **options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The Wald test .* rejects too often")
            close([*fit.tidy()["df"], fit.wald_test(np.eye(3)[1:]).df_denom], peer[theirs + by], 1e-6)
