"""The estimating equation sum_i D_i' W_i^-1 S_i = 0, and its solution.

With A_i the diagonal of standard deviations, W_i = A_i R_i A_i. All the work is done on
A_i^-1 S_i and on the diagonal of A_i^-1 d mu / d eta, so neither D_i nor W_i is ever formed.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from ...errors import FitError
from ...inference.arrays import Array, Selection, inverse_root, multiply_each, own_products, scratch
from ...solving.newton import Newton, Slope
from ...solving.range_ends import refuse_if_reached
from .correlation import Dependence, precisions
from .nuisance import Estimator, Nuisance
from .sample import Sample, State

INDEPENDENCE = Dependence("independence")

_RUNAWAY = "The fit runs away under this working correlation, though not under independence. Use a simpler one."


@dataclass(frozen=True, eq=False)
class Equation:
    """The terms of each row at fixed coefficients and nuisance parameters."""

    sample: Sample
    dependence: Dependence
    theta: Array
    nuisance: Nuisance

    def state(self, block: Sample) -> State:
        state = block.state(self.theta, self.nuisance.extra)
        if state is None:
            raise FitError("A fitted mean is outside its family's range. Try another link.")
        return state

    def correlations(self, block: Sample, state: State) -> Array:
        return self.dependence.correlations(block, state.mu, self.nuisance.correlation, self.nuisance.log_odds)

    def precision(self, block: Sample, state: State) -> Array:
        """The inverse working covariance of the Pearson residuals: (K, K) or (K, K, b)."""
        scale = self.nuisance.dispersion**-0.5
        if self.dependence.kind == "independence":
            return np.diag(scale**2)
        inverse = precisions(self.correlations(block, state), block.present)
        scales = scale * scale[:, None]
        inverse *= scales if inverse.ndim == 2 else scales[:, :, None]
        return inverse

    def slope(self, block: Sample, state: State) -> tuple[Array, Array]:
        """A block's summed score and bread."""
        if self.dependence.serial is not None:
            values, signs = self.whitened(block, state, block.multiplier)
            each = map(own_products, values) if signs is None else (values * signs[:, None]) @ values.swapaxes(1, 2)
            products = np.sum(list(each), axis=0)[:-1]
            return products[:, -1], products[:, :-1]
        precision, weight = self.precision(block, state), block.multiplier
        score = block.design.total(_score(block, state, precision, weight))
        if precision.ndim == 2 and block.delta is None:
            scales = state.slope if weight is None else state.slope * np.sqrt(weight)
            return score, block.design.scaled_gram(scales, precision)
        return score, block.design.gram(_information(block, state, precision, weight))

    def scales(self, weight: Array | None) -> Array:
        """(K, 1) or (K, b), from Pearson residuals to those of variance 1, weighted."""
        return np.sqrt((1 if weight is None else weight) / self.nuisance.dispersion[:, None])

    def whitened(self, block: Sample, state: State, weight: Array | None) -> tuple[Array, Array | None]:
        """(K, p + 1, b) the columns of D and then S, whitened within each subject; and `Serial.whiten`'s signs."""
        assert self.dependence.serial is not None and block.visits is not None
        design, scales = block.design, self.scales(weight)
        values = scratch(block.K, design.p + 1, design.n)
        for k, (part, span) in enumerate(design.pieces):
            np.matmul(design.mapping[span].T, part, out=values[k, :-1])
        values[:, :-1] *= (state.slope * scales)[:, None]
        values[:, -1] = state.pearson * scales
        return self.dependence.serial.whiten(values, block.visits, self.nuisance.serial, self.nuisance.correlation)

    def scores(self, entries: Selection) -> Array:
        block = self.sample.take(entries)
        state = self.state(block)
        return block.design.scores(_score(block, state, self.precision(block, state), block.weights))

    def information(self, entries: Selection) -> Array:
        block = self.sample.take(entries)
        state = self.state(block)
        return _information(block, state, self.precision(block, state), block.weights)


def _score(block: Sample, state: State, precision: Array, weight: Array | None) -> Array:
    score = multiply_each(precision, state.pearson if block.delta is None else state.pearson * block.delta)
    score *= state.slope
    return score if weight is None else score * weight


def _information(block: Sample, state: State, precision: Array, weight: Array | None) -> Array:
    left = state.slope if weight is None else state.slope * weight
    information = (precision if precision.ndim == 3 else precision[:, :, None]) * left[:, None]
    information *= state.slope if block.delta is None else state.slope * block.delta
    return information


def solve(estimator: Estimator, basis: Array, names: Sequence[str], maxit: int) -> tuple[Equation, Array]:
    """The solved equation and its bread."""
    fallback = estimator.serial and estimator.serial.fallback()
    if fallback is not None:
        with suppress(FitError):
            equation, bread = _solve(estimator, basis, names, maxit)
            if inverse_root(bread) is not None:
                return equation, bread
        estimator = replace(estimator, dependence=replace(estimator.dependence, serial=fallback))
    return _solve(estimator, basis, names, maxit)


def _solve(estimator: Estimator, basis: Array, names: Sequence[str], maxit: int) -> tuple[Equation, Array]:
    """First roughly under independence, then in full."""
    sample = estimator.sample
    states = _States(sample)
    theta, nuisance, reference = _start(estimator, states)
    weight = 1.0 if sample.weights is None or estimator.is_free.any() else float(sample.weights.mean())
    newton = Newton(reference, basis, names, maxit, weight, sample.design.n)
    last, slope = theta, Slope(0 * theta, reference)

    def evaluate(theta: Array, in_full: bool) -> Slope | None:
        nonlocal nuisance, last, slope
        try:
            drift = 0.0
            if in_full:
                moments = [estimator.moments(*pair, nuisance) for pair in states.at(theta, nuisance.extra)]
                nuisance, drift = estimator.update(moments, nuisance)
            if in_full and estimator.serial is not None:
                nuisance, moved = estimator.update_serial((s for _, s in states.at(theta, nuisance.extra)), nuisance)
                drift = max(drift, moved)
            equation = Equation(sample, estimator.dependence if in_full else INDEPENDENCE, theta, nuisance)
            score, bread = np.zeros(len(theta)), np.zeros_like(reference)
            for pair in states.at(theta, nuisance.extra):
                block_score, block_bread = equation.slope(*pair)
                score += block_score
                bread += block_bread
        except _OutOfRange:
            return None
        last, slope = theta, Slope(score, bread, drift)
        return slope

    is_independent = estimator.dependence.kind == "independence" and estimator.serial is None
    in_full = replace(newton, runaway=None if is_independent else _RUNAWAY)
    try:
        theta = newton.solve(partial(evaluate, in_full=False), theta, rough=True)
        theta = in_full.solve(partial(evaluate, in_full=True), theta)
    except FitError:
        refuse_if_reached(estimator.ends, sample.design, last)
        raise
    if estimator.ends and not newton.is_root(slope.score):
        refuse_if_reached(estimator.ends, sample.design, theta)
    return Equation(sample, estimator.dependence, theta, nuisance), slope.bread


class _OutOfRange(Exception):
    pass


class _States:
    """Each block with its state. Where they are kept, a point is computed once.

    A new state then replaces the old one block by block, and so takes over its memory.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, self.point = sample, b""
        self.kept: dict[int, State] = {}

    def at(self, theta: Array, extra: Array) -> Iterator[tuple[Sample, State]]:
        point = theta.tobytes() + extra.tobytes()
        is_known, self.point = point == self.point, b""
        for place, block in enumerate(self.sample.blocks()):
            state = self.kept[place] if is_known else block.state(theta, extra)
            if state is None:
                raise _OutOfRange
            if self.sample.is_kept:
                self.kept[place] = state
            yield block, state
        self.point = point if self.sample.is_kept else b""


def _start(estimator: Estimator, states: _States) -> tuple[Array, Nuisance, Array]:
    """Weighted least squares on the responses themselves; failing that, on their means."""
    sample = estimator.sample
    nuisance = estimator.initial(np.ones(sample.K))
    squares = np.zeros(sample.K)
    for block in islice(sample.blocks(), None if estimator.is_free.any() else 1):
        state = _state_near(block, nuisance.extra, use_responses=False)
        if state is None:
            raise FitError("A mean response is outside what its link allows. Try another link.")
        squares += state.pearson**2 @ (np.ones(block.design.n) if block.multiplier is None else block.multiplier)
    nuisance = estimator.initial(np.where(squares > 0, squares / estimator.df, 1))

    p = sample.design.p
    for use_responses in (True, False):
        target, bread = np.zeros(p), np.zeros((p, p))
        for block in sample.blocks():
            state = _state_near(block, nuisance.extra, use_responses)
            if state is None:
                break
            eta = _link(block, state.mu) - (0 if block.design.offset is None else block.design.offset)
            root = np.sqrt((1 if block.multiplier is None else block.multiplier) / nuisance.dispersion[:, None])
            scales = state.slope * (root if block.delta is None else root * np.sqrt(block.delta))
            working = eta + use_responses * np.divide(state.pearson, state.slope, out=eta * 0, where=scales != 0)
            target += block.design.total(scales**2 * working)
            bread += block.design.scaled_gram(scales, np.eye(sample.K))
        else:
            inverse = inverse_root(bread)
            if inverse is None:
                continue
            theta = inverse @ (inverse.T @ target)
            with suppress(_OutOfRange):
                deque(states.at(theta, nuisance.extra), maxlen=0)
                return theta, nuisance, bread
    raise FitError("No starting values keep every mean in its family's range. Try another link, or an intercept.")


def _link(block: Sample, mu: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.array([family._link.link(mu[k]) for k, family in enumerate(block.families)])


def _state_near(block: Sample, extra: Array, use_responses: bool) -> State | None:
    if use_responses:
        starts = [family._variance.start(block.y[k], block.typical[k]) for k, family in enumerate(block.families)]
        eta = _link(block, np.array(starts))
    else:
        eta = np.repeat(_link(block, block.typical[:, None]), block.design.n, axis=1)
    return block.state_at(eta, extra) if np.isfinite(eta).all() else None
