"""A GEE's dependence() against its moment equations, written out here and differenced in each unit's weight."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import table
from ..support.slow_gee import odds_correlation

pytestmark = pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")

UNITS, VISITS = 40, 4
ROWS = UNITS * VISITS


def long_table():
    rng, data = np.random.default_rng(0), table(ROWS, seed=5)
    subject = np.arange(ROWS) // VISITS
    level = rng.normal(0, 0.7, UNITS)[subject]
    return data.assign(
        id=subject,
        week=np.tile([0, 1, 3, 4], UNITS),
        size=data["size"] + 2 * level,
        size2=data["size2"] + level,
        time=data["time"] * np.exp(level),
        spread=rng.poisson((0.5 + data["count"]) * np.exp(0.5 + level)),
        share=rng.binomial(data["n"], special.expit(data["size2"] / 2 + data["x"] + level)) / data["n"],
        subject_weight=rng.uniform(1, 9, UNITS)[subject],
        copies=rng.integers(1, 4, UNITS)[subject],
    )


DATA = long_table()
# For each response: its family, its mean at a linear predictor, and its variance at a mean and at 1 / theta.
MARGINS = {
    "size": ("gaussian", lambda eta: eta, lambda mu, _: mu**0),
    "size2": ("gaussian", lambda eta: eta, lambda mu, _: mu**0),
    "time": ("inverse_gaussian(link='log')", np.exp, lambda mu, _: mu**3),
    "count": (vs.Family("quasi", link="log", variance=lambda mu: mu + mu**1.5), np.exp, lambda mu, _: mu + mu**1.5),
    "spread": ("negative_binomial", np.exp, lambda mu, extra: mu + extra * mu**2),
    "share": ("quasibinomial(trials='n')", special.expit, lambda mu, _: mu * (1 - mu) / DATA["n"].to_numpy()),
    "b1": ("binomial", special.expit, lambda mu, _: mu * (1 - mu)),
    "b2": ("binomial(link='probit')", special.ndtr, lambda mu, _: mu * (1 - mu)),
}


def root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-14)


def chances_of_being_seen(seen, weights):
    """Fit a weighted logistic regression on z by Newton's method."""
    X, gamma = np.column_stack([np.ones(ROWS), DATA["z"]]), np.zeros(2)
    for _ in range(8):
        p = special.expit(X @ gamma)
        gamma += np.linalg.solve(X.T * (weights * p * (1 - p)) @ X, X.T @ (weights * (seen - p)))
    return special.expit(X @ gamma)


@dataclass
class Moments:
    """The moment estimates as functions of the coefficients, and of how many times each row is counted."""

    names: list[str]
    y: np.ndarray
    options: dict

    def __post_init__(self):
        self.seen, self.y = ~np.isnan(self.y), np.nan_to_num(self.y)
        given = DATA[self.options["weights"]].to_numpy() if "weights" in self.options else np.ones(ROWS)
        self.counts, self.weights = (given, given**0) if "unit" in self.options else (given**0, given)
        sizes = self.observation_weights(self.counts) @ self.counts
        self.inflation = sizes / (sizes - 2)

    def observation_weights(self, counts):
        if "observed" not in self.options:
            return 1.0 * self.seen
        weights = counts * self.weights
        return np.array([row / (1 if row.all() else chances_of_being_seen(row, weights)) for row in self.seen])

    def __call__(self, beta, counts):
        delta, x, found = self.observation_weights(counts), DATA["x"].to_numpy(), {}
        w, mu, r = counts * self.weights, np.zeros_like(self.y), np.zeros_like(self.y)
        for k, name in enumerate(self.names):
            family, mean, variance = MARGINS[name]
            mu[k] = mean(beta[2 * k] + beta[2 * k + 1] * x)

            def dispersion(extra, k=k, variance=variance):
                r[k] = (self.y[k] - mu[k]) / np.sqrt(variance(mu[k], extra))
                return np.average(r[k] ** 2, weights=w * delta[k]) * self.inflation[k]

            if family == "negative_binomial":
                found[f"theta({name})"] = 1 / root(lambda extra: dispersion(extra) - 1, 0, 20)
                dispersion(1 / found[f"theta({name})"])
            else:
                found[f"dispersion({name})"] = dispersion(0)
        together = {}
        for j, k in combinations(range(len(r)), 2):
            both, pair = w * delta[j] * delta[k], f"({self.names[j]},{self.names[k]})"
            rho = found[f"rho{pair}"] = both @ (r[j] * r[k]) / np.sqrt(both @ r[j] ** 2 * (both @ r[k] ** 2))
            together[f"rho{pair}"] = counts @ (delta[j] * delta[k])
            if pair == "(b1,b2)":
                found[f"log_odds_ratio{pair}"] = log_odds_ratio(mu[j], mu[k], rho, both)
        if self.options["corr"] == "exchangeable":
            pooled = np.average([found[name] for name in together], weights=list(together.values()))
            found |= dict.fromkeys(together, pooled)
        return found | (self.serial(r, delta, counts) if "serial" in self.options else {})

    def serial(self, r, delta, counts):
        """Fit the products of standardized residuals at each pair of visits by least squares."""
        w = counts * self.weights
        if self.options.get("weights") == "w":  # Weights that vary within a subject are precisions.
            r, w = r * np.sqrt(self.weights), counts
        u = r / np.sqrt((delta * r**2) @ w / (delta @ w))[:, None]
        u, v = (a.reshape(len(r), UNITS, VISITS) for a in (u * delta, delta))
        (s, t), weeks = np.triu_indices(VISITS, 1), DATA["week"].to_numpy()
        products, pairs = (np.einsum("kip,i->p", a[..., s] * a[..., t], w[::VISITS]) for a in (u, v))
        lags, kind = weeks[t] - weeks[s], self.options["serial"]
        if kind == "unstructured":
            return {f"serial({a},{b})": c for a, b, c in zip(weeks[s], weeks[t], products / pairs, strict=True)}
        if kind == "exchangeable":
            return {"serial": products.sum() / pairs.sum()}
        return {"serial": root(lambda a: (products - pairs * a**lags) @ (lags * a ** (lags - 1)), 0.01, 0.95)}


def log_odds_ratio(first, second, rho, weights):
    return np.log(root(lambda ratio: weights @ (odds_correlation(first, second, ratio) - rho), 0.02, 99))


MIXED, WEIGHTED, COUNTED = (
    ["size", "share", "spread"],
    {"weights": "subject_weight"},
    {"weights": "copies", "unit": "individual"},
)
CASES = {
    "trials and other variances": (["share", "time", "count"], {}),
    "counts of individuals": (MIXED, COUNTED),
    "sampling weights": (["size", "share", "b1"], WEIGHTED),
    "theta, with sampling weights": (["size", "spread"], WEIGHTED),
    "observed": (MIXED, {"observed": "~ z"}),
    "observed, with counts": (["time", "size", "b1"], {"observed": "~ z", **COUNTED}),
    "observed, with sampling weights": (["size", "share", "b1"], {"observed": "~ z", **WEIGHTED}),
    "exchangeable components": (MIXED, {"corr": "exchangeable", **COUNTED}),
    "odds ratio": (["b1", "b2", "size"], {"corr": "odds_ratio", **WEIGHTED}),
    "odds ratio, observed": (["b1", "b2"], {"corr": "odds_ratio", "observed": "~ z", **COUNTED}),
    **{
        f"{serial}, {name}": (names, {"serial": serial, "time": "week", **options})
        for serial in ("exchangeable", "ar1", "unstructured")
        for name, names, options in [
            ("counts", ["share", "spread"], COUNTED),
            ("sampling weights", ["size", "share"], WEIGHTED),
            ("precisions", ["size", "size2"], {"weights": "w"}),
        ]
    },
}


@pytest.mark.parametrize("case", CASES)
def test_estimates_and_standard_errors_with_missing_components(case):
    names, options = CASES[case]
    options = {"corr": "unstructured", **options}
    chances = special.expit(1.8 + DATA["z"].to_numpy())
    first, second = np.random.default_rng(1).random((2, ROWS)) < chances
    second |= ~first & ("observed" not in options)
    data = DATA.assign(**{name: DATA[name].where(seen) for name, seen in zip(names, (first, second), strict=False)})
    fit = vs.gee([f"{name} ~ x" for name in names], [MARGINS[name][0] for name in names], data, subject="id", **options)
    found = fit.dependence()

    moments = Moments(names, data[names].to_numpy().T, options)
    beta, copies = fit.params.to_numpy(), moments.counts[::VISITS]
    steps = np.linalg.solve(fit.bread, fit.scores[~fit.scores.index.duplicated()].T).T

    def moved(unit, step):
        return pd.Series(moments(beta + step * steps[unit], moments.counts + step * (DATA["id"].to_numpy() == unit)))

    influences = pd.DataFrame([(moved(unit, 1e-4) - moved(unit, -1e-4)) / 2e-4 for unit in range(UNITS)])
    expected = pd.DataFrame({"estimate": moved(0, 0), "se": np.sqrt(copies @ influences**2)}).loc[found.index]
    if options.get("weights") == "w":
        found, expected = found.filter(like="serial", axis=0), expected.filter(like="serial", axis=0)
    close(found[["estimate", "se"]], expected, 1e-5)


@pytest.mark.parametrize("options", [WEIGHTED, COUNTED])
def test_the_coefficients_errors_allow_for_estimated_chances_of_being_observed(options):
    """Under independence a Gaussian component's sandwich is exactly the infinitesimal jackknife."""
    seen = np.random.default_rng(1).random(ROWS) < special.expit(1 + DATA["z"].to_numpy())
    data = DATA.assign(size=DATA["size"].where(seen))
    fit = vs.gee("cbind(size, size2) ~ x", "gaussian", data, subject="id", observed="~ z", **options)
    X, given = np.column_stack([np.ones(ROWS), DATA["x"]]), DATA[options["weights"]].to_numpy()
    copies = given[::VISITS] if "unit" in options else np.ones(UNITS)

    def moved(unit, step):
        weights = given * (1 + step / copies[unit] * (DATA["id"].to_numpy() == unit))
        weights *= seen / chances_of_being_seen(seen, weights)
        return np.linalg.solve(X.T * weights @ X, X.T * weights @ DATA["size"].to_numpy())

    influences = np.array([(moved(unit, 1e-4) - moved(unit, -1e-4)) / 2e-4 for unit in range(UNITS)])
    close(fit.cov_params().iloc[:2, :2], influences.T * copies @ influences, 1e-6)
