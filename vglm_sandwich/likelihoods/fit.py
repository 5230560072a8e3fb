"""From a table and a VGAM-style formula to a joint binary fit, with no R."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, check_count, listing
from ..fitted import Coefficient, Fit, check_enough_units
from ..frame.code import columns_used, named_responses, sides
from ..frame.expressions import evaluate, is_builtin
from ..frame.formulas import check_finite, chosen_columns, complete_rows
from ..frame.r_design import ConstrainedDesigner, parse_like_r, r_labels
from ..frame.rows import Rows
from ..frame.tables import as_floats, kind_of
from ..frame.weights import counts_individuals, read_weights
from ..inference.arrays import Array, inverse_root
from ..joint.cells import Outcomes
from ..joint.margins import Joint
from ..progress import waiting
from ..solving.conditioning import orthonormalize
from ..solving.newton import MAXIT
from ..vgam_labels import OFFSET_WARNING, about_fit, ratio_of, unnamed_responses
from .family_strings import read_family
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
    spec = read_family(family)
    K = len(spec.likelihood.links)
    left, right_text = sides(formula)
    variables = columns_used(left, table, is_builtin)
    right = parse_like_r(right_text, table, variables)

    rows, responses, y, weights = _observed(left, table, variables, right.complete(table), weights, K, spec.name)
    individuals = counts_individuals(weights, unit)
    outcomes = Outcomes.of(K, y, weights, individuals)
    for name, values in zip(responses, outcomes.statistics, strict=False):
        if values.max() == 0 or values.min() == 1:
            raise FitError(f"The response {name!r} is constant, so it cannot be modelled.")

    right, x, offset = right.learn(
        table if rows.used is None else table.iloc[rows.used], np.ones(y.shape[1], dtype=bool)
    )
    columns, terms = r_labels(right, table)
    constraints = tuple(spec.intercept if term is None else spec.covariate for term in terms)
    if not constraints or not all(matrix.shape[1] for matrix in constraints):
        raise InputError("zero= leaves the formula's terms in no linear predictor.")
    if None not in terms and not spec.covariate.any(axis=1).all():
        raise InputError("zero= gives some predictors an intercept alone, and the formula has none. Use zero=NULL.")
    designer = ConstrainedDesigner(right, constraints)
    raw = designer.assemble(x, offset)
    touches, predictors = raw.touches(), spec.likelihood.predictors
    owners = [(j, k) for j, matrix in enumerate(constraints) for k in range(matrix.shape[1])]
    coefficients = tuple(
        Coefficient(
            columns[j] + (f":{k + 1}" if constraints[j].shape[1] > 1 else ""),
            terms[j],
            ratio_of(spec.name, predictors, entering),
        )
        for (j, k), entering in zip(owners, touches.T, strict=True)
    )
    names = [coefficient.name for coefficient in coefficients]
    check_enough_units(weights.sum() if individuals else y.shape[1], len(names))
    design, basis = orthonormalize(raw, names, overwrite=True)
    observed = bread == "observed"
    model = JointModel(
        spec.likelihood, design, outcomes, responses, basis, names, observed, maxit, np.zeros(len(names))
    )
    model = model.solved()
    record = model.record()
    if inverse_root(record.bread) is None:
        raise FitError("The information is not positive definite at the estimate. Try bread='expected'.")

    about = about_fit(
        spec.name, formula, responses, predictors, engine="native", observed=observed,
        is_weighted=outcomes.multiplier is not None, individuals=individuals,
    )  # fmt: skip
    if offset is not None:
        about = replace(about, warnings=(FitWarning(OFFSET_WARNING),))
    fit = Fit(
        record,
        coefficients,
        predictors,
        design,
        rows,
        model,
        designer,
        about,
        cells=outcomes.cell_labels(K),
        weights=weights,
    )
    joint = Joint(
        spec.name, responses, model.probabilities, outcomes, spec.likelihood.links, model.margin_slopes(), touches,
        tuple(columns[j] for j, _ in owners),
    )  # fmt: skip
    return fit, joint


def _observed(
    left: str, table: pd.DataFrame, variables: list[str], has_covariates: Array, weights: Any, K: int, family: str
) -> tuple[Rows, tuple[str, ...], Array, Any]:
    """The rows to use, the responses' names, `y` as `Outcomes.of` takes it, and (n,) weights or None."""
    complete = has_covariates & complete_rows(table, variables)
    if weights is not None:
        weights = read_weights(weights, table)
        complete &= ~np.isnan(weights)
    is_weightless = np.zeros(len(table), dtype=bool) if weights is None else complete & (weights == 0)
    used = complete & ~is_weightless
    responses, y = _responses(left, table, variables, used, K, family)
    dropped = {"missing value": np.flatnonzero(~complete), "zero weight": np.flatnonzero(is_weightless)}
    weights = None if weights is None else weights[used]
    if len(y) > K:
        totals = y.sum(axis=0)
        dropped["no counts"] = np.flatnonzero(used)[totals == 0]
        y = y[:, totals > 0] / totals[totals > 0]
        weights = (totals if weights is None else totals * weights)[totals > 0]
    if not y.shape[1]:
        raise FitError("Too few rows: none is complete and has a positive weight.")
    return Rows.of_table(table, dropped), responses, y, weights


def _responses(
    left: str, table: pd.DataFrame, variables: list[str], rows: Array, K: int, family: str
) -> tuple[tuple[str, ...], Array]:
    """Names, and (K, n) zeros and ones or (2^K, n) counts."""
    named = named_responses(left)
    if len(named) not in (K, 2**K):
        raise InputError(f"{family} needs cbind() of {K} binary responses or of {2**K} counts, not {left}.")
    columns = chosen_columns(table, variables, rows)
    is_binary = len(named) == K
    y = np.empty((len(named), rows.sum()), dtype=np.uint8 if is_binary else float)
    for k, (name, code) in enumerate(named):
        column = evaluate(code, columns)
        if kind_of(column) not in ("number", "bool"):
            raise InputError(f"The response {name!r} holds labels. Compare it with one: {name} == 'yes'.")
        values = as_floats(column)
        check_finite(values, name, table.index, rows)
        wrong = (values != 0) & (values != 1) if is_binary else (values < 0) | (values != np.round(values))
        if wrong.any():
            where = listing(table.index[rows][wrong])
            raise InputError(f"The response {name!r} must be {'0 or 1' if is_binary else 'a count'}: see rows {where}.")
        y[k] = values
    return tuple(name for name, _ in named) if is_binary else unnamed_responses(K), y
