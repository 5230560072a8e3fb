"""What is drawn is what was estimated."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import vglm_sandwich as vs

from ..support.checks import close
from ..support.data import MIXED, table, with_missing_values

DATA = table()
FIT = vs.gee(*MIXED, DATA, cluster="site", cov_type="KC", df="satterthwaite")
MODEL = FIT.with_cov("model", df=None)


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.savefig(io.BytesIO())
    plt.close("all")


def test_regions(ax):
    assert vs.plot.regions(FIT, ["size:x", "b1:x"], ax=ax) is ax
    for line, fit, style, p in zip(ax.lines, [FIT, MODEL] * 2, ["-", "--"] * 2, [0.05, 0.05, 0.01, 0.01], strict=False):
        close(fit.wald_test(np.eye(7)[[1, 4]], line.get_xydata()[17]).pvalue, p)
        assert line.get_linestyle() == style


def test_forest(ax):
    assert vs.plot.forest(FIT, ax=ax) is ax
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["size:x", "size:z", "b1:x", "count:z"]
    for bars, fit in zip(ax.collections, (FIT, MODEL), strict=True):
        close(np.array(bars.get_segments())[:, :, 0], fit.conf_int().loc[names])


def test_curves(ax):
    assert vs.plot.curves(FIT, "x", responses="size", at={"z": 0.5}, ax=ax) is ax
    x, y = ax.lines[0].get_data()
    close(y, FIT.params["size:Intercept"] + FIT.params["size:x"] * x + 0.5 * FIT.params["size:z"])
    top = FIT.predict({"x": [DATA["x"].max()], "z": [0.5]}, interval=True)["upper", "size"]
    close(ax.collections[0].get_paths()[0].vertices[:, 1].max(), top.iloc[0])
    with pytest.raises(vs.InputError, match="not a numeric covariate"):
        vs.plot.curves(FIT, "group")


def test_influence(ax):
    assert vs.plot.influence(FIT, by="cluster", ax=ax) is ax
    assert [text.get_text() for text in ax.texts] == list(map(str, FIT.cooks_distance(by="cluster").nlargest(3).index))


def test_names_are_not_mathematics(ax):
    name = r"$\bad{$"
    fit = vs.gee({"_y": f"size ~ `{name}` + group"}, "gaussian", DATA.assign(**{name: DATA["x"]}))
    vs.plot.curves(fit, name, ax=ax)
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["_y"]
    vs.plot.forest(fit).figure.savefig(io.BytesIO())


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def dots(ax):
    return [np.asarray(one.get_offsets()) for one in ax.collections if isinstance(one, PathCollection)]


def test_forest_has_headings_where_names_do_not_say_them(ax):
    fit = vs.vglm("cbind(b1, b2) ~ x", "loglinb2", DATA, engine="native")
    assert ticks(vs.plot.forest(fit, ax=ax)) == ["b1, given b2", "x:1", "b2, given b1", "x:2"]
    close(ax.lines[0].get_xydata(), np.column_stack([fit.params[["x:1", "x:2"]], [0.86, 2.86]]))


def test_curves_show_the_weighted_data_of_the_chosen_level(ax):
    data = with_missing_values(DATA, ["size"]).set_axis([0] * len(DATA))
    fit = vs.gee("cbind(size, size2) ~ n + group", "gaussian", data, weights="w")
    vs.plot.curves(fit, "n", responses="size", at={"group": "b"}, ax=ax)
    rows = data[data["group"] == "b"]
    expected = [(n, np.average(own["size"], weights=own["w"])) for n, own in rows.dropna().groupby("n")]
    close(dots(ax)[0], expected)
    close([segment[0, 0] for segment in ax.collections[-1].get_segments()], sorted(rows["n"]))


def test_curves_bin_a_continuous_covariate(ax):
    fit = vs.vglm("cbind(b1, b2) ~ x", "binom2.or", DATA, engine="native")
    means = DATA.groupby(pd.qcut(DATA["x"], 10), observed=True)[["x", "b2"]].mean()
    close(dots(vs.plot.curves(fit, "x", ax=ax))[1], means, atol=1e-12)
    assert not dots(vs.plot.curves(fit, "x", scale="link"))


def test_categories(ax):
    fit = vs.vglm("factor(grade) ~ group", "multinomial", DATA, engine="native")
    bars = vs.plot.categories(fit, "group", ax=ax).containers
    shares = pd.crosstab(DATA["grade"], DATA["group"], normalize="columns")
    close([[bar.get_y() + bar.get_height() for bar in level] for level in bars], shares.cumsum(), 1e-5)

    fit = vs.vglm("ordered(grade) ~ n", "propodds", DATA, engine="native")
    areas = vs.plot.categories(fit, "n")
    shares = pd.crosstab(DATA["grade"], DATA["n"], normalize="columns")
    close([line.get_ydata() for line in areas.lines], shares.cumsum()[:-1])
    lowest = 1 / (1 + np.exp(fit.params["(Intercept):1"] + fit.params["n"] * np.array([1, 3])))
    close(areas.collections[0].get_paths()[0].vertices[:, 1].max(), lowest.max())
    with pytest.raises(vs.InputError, match="ordinal or multinomial"):
        vs.plot.categories(FIT, "x")


def test_categories_of_one_component(ax):
    fit = vs.copula("cbind(size, grade) ~ n", ["gaussian", "ordinal"], DATA)
    vs.plot.categories(fit, "n", ax=ax)
    shares = pd.crosstab(DATA["grade"], DATA["n"], normalize="columns")
    close([line.get_ydata() for line in ax.lines], shares.cumsum()[:-1])
    assert [text.get_text() for text in ax.get_legend().get_texts()][:4] == ["1", "2", "3", "4"]


def test_dependence(ax):
    fit = vs.copula("cbind(size, b1, b2) ~ x", ["gaussian", "binomial", "binomial"], DATA)
    assert ticks(vs.plot.dependence(fit, alpha=0.1, ax=ax)) == ["latent correlation", "size, b1", "size, b2", "b1, b2"]
    pairs = fit.dependence(alpha=0.1).filter(like="rho", axis=0)
    close(np.array(ax.collections[0].get_segments())[:, :, 0], pairs[["lower", "upper"]])
    with pytest.raises(vs.InputError, match="no correlation"):
        vs.plot.dependence(vs.gee("size ~ x", "gaussian", DATA))


def test_dependence_of_a_long_table(ax):
    data = DATA.assign(id=DATA.index // 4, week=DATA.index % 4)
    fit = vs.gee("cbind(b1, b2) ~ x", "binomial", data, corr="unstructured", subject="id", time="week", serial="ar1")
    assert ticks(vs.plot.dependence(fit, ax=ax)) == ["correlation", "b1, b2", "correlation within a subject", "serial"]
    close(ax.lines[0].get_xdata(), fit.dependence()["estimate"][["rho(b1,b2)", "serial"]])


def test_dependence_of_a_joint_fit_is_averaged_over_the_rows(ax):
    fit = vs.vglm("cbind(b1, b2) ~ w", "binom2.or(zero=NULL)", DATA, engine="native")
    expected = fit.delta_method(lambda beta: beta["(Intercept):3"] + beta["w:3"] * DATA["w"].mean())
    bars = vs.plot.dependence(fit, ax=ax).collections[0].get_segments()
    close(np.array(bars)[:, :, 0], expected[["lower", "upper"]], 1e-6)


@pytest.mark.parametrize("at", [{"group": "z"}, {"grade": 1.5}, {"z": "high"}])
def test_a_value_that_a_covariate_cannot_take_is_refused(at):
    fit = vs.gee("b1 ~ x + z + group + factor(grade)", "binomial", table().astype({"group": "category"}))
    with pytest.raises(vs.InputError, match=next(iter(at))):
        vs.plot.curves(fit, "x", at=at)
