"""What mcee supplies to the shared steps: the reading of its options, and its solution."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, check_choice, listing
from ...families.binomial import QuasiBinomial
from ..components import MISSING_COMPLETELY_AT_RANDOM, ComponentReading
from ..dependence.diagnostics import dependence_warnings
from ..dependence.reading import DependenceSpecification
from ..fitted import About
from ..prepare import Problem, Request
from ..steps import Solution
from .diagnostics import misleading_bread, overfitted_moments
from .equations import MeanCovariance
from .working import WORKING

_ASSUMES = (
    "Unlike a GEE's, these means are only as right as the model for the variances and correlations. The sandwich "
    "allows for wrong third and fourth moments, and not for that."
)


@dataclass(frozen=True, eq=False)
class MceeSpecification(DependenceSpecification):
    """The arguments of `vs.mcee` that are its own."""

    working: str

    exact = False

    def read(self, request: Request) -> ComponentReading:
        check_choice("working", self.working, WORKING)
        reading = super().read(request)
        each = list(zip(reading.components.families, reading.responses, strict=True))
        others = [response.name for family, response in each if not isinstance(family, QuasiBinomial)]
        if self.working == "structural" and others:
            raise InputError(f"working='structural' is for binomial components, and not for {listing(others)}.")
        for family, one in each:
            if isinstance(family, QuasiBinomial) and family.has_dispersion and np.isin(one.y, (0, 1)).all():
                raise InputError(f"{one.name!r} is binary, so its mean fixes its variance. Use the binomial family.")
        return reading

    def solve(self, reading: ComponentReading, problem: Problem) -> Solution:
        model, working = MeanCovariance.of(reading, problem, working=self.working).solved(), self.working
        if model.common is not None and model.common.shrinkage:
            working += f", shrunk by {model.common.shrinkage:.1%} towards Gaussian to be positive definite"
        notes = (_ASSUMES,) if reading.informed is None else (_ASSUMES, MISSING_COMPLETELY_AT_RANDOM)
        warnings = (*dependence_warnings(model, reading.touches), *overfitted_moments(model), *misleading_bread(model))
        facts = (*reading.component_facts(), ("Working higher moments", working))
        return Solution(model, About("Mean-covariance estimating equations", facts, notes, warnings))
