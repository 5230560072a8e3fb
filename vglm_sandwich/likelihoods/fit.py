"""From a table and a VGAM-style formula to a joint binary fit, with no R."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, check_count, listing
from ..fitted import Coefficient, Fit, check_enough_units
from ..frame.code import named_responses, sides
from ..frame.encoder import Encoder, check_finite
from ..frame.model_frame import ModelFrame
from ..frame.weights import counts_individuals
from ..inference.arrays import Array, inverse_root
from ..joint.cells import Outcomes
from ..joint.margins import Joint
from ..progress import waiting
from ..solving.conditioning import orthonormalize
from ..solving.newton import MAXIT
from ..vgam_labels import OFFSET_WARNING, about_fit, ratio_of, unnamed_responses
from .designer import ConstrainedDesigner
from .family_strings import JointFamily, read_family
from .model import JointModel


@waiting("fitting")
def fit_native(
    formula: str,
    family: str,
    table: pd.DataFrame,
    *,
    weights: Any,
    unit: str | None,
    bread: str,
    options: dict[str, Any],
) -> tuple[Fit, Joint]:
    maxit = options.get("maxit", MAXIT)
    check_count("maxit", maxit, 1)
    if uncovered := [name for name in options if name != "maxit"]:
        raise InputError(f"The native engine does not cover {', '.join(uncovered)}. That needs R and VGAM.")
    spec, (left, right_text) = read_family(family), sides(formula)
    K, predictors = len(spec.likelihood.links), spec.likelihood.predictors

    frame = ModelFrame.of(table, like_r=True, weights=weights)
    right = frame.right_side(right_text, frame.columns_of(left))
    frame = frame.without(~frame.has(right, *(code for _, code in named_responses(left))), "missing value")
    frame, responses, y, weights = _observed(frame.without_weightless(), left, K, spec.name)
    individuals = counts_individuals(weights, unit)
    outcomes = Outcomes.of(K, y, weights, individuals)
    for name, values in zip(responses, outcomes.statistics, strict=False):
        if values.max() == 0 or values.min() == 1:
            raise FitError(f"The response {name!r} is constant, so it cannot be modelled.")

    encoder, built = frame.learn(right)
    designer = ConstrainedDesigner(encoder, _constraints(spec, encoder))
    raw = designer.assemble(built)
    touches = raw.touches()
    coefficients, columns = _coefficients(spec, designer, touches)
    names = [coefficient.name for coefficient in coefficients]
    check_enough_units(weights.sum() if individuals else frame.n, len(names))
    design, basis = orthonormalize(raw, names, overwrite=True)

    observed, start = bread == "observed", np.zeros(len(names))
    model = JointModel(spec.likelihood, design, outcomes, responses, basis, names, observed, maxit, start).solved()
    record = model.record()
    if inverse_root(record.bread) is None:
        raise FitError("The information is not positive definite at the estimate. Try bread='expected'.")

    about = about_fit(
        spec.name, formula, responses, predictors, engine="native", observed=observed,
        is_weighted=outcomes.multiplier is not None, individuals=individuals,
    )  # fmt: skip
    one_offset = (FitWarning(OFFSET_WARNING),) if built.offset is not None and built.offset.ndim == 1 else ()
    about = replace(about, facts=about.facts + frame.facts, warnings=frame.warnings + one_offset)
    cells, links = outcomes.cell_labels(K), spec.likelihood.links
    fit = Fit(
        record, coefficients, predictors, design, frame.rows, model, designer, about, cells=cells, weights=weights
    )
    return fit, Joint(
        spec.name, responses, model.probabilities, outcomes, links, model.margin_slopes(), touches, columns
    )


def _constraints(spec: JointFamily, encoder: Encoder) -> tuple[Array, ...]:
    constraints = tuple(spec.intercept if term is None else spec.covariate for term in encoder.terms)
    if not constraints or not all(matrix.shape[1] for matrix in constraints):
        raise InputError("zero= leaves the formula's terms in no linear predictor.")
    if None not in encoder.terms and not spec.covariate.any(axis=1).all():
        raise InputError("zero= gives some predictors an intercept alone, and the formula has none. Use zero=NULL.")
    return constraints


def _coefficients(
    spec: JointFamily, designer: ConstrainedDesigner, touches: Array
) -> tuple[tuple[Coefficient, ...], tuple[str, ...]]:
    """Under VGAM's names; and each one's design column."""
    encoder, widths = designer.encoder, [matrix.shape[1] for matrix in designer.constraints]
    owners = [(j, f":{k + 1}" if width > 1 else "") for j, width in enumerate(widths) for k in range(width)]
    coefficients = tuple(
        Coefficient(
            encoder.names[j] + number, encoder.terms[j], ratio_of(spec.name, spec.likelihood.predictors, enters)
        )
        for (j, number), enters in zip(owners, touches.T, strict=True)
    )
    return coefficients, tuple(encoder.names[j] for j, _ in owners)


def _observed(frame: ModelFrame, left: str, K: int, family: str) -> tuple[ModelFrame, tuple[str, ...], Array, Any]:
    """The rows to use, the responses' names, `y` as `Outcomes.of` takes it, and (n,) weights or None."""
    responses, y = _responses(frame, left, K, family)
    weights = frame.weights
    if len(y) > K:
        totals = y.sum(axis=0)
        frame, y, totals = frame.without(totals == 0, "no counts"), y[:, totals > 0], totals[totals > 0]
        y, weights = y / totals, totals if frame.weights is None else totals * frame.weights
    if not frame.n:
        raise FitError("Too few rows: none is complete and has a positive weight.")
    return frame, responses, y, weights


def _responses(frame: ModelFrame, left: str, K: int, family: str) -> tuple[tuple[str, ...], Array]:
    """Names, and (K, n) zeros and ones or (2^K, n) counts."""
    named = named_responses(left)
    if len(named) not in (K, 2**K):
        raise InputError(f"{family} needs cbind() of {K} binary responses or of {2**K} counts, not {left}.")
    is_binary = len(named) == K
    y = np.empty((len(named), frame.n), dtype=np.uint8 if is_binary else float)
    for k, (name, code) in enumerate(named):
        column = frame.values(code)
        if column.dtype == "category":
            raise InputError(f"The response {name!r} holds labels. Compare it with one: {name} == 'yes'.")
        values = column.to_numpy()
        check_finite(values, name, frame.labels)
        wrong = (values != 0) & (values != 1) if is_binary else (values < 0) | (values != np.round(values))
        if wrong.any():
            where = listing(frame.labels[wrong])
            raise InputError(f"The response {name!r} must be {'0 or 1' if is_binary else 'a count'}: see rows {where}.")
        y[k] = values
    return tuple(name for name, _ in named) if is_binary else unnamed_responses(K), y
