"""What vglm's native engine supplies to the shared steps: the reading of VGAM's arguments, and the solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...errors import FitError, InputError
from ...families.catalogue import LIKELIHOODS
from ...families.constraints import constraint_matrices
from ...families.joint_binary import MOST_RESPONSES, response_count
from ...families.likelihood import Likelihood
from ...families.predictors import Predictor
from ...families.responses import ResponseReader
from ...families.vgam_call import FamilyCall, NotCoveredError, family_name, not_covered
from ...frame.code import named_responses, sides
from ...frame.encoder import Covariates, check_finite
from ...frame.model_frame import ModelFrame
from ...frame.terms import RightSide
from ...inference.arrays import Array
from ..prepare import Problem, Reading, Request
from ..steps import Solution
from ..vgam_terms import about_vglm, constrained_coefficients, discrete_predictors, offset_warnings
from .designer import ConstrainedDesigner
from .model import LikelihoodModel

# The native engine covers these of the options of R's vglm.
_OPTIONS = ("maxit", "constraints", "offset")


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodReading(Reading):
    likelihood: Likelihood
    offset_columns: int


@dataclass(frozen=True, eq=False)
class NativeSpecification:
    """The arguments of `vs.vglm` that are its own. `options` are those that R's vglm would get."""

    formula: str
    family: str
    bread: str
    options: Mapping[str, Any]

    def read(self, request: Request) -> LikelihoodReading:
        name, offset = family_name(self.family), self.options.get("offset")
        kind = _likelihood_named(name)
        call = FamilyCall.parse(self.family, kind.signatures[name])
        if uncovered := [key for key, value in self.options.items() if key not in _OPTIONS and value is not None]:
            raise not_covered(", ".join(uncovered))
        left, right, frame = _complete_rows(self.formula, request, offset)
        reader = ResponseReader(frame, left, left, name)
        likelihood, rules, response = kind.read(call, reader)
        frame, predictors = reader.frame, likelihood.predictors(response.names)
        encoder, built = frame.learn(right)
        constraints, overruled = constraint_matrices(rules, len(predictors), encoder, self.options.get("constraints"))
        designer = ConstrainedDesigner((encoder,), constraints, has_unknown_offset=_is_values(offset))
        built = _with_offset(built, frame, offset) if _is_values(offset) else built
        return LikelihoodReading(
            rows=frame.rows,
            responses=(response,),
            predictors=tuple(predictors),
            coefficients=constrained_coefficients(designer.names, encoder.columns, constraints, predictors),
            designer=designer,
            design=designer.assemble(built),
            weights=frame.weights,
            totals=response.trials,
            facts=frame.facts,
            warnings=(*frame.warnings, *call.warnings, *overruled),
            likelihood=likelihood,
            offset_columns=0 if built.offset is None else len(np.atleast_2d(built.offset)),
        )

    def solve(self, reading: LikelihoodReading, problem: Problem) -> Solution:
        (response,), likelihood, observed = reading.responses, reading.likelihood, self.bread == "observed"
        outcomes = likelihood.outcomes(response.y, problem.weights)
        own = {"observed": observed, "discrete": discrete_predictors(reading), "constant": _log_orderings(reading)}
        model = LikelihoodModel.of(likelihood, problem, outcomes, response, **own)
        try:
            model = model.solved()
        except FitError as error:
            has_cuts = problem.design.M > 1 and likelihood.crosses(np.zeros((problem.design.M, 1))) is not None
            if has_cuts and sum(one.term is None for one in reading.coefficients) < 2:
                raise FitError(
                    f"{error} The cuts of this cumulative model have no intercepts of their own. Keep the intercept in "
                    "the model's formula, and out of the parallel terms: write parallel=TRUE ~ x - 1, not TRUE ~ x."
                ) from None
            raise
        facts, warnings = likelihood.remarks(response.y)
        warnings += offset_warnings(reading, reading.offset_columns)
        name = family_name(self.family).replace("propodds", "cumulative")  # VGAM's propodds is a call of cumulative.
        about = about_vglm(reading, name, self.formula, observed=observed, facts=facts, warnings=warnings)
        cells = None if outcomes.cells is None else np.array(likelihood.mean_names(response))[outcomes.cells]
        return Solution(model, about, cells)


def _likelihood_named(name: str) -> type[Likelihood]:
    if name in LIKELIHOODS:
        return LIKELIHOODS[name]
    if (response_count(name) or 0) > MOST_RESPONSES:
        raise InputError(
            f"{name} has a cell for every combination of its responses, and the limit is {MOST_RESPONSES} responses. "
            "gee() fits a marginal model to any number."
        )
    others = ", ".join(one for one in LIKELIHOODS if not response_count(one))
    raise NotCoveredError(f"The native engine covers loglinb2 to loglinb{MOST_RESPONSES}, {others}; not {name}.")


def _complete_rows(formula: str, request: Request, offset: object) -> tuple[str, RightSide, ModelFrame]:
    """Give the formula's two sides, and the rows that have all their values."""
    (left, text), frame = sides(formula), request.frame(like_r=True)
    if isinstance(offset, str):  # An offset given as code joins the formula, so that new rows have it too.
        text += f" + offset(`{offset}`)" if offset in request.table.columns else f" + offset({offset})"
    right = frame.right_side(text, frame.columns_of(left))
    is_missing = ~frame.has(right, *(code for _, code in named_responses(left)))
    if _is_values(offset):
        is_missing |= pd.DataFrame(frame.input(offset, "offset")).isna().any(axis=1).to_numpy()
    if is_missing.all():
        raise FitError("Too few rows: none is complete and has a positive weight.")
    return left, right, frame.without(is_missing, "missing value")


def _is_values(offset: object) -> bool:
    return offset is not None and not isinstance(offset, str)


def _with_offset(built: Covariates, frame: ModelFrame, offset: object) -> Covariates:
    try:
        values = frame.input(offset, "offset").to_numpy(dtype=float).T
        values = values if built.offset is None else values + built.offset
    except (TypeError, ValueError):
        raise InputError("offset must be numbers: one column, or one for each linear predictor.") from None
    check_finite(values, "offset", frame.labels)
    return Covariates(built.x, values)


def _log_orderings(reading: Reading) -> float:
    """Sum the logarithms of the multinomial coefficients of rows of counts, which VGAM's log-likelihood includes."""
    shares, totals = reading.responses[0].y, reading.totals
    if totals is None:
        return 0.0
    each: Array = special.gammaln(totals + 1) - special.gammaln(shares * totals + 1).sum(axis=0)
    return float(each.sum() if reading.weights is None else each @ reading.weights)


def native_family(name: str, predictors: Sequence[Predictor], responses: tuple[str, ...]) -> Likelihood | None:
    """Find the form of VGAM's family `name` whose predictors mean the same as these, if the native engine has it.

    It serves to check a fit that R made, and to search for a higher maximum than R found.
    """
    variants = LIKELIHOODS[name].variants(name, len(predictors)) if name in LIKELIHOODS else ()
    return next((one for one in variants if _meanings(one.predictors(responses)) == _meanings(predictors)), None)


def _meanings(predictors: Sequence[Predictor]) -> list[tuple]:
    return [
        (one.role, one.link, one.event, {"loglinear": one.responses, "parameter": one.parameter}.get(one.role))
        for one in predictors
    ]
