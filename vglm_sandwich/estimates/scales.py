"""A fit predicts on these scales. Each takes linear predictors to the quantities that are shown."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..errors import check_choice
from ..families.binary_cells import cell_statistics
from ..frame.designer import ComponentDesigner
from ..inference.arrays import Array, blocks
from ..inference.design import Design
from ..models.copula.cells import Cells
from ..models.copula.likelihood import Copula
from ..models.dependence.model import DependenceModel
from ..models.fitted import Fit, Prediction
from ..models.stack.fit import StackedFit, refuse_predictions

# The slopes of one block of rows hold up to this many numbers. Blocks are long, since each may be a call to R.
_NUMBERS_PER_CALL = 20_000_000
# A copula's cell costs many small operations, so its blocks are this many times as long as would fit in the cache.
_LONGER_BLOCKS = 20


@dataclass(frozen=True, eq=False)
class Scale:
    """This scale gives the means of the responses. It is also the base class of the other scales."""

    fit: Fit

    def __call__(self, eta: Array) -> Prediction:
        return self.fit.model.response(eta)

    @property
    def unneeded(self) -> tuple[str, ...]:
        """These are the covariates that nothing on this scale depends on, so that new rows may lack them."""
        return self._covariates_outside(slice(len(self.fit.about.responses)))

    @property
    def averaging_weights(self) -> Array:
        """These are the weights of the fitted rows: (n,), or (Q, n) where the quantities have trials of their own."""
        weights = self.fit.weights
        return weights.for_averages(() if weights.component_trials is None else self(self.fit.eta[:, :1]).components)

    def in_blocks(self, design: Design, copies: int = 1) -> Iterator[slice]:
        """Cut the rows into blocks, for work that holds so many `copies` of their slopes."""
        cells = 2 ** len(self.fit.about.responses) if self.fit.predictors[0].role == "loglinear" else 0
        size = max(_NUMBERS_PER_CALL // (copies * max(design.M, cells) * max(design.M, design.p)), 1)
        return (slice(start, start + size) for start in range(0, design.n, size))

    def _covariates_outside(self, predictors: slice) -> tuple[str, ...]:
        """List the covariates of mcee or a copula that enter none of these predictors. Other models have none."""
        if not isinstance(self.fit.model, DependenceModel):
            return ()
        designer = cast(ComponentDesigner, self.fit.designer)
        needed = {name for part in designer.part_of[predictors] for name in designer.encoders[part].covariates}
        return tuple(name for name in designer.covariates if name not in needed)


class LinkScale(Scale):
    """This scale gives the linear predictors themselves."""

    unneeded = ()

    def __call__(self, eta: Array) -> Prediction:
        identity = np.broadcast_to(np.eye(len(eta))[:, :, None], (len(eta), *eta.shape))
        components = tuple(m if m < len(self.fit.about.responses) else None for m in range(len(eta)))
        return Prediction(self.fit.predictor_names, eta, identity, components=components)


class MarginalScale(Scale):
    """This scale gives the probability of each response alone, in a joint binary fit."""

    def __call__(self, eta: Array) -> Prediction:
        cells, names = self.fit.model.response(eta), self.fit.about.responses
        bits = cell_statistics(len(names), 1)
        return Prediction(names, bits @ cells.values, np.tensordot(bits, cells.slope, 1), True)


class DependenceScale(Scale):
    """This scale gives the dispersions, thetas and correlations of mcee or a copula."""

    @property
    def unneeded(self) -> tuple[str, ...]:
        return self._covariates_outside(slice(len(self.fit.about.responses), None))

    @property
    def shown(self) -> list[int]:
        """These are the positions of the predictors that this scale shows."""
        return cast(DependenceModel, self.fit.model).layout.with_role("dispersion", "theta", "correlation")

    def __call__(self, eta: Array) -> Prediction:
        values, slope = np.empty((len(self.shown), eta.shape[1])), np.zeros((len(self.shown), *eta.shape))
        for q, m in enumerate(self.shown):
            is_correlation = self.fit.predictors[m].role == "correlation"
            values[q] = np.tanh(eta[m]) if is_correlation else np.exp(eta[m])
            slope[q, m] = 1 - values[q] ** 2 if is_correlation else values[q]
        return Prediction(tuple(self.fit.predictors[m].parameter for m in self.shown), values, slope)


class JointScale(Scale):
    """This scale gives the probabilities of the outcomes of each pair of a copula's discrete components."""

    unneeded = ()

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(cast(Copula, self.fit.model))

    def __call__(self, eta: Array) -> Prediction:
        return self.cells(eta)

    def in_blocks(self, design: Design, copies: int = 1) -> Iterator[slice]:
        return blocks(design.n, copies * len(self.cells.names) * max(design.M, design.p) // _LONGER_BLOCKS)


def default_scale(fit: Fit) -> str:
    """Name the scale of the responses as they were observed. For a joint binary fit that is "marginal"."""
    return "response" if getattr(fit.model, "joint", None) is None else "marginal"


def scale_of(fit: Fit, name: str) -> Scale:
    """Give the scale that a user has named, or refuse it if this kind of fit has no such scale."""
    if isinstance(fit, StackedFit):
        refuse_predictions()
    scales: dict[str, type[Scale]] = {"response": Scale, "link": LinkScale}
    if default_scale(fit) == "marginal":
        scales["marginal"] = MarginalScale
    if isinstance(fit.model, DependenceModel):
        scales["dependence"] = DependenceScale
    if isinstance(fit.model, Copula):
        scales["joint"] = JointScale
    check_choice("scale", name, list(scales))
    return scales[name](fit)
