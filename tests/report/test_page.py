"""The HTML report leads with what a reader must know."""

import re

import numpy as np
import statsmodels.formula.api as smf

import vglm_sandwich as vs
from vglm_sandwich.cli.highlights import findings
from vglm_sandwich.cli.main import main

from ..support.checks import as_printed
from ..support.data import table

DATA = table()


def test_findings_are_the_intervals_that_exclude_zero():
    fit = vs.gee("b1 ~ x + w", "binomial", DATA, df=np.inf)
    peer, plain = (smf.logit("b1 ~ x + w", DATA).fit(disp=False, cov_type=kind) for kind in ("HC0", "nonrobust"))
    assert peer.pvalues["x"] < 0.05 < peer.pvalues["w"]
    count, effect, errors = findings(fit, 0.05)
    assert effect.startswith("x, for “b1”: odds ratio") and "1 of 2" in count
    as_printed(np.exp([peer.params["x"], *peer.conf_int().loc["x"]]), " ".join(re.findall(r"\d+\.\d+", effect)))
    as_printed((peer.bse / plain.bse).agg(["min", "max"]), " ".join(re.findall(r"\d+\.\d+", errors)))


def test_warnings_and_findings_come_first(tmp_path):
    DATA.to_csv(data := tmp_path / "data.csv", index=False)
    flags = ["-f", "size ~ x + z", "--family", "gaussian", "--cluster", "group", "--format", "html"]
    main(["fit", str(data), *flags, "--output", str(tmp_path / "page.html")])
    body = (tmp_path / "page.html").read_text(encoding="utf-8").partition("<body")[2]
    places = [body.index(text) for text in ("3 clusters are too few", "Findings", "<table", "<img", "Engine")]
    assert places == sorted(places)
