"""Mean-covariance equations against likelihoods that they reduce to, and a loop over rows."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import linalg, special

import vglm_sandwich as vs
from vglm_sandwich.models.mcee.working import CommonMoments, gaussian
from vglm_sandwich.solving import solver

from ..support.checks import close, same_cov, same_fit
from ..support.data import table, with_missing_values
from ..support.slow_copula import predictor

# These small models are checked as equations. Their warnings have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore:(The model for the variances|working='common' needs|Few rows stand)")

DATA = table(150, seed=2).assign(spread=lambda d: d["count"] * d.n)
# column: family, inverse link, variance from the mean and the second parameter, that parameter's name
KINDS = {
    "size": ("gaussian", lambda eta: eta, lambda mu, phi: phi + 0 * mu, "log_dispersion"),
    "time": ("gamma(link='log')", np.exp, lambda mu, phi: phi * mu**2, "log_dispersion"),
    "spread": ("negative_binomial", np.exp, lambda mu, theta: mu + mu**2 / theta, "log_theta"),
    "count": ("poisson", np.exp, lambda mu, _: mu, None),
    "b1": ("binomial", special.expit, lambda mu, _: mu * (1 - mu), None),
    "b2": ("binomial(link='probit')", special.ndtr, lambda mu, _: mu * (1 - mu), None),
    "b3": ("binomial", special.expit, lambda mu, _: mu * (1 - mu), None),
}


def moments(params, names, data):
    """(n, K) means and (n, K, K) covariances."""
    mu = np.column_stack([KINDS[name][1](predictor(params, name, data)) for name in names])
    shapes = [np.exp(params.get(f"{KINDS[name][3]}({name}):Intercept", 0)) for name in names]
    sd = np.sqrt([KINDS[name][2](*own) for name, *own in zip(names, mu.T, shapes, strict=True)]).T
    sigma = sd[:, :, None] * sd[:, None]
    for j, k in combinations(range(len(names)), 2):
        sigma[:, [j, k], [k, j]] *= np.tanh(predictor(params, f"atanh_rho({names[j]},{names[k]})", data))[:, None]
    return mu, sigma


def slopes(function, params):
    """By central differences, with the coefficients last."""
    moves = 1e-5 * np.eye(len(params))
    return np.stack([function(dict(params + h)) - function(dict(params - h)) for h in moves], axis=-1) / 2e-5


def normal_moment(S, indices):
    if len(indices) < 4:
        return S[indices] if len(indices) == 2 else 0
    a, b, c, d = indices
    return S[a, b] * S[c, d] + S[a, c] * S[b, d] + S[a, d] * S[b, c]


@pytest.mark.parametrize("working", ["independence", "gaussian", "common"])
@pytest.mark.parametrize(("names", "gaps"), [(["size", "b1"], 0), (["count", "time", "spread"], 0.1)])
def test_a_loop_over_rows_finds_the_equation_solved(names, gaps, working):
    data = with_missing_values(DATA.assign(spread=DATA["spread"].to_numpy()[::-1]), names, gaps).dropna(
        subset=names, how="all"
    )
    model = ([f"{name} ~ z" for name in names], [KINDS[name][0] for name in names], data)
    fit, first = (vs.mcee(*model, working=kind, dependence="~ z", weights="w") for kind in (working, "gaussian"))
    K, y, w = len(names), data[names].to_numpy(), data["w"].to_numpy()
    pairs = [(j, k) for j in range(K) for k in range(j, K) if j < k or KINDS[names[j]][3]]
    elements = [(k,) for k in range(K)] + pairs

    def expected(params):
        mu, sigma = moments(params, names, data)
        return np.column_stack([mu, *(sigma[:, j, k] for j, k in pairs)])

    def standardized(params):
        mu, sigma = moments(dict(params), names, data)
        sd = np.sqrt(sigma.diagonal(axis1=1, axis2=2))
        return (y - mu) / sd, sd, sigma / sd[:, :, None] / sd[:, None]

    def higher(a, b):
        """The mean excess over normal moments, at the Gaussian solution."""
        each = e_first[:, a + b].prod(axis=1) - [normal_moment(R, a + b) for R in R_first]
        return np.average(each[~np.isnan(each)], weights=w[~np.isnan(each)]) if len(a + b) > 2 else 0

    def normal(S):
        return np.array(
            [[normal_moment(S, a + b) - normal_moment(S, a) * normal_moment(S, b) for b in elements] for a in elements]
        )

    (e, sd, rho), (e_first, _, R_first) = standardized(fit.params), standardized(first.params)
    excess = np.array([[higher(a, b) for b in elements] for a in elements]) * (working == "common")
    lowest = min(linalg.eigvalsh(excess, normal(R))[0] for R in R_first)
    excess *= 0.9 / max(-lowest, 0.9)
    assert ("shrunk" in str(fit.summary())) == (lowest < -0.9)
    D, means, scores, bread = slopes(expected, fit.params), expected(dict(fit.params)), [], 0
    for i, R in enumerate(R_first if working == "common" else rho):
        S = np.eye(K) if working == "independence" else R
        V = normal(S) + excess
        V[:K, :K] = R
        scale = np.array([sd[i, list(a)].prod() for a in elements])
        f = np.array([*y[i], *[e[i, j] * e[i, k] for j, k in pairs] * scale[K:]]) - means[i]
        has = ~np.isnan(f)
        weighted = w[i] * np.linalg.solve((V * scale * scale[:, None])[np.ix_(has, has)], D[i, has]).T
        scores.append(weighted @ f[has])
        bread += weighted @ D[i, has]
    influence = np.linalg.solve(bread, np.transpose(scores))
    close(influence.sum(axis=1) / fit.bse, 0, atol=1e-6)
    same_cov(fit, influence @ influence.T, 1e-6)
    same_cov(fit.with_cov("model"), np.linalg.inv(bread), 1e-6)


def test_all_gaussian_is_normal_maximum_likelihood():
    model = (["size ~ x + z", "size2 ~ x", "time ~ z"], "gaussian", with_missing_values(DATA, ["size", "time"]))
    fit, likelihood = vs.mcee(*model, dependence="~ z"), vs.copula(*model, dependence="~ z")
    close(fit.params, likelihood.params, atol=1e-7)
    close(fit.scores, likelihood.scores, atol=1e-6)


@pytest.mark.parametrize("trials", [1, 3])
def test_structural_has_the_moments_of_binary_pairs(trials):
    """With one trial that makes it their likelihood, whose information is the variance of its score."""
    more = [table(150, seed) for seed in range(trials - 1)]
    data = DATA.assign(**{b: (DATA[b] + sum(other[b] for other in more)) / trials for b in ("b1", "b2")})
    families = [vs.Family("binomial", link=link, trials=trials) for link in ("logit", "probit")]
    fit = vs.mcee(["b1 ~ z", "b2 ~ z"], families, data, working="structural", dependence="~ z", cov_type="model")

    def cells(params):
        mu, sigma = moments(params, ["b1", "b2"], data)
        both = mu.prod(axis=1) + sigma[:, 0, 1]
        return np.column_stack([1 - mu.sum(axis=1) + both, mu[:, 1] - both, mu[:, 0] - both, both])

    def expected(params):
        mu, sigma = moments(params, ["b1", "b2"], data)
        return np.column_stack([mu, sigma[:, 0, 1] / trials])

    draws = np.array(list(product(range(4), repeat=trials)))
    chances, means = cells(dict(fit.params))[:, draws].prod(axis=2), expected(dict(fit.params))
    residuals = np.array([draws // 2, draws % 2]).mean(axis=2).T - means[:, None, :2]
    f = np.dstack([residuals, residuals.prod(axis=2) - means[:, 2:]])
    V, D = np.einsum("nc,nca,ncb->nab", chances, f, f), slopes(expected, fit.params)
    same_cov(fit, np.linalg.inv(np.einsum("nap,naq->pq", D, np.linalg.solve(V, D))), 1e-7)
    if trials == 1:
        observed = np.arange(len(data)), (2 * data["b1"] + data["b2"]).astype(int)
        scores = slopes(lambda params: np.log(cells(params)[observed]), fit.params)
        close(fit.scores, scores, atol=1e-7)
        close(scores.sum(axis=0), 0, atol=1e-6)


def test_structural_has_the_moments_of_three_binaries_with_no_three_way_correlation():
    """Bahadur's form of the joint distribution, summed over its eight cells."""
    rng = np.random.default_rng(3)
    names, latent = ["b1", "b2", "b3"], rng.normal(size=(3, 150)) + 0.6 * rng.normal(size=150)
    data = DATA.assign(**{name: 1 * (row + 0.2 * DATA["z"] > 0.3) for name, row in zip(names, latent, strict=True)})
    fit = vs.mcee([f"{name} ~ z" for name in names], [KINDS[name][0] for name in names], data, working="structural")
    j, k = np.triu_indices(3, 1)

    def expected(params):
        mu, sigma = moments(params, names, data)
        return np.column_stack([mu, sigma[:, j, k]])

    def departures(y):
        residuals = y - mu[:, None]
        return np.dstack([residuals, residuals[..., j] * residuals[..., k] - sigma[:, None, j, k]])

    (mu, sigma), cells = moments(dict(fit.params), names, data), np.array(list(product((0, 1), repeat=3)))
    e = (cells - mu[:, None]) / (mu * (1 - mu))[:, None]
    chances = np.where(cells, mu[:, None], 1 - mu[:, None]).prod(axis=2)
    chances *= 1 + (sigma[:, None, j, k] * e[..., j] * e[..., k]).sum(axis=2)
    f, D = departures(cells), slopes(expected, fit.params)
    weighted = np.linalg.solve(np.einsum("nc,nca,ncb->nab", chances, f, f), D)
    scores = np.einsum("nap,na->np", weighted, departures(data[names].to_numpy()[:, None])[:, 0])
    influence = np.linalg.solve(np.einsum("nap,naq->pq", weighted, D), scores.T)
    close(influence.sum(axis=1) / fit.bse, 0, atol=1e-6)
    same_cov(fit, influence @ influence.T, 1e-6)


def test_the_summary_says_what_the_means_rest_on():
    text = " ".join(str(vs.mcee("cbind(size, b1) ~ x", ["gaussian", "binomial"], DATA).summary()).split())
    assert "only as right as the model for the variances and correlations" in text


@pytest.mark.parametrize("working", ["gaussian", "common"])
@pytest.mark.parametrize(("size", "dependence"), [(2, "~ z"), (4, "~ 1"), (4, "~ z"), (7, "~ 1")])
def test_secant_steps_lead_to_the_root_that_scoring_finds(working, size, dependence, monkeypatch):
    rng = np.random.default_rng(size)
    columns = {f"y{k}": y for k, y in enumerate(rng.normal(size=(size, 400)) + rng.normal(size=400) / 2)}
    data = with_missing_values(table(400, seed=1).assign(**columns), ["y0", "b1"], 0.15)
    model = ([f"{name} ~ x" for name in [*columns, "b1"]], ["gaussian"] * size + ["binomial"], data)
    fit = vs.mcee(*model, working=working, dependence=dependence)
    monkeypatch.setattr(solver, "secant_steps", lambda score_at, theta, *_: theta)
    same_fit(fit, vs.mcee(*model, working=working, dependence=dependence))


def test_structural_gives_a_root_or_refuses():
    """Where a row's cell runs to a probability of zero, the information explodes and steps look small."""
    outcomes = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x, shared = rng.normal(size=(2, 40))
        data = {"x": x, "a": 2 * shared + rng.normal(size=40) > x, "b": 2 * shared + rng.normal(size=40) > 1}
        try:
            fit = vs.mcee("cbind(a, b) ~ x", "binomial", data, working="structural")
        except vs.FitError as error:
            outcomes.add("larger than binomials" in str(error))
        else:
            outcomes.add("fitted")
            close(fit.scores.sum() / np.sqrt((fit.scores**2).sum()), 0, atol=1e-6)
    assert outcomes == {True, "fitted"}


@pytest.mark.parametrize("size", [0.5, 1.5, 4])
def test_common_moments_shrink_until_a_tenth_of_the_gaussian_variance_is_left(size):
    elements, rho = [(0,), (1,), (0, 0), (0, 1), (1, 1)], np.array([[1, 0.3], [0.3, 1]])[:, :, None]
    excess = -size * gaussian(elements, rho)[:, :, 0]
    close(CommonMoments.shrunk(elements, rho, excess).shrinkage, max(0, 1 - 0.9 / size), atol=1e-12)
