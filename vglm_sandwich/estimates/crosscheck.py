"""Compare VGAM's numbers with independent calculations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..bridge.checks import SCORE_TOLERANCE
from ..bridge.model import Evidence, VglmModel
from ..errors import FitError
from ..inference.arrays import Array, inverse_root
from ..inference.record import Clusters, meat
from ..inference.sampling_noise import information_difference, variance_difference
from ..models.fitted import Fit
from ..models.likelihood.model import LikelihoodModel
from ..report.crosscheck import AGREES, DISCREPANCY, MISFIT, NOISE, SKIPPED, Check, Crosscheck
from ..report.labels import labels_of
from ..thresholds import TINY

# A difference is called real below this p-value, so that only about 1 sound fit in 1,000 is told of one.
_BEYOND_NOISE = 0.001
# The model's variance is taken to hold above this p-value. It is the usual level, since VGAM is blamed only then.
_VARIANCE_HOLDS = 0.05
# VGAM's rule of convergence can leave its estimates this many standard errors from those of a refit.
_REFIT_TOLERANCE = 0.02
# For the same reason, two calculations of one standard error can differ by this share.
_SAME_SE = 0.005


def crosscheck(fit: Fit, model: VglmModel, clusters: Clusters | None) -> Crosscheck:
    """Check VGAM's scores, its information, the model's variance and the estimates."""
    record, evidence = fit.record, model.evidence
    loadings = record.basis @ record.root
    columns = {"estimate": record.basis @ record.theta, "VGAM SE": evidence.vgam_se}
    if evidence.observed is not None:
        bread = record.design.gram(evidence.observed * (1 if record.counts is None else record.counts))
        columns["observed SE"] = np.linalg.norm(record.basis @ inverse_root(bread), axis=1)
    columns["robust SE"] = np.sqrt((loadings @ meat(record, clusters, record.root) @ loadings.T).diagonal())
    variance = _variance_check(fit, clusters, columns["robust SE"] / np.linalg.norm(loadings, axis=1))
    refit, native = _refit_check(fit, model, columns["estimate"], columns["robust SE"])
    if native is not None:
        columns["native estimate"] = record.basis @ native.root.theta
    is_confirmed = native is not None and _has_standard_errors(native, evidence.vgam_se)
    information = _information_check(fit, evidence, clusters, columns, variance.pvalue, is_confirmed)
    checks, table = (_score_check(fit, evidence), information, variance, refit), pd.DataFrame(columns, index=fit.names)
    return Crosscheck._of(f"Cross-check: {fit.about.title}", checks, table, labels_of(fit))


def _score_check(fit: Fit, evidence: Evidence) -> Check:
    """Compare VGAM's scores with numerical derivatives of its log-likelihood."""
    name = "scores against the log-likelihood"
    if evidence.mismatch is None:
        return Check(name, SKIPPED, "The family has no log-likelihood by row.")
    worst, difference = fit.predictor_names[int(evidence.mismatch.argmax())], float(evidence.mismatch.max())
    if difference <= SCORE_TOLERANCE:
        return Check(name, AGREES, "", difference)
    return Check(name, DISCREPANCY, f"VGAM's score for {worst} is not its log-likelihood's derivative.", difference)


def _information_check(
    fit: Fit, evidence: Evidence, clusters: Clusters | None, columns: dict[str, Array], pvalue: float, confirmed: bool
) -> Check:
    """Compare VGAM's expected information with the observed one, and say whether VGAM or the model is at fault.

    pvalue: that of the check of the model's variance.
    confirmed: whether the native engine finds the same expected information as VGAM.
    """
    name = "VGAM's information against the observed"
    if evidence.observed is None:
        return Check(name, DISCREPANCY, f"The observed information is unusable: {evidence.observed_problem}.")
    if evidence.expected is None:
        return Check(name, SKIPPED, "VGAM's information cannot be evaluated for each row.")
    difference = float(np.abs(columns["VGAM SE"] / columns["observed SE"] - 1).max())
    test = information_difference(fit.record, clusters, evidence.observed, evidence.expected)
    if test is None:
        return Check(name, AGREES, "", difference)
    if test.pvalue > _BEYOND_NOISE:
        return Check(name, NOISE, "", difference, test.pvalue)
    (j, k), names = test.predictors, fit.predictor_names
    where = f"predictor {j + 1} ({names[j]})" if j == k else f"predictors {j + 1} and {k + 1} ({names[j]}, {names[k]})"
    # A wrong model moves the observed information through the residuals, and shows in the meat as well.
    if (test.is_systematic or not pvalue < _VARIANCE_HOLDS) and not confirmed:
        detail = (
            f"VGAM's working weight for {where} is off by more than the residuals explain. "
            "VGAM's standard errors are wrong for this family. Use the robust ones, with the default bread."
        )
        return Check(name, DISCREPANCY, detail, difference, test.pvalue)
    detail = f"The two differ for {where}, as they do when the model is wrong. Keep the observed bread."
    return Check(name, MISFIT, detail, difference, test.pvalue)


def _has_standard_errors(native: LikelihoodModel, se: Array) -> bool:
    """Say whether the native model's expected information gives these standard errors."""
    root = inverse_root(replace(native, observed=False).record.bread)
    return root is not None and np.allclose(np.linalg.norm(native.problem.basis @ root, axis=1), se, _SAME_SE, atol=0)


def _variance_check(fit: Fit, clusters: Clusters | None, ratios: Array) -> Check:
    """Test whether the `ratios` of robust to model-based standard errors differ from 1 (White 1982)."""
    name, worst = "model-based against robust SE", int(np.abs(np.log(np.maximum(ratios, TINY))).argmax())
    difference, pvalue = float(abs(ratios[worst] - 1)), variance_difference(fit.record, clusters)
    if pvalue > _BEYOND_NOISE:
        return Check(name, NOISE, "", difference, pvalue)
    detail = f"The robust SE of {fit.names[worst]} is {ratios[worst]:.2f} times the model's: use the robust one."
    return Check(name, MISFIT, detail, difference, pvalue)


def _refit_check(fit: Fit, model: VglmModel, params: Array, se: Array) -> tuple[Check, LikelihoodModel | None]:
    """Compare the estimates with those of a native refit. Return the check, and the refit if there is one."""
    name = "estimates against a native refit"
    try:
        if (native := model.native_version()) is None:
            return Check(name, SKIPPED, "There is no native version of this family."), None
        native = native.solved()
    except FitError as error:
        return Check(name, DISCREPANCY, f"The native refit failed. {error}"), None
    distances = np.abs(native.problem.basis @ native.root.theta - params) / se
    if distances.max() <= _REFIT_TOLERANCE:
        return Check(name, AGREES, "", float(distances.max())), native
    detail = f"{fit.names[int(distances.argmax())]} differs by {distances.max():.2g} standard errors."
    return Check(name, DISCREPANCY, detail, float(distances.max())), native
