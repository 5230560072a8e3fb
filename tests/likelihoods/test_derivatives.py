"""Each family's derivatives against differences of its own log-likelihood, and that against scipy."""

from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from vglm_sandwich.families.binary_cells import cell_statistics
from vglm_sandwich.families.catalogue import LIKELIHOODS
from vglm_sandwich.families.cumulative import Cumulative
from vglm_sandwich.families.joint_binary import LogLinear, OddsRatio
from vglm_sandwich.families.links import DISTRIBUTION_LINKS, LINKS
from vglm_sandwich.families.multinomial import Adjacent, Multinomial
from vglm_sandwich.families.negative_binomial import NegativeBinomialLikelihood
from vglm_sandwich.families.positive_poisson import PositivePoisson
from vglm_sandwich.families.stages import Stages
from vglm_sandwich.families.tobit import Tobit
from vglm_sandwich.families.zero_inflated_poisson import ZeroInflatedPoisson

from ..support.checks import close

EITHER, CODES, COUNTS = (False, True), np.arange(4)[None], np.arange(600.0)[None]
CUTS = np.array([-0.9, 0.2, 0.8])
_NODES, _WEIGHTS = special.roots_legendre(40)
# A family, its predictors, and every outcome. Tobit's are its two limits, and the nodes of a rule between them.
CASES = [
    *(
        (Cumulative(3, link, back), -CUTS if back else CUTS, CODES)
        for link, back in product(DISTRIBUTION_LINKS, EITHER)
    ),
    *((Stages(3, *options), CUTS, CODES) for options in product(DISTRIBUTION_LINKS, EITHER, EITHER)),
    *((Adjacent(3, "log", back), CUTS, CODES) for back in EITHER),
    (Multinomial(3, "log", 1), CUTS, CODES),
    (Adjacent(9, "log", True), np.sin(np.arange(9)), np.arange(10)[None]),
    (PositivePoisson(), CUTS[2:], COUNTS[:, 1:]),
    *((ZeroInflatedPoisson(link), CUTS[::2], COUNTS) for link in DISTRIBUTION_LINKS),
    (NegativeBinomialLikelihood(False), np.array([1.5, -0.4]), COUNTS),
    (NegativeBinomialLikelihood(True), np.array([0.5, 1.4]), COUNTS[:, 1:]),
    (Tobit(), CUTS[1:], np.vstack([[-1, 1, *_NODES], np.full(42, -1), np.ones(42)])),
    (LogLinear(("logit",) * 3, 3), np.sin(np.arange(7)), cell_statistics(3, 3)),
    *((OddsRatio(links), CUTS, cell_statistics(2)) for links in (("logit", "probit"), ("cloglog", "cauchit"))),
]
# For a family with a density, these are the quadrature weights of the outcomes in its case.
QUADRATURE = {Tobit: [1, 1, *_WEIGHTS]}


def test_every_family_has_a_case():
    assert {type(family) for family, *_ in CASES} == set(LIKELIHOODS.values())


@pytest.mark.parametrize("link", LINKS.values(), ids=list(LINKS))
def test_every_link_is_undone_by_its_inverse_and_has_its_derivatives(link):
    mu = np.array([[0.1, 0.45, 0.8]])
    eta = link.link(mu)
    mean, first, second = link.mean_and_derivatives(eta)
    close(link.mean_and_slope(eta), [mu, first], 1e-12)
    close([mean, link.complement(eta)], [mu, 1 - mu], 1e-12)
    close(first, slope(link.inverse, eta)[0], 1e-6)
    close(second, slope(lambda eta: link.mean_and_slope(eta)[1], eta)[0], 1e-5, 1e-9)


@pytest.mark.parametrize("log_size", [9.0, 9.5, 20.0])
def test_the_score_in_a_large_size_keeps_its_digits(log_size):
    def log_density(s):
        size = mpmath.exp(s)
        return mpmath.loggamma(size + 7) - mpmath.loggamma(size) + size * s - (size + 7) * mpmath.log(size + 3)

    _, score, found = NegativeBinomialLikelihood(False).terms(
        np.array([[np.log(3)], [log_size]]), np.array([[7.0]]), True
    )
    with mpmath.workdps(50):
        close([score[1, 0], -found.values[1, 0]], [float(mpmath.diff(log_density, log_size, k)) for k in (1, 2)], 1e-6)


def slope(function, eta):
    """(M, ...) central differences."""
    steps = 1e-5 * np.eye(len(eta))[:, :, None]
    return np.array([(function(eta + step) - function(eta - step)) / 2e-5 for step in steps])


def information(family, eta, y, observed):
    through = np.eye(len(eta)) if family.through is None else family.through
    return np.einsum("aj,abn,bk->jkn", through, family.terms(eta, y, observed).information.dense(), through)


@pytest.mark.parametrize(("family", "at", "y"), CASES, ids=[str(case[0]) for case in CASES])
def test_derivatives(family, at, y):
    eta = np.tile(at[:, None], y.shape[1])
    with np.errstate(all="ignore"):
        value, score, _ = family.terms(eta, y, True)
        close(score, slope(lambda eta: family.terms(eta, y, True).value, eta), 1e-6, 1e-7)
        close(family.score(eta, y), score, 1e-12, 1e-14)
        close(information(family, eta, y, True), -slope(lambda eta: family.score(eta, y), eta), 1e-6, 1e-7)
        close(family.slopes(eta), slope(family.means, eta).swapaxes(0, 1), 1e-6, 1e-8)

        chances = np.exp(value + family.constant(y)) * QUADRATURE.get(type(family), 1)
        close(chances.sum(), 1, 1e-12)
        close(information(family, eta, y, False)[..., 0], (score * chances) @ score.T, 1e-9, 1e-12)
        if not isinstance(family, Tobit):
            close(family.means(eta)[:, 0], chances if family.bounds is None else y @ chances, 1e-10)


@pytest.mark.parametrize(
    ("link", "distribution", "far"),
    [("logit", stats.logistic, 900), ("probit", stats.norm, 60), ("cauchit", stats.cauchy, 1e6)]
    + [("cloglog", stats.gumbel_l, 8)],
)
@pytest.mark.parametrize("side", [-1, 1])
def test_a_level_far_out_in_either_tail(link, distribution, far, side):
    cuts = np.sort(side * far * np.array([1, 1.01]))
    inner, outer = distribution.logcdf(cuts[::-1]) if side < 0 else distribution.logsf(cuts)
    with np.errstate(all="ignore"):
        value, score, _ = Cumulative(2, link, False).terms(cuts[:, None], np.array([[1]]), True)
    close(value, inner + np.log(-np.expm1(outer - inner)), 1e-9)
    close(score[:, 0], np.exp(distribution.logpdf(cuts) - value) * [-1, 1], 1e-8)
