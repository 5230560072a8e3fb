"""Refits and simulations give the same numbers on every joblib backend, whatever functions they hold."""

import joblib
import numpy as np
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from ..support.data import table

DATA = table(240, sites=60)
FITS = {
    "link": lambda: vs.gee("time ~ x", vs.Family("gamma", link=vs.Link(np.cbrt, lambda eta: eta**3)), DATA),
    "variance": lambda: vs.gee("count ~ z", vs.Family("quasi", link="log", variance=lambda mu: mu + mu**2), DATA),
    "mcee": lambda: vs.mcee("cbind(size, size2) ~ x", "gaussian", DATA),
    "stack": lambda: vs.stack({"a": FITS["link"](), "b": vs.vglm("count ~ z", "negbinomial", DATA, engine="native")}),
}


@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "threading"])
class TestBackends:
    @pytest.mark.parametrize("name", FITS)
    def test_refits(self, backend, name):
        fit = FITS[name]().with_cov(cluster="site")
        for options in ({"cov_type": "jackknife"}, {"cov_type": "bootstrap", "n_boot": 60}):
            with joblib.parallel_config(backend=backend):
                found = fit.with_cov(**options, n_jobs=2)
            same_cov(found, fit.with_cov(**options), 1e-10)

    @pytest.mark.parametrize("n_jobs", [1, 2])
    def test_a_closure_that_returns_a_closure(self, backend, n_jobs):
        shift = 3

        def run(rng):
            value = shift + rng.normal()
            return lambda: value

        with joblib.parallel_config(backend=backend):
            found = vs.simulate(run, 60, seed=2, n_jobs=n_jobs)
        expected = [shift + np.random.default_rng(stream).normal() for stream in np.random.SeedSequence(2).spawn(60)]
        close([outcome() for outcome in found], expected, 0)

    def test_an_error_in_a_run_reaches_the_caller(self, backend):
        with joblib.parallel_config(backend=backend), pytest.raises(ValueError, match="scale"):
            vs.simulate(lambda rng: rng.normal(scale=-1), 30, n_jobs=2)


@pytest.mark.r
def test_refits_in_r_on_the_multiprocessing_backend():
    fit = vs.vglm("time ~ x", "gamma2", DATA, cluster="site")
    with joblib.parallel_config(backend="multiprocessing"):
        found = fit.with_cov("jackknife", n_jobs=2)
    same_cov(found, fit.with_cov("jackknife"), 1e-10)
