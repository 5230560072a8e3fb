"""The shape of a fit's response: whether it is K joint binary outcomes, and what its columns are called."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.binary_cells import Outcomes, cell_statistics, interactions, loglinear_cells, unnamed_responses
from ..families.links import LINKS
from ..inference.arrays import Array, is_whole
from ..thresholds import SOLVED_ROUNDING_ERROR

TEXT_CLASSES = ("factor", "ordered", "character")
_BINARY_LINKS = ("logit", "probit", "cloglog", "cauchit")


class JointShape(NamedTuple):
    """A model of K binary responses. Either its first K predictors are those of the margins, or it is log-linear.

    probabilities: (2^K, n), the fitted probability of each cell.
    links, slopes: the link of each margin, and the (K, n) derivatives of the margins in their own predictors.
    statistics: (M, 2^K), what each predictor of a log-linear model multiplies in each cell.
    order: the highest interaction, if a log-linear model has exactly the terms up to that one.
    """

    responses: tuple[str, ...]
    outcomes: Outcomes
    probabilities: Array
    links: tuple[str, ...]
    slopes: Array | None = None
    statistics: Array | None = None
    order: int | None = None


def joint_shape(reply: Mapping[str, Any], individuals: bool) -> JointShape | None:
    """Read a joint model of binary responses from R's reply. `individuals` says whether the weights count them."""
    if reply["joint"] is None:
        return None
    K, y, weights = int(reply["joint"]["K"][0]), reply["y"].T, reply["weights"][:, 0]
    if len(y) == 2**K and is_whole(y):  # Some families leave counts as they are.
        y, weights = y / np.maximum(y.sum(axis=0), 1), weights * y.sum(axis=0)
    responses = first_usable(K, reply["responses"], reply["y_names"]) or unnamed_responses(K)
    if "statistics" not in reply["joint"]:
        links, slopes = _margin_links(reply, K)
        return JointShape(responses, Outcomes.of(K, y, weights, individuals), reply["fitted"].T, links, slopes)
    statistics = reply["joint"]["statistics"].T
    order = _order_of(statistics, K)
    outcomes, cells = Outcomes.of(K, y, weights, individuals, order or 1), loglinear_cells(statistics, reply["eta"].T)
    return JointShape(responses, outcomes, cells, ("logit",) * K, statistics=statistics, order=order)


def _order_of(statistics: Array, K: int) -> int | None:
    order = next((order for order in range(1, K + 1) if len(interactions(K, order)) == len(statistics)), None)
    return order if order and np.array_equal(statistics, cell_statistics(K, order)) else None


def _margin_links(reply: Mapping[str, Any], K: int) -> tuple[tuple[str, ...], Array]:
    """Give each margin's link and slopes. They are ours, and exact, if one of our links gives the same means."""
    means, slopes = cell_statistics(K, 1) @ reply["fitted"].T, reply["joint"]["slopes"].T.copy()
    links = [link or "of this family" for link in reply["links"][:K]]
    for k, eta in enumerate(reply["eta"].T[:K]):
        for name in (links[k].removesuffix("link"), *_BINARY_LINKS):
            if name in LINKS and np.allclose(LINKS[name].inverse(eta), means[k], atol=SOLVED_ROUNDING_ERROR):
                links[k], slopes[k] = name, LINKS[name]._mean_and_slope(eta)[1]
                break
    return tuple(links), slopes


def fitted_names(reply: Mapping[str, Any]) -> tuple[str, ...]:
    width = reply["fitted"].shape[1]
    names = first_usable(width, reply["fitted_names"], reply["responses"])
    return names or tuple(f"fitted{j + 1}" for j in range(width))


def cell_labels(reply: Mapping[str, Any]) -> Array | None:
    """Name the outcome of each entry, if rows were split into one entry for each outcome."""
    if reply["unit_cells"] is None:
        return None
    width = reply["y"].shape[1]
    names = reply["unit_labels"] or first_usable(width, fitted_names(reply), reply["y_names"])
    return reply["unit_cells"].astype(str) if names is None else np.array(names)[reply["unit_cells"] - 1]


def are_probabilities(values: Array) -> bool:
    """Say whether each row of (n, Q) values is a distribution over its columns."""
    return bool(values.shape[1] > 1 and (values >= 0).all() and np.allclose(values.sum(axis=1), 1))


def first_usable(count: int, *candidates: Sequence[str] | None) -> tuple[str, ...] | None:
    """Choose the first candidate that has `count` names, all different and none empty."""
    usable = (names for names in candidates if names and len(set(names)) == len(names) == count and all(names))
    return next(map(tuple, usable), None)
