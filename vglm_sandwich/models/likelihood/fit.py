"""From a table and VGAM's words to a fit, with no R."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import FitError, FitWarning, InputError, check_count
from ...families.binary_cells import cell_names
from ...families.catalogue import reader_of
from ...families.constraints import INTERCEPT, constraint_matrices
from ...families.cumulative import Cumulative
from ...families.joint_binary import JointBinary, LogLinear
from ...families.links import LINKS
from ...families.responses import Left, Observed
from ...families.vgam_call import FamilyCall, family_name, not_covered
from ...frame.categories import Categories, order_warning
from ...frame.code import named_responses, sides
from ...frame.encoder import Covariates, check_finite
from ...frame.model_frame import ModelFrame
from ...frame.terms import RightSide
from ...inference.arrays import Array, inverse_root
from ...inference.record import Record
from ...progress import waiting
from ...solving.conditioning import orthonormalize
from ...solving.newton import MAXIT
from ..fitted import About, Coefficient, Fit, check_enough_units
from ..marginal.margins import Joint
from ..vgam_labels import about_fit, categories_of, offset_warnings, ratio_of
from .designer import ConstrainedDesigner
from .model import LikelihoodModel

_OPTIONS = ("maxit", "constraints", "offset")


@waiting("fitting")
def fit_native(
    formula: str, family: str, table: pd.DataFrame, *, weights: Any, unit: str | None, bread: str,
    options: Mapping[str, Any],
) -> tuple[Fit, Joint | None]:  # fmt: skip
    read, signature = reader_of(family_name(family))
    call, maxit = FamilyCall.parse(family, signature), options.get("maxit", MAXIT)
    check_count("maxit", maxit, 1)
    if uncovered := [name for name, value in options.items() if name not in _OPTIONS and value is not None]:
        raise not_covered(", ".join(uncovered))

    left, right = _complete_rows(formula, table, weights, unit, options.get("offset"))
    likelihood, layout, observed = read(call, left)
    frame, outcomes, predictors = observed.frame, observed.outcomes, likelihood.predictors

    encoder, built = frame.learn(right)
    constraints, overruled = constraint_matrices(layout, len(predictors), encoder, options.get("constraints"))
    designer = ConstrainedDesigner(encoder, constraints, has_unknown_offset=_is_values(options.get("offset")))
    built = _with_offset(built, frame, options.get("offset"))
    raw = designer.assemble(built)
    touches, names = raw.touches(), designer.names
    check_enough_units(frame.n if outcomes.counts is None else outcomes.counts.sum(), len(names))
    design, basis = orthonormalize(raw, names, overwrite=True)

    K = len(observed.names) if isinstance(likelihood, JointBinary) else 0
    model = LikelihoodModel(
        likelihood, design, outcomes, basis, names, maxit, observed=bread == "observed",
        sampling_weights=None if outcomes.weights is None else frame.weights,
        responses=observed.names, outcome_names=cell_names(K) if K else observed.levels or observed.names,
        constant=observed.constant,
    )  # fmt: skip
    model, record = _solved(model, designer)

    is_one_offset = built.offset is not None and len(np.atleast_2d(built.offset)) < len(predictors)
    about = _about(formula, call, observed, model, overruled + offset_warnings(call.name) * is_one_offset)
    coefficients = tuple(
        Coefficient(name, encoder.terms[j], ratio_of(call.name, predictors, enters, is_slope=bool(encoder.terms[j])))
        for name, j, enters in zip(names, designer.columns, touches.T, strict=True)
    )
    cells = None if outcomes.cells is None else np.array(model.outcome_names)[outcomes.cells]
    fit = Fit(
        record, coefficients, predictors, design, frame.rows, model, designer, about,
        cells=cells, weights=observed.weights,
    )  # fmt: skip
    return fit, _joint(call.name, model, touches, designer)


def _solved(model: LikelihoodModel, designer: ConstrainedDesigner) -> tuple[LikelihoodModel, Record]:
    try:
        model = model.solved()
        record = model.record()
        if inverse_root(record.bread) is None:
            raise FitError("The information is singular at the estimate: the data do not determine every coefficient.")
    except FitError as error:
        if isinstance(model.likelihood, Cumulative) and model.design.M > 1 and f"{INTERCEPT}:1" not in designer.names:
            raise FitError(
                f"{error} The cuts of this cumulative model have no intercepts of their own. Keep the intercept in "
                "the model's formula, and out of the parallel terms: write parallel=TRUE ~ x - 1, not TRUE ~ x."
            ) from None
        raise
    return model, record


def _complete_rows(
    formula: str, table: pd.DataFrame, weights: Any, unit: str | None, offset: object
) -> tuple[Left, RightSide]:
    """An offset given as code joins the formula, so that new rows have it too."""
    (left, text), frame = sides(formula), ModelFrame.of(table, like_r=True, weights=weights)
    if isinstance(offset, str):
        text += f" + offset(`{offset}`)" if offset in table.columns else f" + offset({offset})"
    right = frame.right_side(text, frame.columns_of(left))
    frame = frame.without(~frame.has(right, *(code for _, code in named_responses(left))), "missing value")
    if _is_values(offset):
        frame = frame.without(
            pd.DataFrame(frame.input(offset, "offset")).isna().any(axis=1).to_numpy(), "missing value"
        )
    frame = frame.without_weightless()
    if not frame.n:
        raise FitError("Too few rows: none is complete and has a positive weight.")
    return Left(left, frame, unit), right


def _is_values(offset: object) -> bool:
    return offset is not None and not isinstance(offset, str)


def _with_offset(built: Covariates, frame: ModelFrame, offset: object) -> Covariates:
    if not _is_values(offset):
        return built
    try:
        values = frame.input(offset, "offset").to_numpy(dtype=float).T
        values = values if built.offset is None else values + built.offset
    except (TypeError, ValueError):
        raise InputError("offset must be numbers: one column, or one for each linear predictor.") from None
    check_finite(values, "offset", frame.labels)
    return Covariates(built.x, values)


def _about(formula: str, call: FamilyCall, observed: Observed, model: LikelihoodModel, warnings: list[str]) -> About:
    frame, predictors, found = observed.frame, model.likelihood.predictors, [*call.warnings, *warnings]
    categories = list(map(Categories.binary, observed.names)) if isinstance(model.likelihood, JointBinary) else []
    if observed.levels:
        categories = [categories_of(", ".join(observed.names), observed.levels, predictors)]
    if observed.levels and len(observed.names) == 1:
        found += filter(None, [order_warning(categories[0], observed.is_ordered, frame.rows.table)])
    about = about_fit(
        "cumulative" if call.name == "propodds" else call.name, formula, observed.names, predictors, engine="native",
        observed=model.observed, is_weighted=model.outcomes.multiplier is not None,
        individuals=model.outcomes.counts is not None, categories=categories,
    )  # fmt: skip
    return replace(about, facts=about.facts + frame.facts, warnings=(*frame.warnings, *map(FitWarning, found)))


def _joint(family: str, model: LikelihoodModel, touches: Array, designer: ConstrainedDesigner) -> Joint | None:
    likelihood, slopes = model.likelihood, None
    if not isinstance(likelihood, JointBinary):
        return None
    if set(likelihood.links) != {"logit"}:
        eta = model.design.eta(model.top.theta)
        slopes = np.array([LINKS[link]._mean_and_slope(eta[k])[1] for k, link in enumerate(likelihood.links)])
    return Joint(
        family=family,
        responses=model.responses,
        probabilities=model.probabilities,
        outcomes=model.outcomes,
        links=likelihood.links,
        slopes=slopes,
        touches=touches,
        columns=tuple(designer.encoder.names[j] for j in designer.columns),
        order=likelihood.order if isinstance(likelihood, LogLinear) else None,
    )
