"""What a report says first."""

from collections.abc import Iterator

import numpy as np

from ..report.numbers import number, short_decimals
from .base import Results
from .labelling import labels_of

_MOST_LISTED = 8


def findings(results: Results, alpha: float) -> Iterator[str]:
    """The covariates' coefficients whose intervals exclude zero, and how much the sandwich matters."""
    fit, tidy, labels = results._fit, results.tidy(alpha=alpha), labels_of(results._fit)
    if not results.converged:
        yield "The fit did not converge. Do not rely on any number here."
        return
    level = f"{100 * (1 - alpha):g}%"
    places = [j for j, coefficient in enumerate(fit.coefficients) if coefficient.term]
    clear = [j for j in places if tidy["lower"].iloc[j] > 0 or tidy["upper"].iloc[j] < 0]
    listed = sorted(clear, key=lambda j: -abs(tidy["statistic"].iloc[j]))[:_MOST_LISTED]
    for j in sorted(listed, key=lambda j: labels[j].rank):
        row, ratio = tidy.iloc[j], fit.coefficients[j].ratio
        values, se = row[["estimate", "lower", "upper"]].to_numpy(float), row["se"]
        if ratio:
            with np.errstate(over="ignore"):
                values, se = np.exp(values), se * np.exp(values[0])
        (decimals,) = short_decimals([se])
        estimate, lower, upper = (number(value, decimals) for value in values)
        what = f"{ratio or 'coefficient'} of {estimate} ({level} interval {lower} to {upper})"
        yield f"{labels[j].term} has {'an' if what[0] in 'aeiou' else 'a'} {what} for “{labels[j].heading}”."
    if places:
        yield (
            f"The {level} interval excludes zero (for a ratio, 1) for {len(clear)} of {len(places)} "
            f"coefficient{'s' * (len(places) > 1)} other than intercepts"
            + (f"; the clearest {len(listed)} are above." if len(listed) < len(clear) else ".")
            + " Each is judged alone, with no allowance for their number." * (len(places) > 1)
        )
    model = results._other_errors().get("model SE")
    if model is not None and results.cov_type != "model":
        factors = tidy["se"].to_numpy() / model
        span = " to ".join(dict.fromkeys(f"{factor:.2f}" for factor in (factors.min(), factors.max())))
        yield f"The robust standard errors ({results.cov_type}) are {span} times the model-based ones."
