"""Maximum likelihood for a joint binary model, from arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import FitError
from ..fitted import Response
from ..inference.arrays import Array, Selection, blocks
from ..inference.design import Design
from ..inference.record import Record
from ..joint.cells import Outcomes, cell_names, cell_statistics
from ..solving.links import LINKS
from ..solving.newton import Newton, Slope, is_informed
from .joint_binary import Likelihood


@dataclass(frozen=True, eq=False)
class JointModel:
    """design: by row. observed: whether the bread is the observed information."""

    likelihood: Likelihood
    design: Design
    outcomes: Outcomes
    responses: tuple[str, ...]
    basis: Array
    names: Sequence[str]
    observed: bool
    maxit: int
    theta: Array

    def solved(self) -> "JointModel":
        """From the responses' overall rates, with no association."""
        design, K = self.design, len(self.responses)
        rates = [np.average(y, weights=self.outcomes.multiplier) for y in self.outcomes.statistics[:K]]
        eta = np.zeros((design.M, 1))
        eta[:K, 0] = [LINKS[link].link(rate) for link, rate in zip(self.likelihood.links, rates, strict=True)]
        target = np.broadcast_to(eta, (design.M, design.n)) if design.offset is None else eta - design.offset
        # The design is orthonormal, so this is least squares.
        return replace(self, theta=self._maximum(design.total(target)))

    def record(self) -> Record:
        bread = self._slope(self.theta, self.observed).bread
        return Record(
            self.theta,
            self.basis,
            (bread + bread.T) / 2,
            self._by_entry(),
            self,
            self.outcomes.counts,
            self.outcomes.rows,
        )

    def scores(self, entries: Selection) -> Array:
        design, score, _ = self._terms(entries, self.theta, self.observed, self.outcomes.weights)
        return design.scores(score)

    def information(self, entries: Selection) -> Array:
        return self._terms(entries, self.theta, self.observed, self.outcomes.weights)[2]

    def probabilities(self) -> Array:
        return self.likelihood.cells(self.design.eta(self.theta))

    def margin_slopes(self) -> Array | None:
        """(K, n) d mu / d eta, or None for logits."""
        links = self.likelihood.links
        if set(links) == {"logit"}:
            return None
        eta = self.design.eta(self.theta)
        return np.array([LINKS[link]._mean_and_slope(eta[k])[1] for k, link in enumerate(links)])

    def refit(self, multiplicities: Array) -> Array:
        record, estimates = self.record(), np.full((len(multiplicities), len(self.theta)), np.nan)
        for estimate, counts in zip(estimates, multiplicities, strict=True):
            weights = counts if self.outcomes.weights is None else counts * self.outcomes.weights
            drawn = replace(self, outcomes=replace(self.outcomes, weights=None, counts=weights))
            try:
                if is_informed(drawn._slope(self.theta, False).bread, record):
                    estimate[:] = drawn._maximum(self.theta)
            except FitError:
                continue
        return estimates

    def restricted(self, origin: Array, directions: Array) -> Record:
        free = directions.shape[1]
        labels = [f"direction {j + 1}" for j in range(free)]
        within = replace(self, design=self.design.rebased(directions, origin), basis=np.eye(free), names=labels)
        return replace(self, theta=origin + directions @ within._maximum(np.zeros(free))).record()

    def response(self, eta: Array) -> Response:
        with np.errstate(all="ignore"):
            cells, slopes = self.likelihood.cells(eta), self.likelihood.cell_slopes(eta)
        return Response(cell_names(len(self.responses)), cells, slopes, are_probabilities=True)

    def residuals(self, kind: str) -> tuple[tuple[str, ...], Array]:
        K = len(self.responses)
        return self.responses, self.outcomes.residuals(cell_statistics(K)[:K] @ self.probabilities(), kind)

    def _by_entry(self) -> Design:
        return self.design if self.outcomes.rows is None else self.design.take(self.outcomes.rows)

    def _terms(
        self, entries: Selection, theta: Array, observed: bool, weights: Array | None
    ) -> tuple[Design, Array, Array]:
        design = self.design.take(entries if self.outcomes.rows is None else self.outcomes.rows[entries])
        with np.errstate(all="ignore"):
            score, information = self.likelihood.terms(
                design.eta(theta), self.outcomes.statistics[:, entries], observed
            )
        if weights is not None:
            score *= weights[entries]
            information *= weights[entries]
        return design, score, information

    def _blocks(self) -> Iterator[slice]:
        return blocks(self.outcomes.statistics.shape[1], self.design.width + 2 ** len(self.responses))

    def _slope(self, theta: Array, observed: bool) -> Slope:
        total, bread = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for entries in self._blocks():
            design, score, information = self._terms(entries, theta, observed, self.outcomes.multiplier)
            total += design.total(score)
            bread += design.gram(information)
        return Slope(total, bread)

    def _maximum(self, start: Array) -> Array:
        last = (start, self._slope(start, False))

        def evaluate(theta: Array) -> Slope | None:
            nonlocal last
            if theta is not last[0]:
                last = (theta, self._slope(theta, False))
            return last[1] if np.isfinite(last[1].score).all() else None

        weight = 1.0 if self.outcomes.weights is None else float(self.outcomes.weights.mean())
        newton = Newton(last[1].bread, self.basis, self.names, self.maxit, weight, self.design.n)
        return newton.solve(evaluate, newton.solve(evaluate, start, rough=True))
