"""What the native engine refuses, and what follows its fits."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import norm
from statsmodels.miscmodels.ordinal_model import OrderedModel

import vglm_sandwich as vs
from vglm_sandwich.models.likelihood import model, sums

from ..support.checks import close, same_cov, same_fit
from ..support.data import table
from .data import COUNTS, LEVELS, survey

DATA = survey().assign(
    rank=lambda d: d["grade"].cat.codes,
    spare=lambda d: d["grade"].cat.add_categories("absent"),
    text=lambda d: d["grade"].astype(str),
    even=lambda d: 3 + d.index % 2,
    first=lambda d: d.index == 0,
    # The middle level vanishes as x grows, and one row lies far beyond that.
    narrowing=lambda d: np.where(d["z"].abs() < 0.4 * (1.5 - d["x"]), 1, 2 * (d["z"] > 0)),
    far=lambda d: d["x"].mask(d.index == np.argmax(d["x"] + d["z"]), 9),
)


def native(formula, family, data=DATA, **options):
    return vs.vglm(formula, family, data, engine="native", **options)


@pytest.mark.parametrize(
    ("formula", "family", "options", "cause"),
    [
        *(("grade ~ x + rank", name, {}, "Separation") for name in ("propodds", "multinomial", "acat", "sratio")),
        *(
            ("grade ~ x + I(rank == 3 & z > 1)", f"cumulative({link}link, TRUE)", {}, r"Separation: I\(rank")
            for link in ("logit", "probit", "cloglog", "cauchit")
        ),
        ("grade ~ x + first", "multinomial", {}, "Separation: .*firstTRUE"),
        ("count ~ x + I(count == 0 & z > 0)", "negbinomial", {}, "Separation: .*count == 0"),
        ("amount ~ x + I(amount == 0 & z > 0)", "tobit", {}, "Separation: .*amount == 0"),
        ("spare ~ x", "propodds", {}, "Empty level.*absent"),
        ("grade ~ x", "multinomial", {"weights": "(rank != 1) / 2"}, "Empty level.*low"),
        ("cbind(none, low, nil=0 * mid) ~ x", "acat", {"unit": "row"}, "Empty level.*nil"),
        ("narrowing ~ far", "cumulative", {}, "boundary: the cumulative predictors cross"),
        ("even ~ x", "negbinomial", {}, "boundary: size goes to infinity"),
        ("even ~ x", "posnegbinomial", {}, "boundary: size goes to infinity"),
        ("even ~ x", "zipoisson(zero=1)", {}, "boundary: pstr0 goes to 0"),
        ("I(rank > 0) ~ 1", "zipoisson", {}, "boundary: pstr0 goes to 0"),
        ("positive ~ I(positive == 1 & z > 0)", "pospoisson", {}, "boundary: lambda goes to 0"),
        ("pmax(x, 0) ~ x", "tobit", {}, "boundary: sd goes to 0"),
        ("amount ~ x", "tobit(Lower=2, Upper=floor)", {}, "Lower must be below Upper"),
        ("amount ~ x", "tobit(Lower=99)", {}, "Every value .* is censored"),
        ("count ~ x", "pospoisson", {}, "must be a count above zero"),
        ("amount ~ x", "negbinomial", {}, "must be a count"),
        ("x ~ z", "propodds", {}, "too many to be categories"),
        (f"{COUNTS} ~ x", "propodds", {}, "say what a row stands for"),
        ("grade ~ x", "propodds", {"maxit": 1}, "did not converge"),
        ("grade ~ x", "multinomial(refLevel='high')", {}, "no level of the response"),
        ("grade ~ x", "cumulative(parallel=FALSE ~ z)", {}, "names z, which is no term"),
        ("grade ~ x", "acat(parallel=FALSE ~ .)", {}, "takes no dot"),
        ("grade ~ x + z", "cumulative(parallel=TRUE ~ x + z)", {}, "write parallel=TRUE ~ x - 1"),
        ("amount ~ x", "tobit(Lower=c(0, 1))", {}, "one number, or one for each row"),
        ("grade ~ x", "acat", {"constraints": {"x": np.ones(3)}}, r"each of \(Intercept\), x"),
        ("grade ~ x", "acat", {"constraints": {"(Intercept)": np.eye(3), "x": np.eye(2)}}, "with 3 rows"),
        ("grade ~ x", "acat", {"offset": np.zeros((400, 2))}, "offset has 2 columns"),
        ("grade ~ x", "acat", {"constraints": "list()"}, "does not cover constraints as R code"),
        ("grade ~ x", "acat(link=identitylink)", {}, "does not cover link=identitylink"),
        ("grade ~ x", "multinomial(nointercept=1)", {}, "does not cover nointercept"),
        ("amount ~ x", "tobit(type.fitted='censored')", {}, "does not cover type.fitted"),
        ("cbind(count, positive) ~ x", "negbinomial", {}, "does not cover several responses"),
    ],
)
def test_refusals(formula, family, options, cause):
    with pytest.raises(vs.Error, match=cause):
        native(formula, family, **options)


def test_what_is_not_as_asked_is_warned_of():
    with pytest.warns(vs.FitWarning, match="low < mid < none < top"):
        native("text ~ x", "propodds")
    with pytest.warns(vs.FitWarning, match="changed the constraints given for x"):
        native("grade ~ x", "propodds", constraints={"(Intercept)": np.eye(3), "x": np.eye(3)})
    with pytest.warns(vs.FitWarning, match="added to every linear predictor"):
        fit = native("count ~ x", "negbinomial", offset=np.log(DATA["time"]))
    with pytest.raises(vs.InputError, match="offset was given as values"):
        fit.predict(DATA)
    with pytest.warns(vs.FitWarning, match="predictors cross"), pytest.warns(vs.FitWarning, match="no mean at"):
        predicted = native("narrowing ~ x", "cumulative", DATA[DATA["x"] < 1]).predict(pd.DataFrame({"x": [0, 9]}))
    assert predicted.isna().all(axis=1).tolist() == [False, True]


def test_a_limit_may_be_any_constant_expression():
    written = f"tobit(Lower={np.log(1):.17g}, Upper={DATA['amount'].max():.17g})"
    same_fit(native("amount ~ x", "tobit(Lower=log(1), Upper=max(amount))"), native("amount ~ x", written))


@pytest.mark.parametrize(("offset", "moved"), [("2 * x", [0, 0, 0, 2]), ("cbind(0 * x, 3, 0)", [0, 3, 0, 0])])
def test_an_ordinal_offset_moves_the_coefficients_and_is_not_warned_of(offset, moved):
    fit = native("grade ~ x", "propodds", offset=offset)
    close(fit.params + moved, native("grade ~ x", "propodds").params)
    assert not fit.warnings


def test_an_offset_that_would_cross_the_usual_starting_values():
    fit = native("grade ~ x", "propodds", offset="cbind(0, 2 * time, 0)")

    def minus_log_likelihood(b):
        above = expit(b[:3] + np.outer(DATA["x"], np.full(3, b[3])) + np.outer(DATA["time"], [0, 2, 0]))
        return -np.log(-np.diff(above, prepend=1, append=0)[DATA.index, DATA["rank"]]).sum()

    close(-minus_log_likelihood(fit.params.to_numpy()), fit.llf)
    assert np.abs(approx_fprime(fit.params.to_numpy(), minus_log_likelihood)).max() < 1e-3


def test_levels_are_named_as_r_names_them():
    assert list(native("I(x > 0) ~ z", "multinomial").predict().columns) == ["FALSE", "TRUE"]
    assert list(native("I(rank / 2) ~ z", "acat").predict().columns) == ["0", "0.5", "1", "1.5"]


@pytest.mark.parametrize("family", ["propodds", "multinomial", "cratio(probitlink, parallel=FALSE ~ x)"])
def test_counts_are_their_individuals(family):
    long = DATA.melt(["x", "z"], LEVELS, "level", "times")
    long = long.loc[long.index.repeat(long["times"])].assign(level=lambda d: pd.Categorical(d["level"], LEVELS, True))
    grouped = native(f"{COUNTS} ~ x + z", family, unit="individual", cov_type="KC")
    same_fit(grouped, native("level ~ x + z", family, long, cov_type="KC"))


@pytest.mark.parametrize(
    ("response", "family"), [("grade", "propodds"), ("amount", "tobit"), ("inflated", "zipoisson")]
)
def test_the_jackknife_is_a_loop_of_fits(response, family):
    data, formula = DATA.assign(site=DATA["site"] % 6), f"{response} ~ x"
    fit = pickle.loads(pickle.dumps(native(formula, family, data, weights="w", cluster="site")))
    left_out = np.array([native(formula, family, data[data["site"] != g], weights="w").params for g in range(6)])
    same_cov(fit.with_cov("jackknife"), np.cov(left_out.T, ddof=0) * 5, 1e-6)


def test_units_of_measurement_do_not_matter():
    fit = native("amount ~ x", "tobit")
    scaled = native("I(1e9 + 1e6 * amount) ~ I(1e3 + x / 1e3)", "tobit(Lower=1e9)")
    close(scaled.bse.iloc[1:] / [1, 1e9], fit.bse.iloc[1:], 1e-6)


def test_a_gross_outlier_keeps_its_weight():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=20_000), 70)
    data = pd.DataFrame({"x": x, "y": np.append(3 * x[:-1] + rng.normal(size=20_000) > 0, False)})
    fit = native("y ~ x", "cumulative(probitlink, reverse=TRUE)", data)
    sign, eta = 2 * data["y"] - 1, fit.predict(scale="link").iloc[:, 0]
    assert eta.iloc[-1] > 40
    close(fit.llf, norm.logcdf(sign * eta).sum(), 1e-12)
    close(x @ (sign * np.exp(norm.logpdf(eta) - norm.logcdf(sign * eta))), 0, atol=1e-6)


@pytest.mark.parametrize("family", ["propodds", "acat(parallel=TRUE)", "sratio(parallel=TRUE)"])
def test_the_structure_of_many_levels_changes_nothing(family, monkeypatch):
    data = DATA.assign(y=pd.qcut(DATA["x"] + 2 * np.sin(DATA.index), 16, labels=False))

    def numbers():
        fit = native("y ~ x + z", family, data, weights="w", offset="cbind(" + "time, " * 14 + "time)", cluster="site")
        fit = pickle.loads(pickle.dumps(fit))
        assert fit.summary().as_text()
        corrected = fit.with_cov("KC", df="satterthwaite").tidy()
        tests = [fit.score_test("z = 0").statistic, fit.parallel_test().loc["x", "statistic"]]
        return np.concatenate([fit.params, fit.bse, corrected["se"], corrected["df"], fit.leverage(), tests])

    with pytest.warns(vs.FitWarning, match="little power"):
        structured = numbers()
        monkeypatch.setattr(model, "_MOST_PREDICTORS_KEPT_WHOLE", 99)
        monkeypatch.setattr(sums, "_MOST_NUMBERS_KEPT", 0)
        monkeypatch.setattr("vglm_sandwich.families.multinomial._LARGEST_DENSE", 99)
        close(structured, numbers(), 1e-7)


def test_two_hundred_levels_against_the_likelihood_of_statsmodels():
    data = survey(1000).assign(y=lambda d: pd.qcut(d["x"] + 2 * np.sin(d.index), 200, labels=False))
    fit, theirs = native("y ~ x", "propodds", data), OrderedModel(data["y"], data[["x"]], distr="logit")
    cuts = -fit.params.to_numpy()[:-1]
    at = np.concatenate([[fit.params["x"], cuts[0]], np.log(np.diff(cuts))])
    close(fit.llf, theirs.loglike(at), 1e-12)
    close(theirs.score(at), 0, atol=1e-4)


@pytest.mark.filterwarnings(
    "ignore:divide by zero encountered in scalar", "ignore:Perfect separation"
)  # of a saturated model
@pytest.mark.parametrize(("family", "K", "order"), [("loglinb3(u123.arg=TRUE)", 3, 3), ("loglinb4(order4=3)", 4, 3)]
    + [("loglinb4(order4=TRUE)", 4, 4), ("loglinb4(order4=2)", 4, 2)])  # fmt: skip
def test_higher_interactions_against_a_poisson_model_of_the_table(family, K, order):
    data, names = table(2000), [f"b{k + 1}" for k in range(K)]
    fit = native(f"cbind({', '.join(names)}) ~ 1", family, data)
    cells = data[names].value_counts().reindex(list(product((0, 1), repeat=K))).reset_index(name="n")
    theirs = sm.GLM.from_formula(f"n ~ ({' + '.join(names)}) ** {order}", cells, family=sm.families.Poisson()).fit()
    terms = [":".join(f"b{k}" for k in name[1:]) for name in fit.predict(scale="link").columns]
    assert terms == sorted(theirs.params.index[1:], key=lambda term: (len(term), term))
    close(fit.params, theirs.params[terms], 1e-7)
    close(fit.with_cov("model").bse, theirs.bse[terms], 1e-5)


def test_a_level_that_a_subset_removes_is_left_out():
    kept = DATA[DATA["rank"] != 1].assign(grade=lambda d: d["grade"].cat.remove_unused_categories())
    fit = vs.vglm("grade ~ x", "propodds", DATA, subset="rank != 1", engine="native")
    same_fit(fit, vs.vglm("grade ~ x", "propodds", kept, engine="native"))


@pytest.mark.r
@pytest.mark.parametrize(("term", "in_r"), [("np.exp(x)", "exp(x)"), ("C(text)", "factor(text)")])
def test_a_formula_that_fits_natively_also_fits_where_there_is_r(term, in_r):
    data = DATA.assign(y=np.arange(len(DATA)) % 5 + 1)
    fit, expected = (vs.vglm(f"y ~ {one}", "pospoisson", data) for one in (term, in_r))
    close(fit.params, expected.params, 1e-5)
    assert (fit.engine, expected.engine) == ("native", "rpy2") and "since R could not" in fit.summary().as_text()
