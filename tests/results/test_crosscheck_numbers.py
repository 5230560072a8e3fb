"""The differences and p-values of a cross-check, from the scores and informations of a probit model."""

import numpy as np
import pytest
from scipy import stats

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import TIGHT, repeated, table

pytestmark = pytest.mark.r

DATA = table(300).assign(y=lambda d: 1 * (d["size"] + d["x"] ** 2 > 1.5))


def sums_by(units, values):
    return np.array([values[units == unit].sum(axis=0) for unit in np.unique(units)])


def bonferroni(t, groups):
    return min(1, len(t) * 2 * stats.t.sf(np.abs(t).max(), groups - 1))


@pytest.mark.parametrize("options", [{}, {"cluster": "site"}, {"weights": "n", "unit": "individual"}])
def test_each_p_value_is_that_of_t_tests_of_the_units_differences(options):
    fit = vs.vglm("y ~ x", "binomialff(link='probitlink')", DATA, **options, **TIGHT)
    outcome, data = fit.crosscheck(), repeated(DATA) if "weights" in options else DATA
    X, sign = np.column_stack([np.ones(len(data)), data["x"]]), 2 * data["y"].to_numpy() - 1
    eta, units = X @ fit.params.to_numpy(), data["site"].to_numpy() if "cluster" in options else np.arange(len(data))
    score = sign * stats.norm.pdf(eta) / stats.norm.cdf(sign * eta)
    observed, expected = score * (score + eta), stats.norm.pdf(eta) ** 2 / stats.norm.cdf(eta) / stats.norm.sf(eta)
    loadings = X @ np.linalg.inv(X.T * observed @ X)
    model, robust = observed @ loadings**2, (sums_by(units, loadings * score[:, None]) ** 2).sum(axis=0)
    vgam = np.linalg.inv(X.T * expected @ X).diagonal()
    close(outcome.table[["VGAM SE", "observed SE", "robust SE"]].T ** 2, [vgam, model, robust], 1e-5)

    orthonormal, (j, k) = np.linalg.qr(X)[0], np.triu_indices(2)
    differences = sums_by(units, orthonormal[:, j] * orthonormal[:, k] * (observed - expected)[:, None])
    groups = len(differences)
    pvalue = bonferroni(stats.ttest_1samp(differences, 0).statistic, groups)
    found = outcome.checks.loc["VGAM's information against the observed", ["difference", "pvalue"]]
    close(found, [np.abs(np.sqrt(vgam / model) - 1).max(), pvalue], 1e-4)

    differences = sums_by(units, loadings * score[:, None]) ** 2 - sums_by(units, loadings**2 * observed[:, None])
    # The spread is at least that of the squares of normal scores.
    spread = np.maximum(differences.std(axis=0, ddof=1), model * np.sqrt(2 / groups / (groups - 1)))
    pvalue = bonferroni(differences.mean(axis=0) / spread * np.sqrt(groups), groups)
    ratio = max(np.sqrt(robust / model), key=lambda ratio: abs(np.log(ratio)))
    close(outcome.checks.loc["model-based against robust SE", ["difference", "pvalue"]], [abs(ratio - 1), pvalue], 1e-4)


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_the_native_refit_is_judged_by_the_coefficient_that_differs_most():
    data = DATA.assign(count=DATA["count"] + 1)
    exact = vs.vglm("count ~ x + z", "pospoisson", data, engine="native")
    start = exact.params + exact.bse * [0, 0, 9]
    early = vs.vglm("count ~ x + z", "pospoisson", data, engine="rpy2", coefstart=list(start), maxit=2)
    found = early.crosscheck().checks.loc["estimates against a native refit", "difference"]
    close(found, ((early.params - exact.params) / early.bse).abs().max(), 1e-3)
    assert not early.crosscheck().ok
