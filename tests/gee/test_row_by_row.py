"""Responses of mixed types agree with a slow implementation that writes out every matrix."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs
from vglm_sandwich.inference import arrays

from ..support.checks import close, same_cov, same_fit
from ..support.data import MIXED, table, with_missing_values
from ..support.slow_gee import design, slow_gee

FIXED = np.array([[1, 0.3, -0.1], [0.3, 1, 0.2], [-0.1, 0.2, 1]])


def agree(fit, reference):
    close((fit.params - reference.beta) / fit.bse, 0, atol=1e-7)
    same_cov(fit, reference.cov)
    same_cov(fit.with_cov("model"), reference.model)
    close(fit.dispersion, reference.phi)


def mixed_reference(data, corr, cluster=None):
    return slow_gee(design(data, "xz", "x", "z"), data[list(MIXED[0])], MIXED[1], corr, cluster)


@pytest.mark.parametrize("corr", ["independence", "unstructured", "exchangeable", FIXED], ids=str)
def test_working_correlations(corr):
    data = table(120)
    fit, reference = vs.gee(*MIXED, data, corr=corr), mixed_reference(data, corr)
    agree(fit, reference)
    close(fit.D, reference.D, 1e-6)
    close(fit.W, reference.W, 1e-6)
    close(fit.S, reference.S, atol=1e-7)


@pytest.mark.parametrize("corr", ["independence", "unstructured", FIXED], ids=str)
def test_missing_values_in_responses_and_covariates_with_clusters(corr):
    data = with_missing_values(with_missing_values(table(150), ["size", "b1", "count"]), ["z"], 0.1, seed=5)
    fit = vs.gee(*MIXED, data, corr=corr, cluster="site")
    agree(fit, mixed_reference(data, corr, data["site"]))
    has = pd.DataFrame({name: data[[name, *(["z"] * (name != "b1"))]].notna().all(axis=1) for name in MIXED[0]})
    assert list(fit.dropped.index) == list(data.index[~has.any(axis=1)])
    assert fit.residuals().notna().equals(has)
    text = " ".join(str(fit.summary()).split())
    assert all(f"{count} rows used, {150 - count} not" in text for count in has.sum())


def test_a_function_of_the_means():
    def one(mu):
        return np.eye(3) + (1 - np.eye(3)) * 0.5 * mu[1]

    data = with_missing_values(table(120), ["size"])
    agree(vs.gee(*MIXED, data, corr=lambda mu: np.array([one(row) for row in mu])), mixed_reference(data, one))


@pytest.mark.parametrize("share", [0, 0.15])
def test_odds_ratios_beside_a_continuous_component(share):
    data, families = with_missing_values(table(150), ["b1", "b2"], share), ["binomial"] * 3 + ["gaussian"]
    fit = vs.gee("cbind(b1, b2, b3, size) ~ x", families, data, corr="odds_ratio")
    reference = slow_gee(design(data, *"xxxx"), data[["b1", "b2", "b3", "size"]], families, "odds_ratio")
    agree(fit, reference)
    close([fit.odds_ratios.iloc[pair] for pair in reference.ratios], list(reference.ratios.values()), 1e-6)
    assert fit.odds_ratios["size"].isna().all()


def test_the_odds_ratio_without_covariates_is_the_cross_product_ratio():
    data = table()
    (a, b), (c, d) = pd.crosstab(data["b1"], data["b2"]).to_numpy()
    close(vs.gee("cbind(b1, b2) ~ 1", "binomial", data, corr="odds_ratio").odds_ratios.iloc[0, 1], a * d / (b * c))


def test_the_odds_ratio_of_proportions_is_that_of_their_trials():
    pairs = np.random.default_rng(0).multinomial(8, [0.4, 0.1, 0.2, 0.3], 20_000)
    data = {"a": (pairs[:, 2] + pairs[:, 3]) / 8, "b": (pairs[:, 1] + pairs[:, 3]) / 8}
    fit = vs.gee("cbind(a, b) ~ 1", vs.Family("binomial", trials=8), data, corr="odds_ratio")
    close(fit.odds_ratios.iloc[0, 1], 0.4 * 0.3 / (0.1 * 0.2), 0.08)


def test_many_components_with_nearly_a_pattern_a_row():
    rng = np.random.default_rng(0)
    names, x = [f"y{k}" for k in range(12)], rng.normal(size=200)
    data = pd.DataFrame(rng.normal(size=(200, 12)) + (x + 0.7 * rng.normal(size=200))[:, None], columns=names)
    data = with_missing_values(data.assign(x=x), names, 0.15)
    fit = vs.gee(f"cbind({', '.join(names)}) ~ x", "gaussian", data, corr="unstructured")
    agree(fit, slow_gee(design(data, *"x" * 12), data[names], ["gaussian"] * 12, "unstructured"))


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "site"}, {"cluster": "site", "cov_type": "KC"}, {"cov_type": "MD"}]
)
def test_the_block_size_changes_nothing(monkeypatch, options):
    data = with_missing_values(table(), ["size", "b1"])
    whole = vs.gee(*MIXED, data, corr="unstructured", weights="w", **options)
    monkeypatch.setattr(arrays, "_NUMBERS_PER_BLOCK", 400)
    same_fit(vs.gee(*MIXED, data, corr="unstructured", weights="w", **options), whole)


def test_fetuses_in_litters(outside_data):
    data, families = pd.read_csv(outside_data / "eg.csv"), ["gaussian", "binomial"]
    fit = vs.gee("cbind(y1, y2) ~ dose", families, data, corr="unstructured", cluster="litter")
    agree(fit, slow_gee(design(data, ["dose"], ["dose"]), data[["y1", "y2"]], families, "unstructured", data["litter"]))
    assert (fit.n_clusters, fit.df_resid) == (94, 93)


def test_burns_in_facilities_with_a_labelled_response(outside_data):
    data, families = vs.read_table(outside_data / "burn1000.csv"), ["gaussian", "binomial"]
    fit = vs.gee(["log(tbsa) ~ age + flame", "death ~ age"], families, data, corr="unstructured", cluster="facility")
    responses = np.column_stack([np.log(data["tbsa"]), data["death"] == "Dead"])
    agree(fit, slow_gee(design(data, ["age", "flame"], ["age"]), responses, families, "unstructured", data["facility"]))
    assert "P(Dead)" in str(fit.summary())
