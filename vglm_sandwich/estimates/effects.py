"""Compute average marginal effects. The covariates are held fixed, so only the coefficients are uncertain."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, issue, listing, suggestion
from ..frame.columns import step_column
from ..frame.encoder import Undefined
from ..frame.model_frame import ModelFrame
from ..frame.steps import Steps, steps_of
from ..frame.tables import as_categorical, column, kind_of
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..models.fitted import Fit
from ..thresholds import ROUNDING_ERROR
from .averaging import Population
from .covariance import contrast_table, unweighted_averages
from .scales import Scale

# Two ways of computing one linear predictor may differ by this share of its size, which is its last two digits.
_LAST_DIGITS = 1e-14


def fitted_table(fit: Fit, scale: Scale | None = None) -> tuple[pd.DataFrame, Array]:
    """Give the rows that were fitted, and their weights for averages on this scale."""
    if fit.rows.table is None:
        raise InputError("This needs the covariates, and a saved fit does not hold them. Give data=.")
    table = fit.rows.table if fit.rows.used is None else fit.rows.table.iloc[fit.rows.used]
    return table, fit.weights.total if scale is None else scale.averaging_weights


def numeric_covariates(fit: Fit) -> list[str]:
    """List the covariates that are numbers, and that do not enter as factors."""
    table, designer = fitted_table(fit)[0], fit.designer
    unfactored = [name for name in designer.covariates if name not in designer.levels]
    return [name for name in unfactored if kind_of(column(table, name)) == "number"]


def average_effects(
    scale: Scale, estimates: Inference, variables: Any, table: Any, by: Any, at: Any, weights: Any, alpha: float
) -> pd.DataFrame:
    """Tabulate the effects on a scale. `Results.marginal_effects` describes the options, and calls `table` data."""
    fit, params = scale.fit, estimates.params
    covariates = fit.designer.covariates
    variables = _names(covariates if variables is None else variables, "variables")
    by = _names([] if by is None else by, "by")
    if not variables:
        raise InputError("The model has no covariate to take the effect of.")
    settings = _settings(at, by)
    for name in (*variables, *settings):
        if name not in covariates:
            raise InputError(f"{name!r} is not a covariate of the model. {suggestion(name, covariates)}")
    if table is None and weights is None:
        issue(unweighted_averages(fit, estimates.clusters, by))
    observed, weights = averaging_weights(fit, scale, table, weights)
    groups, members = _groups(observed, by)
    varied = [name for name, values in settings.items() if len(values) > 1]

    each: dict[str, dict[tuple, Array]] = {variable: {} for variable in variables}
    for chosen in itertools.product(*settings.values()):
        setting = dict(zip(settings, chosen, strict=True))
        population = Population(scale, params, _with_values(observed, setting), weights, members)
        for variable in variables:
            for label, effects in _effects_of(variable, population, observed):
                for group, by_response in zip(groups, effects, strict=True):
                    for response, effect in zip(population.responses, by_response, strict=True):
                        each[variable][label, response, *group, *(setting[name] for name in varied)] = effect
    found = {key: effect for own in each.values() for key, effect in _worth_showing(own).items()}
    if not found:
        raise InputError("There is no row to average over: each lacks a covariate, or has no weight.")
    stacked = np.array(list(found.values())).reshape(len(found), len(params) + 1)
    index = pd.MultiIndex.from_tuples(found, names=["variable", "response", *by, *varied])
    return contrast_table(fit, estimates, stacked[:, 0], stacked[:, 1:], alpha, index)


def _effects_of(variable: str, population: Population, observed: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    """Yield the label and the averages of each effect of one variable.

    A factor has the change from its first level to each other. A number has its slope, and a contrast for each step
    that it enters, such as `age >= 65`.
    """
    fit = population.scale.fit
    # The levels come from the fit's own rows, so that every subgroup has the same baseline.
    fitted = column(observed if fit.rows.table is None else fitted_table(fit)[0], variable)
    known, kind = column(population.table, variable).notna().to_numpy(), kind_of(fitted)
    if kind not in ("number", "date", "time") or variable in fit.designer.levels:
        levels = _levels(fitted)
        means = [population.mean(_with_values(population.table, {variable: level}), known) for level in levels]
        for level, mean in zip(levels[1:], means[1:], strict=True):
            yield f"{variable}[{level} - {levels[0]}]", mean - means[0]
        return

    steps = steps_of(variable, fit.designer.expressions, observed if fit.rows.table is None else fit.rows.table)
    if steps is not None and kind != "number":
        raise steps.refusal("and holds dates")
    slope = population.slope(_with_steps_held(population.table, steps), variable, fitted)
    yield variable if kind == "number" else f"{variable}[per day]", slope
    if steps is None and not _is_zero(slope):
        return
    # The shape of a term is judged over all the fitted values, since at= or data= may show only a flat stretch.
    whole = _across_values(population, variable, fitted)
    is_flat = _is_zero(slope) and _is_zero(whole.slope(_with_steps_held(whole.table, steps), variable, fitted))
    if steps is None and is_flat and _differs_between(population, variable, fitted.min(), fitted.max()):
        raise InputError(f"{variable!r} has no marginal effect: it enters in jumps. Compare predict() at two values.")
    if steps is not None:
        try:
            if is_flat or not _is_continuous(steps, whole, fitted):
                yield from _contrasts(steps, population, fitted, known)
        except Undefined as error:
            raise steps.refusal(f"and on its other side {str(error).rstrip('.')}") from None


def _contrasts(steps: Steps, population: Population, fitted: pd.Series, known: Array) -> Iterator[tuple[str, Array]]:
    """Yield the label of each step, and the change in the average from one side of it to the other."""
    for label, *sides in steps.contrasts(fitted):
        tables = (_with_values(population.table, {step_column(steps.variable): x}) for x in sides)
        after, before = (population.mean(table, known) for table in tables)
        yield f"{steps.variable}[{label}]", after - before


def _with_steps_held(table: pd.DataFrame, steps: Steps | None) -> pd.DataFrame:
    """Add the column that keeps each row on its side of every step while the variable moves."""
    return table if steps is None else _with_values(table, {step_column(steps.variable): table[steps.variable]})


def _across_values(population: Population, variable: str, fitted: pd.Series) -> Population:
    """Give the same rows as one group, with the variable running through all its fitted values."""
    rows = np.arange(max(len(population.table), len(fitted)))
    values = fitted.array.take(rows % len(fitted))
    table = population.table.iloc[rows % len(population.table)].reset_index(drop=True).assign(**{variable: values})
    return replace(population, table=table, weights=np.ones(len(rows)), groups=[rows])


def _is_zero(effects: Array) -> bool:
    return not np.nan_to_num(effects).any()


def _differs_between(population: Population, variable: str, low: Any, high: Any) -> bool:
    """Say whether any average prediction differs between two values of the variable."""
    known = np.ones(len(population.table), dtype=bool)
    before, after = (population.mean(_with_values(population.table, {variable: x}), known) for x in (low, high))
    return not np.array_equal(before, after, equal_nan=True)


def _is_continuous(steps: Steps, population: Population, values: pd.Series) -> bool:
    """Say whether the steps only join smooth pieces, as in ifelse(x > 0, x, 0)."""
    name, table, designer = steps.variable, population.table, population.scale.fit.designer
    spread = np.nanstd(designer(table).eta(population.params))
    for place, *sides in steps.thresholds(values):
        tables = (_with_values(table, {name: place, step_column(name): x}) for x in sides)
        below, above = (designer(one).eta(population.params) for one in tables)
        if (np.abs(above - below) > ROUNDING_ERROR * spread + _LAST_DIGITS * np.abs(below)).any():
            return False
    return True


def _worth_showing(found: dict[tuple, Array]) -> dict[tuple, Array]:
    """Drop those effects of one variable that are zero in every group and setting, unless all of them are.

    This removes the responses that the variable does not enter, and the slope of a pure step. A group with no row to
    average has NaN, and is dropped too.
    """
    found = {key: effect for key, effect in found.items() if np.isfinite(effect).all()}
    entered = {key[:2] for key, effect in found.items() if effect.any()}
    return {key: effect for key, effect in found.items() if key[:2] in entered or not entered}


def _levels(values: pd.Series) -> list[Any]:
    if kind_of(values) in ("text", "category"):
        return list(as_categorical(values).remove_unused_categories().categories)
    return sorted(values.dropna().unique())


def _with_values(table: pd.DataFrame, setting: Mapping[str, Any]) -> pd.DataFrame:
    """Copy a table, with some columns set to new values. A categorical column keeps its levels."""
    changed = table.copy(deep=False)
    for name, value in setting.items():
        old = table.get(name)
        if old is not None and old.dtype == "category" and value in old.cat.categories:
            value = pd.Categorical([value] * len(table), dtype=old.dtype)
        changed[name] = value
    return changed


def _names(names: str | Sequence[str], option: str) -> list[str]:
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not all(isinstance(name, str) for name in listed) or option == "by" and isinstance(names, pd.Series):
        raise InputError(f"{option} takes the name of a column, or a list of names, and not the values.")
    return list(dict.fromkeys(listed))


def _settings(at: Mapping[str, Any] | None, by: list[str]) -> dict[str, list[Any]]:
    """Check `at`, and give a list of values for each covariate in it."""
    if not isinstance(at, Mapping | None):
        raise InputError("at must be a dict from a covariate to a value or a list of values, such as {'age': 60}.")
    settings = {name: [value] if np.ndim(value) == 0 else list(value) for name, value in (at or {}).items()}
    for name, values in settings.items():
        if not values or pd.isna(values).any() or len(set(values)) < len(values):
            raise InputError(f"at[{name!r}] needs distinct values, none of them missing.")
        if name in by:
            reason = "by splits the rows by their own values; at replaces them."
            raise InputError(f"{name!r} is in both by and at. {reason}")
    return settings


def averaging_weights(fit: Fit, scale: Scale, table: pd.DataFrame | None, weights: Any) -> tuple[pd.DataFrame, Array]:
    """Give the rows to average over, and how much each counts. With no `table` they are the fitted rows."""
    rows, own = fitted_table(fit, scale) if table is None else (table, np.ones(len(table)))
    if weights is None:
        return rows, own
    # Weights may be given for all the rows of the fit's table, and then those of the rows used are taken.
    whole = rows if table is not None or not isinstance(weights, str) and len(weights) == len(rows) else fit.rows.table
    given = ModelFrame.of(whole, like_r=True, weights=weights).weights
    assert given is not None
    given = given if whole is rows or fit.rows.used is None else given[fit.rows.used]
    if not given.any():
        raise InputError("Every weight is zero.")
    if np.isnan(given).any():
        raise InputError(f"The weight is missing in rows {listing(rows.index[np.isnan(given)])}.")
    return rows, given


def _groups(table: pd.DataFrame, by: list[str]) -> tuple[list[tuple], list[Array]]:
    """List each combination of the columns' values that occurs, and the positions of its rows."""
    if not by:
        return [()], [np.arange(len(table))]
    keys = pd.DataFrame({name: column(table, name).reset_index(drop=True) for name in by})
    if (is_missing := keys.isna().any(axis=1).to_numpy()).any():
        raise InputError(f"by= has no value in rows {listing(table.index[is_missing])}. Give data= without them.")
    grouped = keys.groupby(by, observed=True)
    return [key for key, _ in grouped], [rows.index.to_numpy() for _, rows in grouped]
