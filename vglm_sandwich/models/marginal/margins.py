"""Find the marginal model behind a joint fit. It has one predictor for each response."""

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
    """The design, predictors and coefficients of the marginal model.

    design, basis: the design is orthonormal, and the coefficients that users see are `basis @ theta`.
    chosen: the positions of those coefficients in the joint fit.
    """

    design: Design
    basis: Array
    predictors: tuple[Predictor, ...]
    coefficients: tuple[Coefficient, ...]
    chosen: Array


@dataclass(frozen=True, eq=False)
class MarginDesigner:
    """Builds the marginal design of new rows, from the first K predictors of the joint design."""

    joint_designer: Designer
    K: int
    chosen: Array
    covariates: tuple[str, ...]
    levels: Mapping[str, tuple[object, ...]]
    expressions: tuple[str, ...]

    def __call__(self, table: pd.DataFrame) -> Design:
        design = self.joint_designer(table).leading(self.K)
        return replace(design, mapping=design.mapping[:, self.chosen])


def margins_of(fit: Fit, joint: Joint) -> Margins:
    """Take the fit's first K predictors as the margins, with their constraints, xij terms and offsets."""
    touches = fit.touches[: joint.K]
    entering = np.flatnonzero(touches.any(axis=0))
    if not len(entering):
        raise FitError("No coefficient of this fit enters the margins.")
    chosen = entering[np.argsort(touches[:, entering].argmax(axis=0), kind="stable")]
    originals = [fit.coefficients[j] for j in chosen]
    columns = [DesignColumn("Intercept" if one.term is None else one.label, one.term, one.parts) for one in originals]
    owners = ("" if own.all() else ",".join(compress(joint.responses, own)) + ":" for own in touches[:, chosen].T)
    names = [owner + column.name for owner, column in zip(owners, columns, strict=True)]
    names = [own if names.count(own) == 1 else f"{own}[{one.name}]" for own, one in zip(names, originals, strict=True)]
    ratios = {name: link.ratio for name, link in LINKS.items()}
    each = zip(joint.responses, joint.links, strict=True)
    predictors = tuple(Predictor(name, "mean", (name,), link, ratio=ratios.get(link)) for name, link in each)
    coefficients = coefficients_of(names, columns, touches[:, chosen], predictors)
    design = fit.design.leading(joint.K)
    mapping = ((design.mapping @ np.linalg.inv(fit.record.basis)) * touches[design.owner])[:, chosen]
    basis = orthonormal_basis(mapping, np.linalg.norm(mapping, axis=0), names)
    return Margins(replace(design, mapping=mapping @ basis), basis, predictors, coefficients, chosen)
