"""What a Gaussian copula supplies to the shared steps: the reading of its options, and its solution."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ...errors import FitError
from ...inference.arrays import Array
from ..components import MISSING_COMPLETELY_AT_RANDOM, ComponentReading
from ..dependence.diagnostics import dependence_warnings
from ..dependence.reading import DependenceSpecification
from ..fitted import About
from ..prepare import Problem
from ..steps import Solution
from .likelihood import PAIRWISE, Copula

_ASSUMES = (
    "The estimates assume the distribution of every margin, and the Gaussian copula. The sandwich corrects the "
    "standard errors where those are wrong, but not the estimates. rho is the correlation of the latent normals."
)


class CopulaSpecification(DependenceSpecification):
    """The arguments of `vs.copula` that are its own."""

    exact = True

    def solve(self, reading: ComponentReading, problem: Problem) -> Solution:
        model = Copula.of(reading, problem, labels=reading.rows.labels)
        try:
            model = model.solved()
        except FitError:
            # The starting values do not show that an ordinal response is separated, and its correlations then wander
            # off. If the margins fail without the correlations too, that error names the true cause.
            if model.has_correlations and model.layout.with_role("cutpoint"):
                correlations = reading.touches[model.layout.with_role("correlation")]
                model.on(_only(problem, correlations.sum(axis=0) == 0)).at_root()
            raise
        title, notes = "Gaussian copula regression", [_ASSUMES]
        if model.is_composite:
            title += ", by pairwise likelihood"
            notes += [PAIRWISE] if reading.informed is None else [PAIRWISE, MISSING_COMPLETELY_AT_RANDOM]
        warnings = tuple(dependence_warnings(model, reading.touches))
        return Solution(model, About(title, reading.component_facts(), tuple(notes), warnings))


def _only(problem: Problem, kept: Array) -> Problem:
    """Keep the coefficients that a (p,) mask marks, and hold the others at zero."""
    free, names = np.linalg.qr(np.linalg.inv(problem.basis)[:, kept])[0], tuple(compress(problem.names, kept))
    return replace(problem, design=problem.design.rebased(free), basis=problem.basis[kept] @ free, names=names)
