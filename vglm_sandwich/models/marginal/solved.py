"""The marginal model solved: the paper's equation, with each R_i held at what the joint fit implies."""

from dataclasses import dataclass, replace

from ...errors import FitError
from ...families.binary_cells import Outcomes
from ...families.family import Family
from ...families.links import LINKS
from ...inference.arrays import Array
from ..fitted import Fit, Meaning
from ..gee.correlation import Dependence
from ..gee.model import GeeModel
from ..gee.nuisance import Estimator
from ..gee.sample import Sample
from .margins import Joint, MarginDesigner, margins_of
from .plugin import implied_moments


@dataclass(frozen=True, eq=False)
class MarginalModel(GeeModel):
    """Residuals are by row, even where the entries are cells."""

    outcomes: Outcomes
    row_means: Array

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        return tuple(self.estimator.names), self.outcomes.residuals(self.row_means, kind)


def marginal(fit: Fit, joint: Joint) -> Fit:
    if unknown := [link for link in joint.links if link not in LINKS]:
        raise FitError(f"marginal() does not know the link {unknown[0]}. This fit's own coefficients are marginal.")
    margins, outcomes = margins_of(fit, joint), joint.outcomes
    y = outcomes.statistics[: joint.K]
    sample = Sample(
        families=tuple(Family("binomial", link=link) for link in joint.links),
        design=margins.design if outcomes.rows is None else margins.design.take(outcomes.rows),
        y=y,
        typical=y.mean(axis=1),
        weights=outcomes.weights,
        counts=outcomes.counts,
        correlations=implied_moments(joint)[2],
    )
    estimator = Estimator(sample, joint.responses, Dependence("given"), joint.touches[: joint.K, margins.chosen], False)
    names = [coefficient.name for coefficient in margins.coefficients]
    solved = GeeModel.solved(estimator, margins.basis, names, rows=outcomes.rows)
    means = solved.response(margins.design.eta(solved.record.theta)).values
    model = MarginalModel(**vars(solved), outcomes=outcomes, row_means=means)

    facts = (
        *(fact for fact in fit.about.facts if fact[0] in ("Formula", "Responses", "Unit")),
        ("Links", ", ".join(joint.links)),
        ("Working dependence", f"the correlations that the {joint.family} fit implies for each row"),
    )
    meanings = dict(zip(joint.responses, map(Meaning, joint.links), strict=True))
    about = replace(
        fit.about, meanings=meanings, title=f"Marginal model from a {joint.family} fit", facts=facts, notes=()
    )
    designer = MarginDesigner(fit.designer, joint.K, margins.chosen)
    return replace(
        fit, record=model.record, coefficients=margins.coefficients, predictors=joint.responses,
        design=margins.design, model=model, designer=designer, about=about,
    )  # fmt: skip
