"""Whether an extraction can be trusted: the root, the bread, and VGAM's quiet traps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import FitError, InputError, listing
from ..frame.averages import are_averages
from ..inference.arrays import Array, inverse_root
from ..inference.design import Design
from ..inference.record import Record, leading_terms, meat
from ..models.vgam_labels import offset_warnings

# In standard errors: how far from the root an estimate may be, silently and at all.
_NEAR_ROOT, _FAR_FROM_ROOT = 0.02, 0.2
SCORE_TOLERANCE = 1e-3


def observed_problem(design: Design, information: Array | None, counts: Array | None, bend: Array) -> str | None:
    """Why the observed information cannot be the bread, if it cannot."""
    if information is None or not np.isfinite(information).all():
        return "the score cannot be evaluated next to the estimate"
    if (bend > 0.2).any():
        return "the score is not smooth"
    bread = design.gram(information if counts is None else information * counts)
    root = inverse_root((bread + bread.T) / 2)
    if root is None:
        return "it is not positive definite, as when the score is not smooth or the maximum is not interior"
    if np.abs(root.T @ (bread - bread.T) @ root).max() > 2e-3:
        return "the score's Jacobian is not symmetric, so the score is not that of a likelihood"
    return None


def bread_warning(family: str, problem: str | None) -> str:
    return (
        f"The observed information of {family} cannot be the bread: {problem}. VGAM's is used instead, so "
        "the standard errors hold only as far as that is right for these data."
    )


def root_problem(record: Record, reply: Mapping[str, Any], falls_along: Callable[[Array], Array]) -> str | None:
    """Refuses an estimate that does not solve its own equations; says so where it only nearly does.

    `falls_along` is `VglmModel.falls_along`.
    """
    family, names, root = reply["family"][0], reply["names"], record.root
    scores = record.terms.scores(slice(None)) @ root
    step = scores.sum(axis=0) if record.counts is None else record.counts @ scores
    spread = meat(record, None, root)
    values, vectors = np.linalg.eigh(spread)

    # Under separation the scores vanish faster than the information, while the predictors keep moving.
    vanishing = vectors[:, values < 1e-3 * (1 if record.counts is not None else np.mean(reply["weights"]))]
    drift = root @ vanishing @ (vanishing.T @ step)
    if np.abs(record.design.eta(drift) - record.design.eta(0 * drift)).max() > 0.05:
        raise _boundary_error(family, leading_terms(drift, record.basis, names))
    # At a boundary the information may be rounding error, and the step no guide. A term that fits its rows
    # exactly has no scores either, but there the likelihood falls on both sides as the information says.
    if vanishing.size:
        falls = falls_along(root @ vanishing)
        is_flat = ((falls < 0.1) | (falls > 10)).any(axis=0)
        if is_flat.any():
            raise _boundary_error(family, leading_terms((root @ vanishing)[:, is_flat.argmax()], record.basis, names))

    loadings = record.basis @ root
    robust = ((loadings @ spread) * loadings).sum(axis=1)
    distances = np.abs(loadings @ step) / np.sqrt(
        np.maximum(robust, (loadings**2).sum(axis=1) * values.mean()) + 1e-300
    )
    worst = int(distances.argmax())
    where = f"{names[worst]} is {distances[worst]:.2g} standard errors from where its scores sum to zero"
    if distances[worst] > _FAR_FROM_ROOT:
        iterations, maxit = reply["iterations"][0], reply["maxit"][0]
        cause = f"reached maxit = {maxit:g}" if iterations >= maxit else f"stopped after {iterations:g} iterations"
        if np.abs(np.abs(reply["fitted"] - 0.5).max() - 0.5) < 1e-8:
            raise FitError(
                f"Separation: fitted probabilities of this {family} fit reach 0 or 1, and {where}. Remove the "
                "term that predicts the response perfectly, or merge its sparse levels."
            )
        raise FitError(
            f"The {family} fit did not converge: vglm {cause}, and {where}. Refit with a larger maxit, a "
            "smaller epsilon, or other starting values."
        )
    return f"The fit has not quite converged: {where}." if distances[worst] > _NEAR_ROOT else None


def _boundary_error(family: str, terms: str) -> FitError:
    return FitError(
        f"Separation, or a parameter at its boundary: the estimates of {terms} in this {family} fit are running off "
        "to infinity, and have no standard error. Remove the term, merge its sparse levels, or use a simpler family."
    )


def check_valid(reply: Mapping[str, Any]) -> None:
    family = reply["family"][0]
    if "cumulative" in reply["family"] and reply["fitted"].shape[1] == reply["eta"].shape[1] + 1:
        crossing = (reply["fitted"] < 0).any(axis=1)
        if crossing.any() or reply["invalid"][0]:
            raise FitError(
                f"The cumulative predictors cross, so that {crossing.sum() or 'some'} rows have negative "
                "probabilities. Use parallel=TRUE, or the acat, sratio or multinomial family."
            )
    if not np.isfinite(reply["score"]).all():
        rows = (~np.isfinite(reply["score"])).any(axis=1).sum()
        raise FitError(
            f"The scores of this {family} fit are not finite in {rows} rows: a parameter is at its boundary."
        )
    if (
        family.startswith("loglinb")
        and reply["y"].shape[1] < reply["fitted"].shape[1]
        and not np.isin(reply["y"], (0, 1)).all()
    ):
        names = [
            name for name, y in zip(reply["responses"], reply["y"].T, strict=False) if not np.isin(y, (0, 1)).all()
        ]
        raise FitError(f"{family} needs responses of 0 and 1, and {listing(names) or 'one'} has other values.")


def check_identical(reply: Mapping[str, Any]) -> None:
    """Rows that could not be split into cells stand for identical individuals, which averages do not."""
    if reply["unit_counts"] is None or reply["unit_cells"] is not None or reply["y"] is None:
        return
    y = reply["y"].T
    shares_of_shares = [y.prod(axis=0)] if ((y >= 0) & (y <= 1)).all() else []
    if any(are_averages(values, reply["weights"][:, 0]) for values in [*y, *shares_of_shares]):
        raise InputError(
            "unit='individual' is not possible here: the response holds proportions or averages of the individuals "
            f"that its weights count, and {reply['family'][0]} does not tell what each one's own value was. Use "
            "unit='row', or give each individual a row."
        )


def unheeded_warnings(reply: Mapping[str, Any]) -> list[str]:
    """Where vglm fitted another model than its call describes."""
    found, unmatched = [], reply["unmatched"]
    if reply["xij_ignored"][0]:
        found.append("The fit was given xij without form2, so vglm ignored xij: this is the model without it.")
    if reply["smoothers"]:
        found.append(
            f"vglm does not smooth {listing(reply['smoothers'])}: it takes s() for a straight line, and gives "
            "sm.os() and sm.ps() no penalty. For a curve, use ns() or bs()."
        )
    if unmatched["terms"]:
        found.append(
            f"The family's formula for parallel= or its like names {listing(unmatched['terms'])}, which is no term of "
            f"the model, so vglm ignored it. Spell it as the model does: {listing(list(reply['assign']), 12)}."
        )
    if unmatched["predictors"]:
        found.append(
            f"The family's zero= names {listing(unmatched['predictors'])}, which is in no linear predictor's name, so "
            f"vglm ignored it. The predictors are {listing(reply['predictor_names'] or [], 12)}."
        )
    if reply["unheeded_zero"]:
        found.append(
            f"{reply['family'][0]} takes zero= and ignores it, so {listing(reply['unheeded_zero'])} has covariates. "
            "Use constraints= instead."
        )
    return found


def trap_warnings(reply: Mapping[str, Any]) -> list[str]:
    found = []
    if reply["iterations"][0] >= reply["maxit"][0]:
        found.append(f"vglm reached maxit = {reply['maxit'][0]:g} before its own stopping rule was met. Raise maxit.")
    if reply["invalid"][0]:
        found.append("VGAM finds some fitted parameters outside their valid range: the estimate may be on a boundary.")
    found += unheeded_warnings(reply)
    if reply["offset"] is not None and reply["offset_columns"][0] == 1 and reply["eta"].shape[1] > 1:
        found += offset_warnings(reply["family"][0])
    kept = reply["y_names"] or []
    lost = [name for name in reply["responses"] if name not in kept]
    if 1 < len(kept) < len(reply["responses"]) and set(kept) < set(reply["responses"]):
        found.append(f"vglm dropped the all-zero response column {listing(lost)}, so the model has fewer predictors.")
    mismatch = reply["score_mismatch"]
    if mismatch is not None and mismatch.max() > SCORE_TOLERANCE:
        found.append(
            f"The score that VGAM solved for {reply['family'][0]} differs by {mismatch.max():.1%} from the "
            f"derivative of its log-likelihood, in predictor {mismatch.argmax() + 1}. VGAM has one of the two wrong, "
            "so this may not be the maximum likelihood estimate. The standard errors are for the equation it solved."
        )
    return found
