"""Test whether the coefficients that several linear predictors share are the same in each of them.

This is the score test of Peterson and Harrell (1990), made robust as in Boos (1992).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..bridge.model import VglmModel
from ..errors import FitWarning, InputError, issue
from ..inference.arrays import Array, blocks
from ..inference.coefficients import Inference
from ..inference.joint_tests import HypothesisTest, efficient_score_test, variance_root
from ..inference.record import Record, StoredTerms, count_independent, meat, outer_sum
from ..models.fitted import Fit
from ..models.likelihood.model import DensityTerms, LikelihoodModel
from ..thresholds import ROUNDING_ERROR
from .prediction import fitted_design
from .testing import as_table

# The work grows with the cube of the number of restrictions, and a test of more than this has no power anyway.
_MOST_RESTRICTIONS = 500
# Squared scores fall below this share of their expectation where a level is too rare to have been seen.
_LEAST_SEEN = 0.5
# The robust statistic cannot exceed the number of units, so it has little power with fewer for each restriction.
_UNITS_PER_RESTRICTION = 3
# A coefficient enters a predictor if it has this share of its largest sum of squares there. Less is rounding error.
_ENTERS = 1e-12
# A direction is new if its singular value, among columns of length 1, is above this. Less is rounding error.
_NEW_DIRECTION = 1e-6


def parallel_test(fit: Fit, estimates: Inference) -> pd.DataFrame:
    """Test each parallel term alone, and then all of them together."""
    record = fit.model.make_record(whole=True) if isinstance(fit.model, LikelihoodModel) else fit.record
    freed = _freed_columns(fit)
    every = _new_directions(np.hstack(list(freed.values())), record.design.mapping) if freed else np.empty((0, 0))
    if not every.size:
        raise InputError("No term of this fit is parallel: none has a coefficient that several predictors share.")
    if every.shape[1] > _MOST_RESTRICTIONS:
        cause = f"Parallel lines are {every.shape[1]} restrictions here, and the limit is {_MOST_RESTRICTIONS}."
        raise InputError(f"{cause} Test them on a response of fewer levels.")

    is_robust = estimates.covariance.cov_type != "model"
    if is_robust:
        _check_units(estimates, every.shape[1])

    expected = _with_expected_information(fit, record)
    wide = _widened(record if is_robust or expected is None else expected, every)

    # The efficient scores are those of the new coefficients, less their regression on those of the fitted ones.
    p = record.p
    efficient = np.vstack([-np.linalg.solve(wide.bread[:p, :p], wide.bread[:p, p:]), np.eye(every.shape[1])])
    total = wide.total_score() @ efficient
    variance = meat(wide, estimates.clusters, efficient) if is_robust else efficient.T @ wide.bread @ efficient
    squares = _SquaredScores.of(_widened(expected, every), efficient) if is_robust and expected is not None else None

    def test(term: str, within: Array) -> HypothesisTest:
        unseen = 0 if squares is None else squares.unseen(within)
        return efficient_score_test(estimates, total @ within, within.T @ variance @ within + unseen, term)

    tests = [(term, every.T @ _new_directions(columns, record.design.mapping)) for term, columns in freed.items()]
    return as_table([(term, test(term, part)) for term, part in [*tests, ("all", np.eye(len(total)))] if part.size])


class _SquaredScores(NamedTuple):
    """This holds the sum of the rows' squared scores, and its expectation.

    Both contain each sampling weight once, and `weight` is a typical sampling weight.

    Where a group has no row at a level, the score is minus its expected count, and the squares miss the one event that
    carries its variance. A sandwich then rejects true hypotheses most of the time, or is singular.
    """

    seen: Array
    expected: Array
    weight: float

    @classmethod
    def of(cls, record: Record, efficient: Array) -> "_SquaredScores":
        """Add up the squares of the efficient scores. `record` must have the expected information."""
        n = record.design.n
        weights = np.ones(n) if record.weights is None else np.atleast_2d(record.weights).mean(axis=0)
        shares = (1 if record.counts is None else record.counts) / weights
        seen = np.zeros((efficient.shape[1],) * 2)
        for rows in blocks(n, record.design.width):
            seen += outer_sum(record.terms.scores(rows) @ efficient, shares[rows])
        return cls(seen, efficient.T @ record.bread @ efficient, float(weights @ weights / weights.sum()))

    def unseen(self, within: Array) -> Array:
        """Give the variance that the squares miss, in directions where they miss most. Only sparse data have any."""
        root = variance_root(within.T @ self.expected @ within)
        whitening = np.linalg.solve(root, within.T)
        shares, directions = np.linalg.eigh(whitening @ self.seen @ whitening.T)
        return self.weight * outer_sum((root @ directions).T, (1 - shares) * (shares < _LEAST_SEEN))


def _with_expected_information(fit: Fit, record: Record) -> Record | None:
    """Give the record with the expected information in its terms, and with the same bread.

    That needs one categorical response, whose distribution is known under the hypothesis. Otherwise give None.
    """
    if len(fit.about.categories) != 1:
        return None
    if isinstance(record.terms, DensityTerms):
        return replace(record, terms=replace(record.terms, observed=False))
    expected = fit.model.evidence.expected if isinstance(fit.model, VglmModel) else None
    if isinstance(record.terms, StoredTerms) and expected is not None:
        return replace(record, terms=replace(record.terms, matrices=expected))
    return None


def _freed_columns(fit: Fit) -> dict[str, Array]:
    """Give, for each term, the columns that would let it differ between the predictors.

    They extend the design's mapping. A shared coefficient gets one for each of its predictors but the first.
    """
    design, freed = fitted_design(fit), dict[str, Array]()
    for coefficient, column in zip(fit.coefficients, design.mapping.T, strict=True):
        sizes = np.bincount(design.owner, column**2, design.M)
        sharing = np.flatnonzero(sizes > _ENTERS * sizes.max())[1:]
        if coefficient.term is not None and len(sharing):
            alone = (design.owner[:, None] == sharing) * column[:, None] / np.sqrt(sizes[sharing])
            freed[coefficient.term] = np.hstack([freed.get(coefficient.term, alone[:, :0]), alone])
    return freed


def _new_directions(columns: Array, fitted: Array) -> Array:
    """Give an orthonormal basis of what these columns, each of length 1, add to the columns of the fit."""
    residuals = columns - fitted @ np.linalg.lstsq(fitted, columns, rcond=None)[0]
    sizes = np.linalg.norm(residuals, axis=0)
    vectors, values, _ = np.linalg.svd(residuals / np.where(sizes > ROUNDING_ERROR, sizes, 1), full_matrices=False)
    return vectors[:, values > _NEW_DIRECTION]


def _widened(record: Record, columns: Array) -> Record:
    """Give the record of a wider model, which has a further coefficient of zero for each of these columns."""
    design = replace(record.design, mapping=np.hstack([record.design.mapping, columns]))
    assert isinstance(record.terms, StoredTerms | DensityTerms)
    theta, terms = np.pad(record.theta, (0, columns.shape[1])), replace(record.terms, design=design)
    if isinstance(terms, DensityTerms):
        terms = replace(terms, theta=theta)
    bread = np.zeros((design.p, design.p))
    for rows in blocks(design.n, design.width):
        bread += design.take(rows).gram(terms.information(rows) * (1 if record.counts is None else record.counts[rows]))
    return replace(record, theta=theta, basis=np.eye(design.p), bread=bread, design=design, terms=terms)


def _check_units(estimates: Inference, q: int) -> None:
    """Refuse a test of q restrictions if the units are too few for it, and warn if it has little power."""
    estimates.check_testable(q)
    if _UNITS_PER_RESTRICTION * q > (units := count_independent(estimates.record, estimates.clusters)):
        cause = f"The test of all {q} restrictions has little power with {units} independent units"
        remedy = "Rely on the tests of single terms, or merge levels."
        issue([FitWarning(f"{cause}: a large p-value is no evidence of parallel lines.", remedy, code="little_power")])
