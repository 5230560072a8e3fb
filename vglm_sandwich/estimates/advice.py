"""Tell the user which coefficients have little information behind them, why, and what to do.

A leverage of 1 makes a standard error wrong, so the fit itself warns of it. The advice here costs a pass over the data,
so it is worked out only for the notes of a summary and the warnings of a test.
"""

import numpy as np

from ..errors import FitWarning, listing
from ..inference.arrays import Array
from ..inference.coefficients import Inference, f_critical, f_pvalue
from ..inference.covariance import hc1_factor
from ..inference.support import SandwichMoments
from ..models.fitted import Fit
from .covariance import REMOVE_TERM

# A test at the nominal level gets a note in the summary, or a warning, if its true level is above these.
_NOMINAL, _NOTED_LEVEL, _WARNED_LEVEL = 0.05, 0.055, 0.10
# With this many degrees of freedom the t quantile is within about 5% of the normal one, and no note is needed.
_NOTED_DF = 25
# With fewer events than this behind it, an estimate is too far from normal for a Wald test.
_FEW_EVENTS = 3
# With no more units for each coefficient than this, the units less the coefficients are a poor guide to the df.
_FEW_UNITS = 1.5
# A contrast rests on a unit if at least this share of its length is in a direction that the unit alone determines.
_RESTING_SHARE = 0.1
CORRECTED = 'with_cov("KC", df="satterthwaite")'

# The bias of each type is about this power of the plain sandwich's bias, taken as a ratio.
_SHRINKAGE = {"HC0": 1, "HC1": 1, "KC": 0, "FG": 0, "bootstrap": 0, "MD": -1, "jackknife": -1}


def advice_on_coefficients(fit: Fit, estimates: Inference) -> list[str]:
    """Write a summary's notes on the coefficients whose tests may reject too often."""
    notes = []
    if _may_reject_too_often(estimates):
        moments = estimates.support.moments(estimates.loadings[:, None])
        levels = _level(estimates, moments, 1)
        thin = (levels > _NOTED_LEVEL) & (moments.df < _NOTED_DF)
        if thin.any():
            worst = np.flatnonzero(thin)[np.argsort(-levels[thin].round(6), kind="stable")]
            names = listing([f"{fit.names[j]} ({moments.df[j]:.0f})" for j in worst])
            notes.append(
                f"Few {estimates.noun}s carry these coefficients (effective degrees of freedom): {names}. A 5% test "
                f"may reject {levels[worst[0]]:.0%} of true hypotheses. {_remedy(estimates, moments.df[worst[0]], 1)}"
            )
        notes += _many_coefficients(estimates)
    return notes + [str(warning) for warning in _few_events(fit, estimates, np.eye(len(fit.names)))]


def advice_on_test(fit: Fit, estimates: Inference, matrix: Array, subject: str) -> list[FitWarning]:
    """Warn if the Wald test of these contrasts may reject twice as often as it claims. `subject` names the test."""
    found, q, names = [], len(matrix), involved(fit, matrix)
    if _may_reject_too_often(estimates):
        moments = estimates.support.moments((matrix @ estimates.loadings)[None])
        if _level(estimates, moments, q)[0] > _WARNED_LEVEL:
            cause = (
                f"{subject} rejects too often: few {estimates.noun}s carry {listing(names)}, which leaves "
                f"about {moments.df[0]:.0f} effective degrees of freedom for {q} restriction{'s' * (q > 1)}."
            )
            found.append(FitWarning(cause, _remedy(estimates, moments.df[0], q), code="few_units", coefficients=names))
    return found + _few_events(fit, estimates, matrix)


def advice_on_bootstrap(fit: Fit, estimates: Inference, matrix: Array, subject: str) -> list[FitWarning]:
    """Warn if the contrasts rest on a unit of leverage 1. Its score is zero, so flipping its sign varies nothing."""
    whitened = matrix @ estimates.loadings
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
    if not any(
        np.abs(whitened @ directions).max() > _RESTING_SHARE for _, directions in estimates.units_of_leverage_one
    ):
        return []
    cause = f"The bootstrap of {{subjects}} is not valid: it rests on one of the {estimates.noun}s alone."
    return [FitWarning(cause, REMOVE_TERM, code="leverage_one", subjects=[subject], coefficients=involved(fit, matrix))]


def _may_reject_too_often(estimates: Inference) -> bool:
    cov_type = estimates.covariance.cov_type
    return cov_type != "model" and (_SHRINKAGE[cov_type] > 0 or not estimates.is_satterthwaite)


def _level(estimates: Inference, moments: SandwichMoments, q: int) -> Array:
    """Compute how often a 5% test of q restrictions rejects, if the sandwich is a multiple of a Wishart matrix."""
    cov_type, clusters = estimates.covariance.cov_type, estimates.clusters
    mean = moments.mean ** _SHRINKAGE[cov_type]
    if cov_type == "HC1":
        mean = mean * hc1_factor(estimates.record, clusters)
    elif clusters is not None and clusters.strata is not None:
        mean = np.minimum(mean * clusters.count / clusters.df, 1)
    df = np.maximum(moments.df - q + 1, 0.5)
    if estimates.is_satterthwaite:
        critical = f_critical(1 - _NOMINAL, q, df)
    else:
        critical = f_critical(1 - _NOMINAL, q, estimates.df_resid) * df / (df + q - 1)
    return f_pvalue(critical * mean, q, df)


def _remedy(estimates: Inference, df: float, q: int) -> str:
    if not estimates.complication:
        return f"Use bootstrap_test(), or {CORRECTED}."
    if q == 1 and round(df) < estimates.df_resid:
        return f"Use with_cov(df={df:.0f}) for such a coefficient."
    return "Use score_test()."


def _many_coefficients(estimates: Inference) -> list[str]:
    record = estimates.record
    if estimates.clusters is not None or estimates.df is not None or record.n_units > _FEW_UNITS * record.p:
        return []
    return [
        f"With {record.p} coefficients on {record.n_units} units the default degrees of freedom are rough, and at most "
        f"{min(record.n_units - 1, record.p)} restrictions can be tested together. Use {CORRECTED}."
    ]


def _few_events(fit: Fit, estimates: Inference, contrasts: Array) -> list[FitWarning]:
    discrete = fit.record.discrete
    if discrete is None or not discrete.any():
        return []
    few = contrasts[estimates.support.events(contrasts @ estimates.loadings, discrete) < _FEW_EVENTS]
    if not len(few):
        return []
    cause = "Few events (or non-events) stand behind {subjects}. Wald tests and intervals are then unreliable."
    tests = "score_test()" if estimates.complication else "bootstrap_test() or score_test()"
    remedy, names = f"No covariance type mends that. Use {tests}, or fewer terms.", involved(fit, few)
    return [FitWarning(cause, remedy, code="few_events", subjects=names, coefficients=names)]


def involved(fit: Fit, matrix: Array) -> list[str]:
    """Name the coefficients that enter any of the (q, p) contrasts."""
    return [fit.names[j] for j in np.flatnonzero(matrix.any(axis=0)).tolist()]
