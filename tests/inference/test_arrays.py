"""Many small systems at once, against LAPACK on each."""

import numpy as np
import pytest

from vglm_sandwich.inference.arrays import invert_each, solve_each

from ..support.checks import close


@pytest.mark.parametrize("size", [1, 2, 7, 13, 25])
@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize("flaw", [None, -1, np.nan])
def test_each_is_solved_unless_it_is_not_positive_definite(size, n, flaw):
    rng = np.random.default_rng(size)
    roots, vectors = rng.normal(size=(n, size, 2 * size)), rng.normal(size=(size, n))
    matrices, sound = roots @ roots.transpose(0, 2, 1), np.ones(n, dtype=bool)
    expected = np.linalg.inv(matrices)
    if flaw is not None:
        matrices[1, -1, -1], sound[1] = flaw, False
    inverses, fine = invert_each(matrices.T)
    assert (fine == sound).all()
    close(inverses.T[sound], expected[sound], atol=1e-12)
    close(
        solve_each(matrices.T, vectors), np.where(sound, np.einsum("njk,kn->jn", expected, vectors), np.nan), atol=1e-12
    )
