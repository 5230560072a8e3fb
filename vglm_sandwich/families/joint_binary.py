"""Joint models of K binary responses: loglinb2 to loglinb10, and binom2.or.

Their `y` holds the responses and then their products, as `binary_cells.cell_statistics` orders them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ..errors import FitWarning, InputError
from ..frame.categories import Categories
from ..frame.weights import Weights
from ..inference.arrays import Array, spans
from . import binary_cells
from .binary_cells import cell_statistics, interactions
from .constraints import ConstraintRules
from .likelihood import FamilyReading, Information, Likelihood, LikelihoodTerms, Smoother, band
from .links import DISTRIBUTION_LINKS, LINKS
from .odds_ratios import both_probability
from .outcomes import Outcomes
from .predictors import Predictor, vgam_predictor
from .responses import ObservedResponse, ResponseReader, constant_response
from .vgam_call import FamilyCall

# Each row of a log-linear model has 2^K cells, so more responses than this would be too slow.
MOST_RESPONSES = 10
# No cell's probability falls below the rounding error of the others.
_SMALLEST_CELL = 1e-16
# These are the values of loglinb4's order4=, with the highest order of interaction that each means.
_ORDERS = {"2": 2, "3": 3, "4": 4, "TRUE": 4, "T": 4, "FALSE": 3, "F": 3}


@dataclass(frozen=True)
class JointBinary(Likelihood):
    """A joint model of K binary responses.

    links: those of the first K predictors, one for each response.
    order: the largest number of responses in one interaction.
    """

    links: tuple[str, ...]

    bounds = None
    order: int = 2

    def outcomes(self, y: Array, weights: Weights) -> Outcomes:
        return binary_cells.binary_outcomes(len(self.links), y, weights, self.order)

    def mean_names(self, response: ObservedResponse) -> tuple[str, ...]:
        return binary_cells.cell_names(len(self.links))

    def has_several_maxima(self, has_covariates: Array) -> bool:
        return any(LINKS[link].has_heavy_tails for link in self.links)

    def _with_response(self, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        K, response = len(self.links), _read_binary(reader, len(self.links))
        predictors = self.predictors(response.names)
        zero = call.zero(predictors, default=range(K, len(predictors)), by_part=K <= 3)
        by_size = np.eye(self.order)[[len(members) - 1 for members in interactions(K, self.order)]]
        rules = ConstraintRules(zero, (call.truth("exchangeable"), None), by_size, shares_intercept=True)
        return FamilyReading(self, rules, response)

    def start(self, y: Array, weights: Array, smooth: Smoother) -> Array:
        """The start has the responses' overall rates, and no association."""
        margins = [LINKS[link].link(np.average(y[k], weights=weights)) for k, link in enumerate(self.links)]
        return np.pad(margins, (0, len(y) - len(margins)))[:, None]


@dataclass(frozen=True)
class LogLinear(JointBinary):
    """The log-linear model, in which log P(y) = sum u_k y_k + sum u_jk y_j y_k + ... + constant.

    The link is canonical, so the observed information equals the expected one.
    """

    signatures = {
        f"loglinb{K}": "* exchangeable zero " + {3: "u123.arg", 4: "order4"}.get(K, "")
        for K in range(2, MOST_RESPONSES + 1)
    }

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        K, order4 = response_count(call.name) or 0, call.arguments.get("order4")
        order = 2 + call.truth("u123.arg") if order4 is None else _ORDERS.get(order4.removesuffix("L"))
        if order is None:
            raise InputError(f"order4 must be 2, 3, 4, TRUE or FALSE, not {order4}.")
        if K == 4 and order4 is None:
            cause = "loglinb4 here has only pairwise interactions, while VGAM's default has all up to the fourth order."
            remedy = "Write loglinb4(order4=2) for this model, or loglinb4(order4=4) for VGAM's."
            call.warnings.append(FitWarning(cause, remedy, code="loglinb4_order"))
        return cls(("logit",) * K, order)._with_response(call, reader)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        K = response_count(name) or 0
        return (cls(("logit",) * K, order) for order in range(2, K + 1))

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        found, separator = [], "." if len(responses) > 9 else ""
        for members in interactions(len(responses), self.order):
            name = "u" + separator.join(str(k + 1) for k in members)
            found.append(vgam_predictor(name, "loglinear", tuple(responses[k] for k in members), "", name))
        return found

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        M, cells, y = len(eta), self.means(eta), y.astype(float)
        products, index = _distinct_products(len(self.links), self.order)
        moments = products @ cells
        means, values = moments.take(index[:M], axis=0), moments.take(index, axis=0)
        for distance, diagonal in enumerate(spans(range(M, 0, -1))):
            values[diagonal] -= means[: M - distance] * means[distance:]
        value = np.einsum("mb,mb->b", y, eta) + np.log(cells[0])  # The cell of all zeros gives the constant.
        return LikelihoodTerms(value, y - means, Information(band(M, M - 1), values))

    def means(self, eta: Array) -> Array:
        return binary_cells.loglinear_cells(cell_statistics(len(self.links), self.order), eta)

    def slopes(self, eta: Array) -> Array:
        return binary_cells.loglinear_slopes(cell_statistics(len(self.links), self.order), self.means(eta))


@cache
def _distinct_products(K: int, order: int) -> tuple[Array, Array]:
    """List the distinct products of two statistics, and say which belongs to each place of the information.

    The responses are binary, so many products are equal, and each expectation is computed only once.
    """
    statistics = cell_statistics(K, order)
    products = statistics[band(len(statistics), len(statistics) - 1)].prod(axis=0)
    distinct, index = np.unique(products, axis=0, return_inverse=True)
    return distinct, index.ravel()


# The four cells' probabilities are _CONSTANT + _CELLS @ (first mean, second mean, P(1, 1)).
_CONSTANT = np.array([1.0, 0, 0, 0])
_CELLS = np.array([[-1.0, -1, 1], [0, 1, -1], [1, 0, -1], [0, 0, 1]])
_SIGNS = _CELLS[:, 2]


@dataclass(frozen=True)
class OddsRatio(JointBinary):
    """The model of two margins and their log odds ratio (Palmgren 1989).

    P(1, 1) is differentiated implicitly, through the equation sum(sign * log cell) = eta_3.
    """

    signatures = {"binom2.or": "lmu lmu1 lmu2 loratio * zero exchangeable"}

    @classmethod
    def read(cls, call: FamilyCall, reader: ResponseReader) -> FamilyReading:
        call.link("loratio", ["log"])
        common = call.link("lmu", DISTRIBUTION_LINKS)
        links = tuple(call.link(option, DISTRIBUTION_LINKS, common) for option in ("lmu1", "lmu2"))
        return cls(links)._with_response(call, reader)

    @classmethod
    def variants(cls, name: str, M: int) -> Iterator[Likelihood]:
        return map(cls, product(DISTRIBUTION_LINKS, repeat=2))

    def predictors(self, responses: tuple[str, ...]) -> list[Predictor]:
        each = zip(("mu1", "mu2"), self.links, responses, strict=True)
        means = [vgam_predictor(f"{link}link({mean})", "mean", (name,), link, mean) for mean, link, name in each]
        return [*means, vgam_predictor("loglink(oratio)", "association", responses, "log", "oratio")]

    def terms(self, eta: Array, y: Array, observed: bool) -> LikelihoodTerms:
        cells, slopes, bends = self._cells_and_derivatives(eta)
        shares, (j, k) = _CONSTANT[:, None] + _CELLS @ y, band(3, 2)
        ratios = shares / cells
        # The second derivatives of P(1, 1) enter the observed information through this correction of the ratios.
        balanced = ratios - _SIGNS[:, None] / cells * (_SIGNS @ ratios) / (1 / cells).sum(axis=0) if observed else 1
        values = np.einsum("cn,cpn,cpn->pn", balanced / cells, slopes[:, j], slopes[:, k])
        if observed:
            values[:2] -= (_CELLS[:, :2].T @ balanced) * bends
        score = np.einsum("cn,cmn->mn", ratios, slopes)
        return LikelihoodTerms((shares * np.log(cells)).sum(axis=0), score, Information(band(3, 2), values))

    def means(self, eta: Array) -> Array:
        return self._cells_and_derivatives(eta)[0]

    def slopes(self, eta: Array) -> Array:
        return self._cells_and_derivatives(eta)[1]

    def _cells_and_derivatives(self, eta: Array) -> tuple[Array, Array, Array]:
        """Give the (4, n) cells, their (4, 3, n) derivatives, and the (2, n) second derivatives of the two means."""
        margins = [LINKS[link].mean_and_derivatives(eta[k]) for k, link in enumerate(self.links)]
        means, mean_slopes, bends = np.stack(margins, axis=1)
        both = both_probability(means[0], means[1], np.exp(eta[2]))
        cells = np.maximum(_CONSTANT[:, None] + _CELLS @ np.vstack([means, both]), _SMALLEST_CELL)
        reach = 1 / (1 / cells).sum(axis=0)
        both_slopes = np.vstack([-reach * mean_slopes * ((_SIGNS * _CELLS[:, :2].T) @ (1 / cells)), reach])
        slopes = _SIGNS[:, None, None] * both_slopes
        slopes[:, :2] += _CELLS[:, :2, None] * mean_slopes
        return cells, slopes, bends


def response_count(name: str) -> int | None:
    """Give K for the name of a log-linear family, such as loglinb3, and None for any other name."""
    count = name.removeprefix("loglinb")
    return int(count) if name != count and count.isdecimal() else None


def _read_binary(reader: ResponseReader, K: int) -> ObservedResponse:
    """Read K columns of zeros and ones, or 2^K columns of counts."""
    names, codes = zip(*reader.parts(), strict=True)
    if len(names) == K:
        y, totals = np.array([reader.counts(code, most=1).astype(np.uint8) for code in codes]), None
    elif len(names) == 2**K:
        names, (y, totals) = binary_cells.unnamed_responses(K), reader.shares(codes)
    else:
        raise InputError(f"{reader.family} needs cbind() of {K} binary responses or {2**K} counts, not {reader.code}.")
    for name, values in zip(names, y if totals is None else cell_statistics(K, 1) @ y, strict=True):
        if values.max() == 0 or values.min() == 1:
            raise constant_response(name, int(values[0]))
    return ObservedResponse(reader.code, names, y, totals, tuple(map(Categories.binary, names)))
