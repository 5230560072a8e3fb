"""What a fit's response is, read from its shape: K joint binary outcomes, levels, or neither."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.binary_cells import Outcomes, cell_statistics, interactions, loglinear_cells, unnamed_responses
from ..families.links import LINKS
from ..inference.arrays import Array, is_whole

TEXT_CLASSES = ("factor", "ordered", "character")
_BINARY_LINKS = ("logit", "probit", "cloglog", "cauchit")


class JointShape(NamedTuple):
    """A model of K binary responses. Its first K predictors are those of the margins, or it is log-linear.

    probabilities: (2^K, n). links, slopes, order: as in `Joint`. statistics: (M, 2^K) of a log-linear model.
    """

    responses: tuple[str, ...]
    outcomes: Outcomes
    probabilities: Array
    links: tuple[str, ...]
    slopes: Array | None = None
    statistics: Array | None = None
    order: int | None = None


def joint_shape(reply: Mapping[str, Any], individuals: bool) -> JointShape | None:
    if reply["joint"] is None:
        return None
    K, y, weights = int(reply["joint"]["K"][0]), reply["y"].T, reply["weights"][:, 0]
    if len(y) == 2**K and is_whole(y):  # a family may leave counts as they are
        y, weights = y / np.maximum(y.sum(axis=0), 1), weights * y.sum(axis=0)
    responses = first_usable(K, reply["responses"], reply["y_names"]) or unnamed_responses(K)
    if "statistics" not in reply["joint"]:
        links, slopes = _margin_links(reply, K)
        return JointShape(responses, Outcomes.of(K, y, weights, individuals), reply["fitted"].T, links, slopes)
    statistics = reply["joint"]["statistics"].T
    order = _order_of(statistics, K)
    return JointShape(
        responses,
        Outcomes.of(K, y, weights, individuals, order or 1),
        loglinear_cells(statistics, reply["eta"].T),
        ("logit",) * K,
        statistics=statistics,
        order=order,
    )


def _order_of(statistics: Array, K: int) -> int | None:
    order = next((order for order in range(1, K + 1) if len(interactions(K, order)) == len(statistics)), None)
    return order if order and np.array_equal(statistics, cell_statistics(K, order)) else None


def _margin_links(reply: Mapping[str, Any], K: int) -> tuple[tuple[str, ...], Array]:
    """Our name and exact slope for each link, where one of ours gives the same means; VGAM's own otherwise."""
    means, slopes = cell_statistics(K, 1) @ reply["fitted"].T, reply["joint"]["slopes"].T.copy()
    links = [link or "of this family" for link in reply["links"][:K]]
    for k, eta in enumerate(reply["eta"].T[:K]):
        for name in (links[k].removesuffix("link"), *_BINARY_LINKS):
            if name in LINKS and np.allclose(LINKS[name].inverse(eta), means[k], atol=1e-7):
                links[k], slopes[k] = name, LINKS[name]._mean_and_slope(eta)[1]
                break
    return tuple(links), slopes


def fitted_names(reply: Mapping[str, Any]) -> tuple[str, ...]:
    width = reply["fitted"].shape[1]
    names = first_usable(width, reply["fitted_names"], reply["responses"])
    return names or tuple(f"fitted{j + 1}" for j in range(width))


def cell_labels(reply: Mapping[str, Any]) -> Array | None:
    """(entries,) where rows were split into cells."""
    if reply["unit_cells"] is None:
        return None
    width = reply["y"].shape[1]
    names = reply["unit_labels"] or first_usable(width, fitted_names(reply), reply["y_names"])
    return reply["unit_cells"].astype(str) if names is None else np.array(names)[reply["unit_cells"] - 1]


def are_probabilities(values: Array) -> bool:
    """Whether each row of (n, Q) values is a distribution over its columns."""
    return bool(values.shape[1] > 1 and (values >= 0).all() and np.allclose(values.sum(axis=1), 1))


def first_usable(count: int, *candidates: Sequence[str] | None) -> tuple[str, ...] | None:
    usable = (names for names in candidates if names and len(set(names)) == len(names) == count and all(names))
    return next(map(tuple, usable), None)
