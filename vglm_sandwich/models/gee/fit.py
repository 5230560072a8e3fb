"""What a GEE supplies to the shared steps: the reading of its options, and its solution."""

from dataclasses import dataclass, replace
from typing import Any

from ...errors import InputError, check_choice
from ...frame.components import read_formulas
from ..components import ComponentOptions, ComponentReading, read_components
from ..prepare import Problem, Request
from ..steps import Solution
from .correlation import WorkingDependence, read_dependence
from .description import describe
from .missingness import read_observation_model
from .model import GeeModel
from .nuisance import NuisanceEstimator
from .sample import GeeSample
from .serial.reading import DependenceOptions, Panel, read_panel


@dataclass(frozen=True, eq=False)
class GeeSpecification:
    """The arguments of `vs.gee` that are its own."""

    formulas: Any
    family: Any
    shared: Any
    dependence: DependenceOptions
    dispersion: str
    observed: Any

    def read(self, request: Request) -> ComponentReading:
        check_choice("dispersion", self.dispersion, ["separate", "common"])
        frame = request.frame(like_r=False)
        # A row with no response still informs the chance of being observed.
        wanted = ComponentOptions(keeps_unseen=self.observed is not None)
        return read_components(frame, read_formulas(self.formulas, frame), self.family, self.shared, wanted)

    def solve(self, reading: ComponentReading, problem: Problem) -> Solution:
        components, presence = reading.components, reading.presence
        options, unused = self.dependence.resolved(len(components.names))
        sample = GeeSample.of(components, problem, presence.seen if self.observed is None else presence.available)
        # An estimated dispersion grows with the weights. A fixed one beside it cannot, and neither can theta.
        if len(set(sample.has_dispersion)) > 1 or any(family.estimates_theta for family in sample.families):
            sample = replace(sample, weights=sample.weights.normalized())
        dependence = read_dependence(options.corr, components)
        panel, sample = (None, sample) if options.subject is None else read_panel(options, reading.frame, sample)
        dependence, observation = self._with_serial(dependence, panel), None
        if self.observed is not None:
            observation, sample = read_observation_model(self.observed, reading, problem.maxit).solved_for(sample)
        is_common = self.dispersion == "common"
        estimator = NuisanceEstimator(sample, components.names, dependence, reading.touches, is_common)
        model = GeeModel(problem, components, estimator, panel.order if panel else None, panel, observation)
        model = model.with_sample(sample, problem).solved()
        return Solution(model, describe(model, reading, [*unused, *(panel.warnings if panel else ())]))

    def _with_serial(self, dependence: WorkingDependence, panel: Panel | None) -> WorkingDependence:
        """Add any serial correlation to the dependence, or refuse a combination that has no method."""
        if panel is None or panel.serial is None:
            return dependence
        if self.observed is not None:
            raise InputError(
                "observed= is not available with a serial correlation. Use subject= with serial='independence'."
            )
        if dependence.varies_by_row:
            raise InputError(
                "A serial correlation is multiplied by one matrix for the components, and this corr= moves with the "
                "means. Use corr='unstructured', or serial='independence'."
            )
        return replace(dependence, serial=panel.serial)
