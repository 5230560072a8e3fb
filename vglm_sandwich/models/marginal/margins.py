"""The marginal model behind a joint fit: one predictor for each response."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import FitError
from ...families.binary_cells import Outcomes
from ...families.links import RATIOS
from ...inference.arrays import Array
from ...inference.design import Design
from ...solving.conditioning import orthonormal_basis
from ..fitted import Coefficient, Designer, Fit


@dataclass(frozen=True, eq=False)
class Joint:
    """What a fit to K binary responses knows beyond its record.

    probabilities: gives the (2^K, n) fitted joint probabilities.
    links: of the K margins, by their names here. slopes: (K, n) d mu / d eta; None for logits.
    touches: (M, p) which coefficients enter each predictor. columns: each coefficient's covariate.
    order: for a log-linear model with every interaction of up to so many responses; None for any other.
    """

    family: str
    responses: tuple[str, ...]
    probabilities: Callable[[], Array]
    outcomes: Outcomes
    links: tuple[str, ...]
    slopes: Array | None
    touches: Array
    columns: tuple[str, ...]
    order: int | None = None

    @property
    def K(self) -> int:
        return len(self.responses)


class Margins(NamedTuple):
    """design: for new coefficients theta, with the usual basis. chosen: their places in the joint fit."""

    design: Design
    basis: Array
    coefficients: tuple[Coefficient, ...]
    chosen: Array


@dataclass(frozen=True, eq=False)
class MarginDesigner:
    joint_designer: Designer
    K: int
    chosen: Array

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.joint_designer.covariates

    @property
    def levels(self) -> Mapping[str, tuple[object, ...]]:
        return self.joint_designer.levels

    @property
    def expressions(self) -> tuple[str, ...]:
        return self.joint_designer.expressions

    def __call__(self, table: pd.DataFrame) -> Design:
        design = self.joint_designer(table).leading(self.K)
        return replace(design, mapping=design.mapping[:, self.chosen])


def margins_of(fit: Fit, joint: Joint) -> Margins:
    """The first K predictors, with the constraints, xij terms and offsets that the fit gave them."""
    touches = joint.touches[: joint.K]
    entering = np.flatnonzero(touches.any(axis=0))
    if not len(entering):
        raise FitError("No coefficient of this fit enters the margins.")
    chosen = entering[np.argsort(touches[:, entering].argmax(axis=0), kind="stable")]
    names = []
    for j, members in zip(chosen, touches[:, chosen].T.tolist(), strict=True):
        owners = ",".join(name for name, member in zip(joint.responses, members, strict=True) if member)
        column = joint.columns[j].replace("(Intercept)", "Intercept")
        names.append(column if all(members) else f"{owners}:{column}")
    coefficients = []
    for name, j in zip(names, chosen, strict=True):
        ratios = {RATIOS.get(link) for link, member in zip(joint.links, touches[:, j], strict=True) if member}
        label = name if names.count(name) == 1 else f"{name}[{fit.coefficients[j].name}]"
        coefficients.append(Coefficient(label, fit.coefficients[j].term, ratios.pop() if len(ratios) == 1 else None))

    design = fit.design.leading(joint.K)
    mapping = ((design.mapping @ np.linalg.inv(fit.record.basis)) * touches[design.owner])[:, chosen]
    basis = orthonormal_basis(mapping, np.linalg.norm(mapping, axis=0), names)
    return Margins(replace(design, mapping=mapping @ basis), basis, tuple(coefficients), chosen)
