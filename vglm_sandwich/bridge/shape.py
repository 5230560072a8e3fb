"""The shape of a fit's response: whether it is K joint binary outcomes, and what its columns are called."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.binary_cells import cell_statistics, loglinear_cells, unnamed_responses
from ..families.links import DISTRIBUTION_LINKS, LINKS
from ..inference.arrays import Array, is_whole
from ..thresholds import SOLVED_ROUNDING_ERROR

TEXT_CLASSES = ("factor", "ordered", "character")


class JointShape(NamedTuple):
    """A model of K binary responses. Either its first K predictors are those of the margins, or it is log-linear.

    y, totals: the responses or the shares of the cells, and any (n,) totals that VGAM's weights leave out.
    probabilities: (2^K, n), the fitted probability of each cell.
    links, slopes: the link of each margin, and the (K, n) derivatives of the margins in their own predictors.
    statistics: (M, 2^K), what each predictor of a log-linear model multiplies in each cell.
    """

    responses: tuple[str, ...]
    y: Array
    totals: Array
    probabilities: Array
    links: tuple[str, ...]
    slopes: Array | None = None
    statistics: Array | None = None


def joint_shape(reply: Mapping[str, Any]) -> JointShape | None:
    """Read a joint model of binary responses from R's reply."""
    if reply["joint"] is None:
        return None
    K, y, totals = int(reply["joint"]["K"][0]), reply["y"].T, np.ones(len(reply["y"]))
    if len(y) == 2**K and is_whole(y):  # Some families leave counts as they are.
        y, totals = y / np.maximum(y.sum(axis=0), 1), y.sum(axis=0)
    responses = first_usable(K, reply["responses"], reply["y_names"]) or unnamed_responses(K)
    if "statistics" not in reply["joint"]:
        links, slopes = _margin_links(reply, K)
        return JointShape(responses, y, totals, reply["fitted"].T, links, slopes)
    statistics = reply["joint"]["statistics"].T
    cells = loglinear_cells(statistics, reply["eta"].T)
    return JointShape(responses, y, totals, cells, ("logit",) * K, statistics=statistics)


@np.errstate(over="ignore")
def _margin_links(reply: Mapping[str, Any], K: int) -> tuple[tuple[str, ...], Array]:
    """Give each margin's link and slopes. They are ours, and exact, if one of our links gives the same means."""
    means, slopes = cell_statistics(K, 1) @ reply["fitted"].T, reply["joint"]["slopes"].T.copy()
    links = [link or "of this family" for link in reply["links"][:K]]
    for k, eta in enumerate(reply["eta"].T[:K]):
        for name in (links[k].removesuffix("link"), *DISTRIBUTION_LINKS):
            if name in LINKS and np.allclose(LINKS[name].inverse(eta), means[k], atol=SOLVED_ROUNDING_ERROR):
                links[k], slopes[k] = name, LINKS[name].mean_and_slope(eta)[1]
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
