"""The door that chooses another by the family."""

from typing import Any

from ..errors import InputError
from ..gee.families import Family, names_a_family
from ..results.gee import GeeResults
from ..results.vglm import VglmResults
from .gee import gee
from .vglm import vglm

_GEE_OPTIONS = {"corr", "dispersion", "shared", "observed"}


def fit(formulas: Any, family: Any, data: Any, **options: Any) -> VglmResults | GeeResults:
    """`vglm` for a VGAM family; `gee` for a GLM family, or for a family for each component."""
    if not isinstance(family, str) or names_a_family(family):
        if unknown := sorted(options.keys() - (gee.__kwdefaults__ or {}).keys()):
            raise InputError(
                f"{', '.join(unknown)} does not apply to a GEE, which is where the family {family!r} leads."
            )
        return gee(formulas, family, data, **options)
    if misplaced := sorted(options.keys() & _GEE_OPTIONS):
        raise InputError(
            f"{', '.join(misplaced)} belongs to a GEE, and {family!r} is not a GEE family, so it goes to vglm."
        )
    if not isinstance(formulas, str):
        Family(family)  # says which GEE family may have been meant
    return vglm(formulas, family, data, **options)
