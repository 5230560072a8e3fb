"""Replace a design by an orthonormal one, so that units and near-collinearity cost no accuracy.

Each covariate matrix is made orthonormal first. Then the small matrix that maps the coefficients to those matrices
is made orthonormal by a QR decomposition, which also finds the collinear terms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import FitError, listing
from ..inference.arrays import Array, blocks, own_products
from ..inference.design import Design
from ..thresholds import SOLVED_ROUNDING_ERROR

# A column is collinear if the columns before it leave less than this share of its length unexplained.
_COLLINEAR = 1e-10
# A singular value or eigenvalue below this share of the largest is rounding error.
_NULL = 1e-13
# Cholesky's method loses twice the digits that QR does. It is used only if the scaled products have no eigenvalue below
# the first value, and no column is shorter than the second, whose square is still far from underflow.
_WELL_CONDITIONED, _SHORTEST = 1e-3, 1e-100


def orthonormalize(
    design: Design, names: Sequence[str], observed: Array | None = None, *, overwrite: bool = False
) -> tuple[Design, Array]:
    """Give an orthonormal design for new coefficients theta, and the (p, p) basis with beta = basis @ theta.

    `observed` is (M, n), and says which rows inform each predictor. Collinear terms are refused by name.
    With `overwrite`, the new design reuses the memory of the old one.
    """
    factored = [_factor(part, overwrite) for part in design.parts]
    maps, informed = [], []
    for m, (_, span) in enumerate(design.pieces):
        part, root = factored[design.part_of[m]]
        maps.append(root @ design.mapping[span])
        informed.append(maps[-1] if observed is None else _observed_root(part, observed[m]) @ maps[-1])
    mapping = np.vstack(maps)
    basis = orthonormal_basis(np.vstack(informed), np.linalg.norm(mapping, axis=0), names)
    parts = tuple(part for part, _ in factored)
    return Design(parts, design.part_of, mapping @ basis, design.offset), basis


def _factor(part: Array, overwrite: bool) -> tuple[Array, Array]:
    """Factor (q, n) covariates as R' Q, and give Q and R. The rows of Q are orthonormal, and as many as the rank."""
    q, n = part.shape
    if q == 0:
        return part, np.empty((0, 0))
    root = _root(part)
    norms = np.linalg.norm(root, axis=0)
    norms[norms == 0] = 1
    _, values, vectors = np.linalg.svd(root / norms, full_matrices=False)
    kept = values > _NULL * values[0]
    values, vectors = values[kept, None], vectors[kept]
    transform = vectors / norms / values
    result = part[: len(values)] if overwrite else np.empty((len(values), n))
    for rows in blocks(n, q):
        result[:, rows] = transform @ part[:, rows]
    return result, values * vectors * norms


def _root(part: Array) -> Array:
    """Find R with R'R = part part'. Cholesky's method is several times faster than QR, so it is used if it is safe."""
    with np.errstate(all="ignore"):
        gram = own_products(part)
        scale = np.sqrt(gram.diagonal())
        unit = gram / scale / scale[:, None]
    if np.isfinite(unit).all() and scale.min() > _SHORTEST and np.linalg.eigvalsh(unit)[0] > _WELL_CONDITIONED:
        return np.linalg.cholesky(unit).T * scale
    root: Any = np.empty((0, len(part)))
    for rows in blocks(part.shape[1], len(part)):
        root = np.linalg.qr(np.vstack([root, np.linalg.qr(part[:, rows].T, mode="r")]), mode="r")
    return root


def _observed_root(part: Array, observed: Array) -> Array:
    """Find R such that R'R is the sum of the products of an orthonormal part over the observed rows."""
    grams = ((part[:, rows] * observed[rows]) @ part[:, rows].T for rows in blocks(part.shape[1], len(part)))
    values, vectors = np.linalg.eigh(sum(grams))
    return np.sqrt(np.where(values > _NULL, values, 0))[:, None] * vectors.T


def orthonormal_basis(informed: Array, norms: Array, names: Sequence[str]) -> Array:
    """Give the basis B for which `informed @ B` has orthonormal columns, or name a collinear coefficient.

    `informed` maps the coefficients to orthonormal covariates. Collinearity is judged against `norms`, the lengths
    that its columns have when no value is missing.
    """
    p = len(norms)
    norms = np.where(norms > 0, norms, 1)
    padding = np.zeros((max(p - len(informed), 0), p))
    root: Any = np.linalg.qr(np.vstack([informed / norms, padding]), mode="r")
    if (is_lost := np.abs(root.diagonal()) < _COLLINEAR).any():
        j = int(is_lost.argmax())
        shares = np.linalg.solve(root[:j, :j], root[:j, j])
        others = [names[k] for k in np.flatnonzero(np.abs(shares) > SOLVED_ROUNDING_ERROR).tolist()]
        cause = f"is a linear combination of {listing(others, 8)}" if others else "is zero"
        raise FitError(f"Collinear terms: {names[j]} {cause} in the rows used. Remove it from the formula.")
    return np.linalg.inv(root) / norms[:, None]
