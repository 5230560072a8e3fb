"""Each design column says what it stands for, in the same words for a GEE and for vglm."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs
from vglm_sandwich.frame.design_columns import ColumnPart, DesignColumn
from vglm_sandwich.frame.model_frame import ModelFrame

from ..support.checks import close
from ..support.formulas import table

D = table(120, 3).assign(**{"my x": lambda d: d["x"] * 2})
ABC, LOW_TO_HIGH, TRUTHS = ("a", "b", "c"), ("lo", "mid", "hi"), ("FALSE", "TRUE")


def learnt(right, like_r):
    frame = ModelFrame.of(D, like_r=like_r)
    return frame.learn(frame.right_side(right))


@pytest.mark.parametrize("like_r", [True, False])
@pytest.mark.parametrize(
    ("right", "last"),
    [
        ("x", ("x", ("x",), "number")),
        ("`my x`", ("`my x`", ("my x",), "number")),
        ("I(pi*x/age)", ("I(pi * x/age)", ("x", "age"), "number")),
        ("g", ("g", ("g",), "indicator", "c", ABC, ("a",))),
        ("0 + g", ("g", ("g",), "indicator", "c", ABC, ())),
        ("b", ("b", ("b",), "indicator", "TRUE", TRUTHS, ("FALSE",))),
        ("factor(b)", ("factor(b)", ("b",), "indicator", "TRUE", TRUTHS, ("FALSE",))),
        ("factor(dose)", ("factor(dose)", ("dose",), "indicator", "2", ("0.5", "1", "2"), ("0.5",))),
        ("C(f, base=3)", ("C(f, base = 3)", ("f",), "indicator", "mid", LOW_TO_HIGH, ("hi",))),
        ("C(f, contr.sum)", ("C(f, contr.sum)", ("f",), "contrast", "2", LOW_TO_HIGH)),
        ("C(o, poly, 1)", ("C(o, poly, 1)", ("o",), "contrast", ".L", LOW_TO_HIGH)),
        ("poly(x, 2)", ("poly(x, 2)", ("x",), "basis", "2")),
        ("poly(x, 2, raw=TRUE)", ("poly(x, 2, raw = TRUE)", ("x",), "basis", "2")),
        ("ns(x, 1)", ("ns(x, 1)", ("x",), "basis", "")),
    ],
)
def test_the_meaning_of_a_column(right, last, like_r):
    assert learnt(right, like_r)[0].columns[-1].parts == (ColumnPart(*last),)


@pytest.mark.parametrize("right", ["g * b", "x + g + g:x", "h / poly(x, 2, raw=T)", "f * h * z", "0 + b + x:b"])
def test_columns_with_equal_parts_have_equal_values(right):
    in_gee, in_vglm = (
        {column.parts: values for column, values in zip(encoder.columns, built.x, strict=True)}
        for encoder, built in (learnt(right, False), learnt(right, True))
    )
    assert in_gee.keys() == in_vglm.keys()
    close(np.array([in_gee[parts] for parts in in_vglm]), np.array(list(in_vglm.values())))


def test_an_ordered_factor_is_coded_differently_and_says_so():
    in_gee, in_vglm = (learnt("o", like_r)[0].columns for like_r in (False, True))
    assert (in_gee[0], in_vglm[0]) == (DesignColumn("Intercept", None), DesignColumn("(Intercept)", None))
    assert (in_gee[1].name, in_gee[1].term, in_gee[1].parts[0].coding) == ("o[T.mid]", "o", "indicator")
    assert (in_vglm[1].name, in_vglm[1].term, in_vglm[1].parts[0].coding) == ("o.L", "o", "contrast")


def test_treatment_contrasts_with_a_size_and_a_place():
    data = pd.DataFrame({"group": list("abc") * 3, "size": [1, 4, 9, 2, 7, 8, 0, 5, 12]})
    fit = vs.gee("size ~ C(group, contr.treatment(3, 2))", "gaussian", data)
    means = data.groupby("group")["size"].mean()
    close(fit.params, [means["b"], means["a"] - means["b"], means["c"] - means["b"]])
