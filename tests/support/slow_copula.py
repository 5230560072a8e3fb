"""A copula's log-likelihood from scipy's distributions, matrix inverses and plain quadrature."""

from itertools import combinations

import numpy as np
from scipy import special, stats

NODES, WEIGHTS = special.roots_sh_legendre(60)
INVERSES = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "inverse": lambda eta: 1 / eta,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
    "cauchit": stats.cauchy.cdf,
}


def predictor(params, name, data):
    terms = {key.removeprefix(f"{name}:"): value for key, value in params.items() if key.startswith(f"{name}:")}
    return sum((b * (1 if t == "Intercept" else data[t].to_numpy()) for t, b in terms.items()), np.zeros(len(data)))


def margin(params, name, family, link, data):
    """(z, log density) of a continuous response, or (lower, upper) normal scores of a discrete one."""
    y, eta = data[name].to_numpy(), predictor(params, name, data)
    if family == "ordinal":
        cuts = [value for key, value in params.items() if key.startswith(f"cutpoint({name},")]
        sums = np.array([0 * eta, *(INVERSES[link](cut - eta) for cut in cuts), 0 * eta + 1])
        level = np.nan_to_num(y, nan=1).astype(int)
        return special.ndtri(sums[[level - 1, level], np.arange(len(y))])
    mu = INVERSES[link](eta)
    phi, theta = (np.exp(params.get(f"{kind}({name}):Intercept", 0)) for kind in ("log_dispersion", "log_theta"))
    if family in ("gaussian", "gamma"):
        law, *shape = (stats.norm, mu, phi**0.5) if family == "gaussian" else (stats.gamma, 1 / phi, 0, mu * phi)
        return special.ndtri(law.cdf(y, *shape)), law.logpdf(y, *shape)
    trials = data.get(f"{name}_trials", 1)
    law, *shape = {
        "binomial": (stats.binom, trials, mu),
        "poisson": (stats.poisson, mu),
        "negative_binomial": (stats.nbinom, theta, theta / (theta + mu)),
    }[family]
    count = np.round(y * np.asarray(trials))
    return special.ndtri(law.cdf([count - 1, count], *shape))


def rectangle(low, high, rho):
    a, b = np.clip([low[0], high[0]], -8.5, 8.5)
    x, sd = a + (b - a) * NODES[:, None], np.sqrt(1 - rho**2)
    inner = special.ndtr((high[1] - rho * x) / sd) - special.ndtr((low[1] - rho * x) / sd)
    return WEIGHTS @ (np.exp(-(x**2) / 2) * inner) * (b - a) / np.sqrt(2 * np.pi)


def exact(pieces, is_discrete, R):
    """pieces: (K, 2, n) from `margin`. R: (n, K, K)."""
    c, d = np.flatnonzero(~is_discrete), np.flatnonzero(is_discrete)
    z, inner, cross = pieces[c, 0].T[:, :, None], R[:, c[:, None], c], R[:, d[:, None], c]
    solved = np.linalg.solve(inner, z)
    total = pieces[c, 1].sum(axis=0) - (np.linalg.slogdet(inner)[1] + (z * (solved - z)).sum(axis=(1, 2))) / 2
    S = R[:, d[:, None], d] - cross @ np.linalg.solve(inner, cross.transpose(0, 2, 1))
    mean, sd = (cross @ solved)[:, :, 0].T, np.sqrt(S.diagonal(axis1=1, axis2=2)).T
    low, high = (pieces[d, 0] - mean) / sd, (pieces[d, 1] - mean) / sd
    if len(d) == 2:
        return total + np.log(rectangle(low, high, S[:, 0, 1] / sd.prod(axis=0)))
    return total + np.log(special.ndtr(high) - special.ndtr(low)).sum(axis=0)


def log_likelihoods(params, margins, data):
    """(n,) for `margins`, a dict of column -> (family, link)."""
    names, R = list(margins), np.tile(np.eye(len(margins)), (len(data), 1, 1))
    pieces = np.array([margin(params, name, *margins[name], data) for name in names])
    is_discrete = np.array([family not in ("gaussian", "gamma") for family, _ in margins.values()])
    for j, k in combinations(range(len(names)), 2):
        R[:, j, k] = R[:, k, j] = np.tanh(predictor(params, f"atanh_rho({names[j]},{names[k]})", data))
    seen, total = data[names].notna().to_numpy(), np.zeros(len(data))
    for pattern in np.unique(seen, axis=0):
        rows, present = (seen == pattern).all(axis=1), np.flatnonzero(pattern)
        in_pairs = is_discrete.sum() > 2 and len(present) > 1
        for some in map(np.array, combinations(present, 2)) if in_pairs else [present]:
            own = exact(pieces[some][..., rows], is_discrete[some], R[rows][:, some[:, None], some])
            total[rows] += own / (len(present) - 1 if in_pairs else 1)
    return total
