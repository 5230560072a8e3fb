"""Turn the flat arrays of R's reply into a checked fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import FitError, FitWarning
from ..families.binary_cells import cell_names
from ..frame.averages import are_averages
from ..frame.categories import Categories, order_warning
from ..frame.rows import Rows
from ..frame.weights import counts_individuals
from ..inference.arrays import Array, inverse_root, is_whole
from ..inference.design import Design
from ..inference.record import Record, StoredTerms, stored_record
from ..models.fitted import About, Coefficient, Fit, check_enough_units
from ..models.marginal.margins import Joint
from ..models.vgam_labels import about_fit, ratio_of
from ..solving.conditioning import orthonormalize
from . import checks
from .designer import designer_of
from .engine import Reply
from .meaning import design_columns, predictor_names, predictors_of, response_categories
from .model import PackedFit, VglmModel, per_unit
from .shape import (
    TEXT_CLASSES,
    JointShape,
    are_probabilities,
    cell_labels,
    fitted_names,
    joint_shape,
)


class LogLikelihood(NamedTuple):
    """The log-likelihood, with the two counts that VGAM uses for AIC and BIC."""

    value: float
    parameters: int
    observations: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a cross-check needs, kept so that it needs no R.

    vgam_se: (p,) as VGAM prints them. mismatch: (M,) of the score and the log-likelihood's derivative.
    observed, expected: (M, M, entries) information of one unit, where there is any.
    y: (Q, n) as VGAM has it. censored: (2, n) below and above, for a fit such as tobit's with one response.
    """

    vgam_se: Array
    mismatch: Array | None
    observed: Array | None
    expected: Array | None
    observed_problem: str | None
    has_log_odds_ratio: bool
    likelihood: LogLikelihood | None
    family: str
    y: Array | None
    censored: Array | None


Extracted = tuple[Fit, Joint | None, Evidence]


class _Breads(NamedTuple):
    """The (M, M, entries) information of one unit, of each kind. `problem` says why there is no observed one."""

    observed: Array | None
    expected: Array | None
    problem: str | None


def checked_fit(answer: Reply, raw: Design, rows: Rows, *, unit: str | None, bread: str, engine: str) -> Extracted:
    reply = answer.value
    individuals = counts_individuals(reply["weights"], unit) or reply["unit_counts"] is not None
    checks.check_valid(reply)
    checks.check_not_averages(reply)
    counts = reply["unit_counts"]
    check_enough_units(len(reply["eta"]) if counts is None else counts.sum(), len(reply["names"]))
    design, basis = orthonormalize(raw, reply["names"])
    record, information = _record(reply, design, basis, bread)
    is_observed = bread == "observed" and information.observed is not None
    shape = joint_shape(reply, individuals)
    categories = response_categories(reply, shape)
    if categories:
        record = replace(record, discrete=np.ones(design.M, dtype=bool))

    packed, touches = PackedFit(reply["packed"], engine), raw.touches()
    model = _model(reply, packed, record, design, shape, unit=unit, is_observed=is_observed)
    not_converged = checks.convergence_warning(record, reply, model.falls_along)

    found = [not_converged, *checks.vglm_warnings(reply)]
    if bread == "observed" and not is_observed:
        found.insert(0, checks.bread_warning(reply["family"][0], information.problem))
    if reply["response"]["class"][0] in TEXT_CLASSES:
        texts = (order_warning(one, reply["response"]["class"] == ["ordered"], rows.table) for one in categories)
        found += [FitWarning(text, code="unordered_levels") for text in texts if text]
    about = _about(answer, shape, categories, is_observed=is_observed, individuals=individuals)
    designer = designer_of(reply, packed, rows)
    about = replace(
        about,
        facts=(*about.facts, *designer.facts),
        converged=not not_converged and bool(reply["iterations"][0] < reply["maxit"][0]),
        warnings=(*answer.warnings, *filter(None, found)),
    )
    fit = Fit(
        record=record,
        coefficients=_coefficients(reply, touches, shape),
        predictors=model.predictors,
        design=design,
        rows=rows,
        model=model,
        designer=designer,
        about=about,
        cells=cell_labels(reply),
        weights=reply["weights"].mean(axis=1),
    )
    return fit, None if shape is None else _joint(reply, shape, model, touches), _evidence(reply, shape, information)


def _model(
    reply: Mapping[str, Any],
    packed: PackedFit,
    record: Record,
    design: Design,
    shape: JointShape | None,
    *,
    unit: str | None,
    is_observed: bool,
) -> VglmModel:
    row_expected = _row_expected(reply)
    return VglmModel(
        fit=packed,
        record=record,
        design=design,
        unit=unit,
        observed=is_observed,
        dispersion=_dispersion(reply),
        steps=reply["steps"],
        fitted_names=fitted_names(reply) if shape is None else cell_names(len(shape.responses)),
        fitted=reply["fitted"].T if shape is None else shape.probabilities,
        y=None if reply["y"] is None else reply["y"].T,
        are_probabilities=shape is not None or are_probabilities(reply["fitted"]),
        fitted_range=reply["fitted_range"],
        predictors=predictor_names(reply),
        pearson_terms=None if row_expected is None else StoredTerms(design, reply["row_score"].T, row_expected),
        joint=shape,
    )


def _record(reply: Mapping[str, Any], design: Design, basis: Array, bread: str) -> tuple[Record, _Breads]:
    family, counts, dispersion = reply["family"][0], reply["unit_counts"], _dispersion(reply)
    entry_rows = None if np.array_equal(reply["unit_rows"], np.arange(1, design.n + 1)) else reply["unit_rows"] - 1
    by_entry = design if entry_rows is None else design.take(entry_rows)

    observed = None if reply["score_slope"] is None else -reply["score_slope"].T / dispersion
    problem = checks.observed_problem(by_entry, observed, counts, reply["score_bend"])
    observed = None if observed is None or problem else (observed + observed.swapaxes(0, 1)) / 2
    row_expected = _row_expected(reply)
    expected = None if row_expected is None else per_unit(row_expected, entry_rows, counts) / dispersion
    information = observed if bread == "observed" and observed is not None else expected
    if information is None:
        raise FitError(
            f"VGAM's information for {family} cannot be evaluated"
            + (f", nor the observed: {problem}." if problem else ".")
        )
    theta, score = np.linalg.solve(basis, reply["coefficients"]), reply["score"].T / dispersion
    record = stored_record(theta, basis, by_entry, score, information, counts, entry_rows)
    record = replace(record, weights=None if counts is not None else _sampling_weights(reply))
    if inverse_root(record.bread) is None:
        raise FitError(
            f"The information of this {family} fit is singular: a parameter is at its boundary, or not identified."
        )
    return record, _Breads(observed, expected, problem)


def _dispersion(reply: Mapping[str, Any]) -> float:
    """Where one sits outside the score, dividing by it puts the model-based covariance on VGAM's scale."""
    return float(reply["dispersion"][0]) or 1.0


def _sampling_weights(reply: Mapping[str, Any]) -> Array | None:
    """The weights that were given, unless they are the trials behind proportions."""
    if reply["given_weights"] is None or (reply["given_weights"] == 1).all():
        return None
    weights = reply["given_weights"].mean(axis=1)
    if reply["y"] is not None and is_whole(weights) and any(are_averages(y, weights) for y in reply["y"].T):
        return None
    return weights if _dispersion(reply) == 1 else weights / weights.mean()


def _row_expected(reply: Mapping[str, Any]) -> Array | None:
    return None if reply["expected"] is None or not np.isfinite(reply["expected"]).all() else reply["expected"].T


def _columns(reply: Mapping[str, Any]) -> Array:
    """(p,) the column of x that each coefficient multiplies."""
    return np.repeat(np.arange(len(reply["constraints"])), [matrix.shape[1] for matrix in reply["constraints"]])


def _coefficients(reply: Mapping[str, Any], touches: Array, shape: JointShape | None) -> tuple[Coefficient, ...]:
    family, predictors = reply["family"][0], predictor_names(reply)
    is_loglinear = shape is not None and shape.statistics is not None
    terms = [column.term for column in design_columns(reply)]
    ratio = partial(ratio_of, family, predictors, is_loglinear=is_loglinear)
    return tuple(
        Coefficient(name, terms[j], ratio(entering, is_slope=terms[j] is not None))
        for name, j, entering in zip(reply["names"], _columns(reply), touches.T, strict=True)
    )


def _about(
    answer: Reply, shape: JointShape | None, categories: Sequence[Categories], *, is_observed: bool, individuals: bool
) -> About:
    reply, predictors = answer.value, predictor_names(answer.value)
    about = about_fit(
        reply["family"][0],
        reply["formula"][0],
        tuple(reply["responses"]) if shape is None else shape.responses,
        predictors,
        engine=answer.engine,
        observed=is_observed,
        is_weighted=individuals or bool((reply["weights"] != 1).any()),
        individuals=individuals,
        categories=categories,
        is_loglinear=shape is not None and shape.statistics is not None,
    )
    return replace(about, versions={name: version[0] for name, version in reply["versions"].items()})


def _joint(reply: Mapping[str, Any], shape: JointShape, model: VglmModel, touches: Array) -> Joint:
    return Joint(
        family=reply["family"][0],
        responses=shape.responses,
        probabilities=model.probabilities,
        outcomes=shape.outcomes,
        links=shape.links,
        slopes=shape.slopes,
        touches=touches,
        columns=tuple(reply["column_names"][j] for j in _columns(reply)),
        order=shape.order,
    )


def _evidence(reply: Mapping[str, Any], shape: JointShape | None, information: _Breads) -> Evidence:
    given, likelihood = reply["likelihood"], None
    if given is not None:
        likelihood = LogLikelihood(float(given["value"][0]), int(given["parameters"][0]), int(given["observations"][0]))
    return Evidence(
        vgam_se=np.linalg.norm(np.linalg.inv(reply["root"]), axis=1) * np.sqrt(_dispersion(reply)),
        mismatch=reply["score_mismatch"],
        observed=information.observed,
        expected=information.expected,
        observed_problem=information.problem,
        has_log_odds_ratio=any((one.role, one.link) == ("association", "log") for one in predictors_of(reply, shape)),
        likelihood=likelihood,
        family=reply["family"][0],
        y=None if reply["y"] is None else reply["y"].T,
        censored=None if reply["censored"] is None else reply["censored"].T,
    )
