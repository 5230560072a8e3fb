"""What R supplies to the shared steps. R reads the formula and solves the equations, and its reply is read here."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..errors import FitError, FitWarning
from ..families.binary_cells import cell_names
from ..families.censoring import censoring_remarks
from ..families.responses import ObservedResponse
from ..frame.rows import Rows
from ..inference.arrays import Array, is_positive_definite
from ..inference.record import Record, stored_record
from ..models.check import check_information
from ..models.prepare import Problem, Reading
from ..models.solve import CLEARLY_HIGHER
from ..models.steps import Solution
from ..models.vgam_terms import about_vglm, constrained_coefficients, discrete_predictors, offset_warnings
from . import checks
from .designer import designer_of
from .designs import fitted_design
from .engine import Reply
from .meaning import design_columns, predictors_of, response_categories
from .model import Evidence, PackedFit, VglmModel, per_unit
from .shape import JointShape, cell_labels, fitted_names, joint_shape


@dataclass(frozen=True, eq=False, kw_only=True)
class RReading(Reading):
    """unit: the option that R was given, and that it needs again for refits."""

    answer: Reply
    packed: PackedFit
    shape: JointShape | None
    unit: str | None


def read_reply(answer: Reply, rows: Rows, unit: str | None, engine: str) -> RReading:
    """Read the responses, the weights and the design of a fit that R has made."""
    reply = answer.value
    design, shape, packed = fitted_design(reply), joint_shape(reply), PackedFit(reply["packed"], engine)
    checks.check_valid(reply, shape)
    predictors, designer = predictors_of(reply, shape), designer_of(reply, packed, rows)
    given, totals = _weights(reply, shape)
    return RReading(
        rows=rows,
        responses=(_response(reply, shape),),
        predictors=predictors,
        coefficients=constrained_coefficients(reply["names"], design_columns(reply), reply["constraints"], predictors),
        designer=designer,
        design=design,
        weights=given,
        totals=totals,
        averages_have_trials=True,
        facts=designer.facts,
        warnings=answer.warnings,
        answer=answer,
        packed=packed,
        shape=shape,
        unit=unit,
    )


def censored_responses(reply: Mapping[str, Any]) -> list[Array]:
    """Give the (3, n) values and limits of each response of a fit such as tobit's. Any other fit has none."""
    return [] if reply["limits"] is None else list(np.stack([reply["y"].T, *np.split(reply["limits"].T, 2)], axis=1))


def _response(reply: Mapping[str, Any], shape: JointShape | None) -> ObservedResponse:
    names = tuple(reply["responses"]) if shape is None else shape.responses
    y = np.empty((0, len(reply["eta"]))) if reply["y"] is None else reply["y"].T
    # A row that R has split into cells holds no averages. Otherwise a second share may be a share of the first.
    numbers = np.vstack([y, y.prod(axis=0)]) if len(y) > 1 and ((y >= 0) & (y <= 1)).all() else y
    if shape is not None:
        y = shape.y
    elif len(censored := censored_responses(reply)) == 1:
        y = np.vstack([np.clip(*censored[0]), censored[0][1:]])
    return ObservedResponse(
        ", ".join(reply["responses"]),
        names,
        y,
        categories=response_categories(reply, shape),
        is_ordered=reply["response"]["class"][0] not in ("factor", "character"),
        numbers=numbers if reply["unit_cells"] is None else None,
    )


def _weights(reply: Mapping[str, Any], shape: JointShape | None) -> tuple[Array | None, Array]:
    """Split VGAM's prior weights into those that were given and the totals of a response of counts."""
    given, whole = reply["given_weights"], reply["weights"]
    if reply["unit_counts"] is not None:
        whole = np.bincount(reply["unit_rows"] - 1, reply["unit_counts"], len(whole))[:, None]
    elif shape is not None:
        whole = whole * shape.totals[:, None]
    if given is None:
        return None, whole
    given = given if given.shape == whole.shape else given.mean(axis=1, keepdims=True)
    return given, whole / given


class RSolver:
    """The base of the ways to a fit that R solves. `bread` is the option of that name."""

    bread: str

    def solve(self, reading: RReading, problem: Problem) -> Solution:
        reply, family = reading.answer.value, reading.answer.value["family"][0]
        record, evidence = _record(reading, problem, self.bread)
        is_observed = self.bread == "observed" and evidence.observed is not None
        model = _model(reading, problem, record, evidence, is_observed)
        not_converged = checks.convergence_warning(record, reply, model.falls_along)
        facts, warnings = censoring_remarks(censored_responses(reply))
        if self.bread == "observed" and not is_observed:
            warnings.append(checks.bread_warning(family, evidence.observed_problem))
        warnings += filter(None, [not_converged, *checks.vglm_warnings(reply), *_higher_maximum(model)])
        warnings += offset_warnings(reading, 0 if reply["offset"] is None else reply["offset_columns"][0])
        about = replace(
            about_vglm(reading, family, reply["formula"][0], observed=is_observed, facts=facts, warnings=warnings),
            engine=reading.answer.engine,
            converged=not not_converged and bool(reply["iterations"][0] < reply["maxit"][0]),
            versions={name: version[0] for name, version in reply["versions"].items()},
        )
        return Solution(model, about, cell_labels(reply))


def _model(reading: RReading, problem: Problem, record: Record, evidence: Evidence, is_observed: bool) -> VglmModel:
    reply, shape, given = reading.answer.value, reading.shape, reading.answer.value["likelihood"]
    return VglmModel(
        fit=reading.packed,
        record=record,
        problem=problem,
        family=reply["family"][0],
        predictors=reading.predictors,
        observed_response=reading.responses[0],
        evidence=evidence,
        unit=reading.unit,
        observed=is_observed,
        steps=reply["steps"],
        row_score=reply["row_score"].T,
        fitted_names=fitted_names(reply) if shape is None else cell_names(len(shape.responses)),
        fitted=reply["fitted"].T if shape is None else shape.probabilities,
        y=None if reply["y"] is None else reply["y"].T,
        fitted_range=reply["fitted_range"],
        shape=shape,
        log_likelihood=given and (float(given["value"][0]), int(given["parameters"][0]), int(given["observations"][0])),
    )


def _record(reading: RReading, problem: Problem, bread: str) -> tuple[Record, Evidence]:
    reply, design, basis = reading.answer.value, problem.design, problem.basis
    # Where a dispersion sits outside the score, dividing by it puts the model-based covariance on VGAM's scale.
    counts, dispersion = reply["unit_counts"], float(reply["dispersion"][0]) or 1.0
    entry_rows = None if np.array_equal(reply["unit_rows"], np.arange(1, design.n + 1)) else reply["unit_rows"] - 1
    by_entry = design if entry_rows is None else design.take(entry_rows)

    observed = None if reply["score_slope"] is None else -reply["score_slope"].T / dispersion
    why_not = checks.observed_problem(by_entry, observed, counts, reply["score_bend"])
    observed = None if observed is None or why_not else (observed + observed.swapaxes(0, 1)) / 2
    by_row = None if reply["expected"] is None or not np.isfinite(reply["expected"]).all() else reply["expected"].T
    expected = None if by_row is None else per_unit(by_row, entry_rows, counts) / dispersion
    information = observed if bread == "observed" and observed is not None else expected
    if information is None:
        nor = f", nor the observed: {why_not}" if why_not else ""
        raise FitError(f"VGAM's information for {reply['family'][0]} cannot be evaluated{nor}.")
    theta, score = np.linalg.solve(basis, reply["coefficients"]), reply["score"].T / dispersion
    record = replace(
        stored_record(theta, basis, by_entry, score, information, counts, entry_rows),
        weights=(problem.weights if dispersion == 1 else problem.weights.normalized()).sampling,
        discrete=discrete_predictors(reading),
    )
    if not is_positive_definite(record.bread):
        checks.check_not_certain(reply, "its information is singular")
    check_information(record)
    vgam_se = np.linalg.norm(np.linalg.inv(reply["root"]), axis=1) * np.sqrt(dispersion)
    return record, Evidence(vgam_se, reply["score_mismatch"], observed, expected, why_not, by_row, dispersion)


def _higher_maximum(model: VglmModel) -> Iterator[FitWarning]:
    """R climbs to the nearest maximum. Where the native engine has the family, it looks for a higher one."""
    with suppress(FitError), np.errstate(all="ignore"):
        if (native := model.native_version()) is not None and native.has_several_maxima:
            # R may have stopped short, so its estimate is first taken to the top of its own maximum.
            best, own = native.solved().root, native.at_root(model.record.theta).root
            rise = cast(float, best.objective) - cast(float, own.objective)
            if rise > CLEARLY_HIGHER * native.problem.weights.scale:
                start = ", ".join(f"{value:.6g}" for value in native.problem.basis @ best.theta)
                cause = f"vglm missed the highest maximum, whose log-likelihood is {rise:.3g} higher."
                yield FitWarning(cause, f"Fit with engine='native', or with coefstart=[{start}].", code="lower_maximum")
