"""What to tell the user about thin information: which coefficient, why, and what to do.

Leverage 1 makes a standard error wrong, so it is a warning with the fit. The rest costs a pass over
the data, and is worked out only when asked for: notes for a summary, and warnings for a test.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import FitWarning, listing
from ..inference.arrays import Array
from ..inference.coefficients import Inference, f_critical, f_pvalue
from ..inference.covariance import hc1_factor
from ..inference.support import Moments
from ..models.fitted import Fit

_NOMINAL = 0.05
_NOTED_LEVEL, _NOTED_DF = 0.055, 25
_WARNED_LEVEL = 0.10
_FEW_EVENTS = 3
_CORRECTED = 'with_cov("KC", df="satterthwaite")'

# The power of the plain sandwich's mean that each type has.
_SHRINKAGE = {"HC0": 1, "HC1": 1, "KC": 0, "FG": 0, "bootstrap": 0, "MD": -1, "jackknife": -1}


def advice_on_coefficients(fit: Fit, estimates: Inference) -> list[str]:
    """Notes for a summary."""
    notes = []
    if _may_reject_too_often(estimates):
        moments = estimates.support.separately(estimates.loadings)
        levels = _level(estimates, moments, 1)
        thin = (levels > _NOTED_LEVEL) & (moments.df < _NOTED_DF)
        if thin.any():
            worst = np.flatnonzero(thin)[np.argsort(-levels[thin].round(6), kind="stable")]
            names = listing([f"{fit.names[j]} ({moments.df[j]:.0f})" for j in worst])
            notes.append(
                f"Few {_units(estimates)} carry these coefficients (effective degrees of freedom): {names}. A 5% test "
                f"may reject {levels[worst[0]]:.0%} of true hypotheses. {_remedy(estimates, moments.df[worst[0]], 1)}"
            )
        notes += _many_coefficients(estimates)
    return notes + _few_events(fit, estimates, np.eye(len(fit.names)), fit.names)


def advice_on_test(fit: Fit, estimates: Inference, matrix: Array, subject: str) -> list[FitWarning]:
    """For a Wald test, if it may reject twice as often as it claims."""
    found, q = [], len(matrix)
    if _may_reject_too_often(estimates):
        moments = estimates.support.jointly(matrix @ estimates.loadings)
        if _level(estimates, moments, q) > _WARNED_LEVEL:
            found.append(
                f"{subject} rejects too often: few {_units(estimates)} carry {_involved(fit, matrix)}, which leaves "
                f"about {moments.df:.0f} effective degrees of freedom for {q} restriction{'s' * (q > 1)}. "
                + _remedy(estimates, float(moments.df), q)
            )
    found += _few_events(fit, estimates, matrix, [_involved(fit, row[None]) for row in matrix])
    return [FitWarning(message) for message in found]


def advice_on_bootstrap(fit: Fit, estimates: Inference, matrix: Array, subject: str) -> list[FitWarning]:
    """No sign can vary what a unit of leverage 1 alone determines."""
    whitened = matrix @ estimates.loadings
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
    if not any(np.abs(whitened @ directions).max() > 0.1 for _, directions in estimates.units_of_leverage_one):
        return []
    return [FitWarning(f"The bootstrap of {subject} is not valid: it rests on one of the {_units(estimates)} alone.")]


def _may_reject_too_often(estimates: Inference) -> bool:
    cov_type = estimates.covariance.cov_type
    return cov_type != "model" and (_SHRINKAGE[cov_type] > 0 or not estimates.is_satterthwaite)


def _level(estimates: Inference, moments: Moments, q: int) -> Array:
    """How often a 5% test of q restrictions rejects, if the sandwich is a multiple of a Wishart matrix."""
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
    if _can_bootstrap(estimates):
        return f"Use bootstrap_test(), or {_CORRECTED}."
    if q == 1 and round(df) < estimates.df_resid:
        return f"Use with_cov(df={df:.0f}) for such a coefficient."
    return "Use score_test()."


def _can_bootstrap(estimates: Inference) -> bool:
    return estimates.clusters is None or not estimates.clusters.complication


def _many_coefficients(estimates: Inference) -> list[str]:
    record = estimates.record
    if estimates.clusters is not None or estimates.df is not None or record.n_units > 1.5 * record.p:
        return []
    return [
        f"With {record.p} coefficients on {record.n_units} units the default degrees of freedom are rough, and at most "
        f"{min(record.n_units - 1, record.p)} restrictions can be tested together. Use {_CORRECTED}."
    ]


def _few_events(fit: Fit, estimates: Inference, contrasts: Array, names: Sequence[str]) -> list[str]:
    discrete = discrete_predictors(fit)
    if not discrete.any():
        return []
    events = estimates.support.events(contrasts @ estimates.loadings, discrete)
    few = [name for name, count in zip(names, events, strict=True) if count < _FEW_EVENTS]
    if not few:
        return []
    tests = "bootstrap_test() or score_test()" if _can_bootstrap(estimates) else "score_test()"
    return [
        f"Few events (or non-events) stand behind {listing(few)}. Wald tests and intervals are "
        f"then unreliable under every covariance type. Use {tests}, or fewer terms."
    ]


def discrete_predictors(fit: Fit) -> Array:
    """(M,) as the record has it, or else those whose coefficients are log odds or rate ratios."""
    record = fit.record
    if record.discrete is not None:
        return record.discrete
    is_ratio = [(c.ratio or "").endswith(("odds ratio", "rate ratio")) for c in fit.coefficients]
    sizes = np.abs(record.design.mapping @ np.linalg.inv(record.basis))
    enters = (sizes > 1e-8 * sizes.max(axis=0))[:, is_ratio].any(axis=1)
    return np.bincount(record.design.owner, enters, record.design.M) > 0


def _involved(fit: Fit, matrix: Array) -> str:
    return listing([fit.names[j] for j in np.flatnonzero(matrix.any(axis=0)).tolist()])


def _units(estimates: Inference) -> str:
    return "units" if estimates.clusters is None else f"{estimates.clusters.noun}s"
