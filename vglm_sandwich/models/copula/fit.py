"""What a Gaussian copula supplies to the shared steps: the reading of its options, and its solution."""

from dataclasses import dataclass
from typing import Any

from ..components import MISSING_COMPLETELY_AT_RANDOM, ComponentReading
from ..dependence.diagnostics import dependence_warnings
from ..dependence.reading import read_dependence_model
from ..fitted import About
from ..prepare import Problem, Request
from ..steps import Solution
from .likelihood import PAIRWISE, Copula

_ASSUMES = (
    "The estimates assume the distribution of every margin, and the Gaussian copula. The sandwich corrects the "
    "standard errors where those are wrong, but not the estimates. rho is the correlation of the latent normals."
)


@dataclass(frozen=True, eq=False)
class CopulaSpecification:
    """The arguments of `vs.copula` that are its own."""

    formulas: Any
    family: Any
    shared: Any
    dependence: Any

    def read(self, request: Request) -> ComponentReading:
        return read_dependence_model(request, self.formulas, self.family, self.shared, self.dependence, exact=True)

    def solve(self, reading: ComponentReading, problem: Problem) -> Solution:
        model = Copula.of(reading, problem, labels=reading.rows.labels).solved()
        title, notes = "Gaussian copula regression", [_ASSUMES]
        if model.is_composite:
            title += ", by pairwise likelihood"
            notes += [PAIRWISE] if reading.informed is None else [PAIRWISE, MISSING_COMPLETELY_AT_RANDOM]
        warnings = tuple(dependence_warnings(model, reading.touches))
        return Solution(model, About(title, reading.component_facts(), tuple(notes), warnings))
