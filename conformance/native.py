"""The native engine against the help-page fits that it covers: each is fitted again from its design and response."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import vglm_sandwich as vs
from vglm_sandwich.families.catalogue import LIKELIHOODS
from vglm_sandwich.inference.record import meat

from .sorting import REFUSED, VERIFIED, WRONG, Outcome, family_of

# Of a standard error. The help pages' fits stop by VGAM's default rule, short of the maximum.
TOLERANCE = 0.02


def compare(path: Path) -> Outcome | None:
    """None for a fit that the native engine does not cover, or that the bridge refuses."""
    family = family_of(path)
    if family not in LIKELIHOODS:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        try:
            theirs = vs.read_r(path, unit="row")
        except (vs.FitError, vs.InputError):
            return None
    model = theirs._fit.model.native_version()
    if model is None:
        return None
    try:
        model = model.solved()
    except vs.FitError as error:
        return Outcome(path.stem, family, REFUSED if theirs.warnings else WRONG, str(error))
    errors = _errors(model, theirs)
    worst = max(errors, key=errors.get)
    return Outcome(path.stem, family, VERIFIED if errors[worst] < TOLERANCE else WRONG, worst, errors[worst])


def section(outcomes: pd.DataFrame) -> str:
    verified, refused = ((outcomes["verdict"] == verdict).sum() for verdict in (VERIFIED, REFUSED))
    return f"""## The native engine

Each accepted fit whose family and links the native engine covers is fitted again there, from its design and response.
Estimates and robust standard errors must be within {TOLERANCE} standard errors of the bridge's, and the log-likelihood
of ungrouped rows within {TOLERANCE}. The native engine may refuse a fit only if the bridge warns of it.

| Of {len(outcomes)} fits from {outcomes["family"].nunique()} families | Fits |
|---|---|
| agree | {verified} |
| refused with a cause | {refused} |
| wrong | {len(outcomes) - verified - refused} |
"""


def _errors(model, theirs) -> dict[str, float]:
    record = model.record
    loadings = record.basis @ record.root
    robust = np.sqrt((loadings @ meat(record, None, record.root) @ loadings.T).diagonal())
    scale = np.maximum(robust, np.linalg.norm(loadings, axis=1))
    errors = {
        "estimates": np.abs((record.basis @ record.theta - theirs.params) / scale).max(),
        "standard errors": np.abs((robust - theirs.bse) / scale).max(),
    }
    y = model.outcomes.statistics
    # VGAM adds multinomial coefficients to the log-likelihood of grouped rows, and a saved fit does not show them.
    if model.likelihood.bounds is not None or np.isin(y, (0, 1)).all():
        errors["log-likelihood"] = abs(model.log_likelihood[0] - theirs.llf)
    return errors
