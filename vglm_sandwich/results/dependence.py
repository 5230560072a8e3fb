"""Parameters of dependence as a table, with tests and intervals from the scale on which they have no bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.arrays import Array
from .estimation import estimate_table


class Transform(NamedTuple):
    """To the unbounded scale and back. `slope` is that of `back`, at a value on the bounded scale."""

    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


_LOG = Transform(np.log, np.exp, np.asarray)
_FISHER = Transform(np.arctanh, np.tanh, lambda rho: 1 - rho**2)
_NONE = Transform(np.asarray, np.asarray, np.ones_like)
TRANSFORMS = {"dispersion": _LOG, "theta": _LOG, "rho": _FISHER, "serial": _FISHER}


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
