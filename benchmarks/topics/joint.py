"""Joint binary fits: the native engine, the bridge and the plug-in, each beside R."""

from functools import partial
from pathlib import Path

import vglm_sandwich as vs

from ..harness import Comparison, in_r
from ..work import BINARY, N, table


# The bare fit has no standard errors, so estimates are compared: plus one, so that agreement is absolute.
def loglinb3(engine):
    vglm, wide = vs.vglm, table(N)
    return lambda: vglm(BINARY, "loglinb3", wide, engine=engine).tidy()["estimate"] + 1


def by_vglm():
    return in_r(f"coef(vglm({BINARY}, loglinb3, wide)) + 1", "library(VGAM)", wide=table(N))


def plugin():
    fit = vs.vglm("cbind(cyadea, beitaw, kniexc) ~ altitude", "loglinb3", vs.datasets.hunua())
    return lambda: fit.plugin().bse


def by_row_loop():
    return in_r("by_row_loop()", Path(__file__).with_name("row_loop.R").read_text())


TITLE = "Joint binary fits"
# fmt: off
COMPARISONS = [
    Comparison("loglinb3", "loglinb3, native", partial(loglinb3, "native"), "vglm", by_vglm, faster=50, tolerance=1e-3),
    Comparison("bridge", "loglinb3 through rpy2, with sandwich", partial(loglinb3, "rpy2"),
               "the bare vglm fit", by_vglm, at_most=1.2, tolerance=1e-9),
    Comparison("plugin", "`plugin()` on Hunua", plugin, "a row loop in R", by_row_loop, faster=1000, tolerance=1e-8),
]
# fmt: on
