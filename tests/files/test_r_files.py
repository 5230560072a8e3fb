"""Data frames as R saves them, whatever they hold and whatever lies beside them."""

import datetime

import numpy as np
import pandas as pd
import pytest
import rdata

import vglm_sandwich as vs
from vglm_sandwich.bridge import child

from ..support.r import run_r

pytestmark = pytest.mark.r("bit64", "haven")

SAVE = """
d <- data.frame(x = c(1, 2, 6), n = c(1L, NA, 3L), ok = c(TRUE, NA, FALSE), who = c("Zo\\u00eb", NA, "b"))
d$old <- iconv(d$who, "UTF-8", "latin1")
d$digits <- as.character(d$n)
d$s <- scale(d$x, scale = 2)
d$Y <- cbind(a = 1:3, b = 4:6)
d$M <- I(matrix(1:6 / 2, 3))
d$inner <- data.frame(u = 3:1)
d$f <- addNA(factor(c("v", NA, "u")))
d$grade <- ordered(c("low", NA, "high"), c("low", "high"))
d$day <- as.Date("2020-02-28") + c(0, 1, NA)
d$when <- as.POSIXct("2020-07-01 12:00", tz = "Europe/Berlin") + c(0, 0.5, NA)
d$clock <- as.POSIXlt(d$when)
d$wait <- as.difftime(c(1, 2, 3), units = "weeks")
d$big <- bit64::as.integer64(c("9007199254740993", NA, "-1"))
d$q <- haven::labelled_spss(c(2, 9, -5), c(low = 1, high = 2, refused = 9), na_values = 9, na_range = c(-Inf, 0))
d$tagged <- haven::labelled(c(1, haven::tagged_na("a"), 2), c(one = 1, two = 2, lost = haven::tagged_na("a")))
d$items <- list(1, 2:3, sum)
class(d) <- c("tbl_df", "tbl", "data.frame")
fit <- vglm(dist ~ speed, poissonff, cars)
f <- compiler::cmpfun(function(x) x)
e <- new.env(); e$e <- e
bytes <- as.raw(1:3)
delayedAssign("lazy", file.create("ran"))
saveRDS(d, "one.rds", compress = "xz")
saveRDS(list(fit = 1, d = d), "list.rds", compress = FALSE)
save(d, fit, f, e, bytes, lazy, file = "all.RData", eval.promises = FALSE)
save(f, file = "none.RData")
saveRDS(data.frame(a = rawToChar(as.raw(c(90, 111, 235))), t = .POSIXct(0, "Nowhere")), "odd.rds")
"""
EXPECTED = {
    "x": [1, 2, 6],
    "n": [1, None, 3],
    "ok": [True, None, False],
    "who": ["Zoë", None, "b"],
    "old": ["Zoë", None, "b"],
    "digits": [1, None, 3],
    "s": [-1, -0.5, 1.5],
    "Y.a": [1, 2, 3],
    "Y.b": [4, 5, 6],
    "M.1": [0.5, 1, 1.5],
    "M.2": [2, 2.5, 3],
    "inner.u": [3, 2, 1],
    "f": ["v", "NA", "u"],
    "grade": ["low", None, "high"],
    "day": [datetime.date(2020, 2, 28), datetime.date(2020, 2, 29), None],
    "when": [pd.Timestamp("2020-07-01 10:00Z"), pd.Timestamp("2020-07-01 10:00:00.5Z"), None],
    "clock": [pd.Timestamp("2020-07-01 12:00"), pd.Timestamp("2020-07-01 12:00:00.5"), None],
    "wait": [1, 2, 3],
    "big": [9007199254740993, None, -1],
    "q": ["high", None, None],
    "tagged": ["one", None, "two"],
    "items": [[1], [2, 3], []],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run_r(SAVE, folder)
    return folder


@pytest.mark.parametrize("name", ["one.rds", "list.rds", "all.RData"])
def test_every_kind_of_column(folder, name):
    table = vs.read_table(folder / name)
    assert table.astype(object).where(table.notna(), None).to_dict("list") == EXPECTED
    assert table["grade"].cat.ordered and list(table["f"].cat.categories) == ["u", "v", "NA"]
    assert not (folder / "ran").exists()


def test_text_and_zones_that_r_does_not_explain(folder):
    with pytest.warns(vs.FitWarning, match="Windows-1252"):
        assert vs.read_table(folder / "odd.rds").iloc[0].tolist() == ["Zoë", pd.Timestamp(0, tz="UTC")]


def test_codes(folder):
    np.testing.assert_equal(vs.read_table(folder / "one.rds", codes="q")["q"].to_numpy(), [2, np.nan, np.nan])
    with pytest.warns(vs.FitWarning, match="numbered from 1"):
        assert list(vs.read_table(folder / "one.rds", codes="f")["f"]) == [2, 3, 1]


def test_only_a_damaged_file_is_called_so(folder, monkeypatch):
    with pytest.raises(vs.InputError, match="holds no data frame"):
        vs.read_table(folder / "none.RData")
    for name in ("all.RData", "list.rds"):
        (folder / f"cut{name}").write_bytes((folder / name).read_bytes()[:-200])
        with pytest.raises(vs.InputError, match="damaged"):
            vs.read_table(folder / f"cut{name}")
    monkeypatch.setattr(child, "find_rscript", lambda: None)
    monkeypatch.setattr(rdata.parser, "parse_data", lambda *_, **__: 1 / 0)
    with pytest.raises(vs.InputError, match="but R may") as refusal:
        vs.read_table(folder / "all.RData")
    assert "is damaged" not in str(refusal.value)
