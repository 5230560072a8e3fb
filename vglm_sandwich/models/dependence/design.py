"""The design of every linear predictor, and whether the rows can inform it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import FitError, InputError
from ...frame.components import Formula
from ...frame.designer import Designed, design_components
from ...inference.arrays import Array
from .layout import Layout
from .setting import Setting


def design_predictors(setting: Setting, layout: Layout, shared: Any) -> tuple[Designed, Array]:
    """Also (M, n) the rows that each predictor learnt from. A level that no response informs is left out."""
    frame, constant = setting.frame, setting.frame.right_side("1")
    formulas = setting.formulas + [
        Formula(p.predictor, "", setting.dependence if p.kind == "rho" else constant)
        for p in layout.parameters.values()
    ]
    if len({formula.name for formula in formulas}) < len(formulas):
        raise InputError("These component names make two linear predictors alike. Give others, in a dict of formulas.")
    known = np.ones((len(formulas), frame.n), dtype=bool)
    for k, (available, seen) in enumerate(zip(*setting.presence, strict=True)):
        known[k] = seen if not shared and frame.has_factors(formulas[k].right) else available
    # Cutpoints take the place of an intercept, so factors are coded as they are beside one.
    ordinal = list({p.components[0] for p in layout.own if p.kind == "cutpoint"})
    for k in ordinal:
        formulas[k] = formulas[k]._replace(right=replace(formulas[k].right, has_intercept=True))
    designed = design_components(frame, formulas, list(known), shared)
    if not ordinal:
        return designed, known
    touches = designed.design.touches()
    replaced = touches[ordinal].any(axis=0) & np.array([term is None for term in designed.terms])
    if set(np.array(designed.names)[replaced]) & set(shared or ()):
        raise InputError("An ordinal component has no intercept to share. Share its cutpoints.")
    kept, mapping = np.flatnonzero(~replaced), designed.design.mapping[:, ~replaced]
    return designed._replace(
        designer=replace(designed.designer, mapping=mapping),
        design=replace(designed.design, mapping=mapping),
        names=[designed.names[j] for j in kept],
        terms=[designed.terms[j] for j in kept],
    ), known


def check_sizes(layout: Layout, sizes: Array, touches: Array) -> None:
    own = touches[:, touches.sum(axis=0) == 1].sum(axis=1)
    for m, parameter in layout.parameters.items():
        if not sizes[m] and own[m]:
            raise FitError(
                f"The two responses of {parameter.name} are never observed together, so it cannot be estimated. "
                "Tie it to another correlation with shared=."
            )
    for k, name in enumerate(layout.responses):
        if sizes[k] <= (p := touches[layout.of_component(k)].any(axis=0).sum()):
            raise FitError(f"Too few rows: {name!r} has {sizes[k]:.0f} responses for {p} coefficients.")
