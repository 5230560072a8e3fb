"""From R's flat arrays to a checked fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import FitError, FitWarning
from ..fitted import Coefficient, Fit, check_enough_units
from ..frame.rows import Rows
from ..frame.weights import counts_individuals
from ..inference.arrays import Array, inverse_root
from ..inference.design import Design
from ..inference.record import StoredTerms, stored_record
from ..joint.cells import Outcomes, cell_names, cell_statistics
from ..joint.margins import Joint
from ..solving.conditioning import orthonormalize
from ..solving.links import LINKS
from ..vgam_labels import about_fit, ratio_of, unnamed_responses
from . import checks
from .designer import designer_of
from .engine import Reply
from .model import PackedFit, VglmModel, per_unit

_JOINT_FAMILIES = {"binom2.or": 2, "binom2.rho": 2, "loglinb2": 2, "loglinb3": 3}


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a cross-check needs, kept so that it needs no R.

    vgam_se: (p,) as VGAM prints them. mismatch: (M,) of the score and the log-likelihood's derivative.
    observed, expected: (M, M, entries) information of one unit, where there is any.
    """

    vgam_se: Array
    mismatch: Array | None
    observed: Array | None
    expected: Array | None
    observed_problem: str | None
    has_log_odds_ratio: bool


Extracted = tuple[Fit, Joint | None, Evidence]


def checked_fit(answer: Reply, raw: Design, rows: Rows, *, unit: str | None, bread: str, engine: str) -> Extracted:
    reply, found = answer.value, []
    family, names, (n, M) = reply["family"][0], reply["names"], reply["eta"].shape
    individuals = counts_individuals(reply["weights"], unit)
    checks.check_valid(reply)
    counts = reply["unit_counts"]
    entry_rows = None if np.array_equal(reply["unit_rows"], np.arange(1, n + 1)) else reply["unit_rows"] - 1
    check_enough_units(n if counts is None else counts.sum(), len(names))
    design, basis = orthonormalize(raw, names)
    by_entry = design if entry_rows is None else design.take(entry_rows)

    # Where a dispersion sits outside the score, this puts the model-based covariance on VGAM's scale.
    dispersion = float(reply["dispersion"][0]) or 1.0
    score = reply["score"].T / dispersion
    observed = None if reply["score_slope"] is None else -reply["score_slope"].T / dispersion
    problem = checks.observed_problem(by_entry, observed, counts, reply["score_bend"])
    observed = None if observed is None or problem else (observed + observed.swapaxes(0, 1)) / 2
    row_expected = (
        None if reply["expected"] is None or not np.isfinite(reply["expected"]).all() else reply["expected"].T
    )
    expected = None if row_expected is None else per_unit(row_expected, entry_rows, counts) / dispersion
    is_observed = bread == "observed" and observed is not None
    information = observed if is_observed else expected
    if information is None:
        raise FitError(
            f"VGAM's information for {family} cannot be evaluated"
            + (f", nor the observed: {problem}." if problem else ".")
        )
    record = stored_record(
        np.linalg.solve(basis, reply["coefficients"]), basis, by_entry, score, information, counts, entry_rows
    )
    if inverse_root(record.bread) is None:
        raise FitError(
            f"The information of this {family} fit is singular: a parameter is at its boundary, or not identified."
        )
    not_converged = checks.root_problem(record, names, reply)
    if bread == "observed" and not is_observed:
        found.append(
            f"The observed information of {family} cannot be the bread: {problem}. VGAM's is used instead, so "
            "the standard errors hold only as far as that is right for these data."
        )
    found += [not_converged] if not_converged else []
    found += checks.trap_warnings(reply)

    predictors = tuple(reply["predictor_names"] or [f"eta{m + 1}" for m in range(M)])
    touches = raw.touches()
    columns = np.repeat(np.arange(len(reply["constraints"])), [matrix.shape[1] for matrix in reply["constraints"]])
    term_of = {int(j) - 1: term for term, places in reply["assign"].items() for j in places if term != "(Intercept)"}
    coefficients = tuple(
        Coefficient(name, term_of.get(int(j)), ratio_of(family, predictors, entering))
        for name, j, entering in zip(names, columns, touches.T, strict=True)
    )
    K = _JOINT_FAMILIES.get(family, 0)
    responses = tuple(reply["responses"]) if len(reply["responses"]) == K or not K else _joint_names(reply, K)
    outcomes = Outcomes.of(K, reply["y"].T, reply["weights"][:, 0], individuals) if K else None
    packed = PackedFit(reply["packed"], engine)
    model = VglmModel(
        packed, record, design, unit, is_observed, dispersion, reply["steps"],
        cell_names(K) if K else _fitted_names(reply), reply["fitted"].T, None if reply["y"] is None else reply["y"].T,
        _are_probabilities(reply), predictors,
        None if row_expected is None else StoredTerms(design, reply["row_score"].T, row_expected),
        None if outcomes is None else (responses, outcomes),
    )  # fmt: skip
    about = about_fit(
        family, reply["formula"][0], responses, predictors, engine=answer.engine, observed=is_observed,
        is_weighted=bool((reply["weights"] != 1).any()), individuals=individuals,
    )  # fmt: skip
    about = replace(
        about,
        converged=not not_converged and bool(reply["iterations"][0] < reply["maxit"][0]),
        warnings=(*answer.warnings, *map(FitWarning, found)),
        versions={name: version[0] for name, version in reply["versions"].items()},
    )  # fmt: skip
    fit = Fit(
        record,
        coefficients,
        predictors,
        design,
        rows,
        model,
        designer_of(reply, packed, rows),
        about,
        cells=_cells(reply),
        weights=reply["weights"].mean(axis=1),
    )
    joint = None
    if outcomes is not None:
        links, slopes = _margin_links(reply, K)
        labels = tuple(reply["column_names"][j] for j in columns)
        joint = Joint(family, responses, model.probabilities, outcomes, links, slopes, touches, labels)
    vgam_se = np.linalg.norm(np.linalg.inv(reply["root"]), axis=1) * np.sqrt(dispersion)
    has_log_odds_ratio = predictors[-1] == "loglink(oratio)"
    return fit, joint, Evidence(vgam_se, reply["score_mismatch"], observed, expected, problem, has_log_odds_ratio)


def _joint_names(reply: Mapping[str, Any], K: int) -> tuple[str, ...]:
    names = reply["y_names"] or []
    return tuple(names) if len(set(names)) == len(names) == K and all(names) else unnamed_responses(K)


def _fitted_names(reply: Mapping[str, Any]) -> tuple[str, ...]:
    width = reply["fitted"].shape[1]
    for names in (reply["fitted_names"], reply["responses"]):
        if names and len(set(names)) == len(names) == width and all(names):
            return tuple(names)
    return tuple(f"fitted{j + 1}" for j in range(width))


def _are_probabilities(reply: Mapping[str, Any]) -> bool:
    fitted = reply["fitted"]
    return bool(fitted.shape[1] > 1 and (fitted >= 0).all() and np.allclose(fitted.sum(axis=1), 1))


def _cells(reply: Mapping[str, Any]) -> Array | None:
    if reply["unit_cells"] is None:
        return None
    names = ["0", "1"] if reply["y"].shape[1] == 1 else _fitted_names(reply)
    return np.array(names)[reply["unit_cells"] - 1]


def _margin_links(reply: Mapping[str, Any], K: int) -> tuple[tuple[str, ...], Array | None]:
    """Our name for each link, where ours gives the same means; VGAM's own otherwise."""
    if reply["margins"] is None:
        return ("logit",) * K, None
    means, links = cell_statistics(K)[:K] @ reply["fitted"].T, []
    for k, given in enumerate(reply["margins"]["links"][:K]):
        ours = LINKS.get(given.removesuffix("link"))
        agrees = ours is not None and np.allclose(ours.inverse(reply["eta"][:, k]), means[k], atol=1e-7)
        links.append(given.removesuffix("link") if agrees else given)
    return tuple(links), reply["margins"]["slopes"].T
