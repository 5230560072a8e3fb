"""Write the findings with which an HTML report opens."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import listing
from ..estimates.covariance import model_se
from ..models.fitted import Coefficient
from ..report.labels import labels_of
from ..report.numbers import number, short_decimals
from ..results.base import Results

# A longer list would only repeat the table of coefficients.
_MOST_LISTED = 8


def findings(results: Results, alpha: float) -> Iterator[str]:
    """Say which coefficients of covariates have intervals that exclude zero, and how much the sandwich matters."""
    fit, tidy, labels = results._fit, results.tidy(alpha=alpha), labels_of(results._fit)
    if not results.converged:
        yield "The fit did not converge. Do not rely on any number here."
        return
    places = [j for j, coefficient in enumerate(fit.coefficients) if coefficient.term]
    clear = [j for j in places if tidy["lower"].iloc[j] > 0 or tidy["upper"].iloc[j] < 0]
    listed = sorted(clear, key=lambda j: -abs(tidy["statistic"].iloc[j]))[:_MOST_LISTED]
    if places:
        yield (
            f"In the model of {listing(fit.about.responses)}, the {100 * (1 - alpha):g}% interval excludes zero for "
            f"{len(clear)} of {len(places)} coefficient{'s' * (len(places) > 1)} of covariates."
            + " Each is judged alone, with no allowance for their number." * (len(places) > 1)
            + f" The clearest {len(listed)} follow." * (len(listed) < len(clear))
        )
    for j in sorted(listed, key=lambda j: labels[j].rank):
        yield f"{labels[j].term}, for “{labels[j].heading}”: {_effect(fit.coefficients[j], tidy.iloc[j])}."
    model = model_se(results._estimates)
    if model is not None and results.cov_type != "model":
        factors = tidy["se"].to_numpy() / model
        span = " to ".join(dict.fromkeys(f"{factor:.2f}" for factor in (factors.min(), factors.max())))
        yield f"The robust standard errors ({results.cov_type}) are {span} times the model-based ones."


def _effect(coefficient: Coefficient, row: pd.Series) -> str:
    """Put one row of a tidy table into words, as an odds or rate ratio if the coefficient has one."""
    values, se = row[["estimate", "lower", "upper"]].to_numpy(float), row["se"]
    # exp() of an interaction, or of one column of a spline or polynomial, is no plain ratio.
    is_ratio = coefficient.ratio and len(coefficient.parts) <= 1 and all(p.coding != "basis" for p in coefficient.parts)
    if is_ratio:
        with np.errstate(over="ignore"):
            values, se = np.exp(values), se * np.exp(values[0])
    (decimals,) = short_decimals([se])
    estimate, lower, upper = (number(value, decimals) for value in values)
    return f"{coefficient.ratio if is_ratio else 'coefficient'} {estimate} ({lower} to {upper})"
