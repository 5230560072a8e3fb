"""Trade a design for an orthonormal one, so that units and near-collinearity cost no accuracy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import FitError, listing
from ..inference.arrays import Array, blocks, own_products
from ..inference.design import Design

_COLLINEAR = 1e-10
_WELL_CONDITIONED = 1e-3


def orthonormalize(
    design: Design, names: Sequence[str], observed: Array | None = None, *, overwrite: bool = False
) -> tuple[Design, Array]:
    """A design for coefficients theta, and the (p, p) basis with beta = basis @ theta.

    `observed` is (M, n), and says which rows inform each predictor. Collinear terms are refused by name.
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
    """Orthonormal rows Q and a root R with part' = Q' R, leaving out what is null."""
    q, n = part.shape
    if q == 0:
        return part, np.empty((0, 0))
    root = _root(part)
    norms = np.linalg.norm(root, axis=0)
    norms[norms == 0] = 1
    _, values, vectors = np.linalg.svd(root / norms, full_matrices=False)
    kept = values > 1e-13 * values[0]
    values, vectors = values[kept, None], vectors[kept]
    transform = vectors / norms / values
    result = part[: len(values)] if overwrite else np.empty((len(values), n))
    for rows in blocks(n, q):
        result[:, rows] = transform @ part[:, rows]
    return result, values * vectors * norms


def _root(part: Array) -> Array:
    """R with R'R = part part'. Cholesky is several times quicker than QR, and will do for all but near-collinearity."""
    with np.errstate(all="ignore"):
        gram = own_products(part)
        scale = np.sqrt(gram.diagonal())
        unit = gram / scale / scale[:, None]
    if np.isfinite(unit).all() and scale.min() > 1e-100 and np.linalg.eigvalsh(unit)[0] > _WELL_CONDITIONED:
        return np.linalg.cholesky(unit).T * scale
    root = np.empty((0, len(part)))
    for rows in blocks(part.shape[1], len(part)):
        root = _triangle(np.vstack([root, _triangle(part[:, rows].T)]))
    return root


def _triangle(matrix: Array) -> Any:
    return np.linalg.qr(matrix, mode="r")


def _observed_root(part: Array, observed: Array) -> Array:
    gram = np.zeros((len(part), len(part)))
    for rows in blocks(part.shape[1], len(part)):
        gram += (part[:, rows] * observed[rows]) @ part[:, rows].T
    values, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.where(values > 1e-13, values, 0))[:, None] * vectors.T


def orthonormal_basis(informed: Array, norms: Array, names: Sequence[str]) -> Array:
    """The basis for a mapping onto orthonormal parts, whose columns had these lengths."""
    p = len(norms)
    norms = np.where(norms > 0, norms, 1)
    padding = np.zeros((max(p - len(informed), 0), p))
    root = _triangle(np.vstack([informed / norms, padding]))
    lost = np.flatnonzero(np.abs(root.diagonal()) < _COLLINEAR)
    if len(lost):
        j = int(lost[0])
        shares = np.linalg.solve(root[:j, :j], root[:j, j])
        others = [names[k] for k in np.flatnonzero(np.abs(shares) > 1e-7).tolist()]
        cause = f"is a linear combination of {listing(others, 8)}" if others else "is zero"
        raise FitError(f"Collinear terms: {names[j]} {cause} in the rows used. Remove it from the formula.")
    return np.linalg.inv(root) / norms[:, None]
