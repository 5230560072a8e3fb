"""The copula against R, closed forms, and a likelihood that shares no code with it."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import vglm_sandwich as vs
from vglm_sandwich.models.copula.normal import FAR, log_rectangle

from ..support import slow_copula
from ..support.checks import as_printed, close, same_cov
from ..support.data import EYES, SYMMETRIC, table, with_missing_values
from ..support.r import run_r

EIGHT = vs.Family("binomial", trials=8)
DATA = table(120, seed=3).assign(
    share=lambda d: (d.b3 + d.b4 * (d.n > 1) + d.b2 * (d.n > 2)) / d.n,
    share_trials=lambda d: d.n,
    spread=lambda d: d["count"] * d.n,
)


def test_sorbinil_has_the_exact_fit_made_in_r():
    fit = vs.copula(EYES, EIGHT, vs.datasets.sorbinil())
    for results, column, printed in [
        (fit, "estimate", "0.21013 -0.21917 0.40861 -0.67912 0.43159"),
        (fit.with_cov("model"), "se", "0.14948 0.20428 0.15158 0.20679 0.11076"),
        (fit, "se", "0.13793 0.23116 0.14999 0.22953 0.14135"),
    ]:
        as_printed([*results.tidy()[column][:4], *results.dependence()[column]], printed)
    tied = vs.copula(EYES, EIGHT, vs.datasets.sorbinil(), shared=SYMMETRIC)
    as_printed([*tied.params[:2], *tied.dependence()["estimate"]], "0.30857 -0.44770 0.42993")
    as_printed([fit.llf, tied.llf], "-147.242839 -148.362236")
    close([fit.aic, fit.bic], 2 * 147.242839 + 5 * np.array([2, np.log(41)]))


def check_against_brute_force(fit, margins, data, weights=1.0):
    """Along the axes of the information, the score is zero, the curvature is one, and the meat is the fit's."""

    def at(move):
        return weights * slow_copula.log_likelihoods(dict(fit.params + move), margins, data)

    axes, step, centre = np.linalg.cholesky(np.linalg.inv(fit.bread)), 2e-3, at(0)
    close(fit.llf, centre.sum(), 1e-10)
    up, down = (np.array([at(sign * step * axis) for axis in axes.T]) for sign in (1, -1))
    scores = (up - down) / (2 * step)
    close(scores.sum(axis=1), 0, atol=1e-5)
    close((up + down - 2 * centre).sum(axis=1) / step**2, -1, 1e-4)
    same_cov(fit, axes @ scores @ scores.T @ axes.T, 1e-5)
    for direction in np.random.default_rng(0).normal(size=(2, len(axes))):
        move = step * axes @ direction / np.linalg.norm(direction)
        close((at(move) + at(-move) - 2 * centre).sum() / step**2, -1, 1e-4)


@pytest.mark.parametrize(
    ("margins", "dependence", "gaps"),
    [
        ({"b1": ("binomial", "cloglog"), "count": ("poisson", "log")}, "~ z", 0.15),
        ({"time": ("gamma", "inverse"), "spread": ("negative_binomial", "log")}, "~ z", 0),
        ({"grade": ("ordinal", "probit"), "share": ("binomial", "cauchit")}, "~ 1", 0.15),
        ({"time": ("gamma", "log"), "size": ("gaussian", "identity"), "size2": ("gaussian", "identity")}, "~ 1", 0.15),
        (
            {
                "grade": ("ordinal", "logit"),
                "size": ("gaussian", "identity"),
                "b1": ("binomial", "logit"),
                "time": ("gaussian", "log"),
            },
            "~ 1",
            0.05,
        ),
        (
            {
                "b1": ("binomial", "probit"),
                "size": ("gaussian", "identity"),
                "count": ("poisson", "identity"),
                "grade": ("ordinal", "cloglog"),
            },
            "~ 1",
            0.05,
        ),
    ],
)
def test_any_mix_maximises_the_brute_force_likelihood(margins, dependence, gaps):
    data = with_missing_values(DATA, margins, gaps).dropna(subset=list(margins), how="all")
    trials = {"share": ", trials='share_trials'"}
    families = [f"{family}(link='{link}'{trials.get(name, '')})" for name, (family, link) in margins.items()]
    fit = vs.copula([f"{name} ~ z" for name in margins], families, data, dependence=dependence, weights="w")
    check_against_brute_force(fit, margins, data, data["w"].to_numpy())


def test_the_papers_burn_model(outside_data):
    burns = pd.read_csv(outside_data / "burns.csv").assign(severity=lambda d: np.log(d["area"] + 1))
    fit = vs.copula("cbind(severity, death) ~ age", ["gaussian", "binomial"], burns)
    check_against_brute_force(fit, {"severity": ("gaussian", "identity"), "death": ("binomial", "logit")}, burns)


def test_gaussian_margins_are_multivariate_least_squares():
    names, x = ["size", "size2", "time"], np.column_stack([np.ones(len(DATA)), DATA["x"]])
    fit = vs.copula(f"cbind({', '.join(names)}) ~ x", "gaussian", DATA, cov_type="model")
    beta = np.linalg.lstsq(x, DATA[names], rcond=None)[0]
    residuals = DATA[names].to_numpy() - x @ beta
    sigma, rho = np.cov(residuals.T, ddof=0), np.corrcoef(residuals.T)[np.triu_indices(3, 1)]
    close(fit.params[:6], beta.T.ravel())
    same_cov(fit.cov_params().iloc[:6, :6], np.kron(sigma, np.linalg.inv(x.T @ x)))
    close(fit.dependence()["estimate"], [*sigma.diagonal(), *rho])
    close(fit.dependence()["se"] * len(x) ** 0.5, [*sigma.diagonal() * 2**0.5, *1 - rho**2])
    close(fit.llf, stats.multivariate_normal(cov=sigma).logpdf(residuals).sum())
    close(fit.residuals("pearson"), residuals, atol=1e-7)


@pytest.mark.r("MASS")
def test_against_binom2_rho_and_margins_fitted_alone():
    r = run_r(
        """
        pair <- vglm(cbind(b1, b2) ~ x + z, binom2.rho(zero = NULL), d, epsilon = 1e-12, maxit = 200)
        grade <- MASS::polr(ordered(grade) ~ x, d, control = list(reltol = 1e-15))
        count <- MASS::glm.nb(spread ~ x, d, control = glm.control(1e-12, 100))
        give(coef = coef(pair, matrix = TRUE), llf = logLik(pair), cells = fitted(pair), levels = fitted(grade),
             alone = c(coef(grade), coef(count), grade$zeta, log(count$theta)), sum = c(logLik(grade) + logLik(count)))
        """,
        d=DATA,
    )
    fit = vs.copula("cbind(b1, b2) ~ x + z", "binomial(link='probit')", DATA, dependence="~ x + z")
    close(fit.params, (r["coef"] / [1, 1, 2]).T.ravel(), atol=1e-5)  # VGAM's rhobit is twice Fisher's z
    close(fit.llf, r["llf"], 1e-7)
    close(fit.joint_probabilities[["b1=0,b2=0", "b1=0,b2=1", "b1=1,b2=0", "b1=1,b2=1"]], r["cells"], atol=1e-5)
    alone = vs.copula("cbind(grade, spread) ~ x", ["ordinal", "negative_binomial"], DATA, dependence="~ 0")
    close(alone.params, r["alone"], atol=1e-5)
    close(alone.llf, r["sum"], 1e-9)
    close(alone.predict().iloc[:, :4], r["levels"], atol=1e-5)


def test_joint_probabilities_are_the_likelihoods_of_their_outcomes():
    margins = {"grade": ("ordinal", "logit"), "count": ("poisson", "log")}
    fit = vs.copula("cbind(grade, count) ~ x", ["ordinal", "poisson"], DATA, dependence="~ z")
    new = DATA.head(3).assign(grade=2, count=1)
    cells = fit.predict(new.assign(x=[*new["x"][:2], np.nan]), scale="joint", interval=True)
    expected = fit.delta_method(lambda b: np.exp(slow_copula.log_likelihoods(dict(b), margins, new.head(2))))
    for column in ("estimate", "se"):
        close(cells[column, "grade=2,count=1"], [*expected[column], np.nan], 1e-6)
    close(fit.joint_probabilities.sum(axis=1), 1, 1e-12)
    assert fit.joint_probabilities.columns[-1] == f"grade=4,count>={DATA['count'].max()}"


def slow_log_rectangle(a, b, c, d, rho):
    """Quadrature over x, on panels that narrow towards the peak and the sharp edges."""
    sd = np.sqrt((1 - rho) * (1 + rho))

    def log_integrand(x):
        low, high = (c - rho * x) / sd, (d - rho * x) / sd
        near, far = special.log_ndtr(np.where(low > 0, [-low, -high], [high, low]))
        return near + np.log1p(-np.exp(far - near)) - x**2 / 2

    a, b = max(a, -60), min(b, 60)
    grid = np.linspace(a, b, 20_001)
    peak = grid[log_integrand(grid).argmax()]
    offsets = np.outer([-1, 1], 8.0 ** np.arange(-8, 2)).ravel()
    breaks = np.unique(np.clip([a, b, *(x + h for x in (peak, c / rho, d / rho) for h in offsets)], a, b))
    nodes = breaks[:-1] + np.diff(breaks) * slow_copula.NODES[:, None]
    total = special.logsumexp(log_integrand(nodes), b=slow_copula.WEIGHTS[:, None] * np.diff(breaks))
    return total - np.log(2 * np.pi) / 2


@np.errstate(all="ignore")
def test_rectangles_keep_their_relative_accuracy_in_the_tails_and_near_one():
    rng, n = np.random.default_rng(0), 400
    rho = rng.choice([-1, 1], n) * rng.choice([0.01, 0.3, 0.499, 0.7, 0.72, 0.949, 0.95, 0.999, 1 - 1e-6, 1 - 1e-9], n)
    x = rng.normal(size=n) * rng.choice([1, 4, 10], n)
    y = rho * x + np.sqrt(1 - rho**2) * rng.normal(size=n) * rng.choice([1, 4, 10], n)
    (b, d), (a, c) = (np.clip([x, y] + sign * rng.choice([0.005, 0.3, 2 * FAR], (2, n)), -FAR, FAR) for sign in (1, -1))
    expected = np.array([slow_log_rectangle(*one) for one in zip(a, b, c, d, rho, strict=True)])
    assert expected.min() < -300
    close(log_rectangle([b, a], [d, c], rho), expected, rtol=1e-11, atol=1e-9)
    for size in np.unique(np.abs(rho)):  # the rule follows the largest correlation, and whether they vary
        for rows in (np.abs(rho) <= size, np.abs(rho) == size):
            found = log_rectangle([b[rows], a[rows]], [d[rows], c[rows]], rho[rows])
            close(found, expected[rows], rtol=1e-11, atol=1e-9)
    close(np.exp(log_rectangle([0 * rho], [0 * rho], rho)), 0.25 + np.arcsin(rho) / (2 * np.pi), 1e-9)
