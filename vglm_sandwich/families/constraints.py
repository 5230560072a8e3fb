"""Find each term's constraint matrix by VGAM's rules, from parallel=, zero= and constraints=.

A term with an (M, r) constraint matrix has r coefficients, and the matrix maps them to the M linear predictors (Yee
and Hastie 2003). The identity gives each predictor its own coefficient, and a column of ones gives them all the same.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import FitWarning, InputError, listing
from ..frame.encoder import Encoder
from ..frame.language.spelling import in_r
from ..frame.terms import RightSide
from ..inference.arrays import Array
from .vgam_call import not_covered

INTERCEPT = "(Intercept)"


class ConstraintRules(NamedTuple):
    """What a family's arguments say about the constraints.

    zero: the predictors that have only an intercept.
    switch: which terms are shared between predictors, as `FamilyCall.switch` gives it.
    shared: the (M, r) matrix of those terms. By default it is one column of ones.
    shares_intercept: whether a plain TRUE shares the intercept too.
    """

    zero: Sequence[int] = ()
    switch: tuple[bool, str | None] = (False, None)
    shared: Array | None = None
    shares_intercept: bool = False


def constraint_matrices(
    rules: ConstraintRules, M: int, encoder: Encoder, given: object
) -> tuple[tuple[Array, ...], list[FitWarning]]:
    """Give an (M, r) matrix for each design column, and a warning if the family overrules the user's."""
    labels = [term or INTERCEPT for term in encoder.terms]
    terms = list(dict.fromkeys(labels))
    if not terms:
        raise InputError("The formula has no terms.")
    if rules.zero and INTERCEPT not in terms:
        raise InputError("zero= gives some predictors an intercept alone, and the formula has none. Use zero=NULL.")
    asked = dict.fromkeys(terms, np.eye(M)) if given is None else _read_matrices(given, terms, M)
    shared = np.ones((M, 1)) if rules.shared is None else rules.shared
    matrices = asked | dict.fromkeys(_shared_terms(rules, terms), shared)
    for term in (one for one in terms if rules.zero and one != INTERCEPT):
        matrix = matrices[term].copy()
        matrix[list(rules.zero)] = 0
        if not matrix.any():
            raise InputError(f"zero= leaves the term {term} in no linear predictor.")
        matrices[term] = matrix[:, matrix.any(axis=0)]
    overruled = [term for term in terms if given is not None and not np.array_equal(matrices[term], asked[term])]
    cause = "As in VGAM, the family's parallel=, exchangeable= or zero= changed the constraints given for {subjects}."
    remedy = "To keep them, use the family with parallel=FALSE and zero=NULL."
    warning = FitWarning(cause, remedy, code="constraints_overruled", subjects=overruled)
    return tuple(matrices[label] for label in labels), [warning] if overruled else []


def _shared_terms(rules: ConstraintRules, terms: list[str]) -> list[str]:
    """List the terms that parallel= or exchangeable= shares. TRUE ~ x shares x, and FALSE ~ x all the others."""
    truth, text = rules.switch
    if text is None:
        return [term for term in terms if truth and (rules.shares_intercept or term != INTERCEPT)]
    if "." in re.findall(r"`.*?`|[\w.]+", text):
        raise InputError("A family's formula takes no dot, here or in VGAM. Name the terms, or write TRUE or FALSE.")
    right = RightSide.parse(text, pd.DataFrame())
    named = [":".join(map(in_r, term)) for term in right.in_order_of_mention()]
    if unknown := [term for term in named if term not in terms]:
        raise InputError(
            f"The family's formula names {listing(unknown)}, which is no term of the model. "
            f"Spell it as the model does: {listing(terms, 12)}."
        )
    named += [INTERCEPT] * right.has_intercept
    return [term for term in terms if (term in named) == truth]


def _read_matrices(given: object, terms: list[str], M: int) -> dict[str, Array]:
    if not isinstance(given, Mapping) or any(isinstance(matrix, str) for matrix in given.values()):
        raise not_covered("constraints as R code: give a dict of matrices, one for each term")
    if set(given) != set(terms):
        wanted, found = listing(terms, 12), listing(list(given), 12)
        raise InputError(f"constraints needs a matrix for each of {wanted}, and has {found}.")
    matrices = {}
    for term in terms:
        try:
            matrix = np.array(given[term], dtype=float)
        except (TypeError, ValueError):
            matrix = np.array(np.nan)
        matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
        if matrix.ndim > 2 or len(matrix) != M or not matrix.size or not np.isfinite(matrix).all():
            raise InputError(f"The constraints of {term} must be a matrix of numbers with {M} rows, one a predictor.")
        if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
            raise InputError(f"The columns of the constraints of {term} are not linearly independent.")
        matrices[term] = matrix
    return matrices
