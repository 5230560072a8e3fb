"""One component on a long table agrees with geepack, on geepack's own data."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.r import run_r

pytestmark = pytest.mark.r("geepack")

FAMILIES = {"ohio": "binomial", "dietox": "gaussian", "respiratory": "binomial", "seizure": "poisson"}
STRUCTURES = ("independence", "exchangeable", "ar1", "unstructured", "fixed")
CASES = list(product(FAMILIES, ["whole", "thinned"], STRUCTURES))
# In estimating alpha geeglm gives a pair the product of its weights, and we do not.
CASES += product(FAMILIES, ["weighted"], ["independence", "fixed"])
# geeglm's own layout of an unstructured matrix is safe only when no visit is skipped, so it is given as zcor.
CODE = """
library(geepack); set.seed(1)
for (name in c("ohio", "dietox", "respiratory", "seizure")) data(list = name)
tables <- list(
  ohio = with(ohio, data.frame(id, t = age + 3, y = resp, a = age, b = smoke, o = 0)),
  dietox = with(dietox, data.frame(id = as.integer(Pig), t = Time, y = Weight, a = Time, b = Start, o = 0)),
  respiratory = with(respiratory, data.frame(
    id = 100 * as.integer(center) + id, t = as.integer(visit), y = outcome, a = 1 * (treat == "A"), b = age, o = 0)),
  seizure = with(seizure, data.frame(
    id = seq_along(trt), t = rep(1:5, each = 59), y = c(base, y1, y2, y3, y4), a = rep(c(0, 1, 1, 1, 1), each = 59),
    b = trt, o = rep(log(c(8, 2, 2, 2, 2)), each = 59))))
families <- list(ohio = binomial, dietox = gaussian, respiratory = binomial, seizure = poisson)
for (name in names(tables)) for (form in c("whole", "thinned", "weighted")) {
  d <- tables[[name]]; d <- d[order(d$id, d$t), ]
  if (form != "whole") d <- d[runif(nrow(d)) > 0.2, ]
  d$w <- if (form == "weighted") runif(nrow(d), 0.5, 2) else 1
  found <- list(data = d)
  for (structure in c("independence", "exchangeable", "ar1", "unstructured", "fixed")) {
    if (form == "weighted" && !structure %in% c("independence", "fixed")) next
    s <- if (name == "dietox" && structure == "unstructured") d[d$t < 5, ] else d
    pairs <- do.call(cbind, lapply(split(s$t, s$id), function(t) if (length(t) > 1) combn(t, 2)))
    zcor <- switch(structure, fixed = 0.5 / (pairs[2, ] - pairs[1, ]),
                   unstructured = model.matrix(~ 0 + factor(100 * pairs[1, ] + pairs[2, ])))
    waves <- if (structure == "ar1") s$t
    fit <- suppressWarnings(geeglm(
      y ~ a + b + offset(o), families[[name]], s, weights = w, id = id, waves = waves, zcor = zcor,
      corstr = sub("unstructured", "userdefined", structure), control = geese.control(epsilon = 1e-9, maxit = 100)))
    found[[structure]] <- c(fit$geese$error, coef(fit), sqrt(diag(vcov(fit))), fit$geese$alpha)
  }
  do.call(give, setNames(found, paste(name, form, names(found), sep = "_")))
}"""


@pytest.fixture(scope="module")
def peer():
    return run_r(CODE)


@pytest.mark.parametrize(("name", "form", "structure"), CASES)
def test_geeglm(peer, name, form, structure):
    data = pd.DataFrame(peer[f"{name}_{form}_data"], columns=["id", *"tyabow"]).sample(frac=1, random_state=0)
    data = data.query("t < 5") if (name, structure) == ("dietox", "unstructured") else data
    lags = np.abs(np.subtract.outer(*[np.unique(data["t"])] * 2))
    corr = np.where(lags, 0.5 / np.maximum(lags, 1), 1) if structure == "fixed" else structure
    failed, *expected = peer[f"{name}_{form}_{structure}"]
    assert not failed
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = vs.gee("y ~ a + b + offset(o)", FAMILIES[name], data, cluster="id", time="t", corr=corr, weights="w")
    if any("shrunk" in str(warning.message) for warning in caught):
        assert max(expected[6:]) > 1 and np.linalg.eigvalsh(fit.serial_correlation)[0] > 0
        return
    close([*fit.params, *fit.bse], expected[:6], 1e-6)
    alpha = fit.serial_correlation.to_numpy()[np.triu_indices(len(lags), 1)]
    if structure not in ("independence", "fixed"):
        close(alpha if structure == "unstructured" else alpha[:1], expected[6:], 1e-6)


def test_shared_coefficients_in_the_wide_form():
    rng = np.random.default_rng(0)
    values = np.hstack([3 * rng.normal(size=(24, 1)) + rng.normal(size=(24, 3)), rng.normal(size=(24, 4))])
    wide, terms = pd.DataFrame(values, columns=[*"abc", *"efgh"]), ["Intercept", *"efgh"]
    code = """
    long <- d[rep(1:24, each = 3), ]; long$y <- c(t(d[1:3])); long$id <- rep(1:24, each = 3)
    fit <- geepack::geeglm(y ~ e + f + g + h, id = id, data = long, corstr = "exchangeable")
    give(values = c(coef(fit), sqrt(diag(vcov(fit))), fit$geese$alpha))"""
    options = {"shared": {term: [f"{name}:{term}" for name in "abc"] for term in terms}, "dispersion": "common"}
    fit = vs.gee("cbind(a, b, c) ~ e + f + g + h", "gaussian", wide, corr="exchangeable", **options)
    close([*fit.params, *fit.bse, fit.correlation.iloc[0, 1]], run_r(code, d=wide)["values"], 1e-6)
