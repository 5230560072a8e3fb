"""Fits side by side."""

import pickle
import re
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import vglm_sandwich as vs

from ..files.test_latex import compile_latex
from ..support.checks import as_printed, close
from ..support.data import MIXED, table, with_missing_values

DATA = with_missing_values(table(), ["z"], 0.1)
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


def rows_of(*fits, name):
    """The (heading, term) of the first coefficient in each fit whose name ends so."""
    found = vs.compare(list(fits)).table
    found = found[found["name"].str.endswith(name)].drop_duplicates("fit")
    return list(zip(found["predictor"], found["term"], strict=True))


def native(formula, family, data=DATA):
    return vs.vglm(formula, family, data, engine="native")


def test_links_have_their_own_rows():
    fits = [vs.gee("b1 ~ x", family, DATA) for family in ("binomial(link=probit)", "gaussian", "quasibinomial")]
    joint = [fitter(["b1 ~ x", "b2 ~ x"], "binomial", DATA) for fitter in (vs.mcee, vs.copula)]
    margins = native("cbind(b1, b2) ~ x", "loglinb2").marginal()
    headings = [heading for heading, _ in rows_of(*fits, *joint, margins, name="b1:x")]
    assert headings == ["b1 (probit link)", "b1 (identity link)", *["b1 (logit link)"] * 4]
    assert len(set(rows_of(*joint, name="rho(b1,b2):Intercept"))) == 2  # of the responses, and of latent normals


def test_a_conditional_odds_ratio_is_not_set_beside_a_marginal_one():
    fits = [native("cbind(b1, b2) ~ 1", family) for family in ("binom2.or", "loglinb2")]
    shown = vs.compare([*fits, native("cbind(b1, b2, b3) ~ 1", "loglinb3")]).table.set_index("predictor")
    close(*shown.loc["log odds ratio: b1, b2 (marginal)", "estimate"], 1e-6)
    assert shown.loc["log odds ratio: b1, b2 (given b3)", "fit"] == "(3)"


@pytest.mark.parametrize("engine", ["native", pytest.param("auto", marks=pytest.mark.r)])
@pytest.mark.parametrize(("term", "level"), [("group", "b"), ("factor(grade)", "2"), ("x:group", "b")])
def test_a_level_shares_a_row_only_under_one_reference(engine, term, level):
    column = "grade" if "grade" in term else "group"
    turned = DATA.assign(**{column: pd.Categorical(DATA[column], sorted(set(DATA[column]), reverse=True))})
    fits = [
        fit
        for data in (DATA, turned)
        for fit in (
            vs.vglm(f"cbind(b1, b2) ~ x + {term}", "binom2.or", data, engine=engine),
            vs.gee(f"b1 ~ x + {term}", "binomial", data),
        )
    ]
    lines = vs.compare(fits).as_text().partition("\nb2")[0].splitlines()
    rows = [line for line in lines if f"{term}{level} (against" in line]
    assert [len(re.findall(r"\d\.\d+", row)) for row in rows] == [2, 2]
    assert "against" not in vs.compare(fits[:2]).as_text()


def test_opposite_events_have_their_own_rows():
    fates = [
        pd.Categorical(DATA["b1"].map({0: "alive", 1: "dead"}), order) for order in permutations(["alive", "dead"])
    ]
    fits = [vs.gee("fate ~ x", "binomial", DATA.assign(fate=fate)) for fate in fates]
    assert rows_of(*fits, name="x") == [("P(fate = dead)", "x"), ("P(fate = alive)", "x")]
    close(fits[0].params, CRUDE.params.to_numpy())


@pytest.mark.r
def test_parameters_of_one_name_are_told_apart():
    fits = [vs.vglm("time ~ x", family, DATA) for family in ("gamma2", "gammaR")]
    assert len(set(rows_of(*fits, name="(Intercept):2"))) == 2
