"""Join several fits into one, which has the covariances between their coefficients (Weesie 1999)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from ...errors import InputError, in_stack, merged
from ...families.predictors import Predictor
from ...frame.designer import FormulaDesigner
from ...frame.weights import Weights
from ...inference.arrays import pick
from ...inference.clusters import Clusters
from ...inference.stacking import Part, Stack
from ..fitted import About, Fit
from .matching import Match


def refuse_predictions(*_: object) -> NoReturn:
    raise InputError("Predictions, marginal effects and residuals belong to each fit. Ask that fit, not the stack.")


@dataclass(frozen=True, eq=False)
class StackedFit(Fit):
    """Several fits laid end to end. Their coefficients keep the labels that they have in each of the `members`."""

    members: Mapping[str, Fit] = field(default_factory=dict)


class _StackedModel(Stack):
    response = residuals = refuse_predictions


class _NoDesigner(FormulaDesigner):
    def __call__(self, table: pd.DataFrame) -> NoReturn:
        refuse_predictions()


def stacked_fit(names: list[str], match: Match) -> Fit:
    """Join the matched fits under these names.

    A row of the stack has as many entries, or slots, as the most that any one fit has for that row.
    """
    rows = match.rows()
    used = rows.positions
    entry_rows = [np.searchsorted(used, places) for places in match.entries()]
    widths = np.max([np.bincount(own, minlength=len(used)) for own in entry_rows], axis=0)
    starts, slot_rows = np.cumsum(widths) - widths, np.repeat(np.arange(len(used)), widths)

    named, parts, coefficients, predictors = dict(zip(names, match.fits, strict=True)), [], [], list[Predictor]()
    for (name, fit), own in zip(named.items(), entry_rows, strict=True):
        slots = starts[own] + pd.Series(own).groupby(own).cumcount().to_numpy()
        counts = fit.record.counts if match.is_by_id else None
        parts.append(Part(fit.record, fit.model.refit, fit.model.restricted, slots, counts))
        for one in fit.coefficients:
            entered = tuple(len(predictors) + m for m in one.predictors)
            coefficients.append(one._replace(name=f"{name}:{one.name}", predictors=entered))
        predictors += [predictor._replace(name=f"{name}:{predictor.name}") for predictor in fit.predictors]
    discrete = np.concatenate([np.asarray(fit.record.discrete) for fit in match.fits])
    model = _StackedModel(tuple(parts), len(slot_rows), discrete=discrete)
    if match.is_by_id:
        model = replace(model, rows=slot_rows, subjects=Clusters(slot_rows, rows.labels.to_numpy()))
    else:
        model = replace(model, counts=pick(match.counts(), used))
    design = model.record.design.take(starts) if match.is_by_id else model.record.design
    in_all = int(np.all([np.isin(np.arange(len(used)), own) for own in entry_rows], axis=0).sum())
    about, weights, designer = _about(named, match, in_all), Weights(design.n), _NoDesigner(encoders=())
    return StackedFit(model, (*coefficients,), (*predictors,), design, rows, weights, designer, about, members=named)


def _about(fits: Mapping[str, Fit], match: Match, in_all: int) -> About:
    """Describe the stack, with the notes and warnings of its fits. `in_all` counts the rows that every fit has."""
    abouts = {name: fit.about for name, fit in fits.items()}
    how = "by cluster id, and a row below is an id" if match.is_by_id else "by index"
    inherited = (in_stack(warning, name) for name, about in abouts.items() for warning in about.warnings)
    return About(
        title=f"Stack of {len(fits)} fits",
        engine=", ".join(dict.fromkeys(about.engine for about in abouts.values())),
        responses=tuple(f"{name}:{response}" for name, about in abouts.items() for response in about.responses),
        facts=(
            *((name, f"{fit.about.title}, {len(fit.rows.labels)} rows") for name, fit in fits.items()),
            ("Matched", f"{how}; {in_all} are in every fit"),
        ),
        converged=all(about.converged for about in abouts.values()),
        notes=tuple(f"{name}: {note}" for name, about in abouts.items() for note in about.notes),
        warnings=merged([*inherited, *match.warnings]),
        versions={package: version for about in abouts.values() for package, version in about.versions.items()},
    )
