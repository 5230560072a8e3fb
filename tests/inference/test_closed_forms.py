"""Tests, regions and likelihood fits in cases that have a closed form."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import table

DATA = table(60)


def test_a_name_that_holds_a_minus_sign_is_not_read_as_a_difference():
    shared = {"a": ["size:x", "size2:x"], "b": ["size:z", "size2:z"], "a-b": ["size:w", "size2:w"]}
    fit = vs.gee("cbind(size, size2) ~ x + z + w", "gaussian", table(), shared=shared)
    close(fit.wald_test("a-b = 0").statistic, (fit.params["a-b"] / fit.bse["a-b"]) ** 2)


def test_the_outline_of_a_region_goes_once_round_its_ellipse():
    fit = vs.gee("size ~ x", "gaussian", DATA)
    x, y = fit.confidence_region(list(fit.params.index), 0.9).boundary(2000).to_numpy().T
    area = np.pi * 2 * stats.f.ppf(0.9, 2, fit.df_resid) * np.sqrt(np.linalg.det(fit.cov_params()))
    close(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2, area, 1e-5)


def test_the_corrected_test_of_several_means_is_hotellings():
    y = DATA[["size", "size2", "time"]]
    fit = vs.gee("cbind(size, size2, time) ~ 1", "gaussian", y, cov_type="KC", df="satterthwaite")
    test, squared = fit.wald_test(np.eye(3)), 60 * y.mean() @ np.linalg.solve(y.cov(), y.mean())
    close([test.statistic, test.df_denom], [squared * 57 / (3 * 59), 57])


@pytest.mark.filterwarnings("ignore:The robust covariance is singular")
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_bootstrap_names_a_lone_cluster_in_any_unit_of_the_response(unit):
    fit = vs.gee("size ~ I(site == 0) + x", "gaussian", table(sites=10).eval(f"size = size * {unit}"), cluster="site")
    with pytest.warns(vs.FitWarning, match="rests on one"):
        fit.bootstrap_test([0, 1, 0])
    fit.bootstrap_test("size:x = 0")


def test_residuals_of_a_native_fit_are_outcomes_less_their_frequencies():
    fit = vs.vglm("factor(grade) ~ 1", "multinomial", DATA, engine="native")
    outcomes = np.eye(4)[DATA["grade"] - 1]
    close(fit.residuals(), outcomes - outcomes.mean(axis=0), atol=1e-8)


def test_category_probabilities_far_from_the_data():
    fit = vs.vglm("factor(grade) ~ x", "multinomial", DATA, engine="native")
    slopes = np.append(fit.params.filter(like="x:"), 0)
    close(fit.predict({"x": [-1e5, 1e5]}), np.eye(4)[[slopes.argmin(), slopes.argmax()]], atol=1e-12)


def test_three_binary_responses_may_come_as_eight_counts():
    data, cells = table(), list(itertools.product([0, 1], repeat=3))
    rows = vs.vglm("cbind(b1, b2, b3) ~ x", "loglinb3", data, engine="native")
    y = data[["b1", "b2", "b3"]]
    counts = pd.DataFrame({f"n{j}": 1 * (y == [*cell]).all(axis=1) for j, cell in enumerate(cells)})
    formula = f"cbind({', '.join(counts)}) ~ x"
    close(vs.vglm(formula, "loglinb3", counts.assign(x=data["x"]), engine="native", unit="row").llf, rows.llf)


def test_with_infinite_degrees_of_freedom_a_region_is_that_of_the_chi_squared():
    fit = vs.gee("size ~ x", "gaussian", DATA, df=np.inf)
    moves = (fit.confidence_region(list(fit.params.index), 0.9).boundary(5) - fit.params).to_numpy()
    close((moves @ np.linalg.inv(fit.cov_params()) * moves).sum(axis=1), stats.chi2.ppf(0.9, 2))


def test_the_likelihood_of_counts_has_its_multinomial_coefficients():
    counts = np.random.default_rng(0).multinomial(7, [0.2, 0.3, 0.5], 20)
    data = pd.DataFrame(counts, columns=list("abc"))
    fit = vs.vglm("cbind(a, b, c) ~ 1", "multinomial", data, engine="native", unit="row")
    close(fit.llf, stats.multinomial(7, counts.mean(axis=0) / 7).logpmf(counts).sum())


def test_hc1_is_the_textbook_multiple_of_the_plain_sandwich():
    fit, groups = vs.gee("size ~ x + z", "gaussian", DATA), DATA["site"].nunique()
    close(fit.with_cov("HC1").cov_params(), fit.cov_params() * 60 / 57)
    plain, corrected = (fit.with_cov(name, cluster="site").cov_params() for name in ("HC0", "HC1"))
    close(corrected, plain * groups / (groups - 1) * 59 / 57)


def test_the_stratum_whose_population_is_too_small_is_named():
    stratum = np.where(DATA.index < 30, "north", "south")
    with pytest.raises(vs.InputError, match="stratum south"):
        vs.gee("size ~ x", "gaussian", DATA, strata=stratum, fpc=np.where(stratum == "north", 100, 29))
