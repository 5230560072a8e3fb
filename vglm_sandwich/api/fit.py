"""This module holds `fit`, which chooses a fitting function by the family."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from ..aliases import Formulas, Table
from ..errors import InputError
from ..families.family import Family, names_a_family
from ..results.gee import GeeResults
from ..results.vglm import VglmResults
from .gee import gee
from .vglm import vglm

# Only `gee` takes these. `vglm` would pass them on to R, whose message would not help.
_GEE_OPTIONS = {"corr", "dispersion", "shared", "observed", "subject", "time", "serial"}


def fit(
    formulas: Formulas,
    family: str | Family | Sequence[str | Family] | Mapping[str, str | Family],
    data: Table,
    **options: object,
) -> VglmResults | GeeResults:
    """Fit a VGAM family by `vglm`. Fit a GLM family, or a family for each component, by `gee`.

    Parameters
    ----------
    formulas, family, data
        As for `vglm` or `gee`, whichever the family leads to.
    **options
        The keywords of that function, such as `subset`, `weights` and `cluster`.

    Returns
    -------
    VglmResults or GeeResults

    Examples
    --------
    >>> vs.fit("cbind(itch_left, itch_right) ~ 1", "gaussian", vs.datasets.sorbinil()).params.round(2).tolist()
    [2.1, 2.07]
    """
    if not isinstance(family, str) or names_a_family(family):
        return gee(formulas, family, data, **cast(Any, options))
    if misplaced := sorted(options.keys() & _GEE_OPTIONS):
        cause = f"{', '.join(misplaced)} belongs to a GEE, and {family!r} is not a GEE family"
        raise InputError(f"{cause}, so it goes to vglm.")
    if not isinstance(formulas, str):
        Family(family)  # This raises an error that says which GEE family may have been meant.
        raise InputError("A VGAM family takes one formula, as text.")
    return vglm(formulas, family, data, **cast(Any, options))
