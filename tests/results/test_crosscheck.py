import pytest

import vglm_sandwich as vs

from ..likelihoods.data import survey
from ..support.checks import close
from ..support.data import table

pytestmark = pytest.mark.r
INFORMATION, VARIANCE = "VGAM's information against the observed", "model-based against robust SE"


def test_it_finds_the_loglinb3_fault(hunua_fit):
    outcome = hunua_fit.crosscheck()
    assert not outcome.ok
    assert list(outcome.checks["verdict"]) == ["agrees", "discrepancy", "sampling noise", "agrees"]
    assert "predictors 5 and 6 (u13, u23)" in outcome.checks.loc[INFORMATION, "detail"]
    close(outcome.checks.loc[INFORMATION, "difference"], 0.246763 / 0.232756 - 1, 1e-3)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("cbind(cyadea, beitaw) ~ altitude", "binom2.or"),
        ("cbind(cyadea, beitaw) ~ altitude", "binom2.or(zero=NULL)"),
        ("cbind(cyadea, beitaw) ~ altitude", "loglinb2"),
        ("factor(2 * cyadea + beitaw) ~ altitude", "multinomial"),
    ],
)
def test_it_passes_sound_families(hunua, formula, family):
    outcome = vs.vglm(formula, family, hunua).crosscheck()
    assert outcome.ok and outcome.checks["verdict"].iloc[0] == "agrees"
    assert "native estimate" in outcome.table


@pytest.mark.parametrize(
    ("formula", "family"),
    [("count ~ z", "poissonff"), ("size ~ x", "uninormal(zero=NULL)"), ("I(time^2) ~ x", "gamma2")],
)
@pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")
def test_a_wrong_model_is_misfit_and_no_discrepancy(formula, family):
    outcome = vs.vglm(formula, family, table(5000)).crosscheck()
    assert outcome.ok and outcome.checks.loc[VARIANCE, "verdict"] == "model misfit"


def test_information_that_the_native_engine_confirms_is_not_blamed():
    data = survey(3000).assign(grade=lambda d: d["grade"].mask((d["z"] > 0.5) & (d["grade"] == "low"), "top"))
    outcome = vs.vglm("grade ~ x + z", "cratio(parallel=TRUE, reverse=TRUE)", data).crosscheck()
    assert outcome.ok and outcome.checks.loc[INFORMATION, "verdict"] == "model misfit"


@pytest.mark.parametrize(("slot", "check"), [("weight", INFORMATION), ("deriv", "scores against the log-likelihood")])
@pytest.mark.filterwarnings("ignore:The score that VGAM solved")
def test_it_finds_a_planted_fault(slot, check):
    family = f"""local({{ f <- poissonff()
        f@{slot} <- as.expression(call("*", 1.1, f@{slot}[[1]])); f }})"""
    assert vs.vglm("count ~ z", family, table()).crosscheck().checks.loc[check, "verdict"] == "discrepancy"
