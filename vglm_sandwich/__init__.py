"""Compute sandwich standard errors for vector regression, for VGAM's vglm fits and for native models."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import Error, FitError, FitWarning, InferenceError, InputError, RError, RNotFoundError, RWarning

if TYPE_CHECKING:
    from . import datasets, plot
    from .api.compare import compare
    from .api.copula import copula
    from .api.fit import fit
    from .api.gee import gee
    from .api.mcee import mcee
    from .api.saved import from_r, read_r
    from .api.stack import stack
    from .api.vglm import vglm
    from .families.family import Family
    from .families.links import Link
    from .files.read import read_table
    from .parallel import simulate
    from .results.base import Results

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

# Each name is loaded from its module on first use, so that importing the package costs nothing.
_HOMES = {
    "compare": "api.compare",
    "copula": "api.copula",
    "fit": "api.fit",
    "from_r": "api.saved",
    "gee": "api.gee",
    "mcee": "api.mcee",
    "read_r": "api.saved",
    "stack": "api.stack",
    "vglm": "api.vglm",
    "Family": "families.family",
    "Link": "families.links",
    "Results": "results.base",
    "read_table": "files.read",
    "simulate": "parallel",
}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("datasets", "plot"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
