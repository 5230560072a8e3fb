"""Fits made by R read new rows as they read their own. R's fitted values are the reference."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import table
from ..support.r import run_r

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore:.*half-step")]
D = table(120)
D = D.assign(
    day=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(120) * 7 % 120, "D"),
    dose=D["n"].map({1: 0.5, 2: 1.0, 3: 1e5}),
    smoker=np.where(D["b1"] == 1, "yes", "no"),
    z=D["z"].mask(D.index % 17 == 3),
    code=D["grade"] * 10,
)
TYPED = "d <- transform(d, day = as.Date(day), at = as.POSIXct(day, 'UTC'), code = factor(code), f = factor(group))"
NEW = D.assign(f=D["group"], at=D["day"], smoker=D["smoker"] == "yes")

# A saved fit alone holds what these need.
SELF_CONTAINED = [
    "day + code + factor(dose) + smoker",
    "at + I(smoker == 'yes'):x",
    "ns(day, df = K) + poly(x, K) + poly(w, K, raw = TRUE)",
    "as.numeric(at) + relevel(factor(group), 'c') + interaction(b1, b2)",
    "as.numeric(day - as.Date('2020-01-01')) + I(day > as.Date('2020-03-01')) + offset(log(d$w))",
    "x + I(day > as.Date('2020-03-01'))",
    "x + I((x - mean(x))^2) + sm.bs(sm.scale(w), 4)",
    "relevel(f, 'b') * x + C(code, sum) + cut(w, c(0, 1, 99))",
]
# These need its data. The missing values in z make the rows that R saw differ from those that it used.
NEED_DATA = [
    "z + I(x - min(x)) + I(w > median(w))",
    "z + cut(x, quantile(x), include.lowest = TRUE) + cut(w, 3)",
    "z + I(scale(x)^2) + I(poly(w, 2)[, 2]) + offset(time / max(time))",
    "z + I(x - ave(x, site)) + ave(x, site)",
    "z + as.numeric(factor(group)) + factor(n, labels = c('p', 'q', 'r'))",
    "as.numeric(f) + as.numeric(code)",
    "as.numeric(at - as.POSIXct('2020-01-01', 'UTC'))",
    "ns(z, 2) + I(x > mean(x))",
]
NEVER = ["rank(x)", "cumsum(x)", "I(seq_along(x) %% 2)", "capped(x)"]
TERMS = [*SELF_CONTAINED, *NEED_DATA, *NEVER]
ROWS = [[5], [118, 7, 7], list(np.flatnonzero(D["group"] == "a")[:3])]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    code = f"{TYPED}; K <- 3; capped <- function(x) pmin(x, quantile(x, 0.98)); cut_at <- 0.25; x <- 1\n"
    for j, terms in enumerate([*TERMS, "I(x > cut_at)"]):
        code += f"""fit <- vglm(count ~ {terms}, poissonff, d, na.action = na.exclude, epsilon = 1e-10)
        saveRDS(fit, "{j}.rds"); save(fit, d, capped, cut_at, x, file = "{j}.RData"); give(`{j}` = c(fitted(fit)))\n"""
    return folder, run_r(code, folder, d=D)


def predicts(fit, expected, new=NEW):
    for rows in ROWS:
        found = fit.predict(new.iloc[rows], scale="link").iloc[:, 0]
        np.testing.assert_allclose(found, np.log(expected[rows]), atol=1e-6)


@pytest.mark.parametrize("terms", SELF_CONTAINED)
def test_a_saved_fit_alone(saved, terms):
    j = TERMS.index(terms)
    predicts(vs.read_r(saved[0] / f"{j}.rds"), saved[1][str(j)])


@pytest.mark.parametrize("terms", SELF_CONTAINED + NEED_DATA)
def test_a_saved_fit_with_its_data(saved, terms):
    j = TERMS.index(terms)
    predicts(vs.read_r(saved[0] / f"{j}.RData"), saved[1][str(j)])
    predicts(vs.read_r(saved[0] / f"{j}.rds", data=NEW), saved[1][str(j)])


@pytest.mark.parametrize("terms", SELF_CONTAINED + NEED_DATA)
def test_a_new_fit(saved, terms):
    typed = NEW.assign(day=D["day"].dt.date, code=D["code"].astype("category"), f=D["group"].astype("category"))
    written = terms.replace("K", "3").replace("sum", "contr.sum").replace("d$", "")
    fit = vs.vglm(f"count ~ {written}", "poissonff", typed, epsilon=1e-10)
    predicts(fit, saved[1][str(TERMS.index(terms))])


@pytest.mark.parametrize("terms", NEED_DATA)
def test_without_its_data_a_saved_fit_refuses_any_rows(saved, terms):
    fit = vs.read_r(saved[0] / f"{TERMS.index(terms)}.rds")
    for new in (NEW.iloc[[5]], NEW.sort_values("x")):
        with pytest.raises(vs.InputError, match="other rows|order of the levels"):
            fit.predict(new)


@pytest.mark.parametrize("terms", NEVER)
def test_terms_with_no_meaning_for_new_rows(saved, terms):
    fit = vs.read_r(saved[0] / f"{TERMS.index(terms)}.RData")
    with pytest.raises(vs.InputError, match="depends on other rows"):
        fit.predict(NEW.iloc[:1])


def test_a_variable_of_the_workspace(saved):
    j = len(TERMS)
    predicts(vs.read_r(saved[0] / f"{j}.RData"), saved[1][str(j)])
    predicts(vs.read_r(saved[0] / f"{j}.rds"), saved[1][str(j)], NEW.assign(cut_at=0.25))


def test_the_summary_names_the_unit_of_dates(saved):
    assert "day in days since" in vs.read_r(saved[0] / "0.rds").summary().as_text()
    assert "at in seconds since" in vs.read_r(saved[0] / "1.rds").summary().as_text()
    assert "day in seconds since" in vs.vglm("count ~ day", "poissonff", D).summary().as_text()


def test_offsets_and_form2_keep_what_they_learnt():
    options = {"xij": ["x ~ x + I(z - mean(z, na.rm = TRUE)) + w"], "offset": "cbind(w - min(w), w - min(w), 0)"}
    options["form2"] = "~ x + I(z - mean(z, na.rm = TRUE)) + w + group"
    fit = vs.vglm("cbind(b1, b2) ~ x + group", "binom2.or(exchangeable=TRUE)", D, **options)
    for rows in ROWS[:2]:
        close(fit.predict(D.iloc[rows]), fit.predict().iloc[rows])


def test_a_logical_column_compares_with_words():
    terms = "count ~ I(smoker == 'Yes'):x + I('n' != smoker):w + I(smoker %in% c('no', 'F'))"
    fit = vs.vglm(terms, "poissonff", NEW, subset="smoker == 'y' | x > -1", epsilon=1e-10)
    expected = run_r("give(mu = fitted(glm(count ~ smoker * (x + w), poisson, d, subset = b1 | x > -1)))", d=D)["mu"]
    close(fit.predict(NEW.query("smoker | x > -1")).iloc[:, 0], expected, 1e-6)
    assert 'I(smoker == "Yes")TRUE:x' in fit.params.index


def test_steps_can_be_held_while_the_rest_moves():
    designer = vs.vglm("count ~ x + I(x * (x > median(x))) + offset(w)", "poissonff", D)._fit.designer
    assert designer.expressions == ("x", "I(x * (x > median(x)))", "offset(w)")
    design = designer(D.assign(x=D["x"] + 9, **{".step.x": D["x"]}))
    close(design.dense()[:, 0, 2], (D["x"] + 9) * (D["x"] > D["x"].median()))


@pytest.mark.parametrize("term", ["factor(site, exclude = NULL)", "addNA(site)", "is.na(site)", "addNA(n)"])
def test_a_missing_value_that_a_term_fills(term):
    d = D.assign(site=D["group"].mask(D.index % 7 == 0), n=D["n"].mask(D.index % 7 == 0))
    fit = vs.vglm(f"count ~ x + {term}", "poissonff", d)
    close(fit.predict(pd.DataFrame({"x": d["x"][:1], "site": None, "n": None})), fit.predict().iloc[:1])


@pytest.mark.parametrize("zone", ["America/New_York", "dateutil/Asia/Tokyo", timezone(timedelta(minutes=-210))])
def test_times_keep_their_zone(zone):
    at = (D["day"] + pd.to_timedelta(D.index % 11 + 12, "h")).dt.tz_localize(zone)
    fit = vs.vglm("count ~ as.numeric(format(at, '%H'))", "poissonff", D.assign(at=at), epsilon=1e-10)
    expected = vs.gee("count ~ hour", "poisson", D.assign(hour=at.dt.hour)).predict()
    for new in (at, at.dt.tz_convert("UTC"), at.dt.tz_localize(None)):
        close(fit.predict(pd.DataFrame({"at": new})), expected, 1e-6)
    close(fit.predict(pd.DataFrame({"at": new[:1]})), expected[:1], 1e-6)


@pytest.fixture(scope="module")
def unclear(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unclear")
    code = """d <- transform(d, at = as.POSIXct('2020-01-01', 'America/New_York') + 3600 * seq_along(x), k = code,
                             code = factor(code), stay = as.difftime(w, units = 'days'))
    for (term in c('I(as.numeric(at) - 1577836800)', 'as.numeric(code)', 'as.numeric(x)', 'stay')) {
      fit <- vglm(reformulate(term, 'count'), poissonff, d); j <- nchar(term)
      saveRDS(fit, paste0(j, '.rds')); do.call(give, setNames(list(c(fitted(fit))), j))
    }
    limit <- d$z / 9 - 4; limit[is.na(limit)] <- -4
    saveRDS(vglm(pmax(size, limit) ~ x, tobit(Lower = limit, type.fitted = 'censored'), d), 'tobit.rds')"""
    fitted = run_r(code, folder, d=D)
    return lambda term, **options: (vs.read_r(folder / f"{len(term)}.rds", **options), fitted[str(len(term))]), folder


def test_times_without_a_zone_warn_where_it_matters(unclear):
    fit, expected = unclear[0]("I(as.numeric(at) - 1577836800)")
    at = pd.Series(pd.date_range("2020-01-01 01:00", periods=120, freq="h"))
    close(fit.predict(pd.DataFrame({"at": at.dt.tz_localize("America/New_York")})).iloc[:, 0], expected, 1e-6)
    with pytest.warns(vs.FitWarning, match="time zone of at"):
        fit.predict(pd.DataFrame({"at": at}))


def test_numbers_that_may_have_been_a_factor(unclear):
    with pytest.warns(vs.FitWarning, match="If it was a factor in R"):
        unclear[0]("as.numeric(code)")[0].predict(D)
    for fit, expected in (unclear[0]("as.numeric(code)", data=D), unclear[0]("as.numeric(x)")):
        close(fit.predict(D).iloc[:, 0], expected, 1e-6)


def test_a_duration_is_not_called_a_date(unclear):
    assert "since 1970" not in unclear[0]("stay", data=D.assign(stay=D["w"]))[0].summary().as_text()


def test_limits_of_the_fitted_rows_never_censor_new_ones(unclear):
    fit = vs.read_r(unclear[1] / "tobit.rds")
    close(fit.predict(D.head(3)), fit.predict().head(3))
    with pytest.raises(vs.FitError, match="stored for each of its rows"):
        fit.predict(pd.DataFrame({"x": [-99.0, 99.0]}))


def test_a_step_stays_put_while_a_slope_is_taken():
    """Some rows lie exactly on the step, where a numerical derivative through it would be huge."""
    data = D.assign(v=D["x"].round())
    in_r, native = vs.vglm("count ~ v + I(v >= 0)", "poissonff", data), vs.gee("count ~ v + I(v >= 0)", "poisson", data)
    np.testing.assert_allclose(*(fit.marginal_effects("v")["estimate"] for fit in (in_r, native)), rtol=1e-4)
