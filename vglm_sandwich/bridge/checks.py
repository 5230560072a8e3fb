"""Checks of a fit that R has made: its estimate, its observed information, and what vglm passes over in silence."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import FitError, FitWarning, listing
from ..families.binary_cells import cell_statistics
from ..families.responses import constant_response
from ..inference.arrays import Array, inverse_root
from ..inference.design import Design
from ..inference.record import Record, leading_terms, meat
from ..thresholds import TINY
from .shape import JointShape

# The score may differ by this share from the numerical derivative of the log-likelihood, which has its own error.
SCORE_TOLERANCE = 1e-3
# The score has a kink if its two one-sided derivatives differ by more than this share.
_KINK = 0.2
# The numerical Jacobian of a likelihood's score is symmetric to this share of the information.
_ASYMMETRY = 2e-3
# An estimate that is this many standard errors from the root gets a warning, and an error.
_NEAR_ROOT, _FAR_FROM_ROOT = 0.02, 0.2
# The scores have vanished in a direction where their variance is below this share of the information.
_VANISHED = 1e-3
# The estimate is still running off if one more step in such a direction moves a predictor by this much.
_STILL_MOVING = 0.05
# At an interior maximum, the log-likelihood falls as the information says, to within this factor.
_CURVATURE_FACTOR = 10
# A fitted probability this near to 0 or 1 shows separation.
_CERTAIN = 1e-8


def observed_problem(design: Design, information: Array | None, counts: Array | None, bend: Array) -> str | None:
    """Say why the observed information cannot be the bread, or return None if it can.

    `information` is (M, M, entries). `bend` (M,) is how far the score's two one-sided derivatives differ.
    """
    if information is None or not np.isfinite(information).all():
        return "the score cannot be evaluated next to the estimate"
    if (bend > _KINK).any():
        return "the score is not smooth"
    bread = design.gram(information if counts is None else information * counts)
    root = inverse_root((bread + bread.T) / 2)
    if root is None:
        return "it is not positive definite, as when the score is not smooth or the maximum is not interior"
    if np.abs(root.T @ (bread - bread.T) @ root).max() > _ASYMMETRY:
        return "the score's Jacobian is not symmetric, so the score is not that of a likelihood"
    return None


def bread_warning(family: str, problem: str | None) -> FitWarning:
    cause = (
        f"The observed information of {family} cannot be the bread: {problem}. VGAM's is used instead, so "
        "the standard errors hold only as far as that is right for these data."
    )
    return FitWarning(cause, "Compare them with those of the bootstrap.", code="no_observed_information")


def convergence_warning(
    record: Record, reply: Mapping[str, Any], falls_along: Callable[[Array], Array]
) -> FitWarning | None:
    """Refuse an estimate that does not solve its own equations, and return a warning if it only nearly does.

    `falls_along` is `VglmModel.falls_along`.
    """
    family, names, root = reply["family"][0], reply["names"], record.root
    scores = record.terms.scores(slice(None)) @ root
    step = scores.sum(axis=0) if record.counts is None else record.counts @ scores
    spread = meat(record, None, root)
    values, vectors = np.linalg.eigh(spread)

    # Under separation the scores vanish faster than the information, while the predictors keep moving.
    vanishing = vectors[:, values < _VANISHED * (1 if record.counts is not None else np.mean(reply["weights"]))]
    drift = root @ vanishing @ (vanishing.T @ step)
    if np.abs(record.design.eta(drift) - record.design.eta(0 * drift)).max() > _STILL_MOVING:
        raise _boundary_error(family, leading_terms(drift, record.basis, names))
    # At a boundary the information may be rounding error, and the step is then no guide. A term that fits its rows
    # exactly has no scores either, but there the likelihood falls on both sides as the information says.
    if vanishing.size:
        falls = falls_along(root @ vanishing)
        is_flat = ((falls < 1 / _CURVATURE_FACTOR) | (falls > _CURVATURE_FACTOR)).any(axis=0)
        if is_flat.any():
            raise _boundary_error(family, leading_terms((root @ vanishing)[:, is_flat.argmax()], record.basis, names))

    loadings = record.basis @ root
    variances = np.maximum(((loadings @ spread) * loadings).sum(axis=1), (loadings**2).sum(axis=1) * values.mean())
    distances = np.abs(loadings @ step) / np.sqrt(variances + TINY)
    where = f"{names[distances.argmax()]} is {distances.max():.2g} standard errors from where its scores sum to zero"
    remedy = "Refit with a larger maxit, a smaller epsilon, or other starting values."
    if distances.max() > _FAR_FROM_ROOT:
        check_not_certain(reply, where)
        iterations, maxit = reply["iterations"][0], reply["maxit"][0]
        cause = f"reached maxit = {maxit:g}" if iterations >= maxit else f"stopped after {iterations:g} iterations"
        raise FitError(f"The {family} fit did not converge: vglm {cause}, and {where}. {remedy}")
    cause = f"The fit has not quite converged: {where}."
    return FitWarning(cause, remedy, code="not_converged") if distances.max() > _NEAR_ROOT else None


def check_not_certain(reply: Mapping[str, Any], symptom: str) -> None:
    """Refuse as separated a fit that has failed with this symptom, if its fitted probabilities reach 0 or 1."""
    if np.abs(np.abs(reply["fitted"] - 0.5).max() - 0.5) < _CERTAIN:
        raise FitError(
            f"Separation: fitted probabilities of this {reply['family'][0]} fit reach 0 or 1, and {symptom}. Remove "
            "the term that predicts the response perfectly, or merge its sparse levels."
        )


def _boundary_error(family: str, terms: str) -> FitError:
    return FitError(
        f"Separation, or a parameter at its boundary: the estimates of {terms} in this {family} fit are running off "
        "to infinity, and have no standard error. Remove the term, merge its sparse levels, or use a simpler family."
    )


def check_valid(reply: Mapping[str, Any], shape: JointShape | None) -> None:
    """Refuse binary responses that are constant or not binary, negative probabilities, and infinite scores."""
    family, y, fitted = reply["family"][0], reply["y"], reply["fitted"]
    if shape is not None:
        K = len(shape.responses)
        margins = shape.y if len(shape.y) == K else cell_statistics(K, 1) @ shape.y
        for name, shares in zip(shape.responses, margins, strict=True):
            if not shares.any() or (shares == 1).all():
                raise constant_response(name, int(shares[0]))
    if "cumulative" in reply["family"] and fitted.shape[1] == reply["eta"].shape[1] + 1:
        crossing = (fitted < 0).any(axis=1)
        if crossing.any() or reply["invalid"][0]:
            raise FitError(
                f"The cumulative predictors cross, so that {crossing.sum() or 'some'} rows have negative "
                "probabilities. Use parallel=TRUE, or the acat, sratio or multinomial family."
            )
    if n := (~np.isfinite(reply["score"])).any(axis=1).sum():
        raise FitError(f"The scores of this {family} fit are not finite in {n} rows: a parameter is at its boundary.")
    if family.startswith("loglinb") and y.shape[1] < fitted.shape[1] and not np.isin(y, (0, 1)).all():
        names = [name for name, one in zip(reply["responses"], y.T, strict=False) if not np.isin(one, (0, 1)).all()]
        raise FitError(f"{family} needs responses of 0 and 1, and {listing(names) or 'one'} has other values.")


def vglm_warnings(reply: Mapping[str, Any]) -> Iterator[FitWarning]:
    """Warn of what is wrong with a fit although vglm said nothing."""
    family, maxit, mismatch = reply["family"][0], reply["maxit"][0], reply["score_mismatch"]
    if reply["iterations"][0] >= maxit:
        cause = f"vglm reached maxit = {maxit:g} before its own stopping rule was met."
        yield FitWarning(cause, "Raise maxit.", code="reached_maxit")
    if reply["invalid"][0]:
        cause = "VGAM finds some fitted parameters outside their valid range: the estimate may be on a boundary."
        yield FitWarning(cause, "Use links that keep them in range, or a simpler family.", code="invalid_parameters")
    yield from _ignored_options(reply)
    kept, responses = reply["y_names"] or [], reply["responses"]
    if 1 < len(kept) < len(responses) and set(kept) < set(responses):
        cause = "vglm dropped the all-zero response column {subjects}, so the model has fewer predictors."
        lost = [name for name in responses if name not in kept]
        yield FitWarning(cause, "Leave it out of cbind().", code="empty_response", subjects=lost)
    if mismatch is not None and mismatch.max() > SCORE_TOLERANCE:
        cause = (
            f"The score that VGAM solved for {family} differs by {mismatch.max():.1%} from the "
            f"derivative of its log-likelihood, in predictor {mismatch.argmax() + 1}. VGAM has one of the two wrong, "
            "so this may not be the maximum likelihood estimate. The standard errors are for the equation it solved."
        )
        yield FitWarning(cause, "Do not use its log-likelihood, AIC or BIC.", code="score_mismatch")


def _ignored_options(reply: Mapping[str, Any]) -> Iterator[FitWarning]:
    """Warn where vglm fitted another model than its call describes."""
    if reply["xij_ignored"][0]:
        cause = "The fit was given xij without form2, so vglm ignored xij: this is the model without it."
        yield FitWarning(cause, "Give form2 a formula with every term that xij uses.", code="ignored_xij")
    if terms := reply["smoothers"]:
        cause = "vglm does not smooth {subjects}: it takes s() for a straight line, and gives sm.os() and sm.ps() no "
        yield FitWarning(cause + "penalty.", "For a curve, use ns() or bs().", code="not_smoothed", subjects=terms)
    if terms := reply["unmatched"]["terms"]:
        cause = (
            "The family's formula for parallel= or its like names {subjects}, which is no term of the model, so vglm "
            "ignored it."
        )
        remedy = f"Spell it as the model does: {listing(list(reply['assign']), 12)}."
        yield FitWarning(cause, remedy, code="unknown_parallel_term", subjects=terms)
    if names := reply["unmatched"]["predictors"]:
        cause = "The family's zero= names {subjects}, which is in no linear predictor's name, so vglm ignored it."
        remedy = f"The predictors are {listing(reply['predictor_names'] or [], 12)}."
        yield FitWarning(cause, remedy, code="unknown_zero", subjects=names)
    if names := reply["ignored_zero"]:
        cause = f"{reply['family'][0]} takes zero= and ignores it, so {{subjects}} has covariates."
        yield FitWarning(cause, "Use constraints= instead.", code="ignored_zero", subjects=names)
