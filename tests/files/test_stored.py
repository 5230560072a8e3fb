"""Other programs' formats give the fit that the table gives."""

import pandas as pd
import pyreadstat
import pytest

import vglm_sandwich as vs

from ..support.checks import same_fit
from ..support.data import table, with_missing_values
from ..support.r import run_r

DATA = with_missing_values(table(60), ["size"])[["size", "b1", "x", "group"]]


def fit(data):
    return vs.gee("cbind(size, b1) ~ x + group", ["gaussian", "binomial"], data, corr="unstructured")


WRITERS = {
    "xlsx": lambda path: DATA.assign(b1=DATA["b1"] == 1).to_excel(path, startrow=2, startcol=1),
    "parquet": DATA.to_parquet,
    "dta": lambda path: DATA.to_stata(path, write_index=False, value_labels={"b1": {0: "No", 1: "Yes"}}),
    "sav": lambda path: pyreadstat.write_sav(
        DATA.fillna(-99).assign(group=DATA["group"].map({"a": 1.0, "b": 2.0, "c": 3.0})),
        str(path),
        variable_value_labels={"group": {1: "low", 2: "middle", 3: "high"}},
        missing_ranges={"size": [-99]},
    ),
    "xpt": lambda path: pyreadstat.write_xport(DATA, str(path)),
    "xls": lambda path: DATA.to_csv(path, sep="\t"),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_formats(tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS[ending](path)
    same_fit(fit(vs.read_table(path)), fit(DATA), 1e-10)


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "dta", "sav", "sas7bdat", "rds"])
def test_a_damaged_file(tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS.get(ending, WRITERS["parquet"])(path)
    path.write_bytes(path.read_bytes()[4:300])
    with pytest.raises(vs.InputError, match="damaged"):
        vs.read_table(path)


@pytest.mark.r
def test_r_data_frames(tmp_path):
    code = """d$group <- factor(d$group); d$b1 <- d$b1 == 1; other <- cars; f <- 1:3
    saveRDS(d, "one.rds"); save(d, other, f, file = "two.RData"); write.csv(d, "r.csv"); write.table(d, "r.txt")
    write.csv2(d, "r2.csv")"""
    run_r(code, tmp_path, d=DATA)
    for name in ("one.rds", "r.csv", "r.txt", "r2.csv"):
        same_fit(fit(vs.read_table(tmp_path / name)), fit(DATA), 1e-10)
    same_fit(fit(vs.read_table(tmp_path / "two.RData", name="d")), fit(DATA), 1e-10)
    with pytest.raises(vs.InputError, match="more than one data frame: d, other"):
        vs.read_table(tmp_path / "two.RData")


def test_sheets_and_a_stray_word(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        DATA.to_excel(book, sheet_name="clean", index=False)
        DATA.assign(x=DATA["x"].astype(object).mask(DATA.index == 4, "lost")).to_excel(
            book, sheet_name="raw", index=False
        )
    same_fit(fit(vs.read_table(tmp_path / "book.xlsx", name="clean")), fit(DATA), 1e-10)
    with pytest.raises(vs.InputError, match="more than one sheet with data: clean, raw"):
        vs.read_table(tmp_path / "book.xlsx")
    with pytest.raises(vs.InputError, match="'x' holds numbers, but row 6 has 'lost'"):
        vs.read_table(tmp_path / "book.xlsx", name="raw")


def test_partly_labelled_codes_stay_numbers(tmp_path):
    pd.DataFrame({"age": [30, 41, 99]}).to_stata(
        tmp_path / "a.dta", write_index=False, value_labels={"age": {99: "refused"}}
    )
    with pytest.warns(vs.FitWarning, match="99 = 'refused'"):
        assert list(vs.read_table(tmp_path / "a.dta")["age"]) == [30, 41, 99]


CODED = pd.DataFrame({"u": [2, 1, -99, 1], "k": [3, 10, -99, 3], "w": ["a", "Refused", "b", "a"]})
LABELS = {"u": {1: "No", 2: "Yes", -99: "Refused"}}
CODED_WRITERS = {
    "csv": lambda path: CODED.to_csv(path, index=False),
    "xlsx": lambda path: CODED.to_excel(path, index=False),
    "parquet": CODED.astype({"w": "category"}).to_parquet,
    "dta": lambda path: CODED.to_stata(path, write_index=False, value_labels=LABELS),
    "sav": lambda path: pyreadstat.write_sav(CODED, str(path), variable_value_labels=LABELS),
}


def listed(values):
    return values.astype(object).where(values.notna(), None).tolist()


@pytest.mark.parametrize("ending", CODED_WRITERS)
def test_options_work_alike(tmp_path, ending):
    CODED_WRITERS[ending](path := tmp_path / f"data.{ending}")
    table = vs.read_table(path, na_values=[-99, "Refused"], text="k", codes="u")
    assert [listed(table[name]) for name in table] == [[2, 1, None, 1], ["3", "10", None, "3"], ["a", None, "b", "a"]]
    assert list(table["k"].cat.categories) == ["10", "3"]
    above = ending in ("csv", "xlsx")
    assert list(vs.read_table(path, skip=[1 + above, 3 + above], columns="k")["k"]) == [10, 3]
    with pytest.raises(vs.InputError, match="both as text and as codes"):
        vs.read_table(path, text="u", codes="u")


@pytest.mark.parametrize("ending", ["dta", "sav"])
@pytest.mark.parametrize("missing", [-99, "-99.0", "Refused"])
def test_a_missing_value_by_its_code_or_its_label(tmp_path, ending, missing):
    CODED_WRITERS[ending](path := tmp_path / f"data.{ending}")
    with pytest.warns(vs.FitWarning, match="1 is true and 0 is false, against its codes"):
        assert listed(vs.read_table(path, na_values=missing)["u"]) == [True, False, None, False]
    assert listed(vs.read_table(path, na_values=missing, codes="u")["u"]) == [2, 1, None, 1]
    assert list(vs.read_table(path, na_values=missing, text="u")["u"].cat.categories) == ["No", "Yes"]


def test_statas_extended_missing_values_and_unused_columns(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"arm": [1, "a", 2], "age": [30, 41, 99]}),
        str(tmp_path / "a.dta"),
        variable_value_labels={"arm": {1: "drug", 2: "none", "a": "refused"}, "age": {99: "refused"}},
        missing_user_values={"arm": ["a"]},
    )
    assert listed(vs.read_table(tmp_path / "a.dta", columns=["arm"])["arm"]) == ["drug", None, "none"]
    assert list(vs.read_table(tmp_path / "a.dta", text="age")["age"]) == ["30", "41", "refused"]


def test_what_cannot_apply_is_said(tmp_path, read):
    CODED.to_parquet(tmp_path / "a.parquet")
    with pytest.warns(vs.FitWarning, match="header has no effect on Parquet"):
        vs.read_table(tmp_path / "a.parquet", header=2)
    with pytest.raises(vs.InputError, match="'w' has no codes to keep"):
        vs.read_table(tmp_path / "a.parquet", codes="w")
    CODED.to_csv(tmp_path / "a.zip")
    with pytest.raises(vs.InputError, match="zip archive, and no workbook"):
        vs.read_table(tmp_path / "a.zip")
