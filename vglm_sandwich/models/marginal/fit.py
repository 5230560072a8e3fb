"""The marginal model behind a joint fit, solved as a GEE whose correlations are those that the joint fit implies."""

from dataclasses import replace

import numpy as np

from ...errors import FitError
from ...families.binomial import Binomial
from ...families.links import LINKS
from ...families.responses import ObservedResponse
from ..components import Components
from ..fitted import Fit
from ..gee.correlation import WorkingDependence
from ..gee.model import GeeModel
from ..gee.nuisance import NuisanceEstimator
from ..gee.sample import GeeSample
from ..prepare import Problem
from .margins import Joint, MarginDesigner, margins_of
from .plugin import implied_moments


def marginal(fit: Fit, joint: Joint) -> Fit:
    """Fit the margins to the rows and weights of the joint fit, which has been through the shared steps already."""
    if unknown := [link for link in joint.links if link not in LINKS]:
        raise FitError(f"marginal() does not know the link {unknown[0]}. This fit's own coefficients are marginal.")
    margins, outcomes, K = margins_of(fit, joint), joint.outcomes, joint.K
    families, y = tuple(Binomial(LINKS[link]) for link in joint.links), outcomes.statistics[:K]
    design = margins.design if outcomes.rows is None else margins.design.take(outcomes.rows)
    problem = Problem(design, margins.basis, tuple(one.name for one in margins.coefficients), outcomes.weights)
    sample = GeeSample(families, design, outcomes.weights, y, y.mean(axis=1), correlations=implied_moments(joint)[2])
    estimator = NuisanceEstimator(
        sample, joint.responses, WorkingDependence("given"), fit.touches[:K, margins.chosen], False
    )
    # The residuals are by row, even where the entries are cells.
    by_row = outcomes.by_row(y)
    responses = tuple(ObservedResponse(name, (name,), one) for name, one in zip(joint.responses, by_row, strict=True))
    own = tuple([k] for k in range(K))
    components = Components(families, responses, by_row, np.ones(by_row.shape, bool), None, own, sample.typical)
    facts = (
        ("Formula", fit.about.formula),
        ("Responses", ", ".join(fit.about.responses)),
        *fit.weights.facts,
        ("Links", ", ".join(joint.links)),
        ("Working dependence", f"the correlations that the {fit.about.family} fit implies for each row"),
    )
    title, whole = f"Marginal model from a {fit.about.family} fit", fit.designer
    return replace(
        fit,
        model=GeeModel(problem, components, estimator, outcomes.rows).solved(),
        coefficients=margins.coefficients,
        predictors=margins.predictors,
        design=margins.design,
        designer=MarginDesigner(whole, K, margins.chosen, whole.covariates, whole.levels, whole.expressions),
        about=replace(fit.about, title=title, facts=facts, notes=(), family=None, categories=()),
    )
