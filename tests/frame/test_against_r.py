"""Random formulas mean what they mean in R."""

import pytest

from ..support.formulas import verdicts


@pytest.mark.r
def test_random_formulas():
    found = dict(verdicts(600))
    assert {right: verdict for right, verdict in found.items() if verdict.startswith("WRONG")} == {}
    agreeing = sum(verdict == "as in R" for verdict in found.values())
    assert agreeing >= 500
    assert sum(verdict.startswith("refused") for verdict in found.values()) < 0.01 * agreeing
