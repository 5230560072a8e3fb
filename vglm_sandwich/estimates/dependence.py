"""Parameters of dependence as a table, with tests and intervals from the scale on which they have no bounds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..errors import FitError, FitWarning, InputError, issue, listing
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..inference.covariance import covariance
from ..inference.design import Design
from ..inference.record import Record, StoredTerms
from ..inference.resampling import Resampling
from ..models.fitted import Fit
from ..models.gee.association import Association, Estimate
from ..models.gee.assumptions import Assumption, assumptions
from ..models.gee.model import GeeModel
from .covariance import estimate_table, units_named


class Transform(NamedTuple):
    """To the unbounded scale and back. `slope` is that of `back`, at a value on the bounded scale."""

    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


_LOG = Transform(np.log, np.exp, np.asarray)
_FISHER = Transform(np.arctanh, np.tanh, lambda rho: 1 - rho**2)
_NONE = Transform(np.asarray, np.asarray, np.ones_like)
TRANSFORMS = {"dispersion": _LOG, "theta": _LOG, "rho": _FISHER, "serial": _FISHER}

# A broken assumption is this many standard errors from zero.
_CLEARLY = 3.5


def dependence_table(found: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """From the columns estimate, se and df. A row's name starts with its kind, as in "rho(a,b)"."""
    names, (values, se, df) = found.index, found[["estimate", "se", "df"]].to_numpy().T
    transforms = [TRANSFORMS.get(name.partition("(")[0], _NONE) for name in names]

    def each(function: str, numbers: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([getattr(one, function)(x) for one, x in zip(transforms, numbers, strict=True)], float)

    table = estimate_table(each("forth", values), se / each("slope", values), df, alpha, list(names))
    lower, upper = (each("back", table[end].to_numpy()) for end in ("lower", "upper"))
    return table.assign(estimate=values, se=se, lower=lower, upper=upper)


def dependence_of_gee(fit: Fit, estimates: Inference, resampling: Resampling, alpha: float) -> pd.DataFrame:
    model = cast(GeeModel, fit.model)
    association = Association(model.estimator, model.equation, model)
    found = list(association.estimates())
    if not found:
        raise InputError(
            "This fit estimates no dispersion and no dependence. Use vs.gee with corr='unstructured' or 'odds_ratio'."
        )
    table = pd.DataFrame({"estimate": [one.value for one in found]}, index=[one.name for one in found])
    inside = [one for one in found if np.isfinite(one.influence).all()]
    with units_named(fit, estimates.clusters):
        table = table.join(_errors(model, inside, estimates, resampling))
    if bounded := list(table.index[table["se"].isna()]):
        why = "the estimate is at a bound, was shrunk, or has too few rows"
        issue([FitWarning(f"There is no interval for {listing(bounded)}: {why}.")])
    assumed = assumptions(model, association.sample, association.state)
    issue((*association.thin_pairs(), *_broken(assumed, model, estimates, resampling)))

    is_inverse = table.index.str.startswith("theta(")
    table.loc[is_inverse, "se"] /= table.loc[is_inverse, "estimate"] ** 2
    table.loc[is_inverse, "estimate"] = 1 / table.loc[is_inverse, "estimate"]
    return dependence_table(table, alpha)


def _broken(
    assumed: Iterable[Assumption], model: GeeModel, estimates: Inference, resampling: Resampling
) -> Iterator[FitWarning]:
    broken: dict[str, list[str]] = {}
    for gap, harmless, warning in assumed:
        if abs(gap.value) > harmless:
            cov = covariance(_as_mean(gap, model.record), estimates.clusters, "HC0", model.refit, resampling)
            if gap.value**2 > _CLEARLY**2 * cov.whitened[0, 0]:
                broken.setdefault(warning, []).append(gap.name)
    return (FitWarning(warning.format(listing(names))) for warning, names in broken.items())


def _errors(model: GeeModel, found: Sequence[Estimate], estimates: Inference, resampling: Resampling) -> pd.DataFrame:
    """To first order each estimate is the mean of its influences, so it has that mean's record."""
    cov_type, clusters, names = estimates.covariance.cov_type, estimates.clusters, [one.name for one in found]
    if cov_type == "model":
        issue([FitWarning("Moment estimates have no model-based standard errors. Those of dependence() are HC0.")])
        cov_type = "HC0"
    table = pd.DataFrame({"se": np.nan, "df": float(estimates.df_resid)}, index=names)
    refit, is_resampled = partial(_refit, model, names), cov_type in ("jackknife", "bootstrap")
    for one in found:
        record = _as_mean(one, model.record)
        cov = covariance(record, clusters, "HC0" if is_resampled else cov_type, refit, resampling)
        table.loc[one.name, "se"] = np.sqrt(cov.whitened[0, 0])
        if estimates.is_satterthwaite:
            table.loc[one.name, "df"] = Inference(
                record, clusters, replace(cov, cov_type=cov_type), estimates.df
            ).coefficient_df[0]
    if is_resampled and found:
        together = replace(record, theta=np.zeros(len(found)), bread=np.eye(len(found)))
        cov = covariance(together, clusters, cov_type, refit, resampling)
        table["se"] = np.sqrt(cov.whitened.diagonal())
        if cov.failed_refits:
            issue([FitWarning(f"{cov.failed_refits} bootstrap refits failed, or met a bound, and are left out.")])
    return table


def _as_mean(estimate: Estimate, record: Record) -> Record:
    n = record.design.n
    weights = None if record.weights is None else np.atleast_2d(record.weights).mean(axis=0)
    shares = np.ones(n) if weights is None else weights
    shares = shares / (shares.sum() if record.counts is None else shares @ record.counts)
    design = Design((np.ones((1, n)),), (0,), np.eye(1))
    terms = StoredTerms(design, estimate.influence[None], shares[None, None])
    return replace(
        record, theta=np.array([estimate.value]), basis=np.eye(1), bread=np.eye(1),
        design=design, terms=terms, weights=weights, discrete=None,
    )  # fmt: skip


def _refit(model: GeeModel, names: Sequence[str], multiplicities: Array) -> Array:
    values = np.full((len(multiplicities), len(names)), np.nan)
    for row, counts in zip(values, multiplicities, strict=True):
        with suppress(FitError):
            equation = model.resolved(counts)
            found = Association(replace(model.estimator, sample=equation.sample), equation).estimates()
            by_name = {one.name: one.value for one in found}
            row[:] = [by_name[name] for name in names]
    return np.where(np.isinf(values), np.nan, values)
