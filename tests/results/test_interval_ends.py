"""The ends of intervals for predictions, from the interval of the linear predictor."""

import numpy as np
import pytest
from scipy import special, stats

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import table

DATA = table(80)
NEW = {"z": np.linspace(-30, 30, 61)}


def link_intervals(fit):
    X = np.column_stack([np.ones(61), NEW["z"]])
    eta, se = X @ fit.params.to_numpy(), np.sqrt((X @ fit.cov_params().to_numpy() * X).sum(axis=1))
    return eta, *stats.t(fit.df_resid, eta, se).interval(0.95)


def ends(fit):
    found = fit.predict(NEW, interval=True)
    return np.hstack([found["lower"], found["upper"]]).T


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
def test_an_interval_stops_where_its_link_does():
    fit = vs.gee("count ~ z", "quasipoisson(link='sqrt')", DATA)
    eta, low, high = link_intervals(fit)
    assert (low[eta > 0] < 0).any()
    close(ends(fit)[:, eta > 0], np.array([low.clip(0), high])[:, eta > 0] ** 2, atol=1e-12)

    fit = vs.gee("time ~ z", "gamma", DATA)
    eta, low, high = link_intervals(fit)
    assert (low[eta > 0] < 0).any()
    close(ends(fit)[:, eta > 0], np.array([1 / high, np.where(low > 0, 1 / low, np.inf)])[:, eta > 0])


def test_a_categorys_interval_is_symmetric_in_its_log_odds():
    found = vs.vglm("factor(grade) ~ z", "multinomial", DATA, engine="native", df=9).predict(DATA[:5], interval=True)
    p = found["estimate"].to_numpy()
    reach = stats.t.ppf(0.975, 9) * found["se"].to_numpy() / (p * (1 - p))
    close([found["lower"], found["upper"]], special.expit([special.logit(p) - reach, special.logit(p) + reach]))
