"""Drawn families, options and formulas on the native engine, against a fully converged vglm."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close, same_cov
from .data import COUNTS, survey

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::vglm_sandwich.RWarning")]

DATA = survey(500)
DATA = DATA.assign(x=DATA["x"].mask(DATA.index % 41 == 3))
FAMILIES = "multinomial cumulative propodds acat cratio sratio pospoisson posnegbinomial negbinomial zipoisson tobit"
RESPONSES = {"pospoisson": "positive", "posnegbinomial": "positive", "negbinomial": "count", "zipoisson": "inflated"}
TERMS = [["x"], ["x", "group"], ["x", "z", "x:z"], ["x", "poly(z, 2)"], ["x", "I(z > 0)", "log(time)"]]


def draw(name, seed):
    rng = np.random.default_rng([seed, *name.encode()])

    def one(*choices):
        return choices[rng.integers(len(choices))]

    terms, response, M = one(*TERMS), RESPONSES.get(name) or one("grade", "grade", COUNTS), 3
    links = ("logitlink", "'probitlink'", "link=clogloglink", "link='cauchitlink'")
    reverse = one("", "reverse=TRUE", "rev=FALSE")
    parallel = one("parallel=TRUE", "parallel=FALSE ~ x", "parallel=TRUE ~ x - 1", "", "")
    if name == "multinomial":
        arguments = [one("", "refLevel=2", "refLevel='low'"), parallel or one("", "zero=2")]
    elif name == "cumulative":
        arguments = [one(*links), reverse, one("parallel=TRUE", "parallel=FALSE ~ x")]
    elif name == "propodds":
        arguments = [reverse]
    elif name in ("acat", "cratio", "sratio"):
        arguments = [one(*links) * (name != "acat"), reverse, parallel or one("", "zero=c(1, 3)")]
    elif name == "tobit":
        response, M = "amount", 2
        arguments = [one("", "Lower=floor", "Lower=0.5", "Lower=-Inf"), one("", "Upper=2"), one("", "zero=NULL")]
    else:
        M = 1 if name == "pospoisson" else 2
        arguments = [one("", "zero=1", "zero='pstr0', lpstr0=probitlink") if name == "zipoisson" else ""]
        if "negbinomial" in name and len(terms) == 1:
            arguments = ["zero=NULL"]

    options = one({}, {"weights": "w"}, {"weights": "n", "unit": "individual"}, {"weights": "n", "unit": "row"})
    options = {**({"unit": one("row", "individual")} if response == COUNTS else {}), **options}
    options |= one({}, {"cluster": "site"}, {"cluster": "site", "cov_type": "MD"}, {"cov_type": "model"})
    if response == COUNTS and options.get("weights") == "w":
        options["unit"] = "row"
    if name != "tobit" and rng.random() < 0.3:  # VGAM approximates tobit's
        options["bread"] = "expected"
    if rng.random() < 0.4:
        options["offset"] = f"cbind({', '.join(['time / 5'] * 3 if M == 3 else ['time / 5', '0'][:M])})"
    if rng.random() < 0.3 and name != "propodds":
        matrix = np.array([[1, 0.9, 0.8], [1, 0.2]][3 - M] if M > 1 else [2.0])[:, None]
        options["constraints"] = {"(Intercept)": np.eye(M), **dict.fromkeys(terms, matrix)}
        arguments = [code for code in arguments if not code.startswith(("parallel", "zero"))] + ["zero=NULL"] * (M == 2)
    return f"{response} ~ {' + '.join(terms)}", f"{name}({', '.join(filter(None, arguments))})", options


def compare(formula, family, options):
    ours = vs.vglm(formula, family, DATA, engine="native", **options)
    theirs = vs.vglm(formula, family, DATA, **options, epsilon=1e-12, criterion="coefficients", maxit=200)
    assert list(ours.params.index) == list(theirs.params.index)
    close(ours.params, theirs.params, 0, 1e-6)
    # VGAM cuts short the sum in the negative binomial's expected information.
    same_cov(ours, theirs, 1e-3 if "negbinomial" in family and "bread" in options else 1e-6)
    close([ours.llf, ours.aic, ours.bic], [theirs.llf, theirs.aic, theirs.bic], 0, 1e-6)
    pd.testing.assert_series_equal(ours.dropped, theirs.dropped)
    for scale in ("link", "response"):
        predicted = (
            fit.predict(DATA.iloc[:20], scale=scale, interval="bread" not in options) for fit in (ours, theirs)
        )
        pd.testing.assert_frame_equal(*predicted, rtol=1e-5, atol=1e-6)
    pd.testing.assert_frame_equal(ours.residuals(), theirs.residuals(), rtol=0, atol=1e-6)
    if "negbinomial" not in family and "tobit" not in family:
        pd.testing.assert_frame_equal(ours.residuals("pearson"), theirs.residuals("pearson"), rtol=0, atol=1e-5)
    assert ours.nobs == theirs.nobs
    assert ours._fit.coefficients == theirs._fit.coefficients
    assert ours._fit.about.categories == theirs._fit.about.categories
    close(theirs.crosscheck().table["native estimate"], ours.params, 0, 1e-8)


@pytest.mark.filterwarnings("ignore:.*taken as censored")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", FAMILIES.split())
def test_a_drawn_model(name, seed):
    compare(*draw(name, seed))
