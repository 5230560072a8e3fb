"""From a table and formulas to fitted mean-covariance equations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ...errors import InputError, check_choice, check_count, listing
from ...families.links import RATIOS
from ...inference.arrays import Array
from ...progress import waiting
from ...solving.starting import Mean
from ..dependence.fit import fit_together
from ..dependence.layout import Parameter
from ..dependence.model import DependenceModel
from ..dependence.setting import Marginal, layout_of, read_setting
from ..dependence.starts import shape_start
from ..fitted import Fit, Meaning
from ..gee.components import Component, read_responses, with_families
from .diagnostics import misleading_bread, overfitted_moments
from .equations import MeanCovariance
from .working import WORKING

_ASSUMES = (
    "Unlike a GEE's, these means are only as right as the model for the variances and correlations. The sandwich "
    "allows for wrong third and fourth moments, and not for that."
)


@waiting("fitting")
def fit_mcee(
    formulas: Any,
    family: Any,
    table: pd.DataFrame,
    *,
    working: str,
    dependence: Any,
    shared: Any,
    weights: Any,
    unit: str | None,
    maxit: int,
) -> Fit:
    check_choice("working", working, WORKING)
    check_count("maxit", maxit, 1)
    setting = read_setting(formulas, dependence, table, weights, lambda f: [c.needs for c in with_families(f, family)])
    components, seen = with_families(setting.formulas, family), setting.presence.seen
    responses = read_responses(components, setting.frame, seen)
    y, trials = responses.y.astype(float), np.ones(seen.shape) if responses.trials is None else responses.trials
    _check_families(components, y, seen, working)

    marginals = [_marginal(k, one, y[k], trials[k], responses.events[k]) for k, one in enumerate(components)]
    layout = layout_of(setting.formulas, marginals)
    equations = MeanCovariance(tuple(c.family for c in components), layout, y, trials, seen, working)
    title = "Mean-covariance estimating equations"
    fit = fit_together(setting, marginals, equations, title=title, shared=shared, unit=unit, maxit=maxit)

    notes = [_ASSUMES]
    if not seen.all():
        notes.append("Components are taken to be missing completely at random, given the covariates.")
    solved = cast(MeanCovariance, cast(DependenceModel, fit.model).solution.equations)
    doubts = (*overfitted_moments(solved, fit.record), *misleading_bread(solved, fit.record, fit.names))
    if solved.common is not None and solved.common.shrinkage:
        working += f", shrunk by {solved.common.shrinkage:.1%} towards Gaussian to be positive definite"
    facts = (*fit.about.facts, ("Working higher moments", working))
    return replace(fit, about=replace(fit.about, facts=facts, notes=tuple(notes), unless_refitted=doubts))


def _check_families(components: Sequence[Component], y: Array, seen: Array, working: str) -> None:
    if working == "structural" and (others := [c.name for c in components if not c.family._is_binomial]):
        raise InputError(f"working='structural' is for binomial components, and not for {listing(others)}.")
    for component, values, rows in zip(components, y, seen, strict=True):
        if component.family.name == "quasibinomial" and np.isin(values[rows], (0, 1)).all():
            raise InputError(f"{component.name!r} is binary, so its mean fixes its variance. Use the binomial family.")


def _marginal(k: int, component: Component, y: Array, trials: Array, event: object) -> Marginal:
    family = component.family
    kind = "theta" if family._estimates_theta else None if family._has_fixed_dispersion else "dispersion"

    def variance(mu: Array) -> Array:
        return family._variance(mu, 1 / (family.theta or 1.0)) * np.where(family._variance.allows(mu), 1, np.nan)

    mean = Mean(family._link, variance, y, trials)
    description = f"{family.name}, {family._link.name} link" + ("" if event is None else f", modelling P({event})")
    shapes = () if kind is None else (Parameter(kind, (k,), component.name),)
    ratio, is_discrete = RATIOS.get(family._link.name), family._counts_events
    meaning = Meaning(family._link.name, event)
    return Marginal(mean, shapes, partial(shape_start, kind, mean), ratio, is_discrete, description, meaning)
