"""A sample of `make conformance`."""

import pytest

from conformance.grouping import make_pairs, sort_pair
from conformance.sorting import REFUSED, VERIFIED, WARNED, harvest, sort_fit

EXPECTED = {
    "acat": VERIFIED,
    "binom2.rho": VERIFIED,
    "brat": REFUSED,
    "enzyme": VERIFIED,
    "gaitdpoisson": VERIFIED,
    "laplace": WARNED,
    "paralogistic": WARNED,
    "rec.normal": REFUSED,
    "seq2binomial": VERIFIED,
}


@pytest.mark.r
@pytest.mark.parametrize("topic", EXPECTED)
def test_help_page(topic, tmp_path):
    outcomes = [sort_fit(path) for path in harvest(tmp_path, topic)]
    assert {outcome.verdict for outcome in outcomes} == {EXPECTED[topic]}, outcomes


@pytest.mark.r
def test_grouped_rows_against_individuals(tmp_path):
    found = {path.stem: sort_pair(path).verdict for path in make_pairs(tmp_path, "AA.Aa.aa", "seq2binomial", "betaff")}
    assert found == {
        "AA.Aa.aa--counts": VERIFIED,
        "seq2binomial--proportions2": VERIFIED,
        "betaff--proportions1": REFUSED,
    }
