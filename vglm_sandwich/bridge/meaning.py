"""What the predictors, responses and design columns of a VGAM fit stand for.

All of it comes from what the family declares and does, as r_scripts/meaning.R reports. Nothing is read from a name.
"""

from collections.abc import Mapping
from itertools import product
from operator import eq, ge, gt, le, lt
from typing import Any

import numpy as np

from ..families.binary_cells import cell_statistics
from ..families.links import LINKS
from ..families.predictors import (
    Event,
    Predictor,
    adjacent_events,
    cumulative_events,
    reference_events,
    stage_events,
    vgam_predictor,
)
from ..frame.categories import Categories
from ..frame.design_columns import ColumnPart, DesignColumn
from ..inference.arrays import Array, is_whole
from ..thresholds import SOLVED_ROUNDING_ERROR
from .shape import TEXT_CLASSES, JointShape, are_probabilities, first_usable, fitted_names

_RELATIONS = {"<": lt, "<=": le, "=": eq, ">=": ge, ">": gt}
# An event is free of another predictor if that moves it by less than this share of what its own predictor does.
_NO_EFFECT = 1e-4


def predictor_names(reply: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(reply["predictor_names"] or [f"eta{m + 1}" for m in range(reply["eta"].shape[1])])


def predictors_of(reply: Mapping[str, Any], joint: JointShape | None) -> tuple[Predictor, ...]:
    """Describe each linear predictor of the fit. `joint` is what `joint_shape` gives for the same reply."""
    names, categories = predictor_names(reply), response_categories(reply, joint)
    responses = tuple(reply["responses"]) if joint is None else joint.responses
    events = _events(reply, len(categories)) if joint is None else []

    def describe(m: int) -> Predictor:
        name, link, parameter = names[m], reply["links"][m].removesuffix("link"), reply["parameters"][m]
        if joint is not None and joint.statistics is not None:
            if members := _members(joint, joint.statistics[m]):
                return vgam_predictor(name, "loglinear", members, "", parameter)
        elif joint is not None and m < len(responses):
            return _probability(name, responses[m], joint.links[m] if joint.links[m] in LINKS else link, parameter)
        elif joint is not None and len(names) == 3:
            if _is_log_odds_ratio(reply["probe"]):
                return vgam_predictor(name, "association", responses, "log", "oratio")
            if link != "log":  # The logarithm of any other measure would be taken for the log odds ratio.
                return vgam_predictor(name, "association", responses, link, parameter)
        elif events:
            response, link = categories[m * len(categories) // len(names)].response, _event_link(reply, events, m)
            return vgam_predictor(name, "event", (response,), link, parameter or "probabilities", events[m])
        elif {"binomialff", "poissonff"} & set(reply["family"]):
            each = first_usable(len(names), responses, [", ".join(responses)]) or fitted_names(reply)
            if "binomialff" in reply["family"]:
                return _probability(name, each[m], link, parameter)
            return vgam_predictor(name, "mean", (each[m],), link, parameter)
        return vgam_predictor(name, "parameter", responses, link, parameter or f"parameter {m + 1}")

    return tuple(map(describe, range(len(names))))


def _probability(name: str, response: str, link: str, parameter: str) -> Predictor:
    """Describe the mean of a binary response. A log link gives the ratio of its parameter, not a rate ratio."""
    return vgam_predictor(name, "parameter", (response,), link, parameter)._replace(role="mean")


def _members(joint: JointShape, statistic: Array) -> tuple[str, ...]:
    """Find the responses whose product is this (2^K,) statistic. There are none if it is no such product."""
    bits = cell_statistics(len(joint.responses), 1)
    members = np.flatnonzero(bits[:, statistic != 0].all(axis=1))
    return tuple(joint.responses[k] for k in members) if np.array_equal(bits[members].prod(axis=0), statistic) else ()


def _is_log_odds_ratio(probe: Mapping[str, Array] | None) -> bool:
    return probe is not None and _are_equal(np.log(probe["fitted"]) @ [1, -1, -1, 1], probe["eta"][:, 2])


def _are_equal(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=SOLVED_ROUNDING_ERROR, atol=SOLVED_ROUNDING_ERROR))


def _events(reply: Mapping[str, Any], count: int) -> list[Event]:
    """Find for each predictor an event that rises with it and is free of the others, or return an empty list.

    `count` is the number of categorical responses. They all have the same number of levels.
    """
    probe = reply["probe"]
    if probe is None or not count or probe["fitted"].shape[1] != probe["eta"].shape[1] + count:
        return []
    M, either = probe["eta"].shape[1] // count, (False, True)
    by_family = {
        "multinomial": (reference_events(M, reference) for reference in range(M, -1, -1)),
        "cumulative": (cumulative_events(M, reverse) for reverse in either),
        "sratio": (stage_events(M, reverse, stops=True) for reverse in either),
        "cratio": (stage_events(M, reverse, stops=False) for reverse in either),
        "acat": (adjacent_events(M, reverse) for reverse in either),
    }
    # With two levels every kind fits, so the family's own class is tried first.
    for family in sorted(by_family, key=lambda family: family not in reply["family"]):
        for events in by_family[family]:
            if all(_follows(_event_values(probe, events * count, m), m) for m in range(M * count)):
                return events * count
    return []


def _event_values(probe: Mapping[str, Array], events: list[Event], m: int) -> Array:
    """Compute the probability or the odds of predictor m's event in each of the probe's 1 + M rows."""
    count, event = probe["fitted"].shape[1] - len(events), events[m]
    cells = np.split(probe["fitted"], count, axis=1)[m * count // len(events)]

    def probability(relation: str, level: int) -> Array:
        return cells @ _RELATIONS[relation](np.arange(cells.shape[1]), level)

    given = probability(event.given, event.level) if event.given else 1
    with np.errstate(all="ignore"):
        return probability(event.relation, event.level) / (given if event.against is None else cells[:, event.against])


def _follows(values: Array, m: int) -> bool:
    changes = values[1:] - values[0]
    return bool(changes[m] > 0 and (np.abs(np.delete(changes, m)) < _NO_EFFECT * changes[m]).all())


def _event_link(reply: Mapping[str, Any], events: list[Event], m: int) -> str:
    """Name the link of the event. A declared link that falls is that of the opposite event, so it is left out."""
    probe, declared = reply["probe"], reply["links"][m].removesuffix("link")
    values, linked = _event_values(probe, events, m), probe["linked"][m]
    if events[m].against is not None and _are_equal(np.log(values), probe["eta"][:, m]):
        return "log"
    return declared if np.isnan(linked) or _are_equal(linked, values[0]) else ""


def response_categories(reply: Mapping[str, Any], joint: JointShape | None) -> tuple[Categories, ...]:
    """Give the levels of each response, as far as the fit shows them. A fit of numbers has none."""
    y, responses, kind = reply["y"], reply["responses"], reply["response"]["class"][0]
    if joint is not None:
        return tuple(map(Categories.binary, joint.responses))
    if y is None:
        return ()
    left, width, is_ordinal = ", ".join(responses), y.shape[1], "VGAMordinal" in reply["family"]
    if are_probabilities(y) and are_probabilities(reply["fitted"]):
        levels = first_usable(width, reply["y_names"], responses) or tuple(str(j + 1) for j in range(width))
        events = _events(reply, 1)
        against = {event.against for event in events}
        if len(against) == 1 and not is_ordinal and events[0].against is not None:
            return (Categories(left, levels, reference=levels[events[0].against]),)
        is_ordinal = is_ordinal or bool(events)
        return (Categories(left, levels, is_ordinal),) if is_ordinal or is_whole(y * reply["weights"][:, :1]) else ()
    if is_ordinal:  # There are several ordinal responses, each with the codes 1, 2, ...
        codes = tuple(str(j + 1) for j in range(width // len(responses)))
        return tuple(Categories(name, codes, is_ordinal=True) for name in responses if width > len(codes))
    if width == 1 and len(responses) == 2:  # The two columns count successes and failures.
        return (Categories.binary(left, responses[::-1]),)
    if width != len(responses) or not np.isin(y, (0, 1)).all():
        return ()
    if kind in TEXT_CLASSES:
        return (Categories.binary(left, reply["response"]["levels"] or ("the first level", "any other level")),)
    return tuple(Categories.binary(name, ("FALSE", "TRUE") if kind == "logical" else ("0", "1")) for name in responses)


def design_columns(reply: Mapping[str, Any]) -> tuple[DesignColumn, ...]:
    """Describe each column of the fit's x. A column whose parts cannot be known has its whole term as one part."""
    columns = [DesignColumn(name, None) for name in reply["column_names"]]
    for term, described in dict(reply["terms"]).items():
        places = reply["assign"].get(term, np.array([], dtype=int)) - 1
        names = [columns[j].name for j in places]
        # In an interaction, R varies the first variable fastest.
        variables = [_parts(variable) for variable in reversed(described["variables"] or [])]
        products = [parts[::-1] for parts in product(*variables)]
        is_known = [":".join(written for written, _ in parts) for parts in products] == names
        for place, (j, name) in enumerate(zip(places, names, strict=True)):
            whole = ColumnPart(term, tuple(described["covariates"]), "basis", name)
            columns[j] = DesignColumn(name, term, tuple(part for _, part in products[place]) if is_known else (whole,))
    return tuple(columns)


def _parts(variable: Mapping[str, Any]) -> list[tuple[str, ColumnPart]]:
    """List the columns of one variable, each with the name that R would give it."""
    (code,), levels, suffixes, indicated = (variable[key] for key in ("code", "levels", "suffixes", "indicated"))
    coding = "indicator" if indicated else "contrast" if levels else "basis" if any(suffixes) else "number"
    reference = tuple(level for level in levels if level not in indicated) if indicated else ()
    part = ColumnPart(code, tuple(variable["covariates"]), coding, "", tuple(levels), reference)
    return [(code + suffix, part._replace(label=(indicated or suffixes)[j])) for j, suffix in enumerate(suffixes)]
