"""Sort one grouped fit: with unit="individual" it equals its individuals one to a row, or is refused."""

import subprocess
import traceback
import warnings
from pathlib import Path

import numpy as np

import vglm_sandwich as vs

from .sorting import CRASHED, HERE, REFUSED, TOLERANCE, UNCHECKED, VERIFIED, WARNED, WRONG, Outcome, distance


def make_pairs(folder: Path, *families: str) -> list[Path]:
    """The grouped fits, named FAMILY--FORM. `folder` holds the harvest."""
    subprocess.run(["Rscript", HERE / "pairs.R", folder, *families], check=True, capture_output=True)
    return sorted((folder / "pairs").glob("*--*.rds"))


def sort_pair(path: Path) -> Outcome:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        try:
            return Outcome(path.stem, path.stem.partition("--")[0], *_compare(path))
        except Exception:
            return Outcome(path.stem, path.stem.partition("--")[0], CRASHED, traceback.format_exc())


def _compare(path: Path) -> tuple[str, str, float]:
    try:
        grouped = vs.read_r(path, unit="individual")
    except (vs.FitError, vs.InputError) as error:
        return REFUSED, str(error).removeprefix(f"{path}: "), np.nan
    try:
        single = vs.read_r(path.with_suffix(".single"), unit="row")
    except (vs.FitError, vs.InputError) as error:
        return (WARNED, str(grouped.warnings[0]), np.nan) if grouped.warnings else (UNCHECKED, str(error), np.nan)
    gap = distance(grouped, single.cov_params().to_numpy(), single.bse.to_numpy())
    if gap <= TOLERANCE and grouped.nobs == single.nobs:
        return VERIFIED, "", gap
    # Only another bread, or another estimate, excuses a difference.
    excuses = [text for text in map(str, grouped.warnings) if "cannot be the bread" in text or "converged" in text]
    if excuses and grouped.nobs == single.nobs:
        return WARNED, excuses[0], gap
    return WRONG, f"{grouped.nobs} individuals for {single.nobs}", gap
