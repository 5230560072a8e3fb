"""Several fits as one, with the covariances between their coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pandas as pd

from ...errors import InputError, in_stack, merged
from ...frame.weights import Weights
from ...inference.arrays import Array, pick
from ...inference.clusters import Clusters
from ...inference.stacking import Part, Stack
from ..fitted import About, Fit
from .matching import Match


def refuse_predictions() -> NoReturn:
    raise InputError("Predictions, marginal effects and residuals belong to each fit. Ask that fit, not the stack.")


@dataclass(frozen=True, eq=False)
class StackedFit(Fit):
    """Several fits laid end to end. Their coefficients keep the labels that they have in each of the `members`."""

    members: Mapping[str, Fit] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _StackedModel(Stack):
    def response(self, eta: Array) -> NoReturn:
        refuse_predictions()

    def residuals(self, kind: str, eta: Array, weights: Weights) -> NoReturn:
        refuse_predictions()


class _NoDesigner:
    covariates = expressions = ()
    levels: Mapping[str, tuple[object, ...]] = {}

    def __call__(self, table: pd.DataFrame) -> NoReturn:
        refuse_predictions()


def stacked_fit(names: list[str], match: Match) -> Fit:
    rows = match.rows()
    used = np.arange(len(rows.index)) if rows.used is None else rows.used
    entry_rows = [np.searchsorted(used, places) for places in match.entries()]
    widths = np.max([np.bincount(own, minlength=len(used)) for own in entry_rows], axis=0)
    starts, slot_rows = np.cumsum(widths) - widths, np.repeat(np.arange(len(used)), widths)

    parts = tuple(
        Part(
            fit.record,
            fit.model.refit,
            fit.model.restricted,
            slots=starts[own] + pd.Series(own).groupby(own).cumcount().to_numpy(),
            counts=fit.record.counts if match.is_by_id else None,
        )
        for fit, own in zip(match.fits, entry_rows, strict=True)
    )
    model = _StackedModel(
        parts,
        len(slot_rows),
        counts=None if match.is_by_id else pick(match.counts(), used),
        rows=slot_rows if match.is_by_id else None,
        subjects=Clusters(slot_rows, rows.labels.to_numpy()) if match.is_by_id else None,
        discrete=np.concatenate([np.asarray(fit.record.discrete) for fit in match.fits]),
    )
    named = dict(zip(names, match.fits, strict=True))
    firsts = np.cumsum([0, *(len(fit.predictors) for fit in match.fits)]).tolist()
    coefficients = tuple(
        one._replace(name=f"{name}:{one.name}", predictors=tuple(first + m for m in one.predictors))
        for (name, fit), first in zip(named.items(), firsts, strict=False)
        for one in fit.coefficients
    )
    predictors = tuple(one._replace(name=f"{name}:{one.name}") for name, fit in named.items() for one in fit.predictors)
    in_all = int(np.all([np.isin(np.arange(len(used)), own) for own in entry_rows], axis=0).sum())
    about = _about(named, match, in_all)
    design = model.record.design.take(starts) if match.is_by_id else model.record.design
    return StackedFit(
        model, coefficients, predictors, design, rows, Weights(design.n), _NoDesigner(), about, members=named
    )


def _about(fits: Mapping[str, Fit], match: Match, in_all: int) -> About:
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
