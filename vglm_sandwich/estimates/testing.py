"""Tests of hypotheses about named coefficients, each with the warnings that it needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InferenceError, InputError, check_probability, issue
from ..inference import joint_tests
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.hypotheses import positions_of, read_hypothesis
from ..inference.joint_tests import ConfidenceRegion, HypothesisTest
from ..inference.max_t import max_t
from ..inference.wild_bootstrap import BootstrapTest, WildBootstrap
from ..models.fitted import Fit
from ..progress import waiting
from .advice import CORRECTED, advice_on_bootstrap, advice_on_test, involved
from .covariance import units_named

# A bootstrap whose p-value cannot fall below this value gets a warning, since readers expect that it could.
_COARSE_PVALUE = 0.01
_USE_WALD = f"Compare with the Wald test or interval of {CORRECTED}."


def wald_test(fit: Fit, estimates: Inference, matrix: Array, delta: Array, text: str) -> HypothesisTest:
    with units_named(fit, estimates.clusters):
        test = joint_tests.wald_test(estimates, matrix, delta, text)
    issue(advice_on_test(fit, estimates, matrix, f"The Wald test of {text}"))
    return test


def term_tests(fit: Fit, estimates: Inference) -> pd.DataFrame:
    """Test, for each term of the formulas, that all of its coefficients are zero."""
    terms, tests = [coefficient.term for coefficient in fit.coefficients], []
    for term in filter(None, dict.fromkeys(terms)):
        matrix = np.eye(len(terms))[[other == term for other in terms]]
        tests.append((term, wald_test(fit, estimates, matrix, np.zeros(len(matrix)), f"the term {term}")))
    return as_table(tests)


def as_table(tests: Sequence[tuple[str, HypothesisTest]]) -> pd.DataFrame:
    """Lay out labelled tests with one row each."""
    rows = [(test.statistic, test.df_num, test.df_denom, test.pvalue) for _, test in tests]
    return pd.DataFrame(rows, [label for label, _ in tests], ["statistic", "df_num", "df_denom", "pvalue"])


def confidence_region(fit: Fit, estimates: Inference, names: str | Sequence[str], level: float) -> ConfidenceRegion:
    places = positions_of(names, fit.names)
    matrix, labels = np.eye(len(fit.names))[places], tuple(fit.names[j] for j in places)
    with units_named(fit, estimates.clusters):
        return joint_tests.confidence_region(estimates, matrix, labels, level)


def simultaneous(tidy: pd.DataFrame, cov: Array, names: str | Sequence[str] | None, alpha: float) -> pd.DataFrame:
    """Adjust the p-values and intervals of some rows of a tidy table, so that they hold for all those rows at once."""
    places = positions_of(names, list(tidy.index))
    table = tidy.iloc[places]
    t, df = table[["statistic", "df"]].to_numpy().T
    critical, adjusted = max_t(t, cov[np.ix_(places, places)], df, alpha)
    margin = critical * table["se"]
    return table.assign(pvalue=adjusted, lower=table["estimate"] - margin, upper=table["estimate"] + margin)


def score_test(fit: Fit, estimates: Inference, matrix: Array, delta: Array, text: str) -> HypothesisTest:
    with _refitting("score test"):
        return joint_tests.score_test(estimates, matrix, delta, text, fit.model.restricted)


def bootstrap_test(
    fit: Fit, estimates: Inference, hypothesis: Any, delta: Any, n_boot: int, seed: int
) -> BootstrapTest:
    matrix, values, text = read_hypothesis(hypothesis, delta, fit.names)
    bootstrap = WildBootstrap(estimates, fit.model.restricted, matrix, n_boot, seed)
    with _refitting("bootstrap test"):
        test = bootstrap.test(values, text)
    # Units that say nothing about the hypothesis bound the p-value too, which shows as ties.
    is_at_bound = test.pvalue == test.smallest_pvalue > max(_COARSE_PVALUE, 1 / (test.n_boot + 1))
    if is_at_bound or 0.5 ** (bootstrap.n_units - 1) > _COARSE_PVALUE:
        cause = f"{_too_few(bootstrap)} that the p-value cannot be below {test.smallest_pvalue:.3g}."
        issue([FitWarning(cause, _USE_WALD, code="few_bootstrap_draws", coefficients=involved(fit, matrix))])
    issue(advice_on_bootstrap(fit, estimates, matrix, text))
    return test


def bootstrap_intervals(
    fit: Fit, estimates: Inference, names: Sequence[str], alpha: float, n_boot: int, seed: int
) -> pd.DataFrame:
    """Invert the wild bootstrap test for each named coefficient or combination of coefficients."""
    check_probability("alpha", alpha)
    if not isinstance(names, Sequence | pd.Index) or not len(names) or not all(isinstance(n, str) for n in names):
        raise InputError("Name a coefficient or a combination such as 'a - b', or give a list of them.")
    bootstraps = [WildBootstrap(estimates, fit.model.restricted, _contrast(fit, name), n_boot, seed) for name in names]
    if alpha * (n_boot + 1) < 1:
        raise InputError(f"n_boot={n_boot} is too few for alpha={alpha:g}. Give at least {np.ceil(1 / alpha) - 1:.0f}.")
    rows, found = [], []
    for name, bootstrap in zip(names, bootstraps, strict=True):
        with _refitting("bootstrap interval"):
            rows.append(bootstrap.accepted_range(alpha))
        if np.isinf(rows[-1]).any():
            cause = "The interval for {subjects} is unbounded: the test rejects no value that could be fitted."
            if alpha < (least := 1 / (bootstrap.n_draws + 1)):
                cause = f"{_too_few(bootstrap)} that no p-value is below {least:.3g}: {{subjects}} has no bounds."
            own = involved(fit, bootstrap.matrix)
            found.append(FitWarning(cause, _USE_WALD, code="unbounded_interval", subjects=[name], coefficients=own))
        found += advice_on_bootstrap(fit, estimates, bootstrap.matrix, name)
    issue(found)
    return pd.DataFrame(rows, index=list(names), columns=["lower", "upper"])


def _contrast(fit: Fit, text: str) -> Array:
    matrix, values, _ = read_hypothesis(text, None, fit.names)
    if len(matrix) > 1 or values.any() or not matrix.any():
        raise InputError(f"An interval is for one coefficient or one combination such as 'a - b', not {text!r}.")
    return matrix


def _too_few(bootstrap: WildBootstrap) -> str:
    return f"The {bootstrap.n_units} {bootstrap.estimates.noun}s give so few distinct draws"


@contextmanager
def _refitting(what: str) -> Iterator[None]:
    """Show the progress of a fit under a hypothesis, and explain its failure as that of the test `what`."""
    try:
        with np.errstate(over="ignore"), waiting(what):
            yield
    except FitError as error:
        cause = f"The model cannot be fitted under this hypothesis, so it has no {what}."
        raise InferenceError(f"{cause} Use wald_test.") from error
