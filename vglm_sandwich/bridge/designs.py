"""Build a design from what R sends: x with its constraints, the full model matrix ("vlm"), or only the fit's QR."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import FitError
from ..inference.arrays import Array
from ..inference.design import Design
from ..thresholds import FILE_ROUNDING_ERROR

# A predictor that is zero in every row may differ from the fit's by this much.
_NEARLY_ZERO = 1e-12


def design_from(reply: Mapping[str, Any], constraints: Sequence[Array]) -> Design:
    offset = None if reply["offset"] is None else reply["offset"].T
    if "x" in reply:
        return Design.from_constraints(reply["x"].T, constraints, offset)
    vlm = reply["vlm"]
    return Design.from_dense(vlm.reshape(-1, len(constraints[0]), vlm.shape[1]), offset)


def fitted_design(reply: Mapping[str, Any]) -> Design:
    """Build the fit's own design, and check that it gives the fit's linear predictors."""
    is_stored = "weighted_vlm" not in reply
    for candidate in [reply] if is_stored else _designs_from_qr(reply):
        design = design_from({"offset": reply["offset"], **candidate}, reply["constraints"])
        if design.n == len(reply["eta"]) and design.p == len(reply["coefficients"]):
            terms = Design(tuple(np.abs(part) for part in design.parts), design.part_of, np.abs(design.mapping))
            scale = terms.eta(np.abs(reply["coefficients"])).max(axis=1) + np.abs(reply["eta"]).max(axis=0)
            error = np.abs(design.eta(reply["coefficients"]) - reply["eta"].T).max(axis=1)
            if (error <= FILE_ROUNDING_ERROR * scale + _NEARLY_ZERO).all():
                return design
    if is_stored:
        raise FitError(
            f"The design and coefficients of this {reply['family'][0]} fit do not give its linear predictors. "
            "The family changes them as it fits, or this version of VGAM stores them differently."
        )
    raise FitError(
        "The fit was saved with x.arg=FALSE, and its design cannot be recovered exactly. Refit with "
        "x.arg=TRUE, or save the data in the same .RData file."
    )


def _designs_from_qr(reply: Mapping[str, Any]) -> list[dict[str, Array]]:
    """List the designs that the fit's QR may have come from.

    The QR is of U_i X_i, where U_i is an unknown root of row i's working weights. The intercept's columns reveal it.
    """
    constraints, (n, M) = reply["constraints"], reply["eta"].shape
    weighted = reply["weighted_vlm"].reshape(n, M, -1)
    candidates: list[dict[str, Array]] = []
    with np.errstate(all="ignore"):
        if reply["has_intercept"][0]:
            first = constraints[0]
            by_column = np.split(weighted, np.cumsum([matrix.shape[1] for matrix in constraints])[:-1], axis=2)
            ones = [by_column[0] @ np.linalg.lstsq(first, matrix, rcond=None)[0] for matrix in constraints]
            x = [
                (one * block).sum(axis=(1, 2)) / (one**2).sum(axis=(1, 2))
                for one, block in zip(ones, by_column, strict=True)
            ]
            if not reply["has_xij"][0]:
                candidates.append({"x": np.column_stack(x)})
            if first.shape[1] == M:
                candidates.append({"vlm": (first @ np.linalg.pinv(by_column[0]) @ weighted).reshape(n * M, -1)})
        elif not reply["has_xij"][0] and all(np.array_equal(matrix, constraints[0]) for matrix in constraints):
            # Without an intercept, the columns' ratios are known, and the linear predictors give their scale.
            by_column = np.split(weighted, len(constraints), axis=2)
            ratios = np.column_stack([block[:, 0, 0] for block in by_column])
            eta = Design.from_constraints(ratios.T, constraints, None).eta(reply["coefficients"]).T
            target = reply["eta"] - (0 if reply["offset"] is None else reply["offset"])
            candidates.append({"x": ratios * np.nan_to_num((eta * target).sum(axis=1) / (eta**2).sum(axis=1))[:, None]})
    for candidate in candidates:
        if "vlm" in candidate:  # What the constraints make zero must be exactly zero.
            candidate["vlm"] = candidate["vlm"] * np.tile(np.hstack(constraints) != 0, (n, 1))
    return candidates
