"""The marginal model behind a joint fit: one predictor for each response."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import FitError
from ...families.links import LINKS
from ...families.outcomes import Outcomes
from ...families.predictors import Predictor
from ...frame.design_columns import DesignColumn
from ...inference.arrays import Array
from ...inference.design import Design
from ...solving.conditioning import orthonormal_basis
from ..fitted import Coefficient, Designer, Fit, coefficients_of


@dataclass(frozen=True, eq=False)
class Joint:
    """What a fit to K binary responses knows beyond its record.

    probabilities: gives the (2^K, n) fitted joint probabilities.
    links: those of the K margins.
    slopes: the (K, n) derivatives of the margins in their predictors, for links that only R knows.
    """

    responses: tuple[str, ...]
    probabilities: Callable[[], Array]
    outcomes: Outcomes
    links: tuple[str, ...]
    slopes: Array | None = None

    @property
    def K(self) -> int:
        return len(self.responses)


class Margins(NamedTuple):
    """design: for new coefficients theta, with the usual basis. chosen: their places in the joint fit."""

    design: Design
    basis: Array
    predictors: tuple[Predictor, ...]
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
    touches = fit.touches[: joint.K]
    entering = np.flatnonzero(touches.any(axis=0))
    if not len(entering):
        raise FitError("No coefficient of this fit enters the margins.")
    chosen = entering[np.argsort(touches[:, entering].argmax(axis=0), kind="stable")]
    names, columns = [], []
    for one, members in zip((fit.coefficients[j] for j in chosen), touches[:, chosen].T.tolist(), strict=True):
        columns.append(DesignColumn("Intercept" if one.term is None else one.label, one.term, one.parts))
        names.append(
            columns[-1].name if all(members) else f"{','.join(compress(joint.responses, members))}:{columns[-1].name}"
        )
    names = [
        name if names.count(name) == 1 else f"{name}[{fit.names[j]}]" for name, j in zip(names, chosen, strict=True)
    ]
    ratios = (LINKS[link].ratio if link in LINKS else None for link in joint.links)
    predictors = [
        Predictor(name, "mean", (name,), link, ratio=ratio)
        for name, link, ratio in zip(joint.responses, joint.links, ratios, strict=True)
    ]
    coefficients = coefficients_of(names, columns, touches[:, chosen], predictors)
    design = fit.design.leading(joint.K)
    mapping = ((design.mapping @ np.linalg.inv(fit.record.basis)) * touches[design.owner])[:, chosen]
    basis = orthonormal_basis(mapping, np.linalg.norm(mapping, axis=0), names)
    return Margins(replace(design, mapping=mapping @ basis), basis, tuple(predictors), coefficients, chosen)
