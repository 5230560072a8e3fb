import io
import sys

import pytest

import vglm_sandwich as vs
from vglm_sandwich import progress

from .support.data import MIXED, table

WORK = {
    "fitting": lambda: vs.gee(*MIXED, table(20_000)),
    "bootstrap": lambda: vs.gee(*MIXED, table()).with_cov("bootstrap", n_boot=20),
    "simulating": lambda: vs.simulate(lambda rng: rng.random(), 3),
    "fitting in R": lambda: vs.vglm("b1 ~ x", "binomialff", table(), engine="rscript"),
}


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("label", [pytest.param(label, marks=[pytest.mark.r] * ("R" in label)) for label in WORK])
def test_progress_shows_on_a_terminal_alone(monkeypatch, label, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    WORK[label]()
    assert label.split()[0] in stream.getvalue() if is_terminal else stream.getvalue() == ""
