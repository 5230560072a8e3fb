"""loglinb2 to loglinb10, and binom2.or. y is the statistics of `Outcomes`."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..errors import InputError
from ..inference.arrays import Array
from .binary_cells import cell_statistics, interactions, loglinear_cells, loglinear_slopes
from .constraints import Layout
from .likelihood import Information, Likelihood, Smoother, Terms, band
from .links import LINKS
from .odds_ratios import both_probability
from .responses import Left, Observed, binary_responses
from .tails import TAILS
from .vgam_call import FamilyCall

MOST_RESPONSES = 10
_ORDERS = {"2": 2, "3": 3, "4": 4, "TRUE": 4, "T": 4, "FALSE": 3, "F": 3}


@dataclass(frozen=True)
class JointBinary(Likelihood):
    """`links` are those of the first K predictors, one for each response."""

    links: tuple[str, ...]

    def start(self, y: Array, weights: Array | None, smooth: Smoother) -> Array:
        """The responses' overall rates, with no association."""
        eta = np.zeros((len(self.predictors), 1))
        for k, link in enumerate(self.links):
            eta[k] = LINKS[link].link(np.average(y[k], weights=weights))
        return eta


@dataclass(frozen=True)
class LogLinear(JointBinary):
    """log P(y) = sum u_k y_k + sum u_jk y_j y_k + ... + constant. Canonical: its two informations are one."""

    order: int

    @classmethod
    def of(cls, K: int, order: int) -> "LogLinear":
        return cls(("logit",) * K, order)

    @property
    def predictors(self) -> tuple[str, ...]:
        K = len(self.links)
        return tuple("u" + ("." * (K > 9)).join(str(k + 1) for k in members) for members in interactions(K, self.order))

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        M, cells, y = len(eta), self.means(eta), y.astype(float)
        products, index = _distinct_products(len(self.links), self.order)
        moments = products @ cells
        means, values, start = moments.take(index[:M], axis=0), moments.take(index, axis=0), 0
        for distance in range(M):
            values[start : start + M - distance] -= means[: M - distance] * means[distance:]
            start += M - distance
        value = np.einsum("mb,mb->b", y, eta) + np.log(cells[0])  # the cell of all zeros holds the constant
        return Terms(value, y - means, Information(band(M, M - 1), values))

    def means(self, eta: Array) -> Array:
        return loglinear_cells(cell_statistics(len(self.links), self.order), eta)

    def slopes(self, eta: Array) -> Array:
        return loglinear_slopes(cell_statistics(len(self.links), self.order), self.means(eta))


@cache
def _distinct_products(K: int, order: int) -> tuple[Array, Array]:
    """Products of two statistics repeat each other: the distinct ones, and which belongs to each place."""
    statistics = cell_statistics(K, order)
    products = statistics[band(len(statistics), len(statistics) - 1)].prod(axis=0)
    distinct, index = np.unique(products, axis=0, return_inverse=True)
    return distinct, index.ravel()


# Each cell as a combination of 1, the two means and P(1, 1).
_CONSTANT = np.array([1.0, 0, 0, 0])
_CELLS = np.array([[-1.0, -1, 1], [0, 1, -1], [1, 0, -1], [0, 0, 1]])
_SIGNS = _CELLS[:, 2]


@dataclass(frozen=True)
class OddsRatio(JointBinary):
    """Two margins and their log odds ratio. P(1, 1) is differentiated through sum(sign * log cell) = eta_3."""

    @property
    def predictors(self) -> tuple[str, ...]:
        return (f"{self.links[0]}link(mu1)", f"{self.links[1]}link(mu2)", "loglink(oratio)")

    def terms(self, eta: Array, y: Array, observed: bool) -> Terms:
        cells, slopes, bends = self._parts(eta)
        shares, (j, k) = _CONSTANT[:, None] + _CELLS @ y, band(3, 2)
        ratios = shares / cells
        balanced = ratios - _SIGNS[:, None] / cells * (_SIGNS @ ratios) / (1 / cells).sum(axis=0) if observed else 1
        values = np.einsum("cn,cpn,cpn->pn", balanced / cells, slopes[:, j], slopes[:, k])
        if observed:
            values[:2] -= (_CELLS[:, :2].T @ balanced) * bends
        score = np.einsum("cn,cmn->mn", ratios, slopes)
        return Terms((shares * np.log(cells)).sum(axis=0), score, Information(band(3, 2), values))

    def means(self, eta: Array) -> Array:
        return self._parts(eta)[0]

    def slopes(self, eta: Array) -> Array:
        return self._parts(eta)[1]

    def _parts(self, eta: Array) -> tuple[Array, Array, Array]:
        """The cells, their slopes, and the second derivatives of the two means."""
        below, _, density, bend = np.stack([TAILS[link](eta[k]) for k, link in enumerate(self.links)], axis=1)
        means, mean_slopes = np.exp(below), np.exp(density)
        both = both_probability(means[0], means[1], np.exp(eta[2]))
        cells = np.maximum(_CONSTANT[:, None] + _CELLS @ np.vstack([means, both]), 1e-16)
        reach = 1 / (1 / cells).sum(axis=0)
        both_slopes = np.vstack([-reach * mean_slopes * ((_SIGNS * _CELLS[:, :2].T) @ (1 / cells)), reach])
        slopes = _SIGNS[:, None, None] * both_slopes
        slopes[:, :2] += _CELLS[:, :2, None] * mean_slopes
        return cells, slopes, mean_slopes * bend


def response_count(name: str) -> int | None:
    """K, for a log-linear family."""
    match = re.fullmatch(r"loglinb([2-9]|[1-9]\d+)", name)
    return int(match[1]) if match else None


def read_loglinear(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    K, order4 = response_count(call.name) or 0, call.arguments.get("order4")
    if K > MOST_RESPONSES:
        raise InputError(
            f"{call.name} has 2^{K} cells for every row, and the limit is {MOST_RESPONSES} responses. "
            "gee() fits a marginal model to any number."
        )
    order = 2 + call.truth("u123.arg") if order4 is None else _ORDERS.get(order4.removesuffix("L"))
    if order is None:
        raise InputError(f"order4 must be 2, 3, 4, TRUE or FALSE, not {order4}.")
    if K == 4 and order4 is None:
        call.warnings.append(
            "loglinb4 here has interactions of pairs alone, while VGAM's default has all up to the fourth order. "
            "Write loglinb4(order4=2) for this model, or loglinb4(order4=4) for VGAM's."
        )
    return _read(call, left, LogLinear.of(K, order), order)


def read_odds_ratio(call: FamilyCall, left: Left) -> tuple[Likelihood, Layout, Observed]:
    call.link("loratio", ["log"])
    links = tuple(call.link(option, TAILS, call.link("lmu", TAILS)) for option in ("lmu1", "lmu2"))
    return _read(call, left, OddsRatio(links), 2)


def _read(call: FamilyCall, left: Left, likelihood: JointBinary, order: int) -> tuple[Likelihood, Layout, Observed]:
    K, predictors = len(likelihood.links), likelihood.predictors
    zero = call.zero(predictors, default=range(K, len(predictors)), by_part=K <= 3)
    by_size = np.eye(order)[[len(members) - 1 for members in interactions(K, order)]]
    layout = Layout(zero, (call.truth("exchangeable"), None), by_size, shares_intercept=True)
    return likelihood, layout, binary_responses(left, call.name, K, order)
