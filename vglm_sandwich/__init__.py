"""Sandwich standard errors for vector regression: VGAM's vglm fits, and a native GEE for mixed types."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .errors import Error, FitError, FitWarning, InferenceError, InputError, RError, RNotFoundError, RWarning

if TYPE_CHECKING:
    from . import datasets, plot
    from .doors.copula import copula
    from .doors.fit import fit
    from .doors.gee import gee
    from .doors.mcee import mcee
    from .doors.saved import from_r, read_r
    from .doors.stack import stack
    from .doors.vglm import vglm
    from .files.read import read_table
    from .gee.families import Family
    from .parallel import simulate
    from .results.base import Results
    from .results.comparing import compare
    from .solving.links import Link

__version__ = "0.1.0"

__all__ = [
    "Error",
    "Family",
    "FitError",
    "FitWarning",
    "InferenceError",
    "InputError",
    "Link",
    "RError",
    "RNotFoundError",
    "RWarning",
    "Results",
    "copula",
    "compare",
    "datasets",
    "fit",
    "from_r",
    "gee",
    "mcee",
    "plot",
    "read_r",
    "read_table",
    "simulate",
    "stack",
    "vglm",
]

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "compare": "results.comparing",
    "copula": "doors.copula",
    "fit": "doors.fit",
    "from_r": "doors.saved",
    "gee": "doors.gee",
    "mcee": "doors.mcee",
    "read_r": "doors.saved",
    "stack": "doors.stack",
    "vglm": "doors.vglm",
    "Family": "gee.families",
    "Link": "solving.links",
    "Results": "results.base",
    "read_table": "files.read",
    "simulate": "parallel",
}


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing the subpackage gee/ would bind it here, in place of the function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.__name__,)  # for functions that are sent to joblib's workers


sys.modules[__name__].__class__ = _Package


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("datasets", "plot"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
