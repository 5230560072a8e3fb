"""Sort one saved fit: verified, accepted with a warning, or refused. Anything else is a failure."""

import subprocess
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import vglm_sandwich as vs

HERE = Path(__file__).parent
VERIFIED, WARNED, REFUSED = "verified", "warned", "refused"
FAILURES = UNCHECKED, WRONG, CRASHED = "unchecked", "wrong", "crashed"

# Of a standard error. The references are finite differences of VGAM's own numerics.
TOLERANCE = 0.005
_GROUPS = 4


class Outcome(NamedTuple):
    fit: str
    family: str
    verdict: str
    detail: str
    error: float = np.nan


def harvest(folder: Path, *topics: str) -> list[Path]:
    subprocess.run(["Rscript", HERE / "harvest.R", folder, *topics], check=True, capture_output=True)
    return sorted(folder.glob("*--*.rds"))


def family_of(path: Path) -> str:
    return path.with_suffix(".family").read_text().strip()


def sort_fit(path: Path) -> Outcome:
    family = family_of(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        try:
            try:
                results = vs.read_r(path, unit="row")
            except (vs.FitError, vs.InputError) as error:
                return Outcome(path.stem, family, REFUSED, str(error).removeprefix(f"{path}: "))
            _use_everything(results, path)
            return Outcome(path.stem, family, *_verify(results, path))
        except Exception:
            return Outcome(path.stem, family, CRASHED, traceback.format_exc())


def _use_everything(results: vs.Results, path: Path) -> None:
    """Each may be refused with a cause; none may crash."""
    for use in (
        lambda: results.summary().as_text(),
        lambda: results.crosscheck().as_text(),
        lambda: results.predict(interval=True),
        lambda: results.residuals("pearson"),
        lambda: results.with_cov("MD"),
        lambda: vs.read_r(path, unit="individual"),
    ):
        with suppress(vs.FitError, vs.InputError, vs.InferenceError):
            use()


def distance(results: vs.Results, reference: np.ndarray, se: np.ndarray) -> float:
    """Between two covariance matrices, as a share of the standard errors."""
    return float(np.abs((results.cov_params().to_numpy() - reference) / np.outer(se, se)).max() / 2)


def _verify(results: vs.Results, path: Path) -> tuple[str, str, float]:
    errors = {}
    # The slower routes could not change the verdict on a fit that warns.
    for route in ("rows",) if results.warnings else ("rows", "groups", "refits"):
        reference = _reference(path, route)
        if reference is None:
            continue
        ours = results if route == "rows" else results.with_cov(cluster=np.arange(results.nobs) % _GROUPS)
        errors[route] = distance(ours, reference, np.maximum(results.bse, ours.bse).to_numpy())
        if errors[route] <= TOLERANCE:
            break
    best = min(errors.values(), default=np.nan)
    if results.warnings:
        return WARNED, str(results.warnings[0]), best
    return (VERIFIED if best <= TOLERANCE else WRONG if errors else UNCHECKED), ", ".join(errors), best


def _reference(path: Path, route: str) -> np.ndarray | None:
    """Kept beside the fit, since it does not depend on the library. An empty file: the route does not apply."""
    make_references([path], route)
    saved = path.with_suffix(f".{route}.csv")
    return np.loadtxt(saved, delimiter=",", ndmin=2) if saved.stat().st_size else None


def make_references(paths: Sequence[Path], route: str) -> None:
    """Those that are not there yet, in one R process."""
    if lacking := [path for path in paths if not path.with_suffix(f".{route}.csv").exists()]:
        subprocess.run(
            ["Rscript", HERE / "reference.R", route, str(_GROUPS), *lacking], check=True, capture_output=True
        )
