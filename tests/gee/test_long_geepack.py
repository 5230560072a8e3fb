"""One component on a long table, against geepack on its own data."""

from functools import partial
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
# In estimating alpha geeglm gives a pair the product of its weights, and we give it their geometric mean.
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
    found[[structure]] <- c(fit$geese$error, min(eigen(fit$geese$vbeta.naiv)$values),
                            coef(fit), sqrt(diag(vcov(fit))), fit$geese$alpha)
  }
  do.call(give, setNames(found, paste(name, form, names(found), sep = "_")))
}"""


@pytest.fixture(scope="module")
def peer():
    return run_r(CODE)


@pytest.mark.filterwarnings("ignore:The serial correlations are not positive definite")
@pytest.mark.parametrize(("name", "form", "structure"), CASES)
def test_geeglm(peer, name, form, structure):
    data = pd.DataFrame(peer[f"{name}_{form}_data"], columns=["id", *"tyabow"]).sample(frac=1, random_state=0)
    data = data.query("t < 5") if (name, structure) == ("dietox", "unstructured") else data
    lags = np.abs(np.subtract.outer(*[np.unique(data["t"])] * 2))
    corr = np.where(lags, 0.5 / np.maximum(lags, 1), 1) if structure == "fixed" else structure
    failed, least_variance, *expected = peer[f"{name}_{form}_{structure}"]
    assert not failed
    model = partial(vs.gee, "y ~ a + b + offset(o)", FAMILIES[name], data, cluster="id", time="t", weights="w")
    if least_variance < 0:  # its working correlation is so far from being one that a variance comes out negative
        with pytest.warns(vs.FitWarning, match="shrunk"):
            assert np.linalg.eigvalsh(model(corr=corr).serial_correlation)[0] > 0
        return
    fit = model(corr=corr)
    close([*fit.params, *fit.bse], expected[:6], 1e-6)
    alpha = fit.serial_correlation.to_numpy()[np.triu_indices(len(lags), 1)]
    if structure not in ("independence", "fixed"):
        close(alpha if structure == "unstructured" else alpha[:1], expected[6:], 1e-6)
