"""The score test that coefficients which several linear predictors share are the same in each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..bridge.model import VglmModel
from ..errors import FitWarning, InputError, issue
from ..inference.arrays import Array, blocks
from ..inference.coefficients import Inference
from ..inference.design import Design
from ..inference.joint_tests import HypothesisTest, efficient_score_test, variance_root
from ..inference.record import Record, StoredTerms, count_independent, meat, outer_sum
from ..models.fitted import Fit
from ..models.likelihood.model import DensityTerms, LikelihoodModel
from .testing import as_table

MOST_RESTRICTIONS = 500
# Of their expectation. Squared scores fall below this where a level is too rare to have been seen.
_LEAST_SEEN = 0.5


def parallel_test(fit: Fit, estimates: Inference) -> pd.DataFrame:
    record = fit.model.make_record(whole=True) if isinstance(fit.model, LikelihoodModel) else fit.record
    freed = _freed_columns(fit)
    every = _beyond(np.hstack(list(freed.values())), record.design.mapping) if freed else np.empty((0, 0))
    if not every.size:
        raise InputError("No term of this fit is parallel: none has a coefficient that several predictors share.")
    if every.shape[1] > MOST_RESTRICTIONS:
        raise InputError(
            f"Parallel lines are {every.shape[1]} restrictions here, and the limit is {MOST_RESTRICTIONS}. "
            "Test them on a response of fewer levels."
        )

    is_robust = estimates.covariance.cov_type != "model"
    if is_robust:
        _check_units(estimates, every.shape[1])

    expected = _with_expected_information(fit, record)
    wide = _widened(record if is_robust or expected is None else expected, every)

    # The new coefficients' scores, less their regression on those that were fitted.
    p = record.p
    efficient = np.vstack([-np.linalg.solve(wide.bread[:p, :p], wide.bread[:p, p:]), np.eye(every.shape[1])])
    total = wide.total_score() @ efficient
    variance = meat(wide, estimates.clusters, efficient) if is_robust else efficient.T @ wide.bread @ efficient
    squares = _Squares.of(_widened(expected, every), efficient) if is_robust and expected is not None else None

    def test(term: str, within: Array) -> HypothesisTest:
        unseen = 0 if squares is None else squares.unseen(within)
        return efficient_score_test(estimates, total @ within, within.T @ variance @ within + unseen, term)

    tests = [(term, every.T @ _beyond(columns, record.design.mapping)) for term, columns in freed.items()]
    tests = [*((term, within) for term, within in tests if within.size), ("all", np.eye(len(total)))]
    return as_table([(term, test(term, within)) for term, within in tests])


class _Squares(NamedTuple):
    """The rows' squared scores, and their expectation. Both have each sampling weight once; `weight` is a typical one.

    Where a group has no row at a level, the score is minus its expected count, and the squares miss the one event
    that carries its variance. A sandwich then rejects true hypotheses most of the time, or is singular.
    """

    seen: Array
    expected: Array
    weight: float

    @classmethod
    def of(cls, record: Record, efficient: Array) -> "_Squares":
        """`record` has the expected information."""
        n = record.design.n
        weights = np.ones(n) if record.weights is None else np.atleast_2d(record.weights).mean(axis=0)
        shares = (1 if record.counts is None else record.counts) / weights
        seen = np.zeros((efficient.shape[1],) * 2)
        for rows in blocks(n, record.design.width):
            seen += outer_sum(record.terms.scores(rows) @ efficient, shares[rows])
        return cls(seen, efficient.T @ record.bread @ efficient, float(weights @ weights / weights.sum()))

    def unseen(self, within: Array) -> Array:
        """The variance that is missing, in the directions where most is. Zero unless the data are sparse."""
        root = variance_root(within.T @ self.expected @ within)
        whitening = np.linalg.solve(root, within.T)
        shares, directions = np.linalg.eigh(whitening @ self.seen @ whitening.T)
        return self.weight * outer_sum((root @ directions).T, (1 - shares) * (shares < _LEAST_SEEN))


def _with_expected_information(fit: Fit, record: Record) -> Record | None:
    """For one categorical response, whose distribution is known under the hypothesis. The bread is left as it was."""
    if len(fit.about.categories) != 1:
        return None
    if isinstance(record.terms, DensityTerms):
        return replace(record, terms=replace(record.terms, observed=False))
    if (
        isinstance(record.terms, StoredTerms)
        and isinstance(model := fit.model, VglmModel)
        and model.evidence.expected is not None
    ):
        return replace(record, terms=replace(record.terms, matrices=model.evidence.expected))
    return None


def _freed_columns(fit: Fit) -> dict[str, Array]:
    """For each term, (E, k) columns of the mapping: its shared coefficients in each predictor but the first."""
    design, freed = fit.design, dict[str, Array]()
    mapping = design.mapping @ np.linalg.inv(fit.record.basis)
    for coefficient, column in zip(fit.coefficients, mapping.T, strict=True):
        sizes = np.bincount(design.owner, column**2, design.M)
        sharing = np.flatnonzero(sizes > 1e-12 * sizes.max())[1:]
        if coefficient.term is not None and len(sharing):
            alone = (design.owner[:, None] == sharing) * column[:, None] / np.sqrt(sizes[sharing])
            freed[coefficient.term] = np.hstack([freed.get(coefficient.term, alone[:, :0]), alone])
    return freed


def _beyond(columns: Array, fitted: Array) -> Array:
    """An orthonormal basis of what these columns, of length 1, add to those of the fit."""
    residuals = columns - fitted @ np.linalg.lstsq(fitted, columns, rcond=None)[0]
    sizes = np.linalg.norm(residuals, axis=0)
    vectors, values, _ = np.linalg.svd(residuals / np.where(sizes > 1e-9, sizes, 1), full_matrices=False)
    return vectors[:, values > 1e-6]


def _widened(record: Record, columns: Array) -> Record:
    """The same terms, in a model with further coefficients that are zero."""
    design: Design = replace(record.design, mapping=np.hstack([record.design.mapping, columns]))
    theta, terms = np.pad(record.theta, (0, columns.shape[1])), record.terms
    assert isinstance(terms, StoredTerms | DensityTerms)
    terms = (
        replace(terms, design=design, theta=theta) if isinstance(terms, DensityTerms) else replace(terms, design=design)
    )
    bread = np.zeros((design.p, design.p))
    for rows in blocks(design.n, design.width):
        bread += design.take(rows).gram(terms.information(rows) * (1 if record.counts is None else record.counts[rows]))
    return replace(record, theta=theta, basis=np.eye(design.p), bread=bread, design=design, terms=terms)


def _check_units(estimates: Inference, q: int) -> None:
    estimates.check_testable(q)
    # The statistic cannot exceed the number of units, however wrong the hypothesis.
    if 3 * q > (units := count_independent(estimates.record, estimates.clusters)):
        cause = f"The test of all {q} restrictions has little power with {units} independent units"
        remedy = "Rely on the tests of single terms, or merge levels."
        issue([FitWarning(f"{cause}: a large p-value is no evidence of parallel lines.", remedy, code="little_power")])
