"""The expected values, worked out by brute force with none of the package's code.

Every way fits logistic regressions of the binary responses a and b on x and z, and the ways differ in how they treat
the association. The coefficients are a's three, then b's three, and then that of the association if it has one.

A model's `equations(data, theta)` returns each row's scores (n, p), and its share of the bread (n, p, p).
"""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit, ndtri

from .data import DATA

RESPONSES, TERMS = ["a", "b"], ["Intercept", "x", "z"]
STEP = 1e-4  # Second differences with this step are good to about seven digits.


def covariates(data):
    return np.column_stack([np.ones(len(data)), data["x"].to_numpy(), data["z"].to_numpy()])


def responses(data):
    return np.column_stack([data[name].to_numpy() for name in RESPONSES])


def design(data, p):
    """Return the (n, predictors, p) derivatives of the linear predictors."""
    matrix = np.zeros((len(data), p - 4, p))
    matrix[:, 0, :3] = matrix[:, 1, 3:6] = covariates(data)
    matrix[:, 2:, 6:] = 1
    return matrix


def means(data, theta):
    return expit(design(data, 6) @ np.asarray(theta)[:6])


def slope(function, at):
    """Differentiate by central differences in the last axis of `at`, which becomes the last axis of the result."""
    return np.stack([(function(at + h) - function(at - h)) / (2 * STEP) for h in STEP * np.eye(at.shape[-1])], axis=-1)


def by_coefficient(data, scores, information):
    matrix = design(data, 7)
    return np.einsum("nmp,nm->np", matrix, scores), matrix.transpose(0, 2, 1) @ information @ matrix


# Each of these three gives P(a = 1, b = 1) from the two means and the linear predictor of the association.


def both_by_odds_ratio(first, second, log_ratio):
    ratio = np.exp(log_ratio)
    middle = 1 + (first + second) * (ratio - 1)
    return 2 * ratio * first * second / (middle + np.sqrt(middle**2 - 4 * ratio * (ratio - 1) * first * second))


def both_by_correlation(first, second, fisher_z):
    return first * second + np.tanh(fisher_z) * np.sqrt(first * (1 - first) * second * (1 - second))


def both_by_copula(first, second, fisher_z):
    """The derivative of a bivariate normal probability in the correlation is the density (Plackett 1954)."""
    (nodes, weights), h, k, rho = _QUADRATURE, ndtri(first), ndtri(second), np.tanh(fisher_z)
    r = rho * (nodes[:, None] + 1) / 2
    density = np.exp(-(h**2 - 2 * r * h * k + k**2) / (2 * (1 - r**2))) / (2 * np.pi * np.sqrt(1 - r**2))
    return first * second + rho / 2 * (weights @ density)


_QUADRATURE = np.polynomial.legendre.leggauss(12)


def cells(both, eta):
    """Return the (n, 4) probabilities of the outcomes 00, 01, 10 and 11."""
    first, second = expit(eta[:, :2]).T
    joint = both(first, second, eta[:, 2])
    return np.column_stack([1 - first - second + joint, second - joint, first - joint, joint])


def likelihood(both, data, theta, expected=False):
    eta, outcomes = design(data, 7) @ theta, 2 * data["a"].to_numpy() + data["b"].to_numpy()
    scores = partial(slope, lambda eta: np.log(cells(both, eta)[np.arange(len(eta)), outcomes]))
    if not expected:
        return by_coefficient(data, scores(eta), -slope(scores, eta))
    slopes = slope(partial(cells, both), eta)
    return by_coefficient(data, scores(eta), np.einsum("ncj,nck,nc->njk", slopes, slopes, 1 / cells(both, eta)))


odds_ratio_likelihood = partial(likelihood, both_by_odds_ratio)
copula_likelihood = partial(likelihood, both_by_copula)


def mean_covariance(data, theta):
    """These are the equations of Prentice and Zhao (1991), with the third and fourth moments of normals."""

    def moments(eta):
        mu = expit(eta[:, :2])
        return np.column_stack([mu, np.tanh(eta[:, 2]) * np.sqrt((mu * (1 - mu)).prod(axis=1))])

    eta = design(data, 7) @ theta
    mu, covariance, slopes = moments(eta)[:, :2], moments(eta)[:, 2], slope(moments, eta)
    residuals, variances = responses(data) - mu, mu * (1 - mu)
    working = np.eye(3) * np.column_stack([variances, variances.prod(axis=1) + covariance**2])[:, None]
    working[:, 0, 1] = working[:, 1, 0] = covariance
    weighted = np.linalg.solve(working, slopes)
    errors = np.column_stack([residuals, residuals.prod(axis=1) - covariance])
    return by_coefficient(data, np.einsum("njm,nj->nm", weighted, errors), weighted.transpose(0, 2, 1) @ slopes)


def pearson(data, theta):
    mu = means(data, theta)
    return (responses(data) - mu) / np.sqrt(mu * (1 - mu))


def residual_correlation(data, theta):
    first, second = pearson(data, theta).T
    return first @ second / np.sqrt((first @ first) * (second @ second))


def implied_correlation(data, theta, is_held=False):
    """Return each row's correlation under the odds-ratio model of these rows or, if it is held, of the whole table."""
    joint = solution(odds_ratio_likelihood, 7)
    if data is not DATA and not is_held:
        joint = solve(odds_ratio_likelihood, data, joint)
    table = cells(both_by_odds_ratio, design(data, 7) @ joint)
    first, second = table[:, 2] + table[:, 3], table[:, 1] + table[:, 3]
    return (table[:, 3] - first * second) / np.sqrt(first * (1 - first) * second * (1 - second))


def lags(data):
    """Return the (n, n) distances between visits, which are infinite between subjects."""
    subject, visit = data["id"].to_numpy(), data["visit"].to_numpy()
    return np.where(subject[:, None] == subject, np.abs(visit[:, None] - visit), np.inf)


def autocorrelation(data, theta):
    """Fit an AR(1) correlation to the products of residuals by least squares, as geepack does."""
    residuals, distances = pearson(data, theta), lags(data)
    earlier, later = np.nonzero(np.isfinite(distances) & (distances > 0))
    products = (residuals[earlier] * residuals[later] / (residuals**2).mean(axis=0)).mean(axis=1)
    lag = distances[earlier, later]
    return optimize.brentq(lambda alpha: (products - alpha**lag) @ (lag * alpha ** (lag - 1)), 0, 0.9)


def gee(correlation, data, theta, serial=None):
    """These are the equations of Liang and Zeger (1986). The two correlations are functions of data and theta."""
    mu = means(data, theta)
    slopes = design(data, 6) * np.sqrt(mu * (1 - mu))[:, :, None]
    between = np.eye(2) + np.multiply.outer(correlation(data, theta) * np.ones(len(data)), 1 - np.eye(2))
    weighted = np.linalg.solve(between, slopes)
    if serial:
        weighted = np.linalg.solve(serial(data, theta) ** lags(data), weighted.reshape(-1, 12)).reshape(-1, 2, 6)
    return np.einsum("nkp,nk->np", weighted, pearson(data, theta)), weighted.transpose(0, 2, 1) @ slopes


independent_gee = partial(gee, lambda data, theta: 0)
unstructured_gee = partial(gee, residual_correlation)
serial_gee = partial(gee, residual_correlation, serial=autocorrelation)
marginal_gee = partial(gee, implied_correlation)
held_marginal_gee = partial(gee, partial(implied_correlation, is_held=True))


def solve(equations, data, start, directions=None):
    """Solve the equations by Newton's method. The estimate moves from `start` only along the columns `directions`."""
    theta, directions = np.array(start, float), np.eye(len(start)) if directions is None else directions
    for _ in range(100):
        score, bread = (each.sum(axis=0) for each in equations(data, theta))
        step = directions @ np.linalg.solve(directions.T @ bread @ directions, directions.T @ score)
        theta += step
        if np.abs(step).max() < 1e-8:
            return theta
    raise AssertionError("The reference did not converge.")


@cache
def solution(equations, p):
    return solve(equations, DATA, np.zeros(p))


@cache
def jackknife(equations, p):
    """Return the covariance from the solutions without each of the ten districts."""
    refits = [solve(equations, DATA[DATA["district"] != district], solution(equations, p)) for district in range(10)]
    return 9 * np.cov(np.transpose(refits), bias=True)


class Reference:
    """The solution of some equations in a table, with its sandwiches. `unit` names the column of independent units."""

    def __init__(self, equations, names, unit=None, data=DATA, theta=None):
        self.equations, self.names, self.unit, self.data, self.p = equations, list(names), unit, data, len(names)
        if theta is None:
            theta = solution(equations, self.p) if data is DATA else solve(equations, data, solution(equations, self.p))
        self.theta, self.params = theta, pd.Series(theta, self.names)
        self._scores, self._shares = equations(data, theta)
        self.bread = self._shares.sum(axis=0)
        self.inverse = np.linalg.inv(self.bread)

    def restricted(self, place, value=0.0):
        """Solve again, with one coefficient held at a value."""
        start = np.where(np.arange(self.p) == place, value, self.theta)
        theta = solve(self.equations, self.data, start, np.delete(np.eye(self.p), place, axis=1))
        return Reference(self.equations, self.names, self.unit, self.data, theta)

    def _summed(self, values, cluster):
        table, by = pd.DataFrame(values.reshape(len(values), -1), self.data.index), cluster or self.unit
        return table.groupby(self.data[by]).sum() if by else table

    def scores(self, cluster=None):
        return self._summed(self._scores, cluster).set_axis(self.names, axis=1)

    def shares(self, cluster=None):
        return self._summed(self._shares, cluster).to_numpy().reshape(-1, self.p, self.p)

    def square(self, matrix):
        return pd.DataFrame(matrix, self.names, self.names)

    def sandwich(self, scores):
        influence = np.asarray(scores) @ self.inverse
        return self.square(influence.T @ influence)

    def cov(self, cluster=None):
        return self.sandwich(self.scores(cluster))

    def se(self, cluster=None):
        return pd.Series(np.sqrt(np.diag(self.cov(cluster))), self.names)

    def corrected_scores(self, power, cluster=None):
        """Multiply each unit's score by (I - B_i B^-1) to the minus `power`."""
        values, vectors = np.linalg.eig(np.eye(self.p) - self.shares(cluster) @ self.inverse)
        matrices = ((vectors * values[:, None] ** -power) @ np.linalg.inv(vectors)).real
        return np.einsum("gab,gb->ga", matrices, self.scores(cluster))

    def survey_cov(self, population="population"):
        """Sites are sampled within strata. A site with no row in this table stays in the design, with no score."""
        sites = DATA.groupby("site")[["stratum", population]].first()
        scores = self.scores("site").reindex(sites.index, fill_value=0)
        sampled = sites.groupby("stratum")[population].transform("size")
        factors = np.sqrt((1 - sampled / sites[population]) * sampled / (sampled - 1))
        return self.sandwich((scores - scores.groupby(sites["stratum"]).transform("mean")).mul(factors, axis=0))
