"""From a table, formulas and margins to a fitted Gaussian copula."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...errors import FitError, FitWarning, InputError, check_count
from ...families.links import LINKS, RATIOS
from ...frame.categories import Categories, listing_in_order, order_warning
from ...frame.components import Formula
from ...inference.arrays import Array
from ...progress import waiting
from ...solving.starting import Mean
from ..dependence.fit import fit_together
from ..dependence.layout import Parameter
from ..dependence.setting import Marginal, layout_of, read_setting
from ..dependence.starts import shape_start
from ..fitted import Fit, Meaning
from .likelihood import MOST_DISCRETE, Copula
from .margins import Binomial, Margin, Ordinal
from .responses import Component, needs, read_component

PAIRWISE = (
    f"With more than {MOST_DISCRETE} discrete components the copula is fitted by the pairwise likelihood. Sandwich "
    "standard errors are valid for it; cov_type='model', aic and bic are not."
)
_ASSUMES = (
    "The estimates assume the distribution of every margin, and the Gaussian copula. The sandwich corrects the "
    "standard errors where those are wrong, but not the estimates. rho is the correlation of the latent normals."
)


@waiting("fitting")
def fit_copula(
    formulas: Any,
    margins_of: Callable[[list[Formula]], list[Margin]],
    table: pd.DataFrame,
    *,
    dependence: Any,
    shared: Any,
    weights: Any,
    unit: str | None,
    maxit: int,
) -> Fit:
    check_count("maxit", maxit, 1)
    setting = read_setting(formulas, dependence, table, weights, lambda read: list(map(needs, read, margins_of(read))))
    frame, formulas, seen = setting.frame, setting.formulas, setting.presence.seen
    components = tuple(
        read_component(formula, margin, frame, rows)
        for formula, margin, rows in zip(formulas, margins_of(formulas), seen, strict=True)
    )
    marginals = [_marginal(k, component) for k, component in enumerate(components)]
    in_pairs = sum(component.margin.is_discrete for component in components) > MOST_DISCRETE
    copula = Copula(components, layout_of(formulas, marginals), in_pairs, frame.labels)

    is_composite = in_pairs and not setting.is_independent
    title = "Gaussian copula regression" + ", by pairwise likelihood" * is_composite
    refusal = PAIRWISE if is_composite else None
    fitted = partial(fit_together, title=title, shared=shared, unit=unit, maxit=maxit, refusal=refusal)
    try:
        fit = fitted(setting, marginals, copula)
    except FitError:
        # The starting values do not show an ordinal's separation, and its correlations then wander off.
        if not setting.is_independent and any(isinstance(c.margin, Ordinal) for c in components):
            with suppress(InputError):  # shared= may name a correlation
                fitted(setting._replace(dependence=frame.right_side("0")), marginals, copula)
        raise

    notes = [_ASSUMES, *[PAIRWISE] * is_composite]
    if is_composite and not seen.all():
        notes.append("Components are taken to be missing completely at random, given the covariates.")
    categories = [(c, _categories(f.left, c)) for f, c in zip(formulas, components, strict=True) if c.levels]
    unordered = filter(None, (order_warning(levels, c.is_ordered, table) for c, levels in categories))
    about = replace(
        fit.about,
        notes=tuple(notes),
        warnings=(*fit.about.warnings, *map(FitWarning, unordered)),
        categories=tuple(levels._replace(response=c.name) for c, levels in categories),
    )
    return replace(fit, about=about)


def _marginal(k: int, component: Component) -> Marginal:
    margin, name, levels = component.margin, component.name, component.levels
    description, ratio = f"{margin.name}, {margin.link.name} link", RATIOS.get(margin.link.name)
    if isinstance(margin, Ordinal):
        # The centred codes give the signs of the first correlations. The first slopes are zero.
        cutpoints = tuple(Parameter("cutpoint", (k,), f"{name},{low}|{high}") for low, high in pairwise(levels))
        centred = component.y - component.y[component.seen].mean()
        mean = Mean(LINKS["identity"], np.ones_like, centred / centred.std() / 1e3)
        description += f", {listing_in_order(levels)}"
        meaning = Meaning(margin.link.name, levels=tuple(map(str, levels)))
        return Marginal(mean, cutpoints, partial(_cutpoints, component), ratio, True, description, meaning)

    mean = Mean(margin.link, margin.variance, component.y / component.trials, component.trials)
    if margin.link is not LINKS.get(margin.link.name):
        margin.link._check(mean.y.mean())
    description += f", modelling P({levels[-1]})" if levels else f", theta {margin.theta:g}" if margin.theta else ""
    shapes = () if margin.shape is None else (Parameter(margin.shape, (k,), name),)
    meaning, start = Meaning(margin.link.name, levels[-1] if levels else None), partial(shape_start, margin.shape, mean)
    marginal = Marginal(mean, shapes, start, ratio, margin.is_discrete, description, meaning)
    return marginal._replace(loading=partial(_biserial, mean)) if component.is_binary else marginal


def _biserial(mean: Mean, eta: Array) -> float:
    """A binary response's correlation with its latent normal, in a few of the rows. It saves a Newton step."""
    mu = np.clip(mean.link.inverse(eta[:: 1 + len(eta) // 1000]), 1e-9, 1 - 1e-9)
    return float(np.mean(np.exp(-(special.ndtri(mu) ** 2) / 2) / np.sqrt(2 * np.pi * mu * (1 - mu))))


def _cutpoints(component: Component, eta: Array, pearson: Array, weights: Array) -> Sequence[float]:
    shares = np.cumsum(np.bincount(component.y.astype(int), weights))[:-1] / weights.sum()
    return list(component.margin.link.link(shares) + np.average(eta, weights=weights))


def _categories(response: str, component: Component) -> Categories:
    if isinstance(component.margin, Binomial):
        return Categories.binary(response, component.levels)
    return Categories(response, component.levels, is_ordinal=True)
