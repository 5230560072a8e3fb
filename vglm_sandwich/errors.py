"""The library's exceptions and warnings, and the wording that their messages share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any


class Error(Exception):
    """Base of every error that this library raises."""


class InputError(Error, ValueError):
    """The data, a formula, a file or an option cannot be used as given."""


class FitError(Error):
    """The model has no estimate, or none whose standard errors can be trusted."""


class InferenceError(Error):
    """The fit cannot support the covariance, test or interval that was asked for."""


class RError(Error):
    """R stopped with an error, or died."""


class RNotFoundError(RError):
    """R, VGAM or rpy2 is needed and cannot be loaded."""


class FitWarning(UserWarning):
    """Something to know before the numbers are used. It is the base of this library's warnings.

    A result keeps its warnings in `warnings`. Each one prints as its cause and then its remedy.

    Attributes
    ----------
    code : str
        The kind of warning, such as "unordered_levels". A program should test this, since the words may change.
    cause, remedy : str
        What is wrong, and what to do about it.
    coefficients : tuple of str
        The coefficients that it concerns. It is empty if the warning is about the whole fit.
    cov_types : tuple of str or None
        The covariance types under which it holds, or None for all of them.
    """

    def __init__(
        self,
        cause: str = "",
        remedy: str = "",
        *,
        code: str = "other",
        subjects: Iterable[str] = (),
        coefficients: Iterable[str] = (),
        cov_types: tuple[str, ...] | None = None,
        fits: Iterable[str] = (),
    ) -> None:
        # The subjects stand for "{subjects}" in the cause, and `fits` names the members of a stack.
        self._template, self._subjects, self._fits = str(cause), _distinct(subjects), _distinct(fits)
        self.code, self.remedy, self.coefficients, self.cov_types = code, remedy, _distinct(coefficients), cov_types
        self.cause = self._template.replace("{subjects}", listing(self._subjects)) if self._subjects else str(cause)
        owners = f"{', '.join(self._fits)}: " if self._fits else ""
        super().__init__(f"{owners}{self.cause} {remedy}".rstrip())


class RWarning(FitWarning):
    """A warning or message from R, in R's words."""


def revised(warning: FitWarning, **changes: Any) -> FitWarning:
    """Copy a warning, with other values for some keywords of its constructor."""
    kept: dict[str, Any] = {"code": warning.code, "coefficients": warning.coefficients, "cov_types": warning.cov_types}
    kept |= {"subjects": warning._subjects, "fits": warning._fits}
    return type(warning)(warning._template, warning.remedy, **kept | changes)


def in_stack(warning: FitWarning, name: str) -> FitWarning:
    """Restate the warning of a fit for a stack, in which that fit has this name."""
    fits = [f"{name}:{inner}" for inner in warning._fits] or [name]
    return revised(warning, fits=fits, coefficients=[f"{name}:{one}" for one in warning.coefficients])


def merged(found: Iterable[FitWarning]) -> tuple[FitWarning, ...]:
    """Join the warnings that differ only in their subjects, and then those that differ only in their fits."""
    for joined, fixed in (("subjects", "fits"), ("fits", "subjects")):
        kinds: dict[tuple, FitWarning] = {}
        for one in found:
            kind = (type(one), one.code, one._template, one.remedy, one.cov_types, getattr(one, f"_{fixed}"))
            if (first := kinds.setdefault(kind, one)) is not one:
                both = {joined: getattr(first, f"_{joined}") + getattr(one, f"_{joined}")}
                kinds[kind] = revised(first, coefficients=first.coefficients + one.coefficients, **both)
        found = kinds.values()
    return tuple(found)


def issue(found: Iterable[FitWarning]) -> None:
    """Raise findings as Python warnings that point at the first caller outside this package."""
    package = str(Path(__file__).parent)
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    for warning in merged(found):
        warnings.warn(warning, stacklevel=level)


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def listing(items: Any, most: int = 5) -> str:
    """List the first few items, and say how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Write a sentence that offers the choice nearest to a wrong name, or else lists the choices."""
    names = [str(choice) for choice in choices]
    by_lower_case = {choice.lower(): choice for choice in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"The choices are: {listing(names, 12)}."


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def check_probability(option: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{option} must be a number between 0 and 1, not {value!r}.")


def check_count(option: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")


def check_file(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser().absolute()
    if not file.is_file():
        raise InputError(f"{path} is a folder, not a file." if file.is_dir() else f"There is no file {path}.")
    if not os.access(file, os.R_OK):
        raise InputError(f"{path} cannot be read: permission denied.")
    return file
