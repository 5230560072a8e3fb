"""Joint fits are known by their shape. The families here are our own; the references are plain loops."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import vglm_sandwich as vs

from ..support.checks import close, same_cov, same_fit
from ..support.data import TIGHT, table
from ..support.r_families import loglinear, marginal

pytestmark = pytest.mark.r
D = table(400).assign(x=lambda d: d["x"].clip(-1, 1).round())
THREE = "cbind(b1, b2, b3) ~ x"


def plugin_by_rows(probabilities, K, slope):
    bits = np.array(list(product([0, 1], repeat=K)))
    bread = meat = 0
    for p, x, y in zip(probabilities, D["x"], D[[f"b{k + 1}" for k in range(K)]].to_numpy(), strict=True):
        mean = p @ bits
        derivative = np.kron(np.diag(slope(mean)), [[1, x]])
        weighted = np.linalg.solve((bits.T * p) @ bits - np.outer(mean, mean), derivative).T
        bread, meat = bread + weighted @ derivative, meat + np.outer(weighted @ (y - mean), weighted @ (y - mean))
    return np.linalg.solve(bread, np.linalg.solve(bread, meat).T)


@pytest.mark.parametrize(
    ("K", "order", "name", "fitted"),
    [(3, 3, "loglinb3", "cells(eta)"), (4, 4, "loglinb4", "cells(eta) * 1.1"), (4, 3, "own", "cells(eta)")],
)
def test_loglinear(K, order, name, fitted):
    formula = f"cbind({', '.join(f'b{k + 1}' for k in range(K))}) ~ x"
    fit = vs.vglm(formula, loglinear(K, order, name, fitted), D, **TIGHT)
    sets = [members for size in range(1, order + 1) for members in combinations(range(K), size)]
    statistics = np.array([[all(cell[k] for k in members) for cell in product([0, 1], repeat=K)] for members in sets])
    odds = np.exp(fit.predict(scale="link").to_numpy() @ statistics)
    cells = odds / odds.sum(axis=1, keepdims=True)
    close(fit.joint_probabilities, cells)
    close(fit.predict(D.head(3), scale="response"), cells[:3])
    same_cov(fit.plugin().cov, plugin_by_rows(cells, K, lambda mean: mean * (1 - mean)))
    independent = vs.gee([f"b{k + 1} ~ x" for k in range(K)], "binomial", D, corr="independence")
    close((fit.marginal().params.to_numpy() - independent.params.to_numpy()) / independent.bse, 0, atol=0.3)
    assert fit.crosscheck().ok and "native estimate" in fit.crosscheck().table
    assert "conditional log odds" in str(fit.summary())


@pytest.mark.parametrize(
    ("code", "inverse"), [("plogis", expit), ("pnorm", ndtr), ("function(eta) plogis(2 * eta)", None)]
)
def test_marginal(code, inverse):
    fit = vs.vglm(THREE, marginal(code), D, bread="expected", epsilon=1e-12)
    assert fit.joint_probabilities.shape == (400, 8) and fit.crosscheck().ok
    if inverse is None:
        same_cov(
            fit.plugin().cov, plugin_by_rows(fit.joint_probabilities.to_numpy(), 3, lambda m: 2 * m * (1 - m)), 1e-6
        )
        with pytest.raises(vs.FitError, match="does not know the link"):
            fit.marginal()
    else:
        close(fit.predict(scale="marginal"), inverse(fit.predict(scale="link").iloc[:, :3]))
        close(fit.marginal().bse, fit.plugin().bse, 0.02)


def test_eight_columns_of_counts():
    counts = pd.crosstab(D["x"], 4 * D["b1"] + 2 * D["b2"] + D["b3"]).add_prefix("c").reset_index()
    options = {"bread": "expected", "epsilon": 1e-13}
    fit = vs.vglm(f"cbind({', '.join(counts.columns[1:])}) ~ x", marginal(), counts, unit="individual", **options)
    long = vs.vglm(THREE, marginal(), D, **options)
    same_fit(fit, long, 1e-4)
    same_fit(fit.marginal(), long.marginal(), 1e-4)
    same_cov(fit.plugin().cov, long.plugin().cov, 1e-4)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("factor(paste0(b1, b2)) ~ x", "multinomial(refLevel=1)"),
        ("ordered(grade) ~ x", "propodds"),
        ("cbind(b1, b2, b3, b4) ~ x", "binomialff(multiple.responses=TRUE)"),
    ],
)
def test_four_columns_are_not_enough(formula, family):
    with pytest.raises(vs.InputError, match="plugin"):
        vs.vglm(formula, family, D).plugin()
