"""Fits side by side."""

import pickle
import re

import numpy as np
import pytest
import statsmodels.formula.api as smf

import vglm_sandwich as vs

from ..files.test_latex import compile_latex
from ..support.checks import as_printed, close
from ..support.data import MIXED, table, with_gaps

DATA = with_gaps(table(), ["z"], 0.1)
CRUDE = vs.gee("b1 ~ x", "binomial", DATA)
ADJUSTED = vs.gee("b1 ~ z + x", "binomial", DATA, cluster="site", cov_type="KC")


def cells(comparison, label):
    """Those of a row, and of the line under it."""
    lines = comparison.as_text().splitlines()
    place = next(j for j, line in enumerate(lines) if line.strip().startswith(label + "  "))
    return lines[place].strip().removeprefix(label).split(), re.findall(r"-?\d[\d.]*", lines[place + 1])


def test_one_model_under_several_covariances():
    shown = vs.compare([CRUDE.with_cov("model"), CRUDE])
    peers = [smf.logit("b1 ~ x", DATA).fit(disp=False, cov_type=kind) for kind in ("nonrobust", "HC0")]
    estimates, errors = cells(shown, "x")
    as_printed([peer.params["x"] for peer in peers], " ".join(estimates))
    as_printed([peer.bse["x"] for peer in peers], " ".join(errors))
    assert shown.as_text().splitlines()[2].split() == cells(shown, "Covariance")[0] == ["model", "HC0"]
    assert pickle.loads(pickle.dumps(shown)).as_text() == shown.as_text()


def test_each_fit_has_its_own_rows_and_footer():
    shown = vs.compare({"crude": CRUDE, "adjusted": ADJUSTED}, intervals=True, alpha=0.1)
    as_printed(ADJUSTED.conf_int(0.1).loc["b1:z"], " ".join(cells(shown, "z")[1]))
    assert re.search(r"z</th><td>(<span[^>]*></span>)?</td><td>-?\d", shown.as_html())
    assert cells(shown, "n")[0] == ["240", str(DATA["z"].count())] and cells(shown, "Clusters")[0] == ["none", "20"]
    assert "90% intervals" in shown.as_text()


def test_ratios():
    shown = vs.compare([vs.gee(*MIXED, DATA), CRUDE], ratios=True, terms="x")
    peer = smf.logit("b1 ~ x", DATA).fit(disp=False, cov_type="HC0")
    row = shown.table.set_index(["fit", "name"]).loc["(2)", "b1:x"]
    close(row[["estimate", "se"]], np.exp(peer.params["x"]) * np.array([1, peer.bse["x"]]), 1e-6)
    as_printed(np.exp(CRUDE.conf_int().loc["b1:x"]), " ".join(cells(shown, "x, odds ratio")[1][2:]))
    assert shown.table["kind"].tolist() == ["coefficient", "odds ratio", "odds ratio"]


def test_rows_are_matched_by_meaning_and_not_by_name():
    fits = [vs.vglm(f"cbind({y}) ~ group", "binom2.or", DATA, engine="native") for y in ("b1, b2", "b2, b1")]
    shown = vs.compare([*fits, vs.gee("b1 ~ group", "binomial", DATA)], terms="group")
    estimates = cells(shown, "groupb")[0]
    assert len(estimates) == 3 and len(set(estimates)) == 1


def test_warnings_are_kept_with_their_fit():
    with pytest.warns(vs.FitWarning, match="too few"):
        few = CRUDE.with_cov(cluster=DATA.index % 2)
    assert "Warning: few: 2 clusters are too few" in vs.compare({"rows": CRUDE, "few": few}).as_text()


def test_many_fits_stay_narrow_and_compile(tmp_path):
    shown = vs.compare({f"50% & ≥{k}_": ADJUSTED for k in range(7)}, ratios=True)
    assert max(map(len, shown.as_text().splitlines())) <= 88 and shown.as_text().count("KC") >= 7
    compile_latex(shown.as_latex(), tmp_path)


@pytest.mark.parametrize(
    ("fits", "options", "cause"),
    [
        (CRUDE, {}, "dict"),
        ({}, {}, "dict"),
        ([CRUDE.summary()], {}, "fitted results"),
        ({1: CRUDE, "1": CRUDE}, {}, "read the same"),
        ([CRUDE], {"terms": "xx"}, "No fit has the term"),
        ([CRUDE], {"terms": "Intercept", "ratios": True}, "odds or rate ratio"),
        ([CRUDE], {"intervals": 0.9}, "True or False"),
    ],
)
def test_refusals(fits, options, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.compare(fits, **options)
