"""Text files as people save them: the same table, or a message with the column and line."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

CLEAN = "site,dose,ill,n\nZürich,1.5,TRUE,3\nSão Paulo,-1200.25,FALSE,4\nGenève,NA,TRUE,5\n"
EXPECTED = {
    "site": ["Zürich", "São Paulo", "Genève"],
    "dose": [1.5, -1200.25, np.nan],
    "ill": [True, False, True],
    "n": [3, 4, 5],
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()


def same(table):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), pd.DataFrame(EXPECTED))


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,,,\n", ",\n")),
        *(CLEAN.replace(",", sep) for sep in ("\t", ";", "|", " , ", ",\u00a0")),
        *(CLEAN.replace("NA", word) for word in ("", ".", "#N/A", "n/a", "NaN", "null", " ")),
        *(
            CLEAN.replace("TRUE", yes).replace("FALSE", no)
            for yes, no in (("yes", "No"), ("True", "false"), ("T", "F"))
        ),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1200", "1.200"),
        SEMICOLONS.replace("-1200", "\u22121\u202f200"),
        CLEAN.replace("-1200.25", '"-1,200.25"'),
        CLEAN.replace("ü", "u\u0308"),
        "\n".join(",".join(f'"{cell}" ' for cell in line.split(",")) for line in CLEAN.splitlines()),
        "\n".join([f'"",{HEADER}', *(f'"{i + 1}",{row}' for i, row in enumerate(ROWS))]),
        "\n".join([HEADER, *(f"r{i},{row}" for i, row in enumerate(ROWS))]),
        '"site" "dose" "ill" "n"\n"1" "Zürich" 1.5 TRUE 3\n"2" "São Paulo" -1200.25 FALSE 4\n"3" "Genève" NA TRUE 5\n',
    ],
)
def test_the_same_table(read, contents):
    same(read(contents))


@pytest.mark.parametrize(
    ("contents", "warning"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252. If line 2"),
        (CLEAN.encode().replace("è".encode(), b"\xe8"), "Windows-1252. If line 4"),
        ("Trial of 2024, final\n\n" + CLEAN, "above the table: line 1"),
        ("Trial;;;\nExported:;2024-01-01;;\n" + SEMICOLONS, "above the table: line 1.*line 2"),
        (CLEAN + "Source: the trial\n", "below the table: line 5"),
    ],
)
def test_the_same_table_with_a_warning(read, contents, warning):
    with pytest.warns(vs.FitWarning, match=warning):
        same(read(contents))


def test_options(read):
    same(read(gzip.compress(CLEAN.encode()), "data.csv.gz"))
    same(read(CLEAN.encode("mac_roman"), encoding="mac_roman"))
    same(read(CLEAN.replace("NA", "?"), na_values=["?"]))
    same(read(CLEAN.replace("NA", "-99.0"), na_values=[-99]))
    same(read("a,b,c,d\n" + CLEAN, header=2))
    assert list(read(CLEAN.replace("1.5", "low"), columns=["n", "site"])) == ["n", "site"]
    assert list(read("code,x\nNA,1\n007,2\n", text="code")["code"]) == ["NA", "007"]
    assert list(read("a;b\n1.250;1\n2.500;2\n", decimal=",")["a"]) == [1250, 2500]
    assert list(read("a;b\n1.250;1,5\n2.500;2\n")["a"]) == [1250, 2500]
    with pytest.warns(vs.FitWarning, match="'DOSE' is read as 'dose'"):
        assert list(read(CLEAN.upper(), columns=["dose"])) == ["dose"]


def test_the_encoding_matters_only_in_the_columns_that_are_used(read):
    assert read(CLEAN.encode("cp1252"), columns=["dose", "ill"]).shape == (3, 2)
    with pytest.warns(vs.FitWarning, match="Windows-1252"):
        read(CLEAN.encode("cp1252"), columns=["site"])


def test_long_identifiers_stay_apart(read):
    table = read("id,long,x\n9007199254740993,99999999999999999991,1\n9007199254740992,99999999999999999992,2\n,,3\n")
    assert table["id"].nunique() == table["long"].nunique() == 2


def test_labels_that_resemble_other_things(read):
    table = read("sex,element,answer,x\nF,Na,yes,1\nF,K,maybe,2\n")
    assert table.iloc[0].tolist() == ["F", "Na", "yes", 1]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (CLEAN.replace("NA", "about 2"), "'dose' holds numbers, but line 4 has 'about 2'"),
        ("\n\n" + CLEAN.replace("NA", "#DIV/0!"), "'dose' holds numbers, but line 6 has '#DIV/0!'"),
        ('a,b\n"two\nlines",1\nx,2\ny,<3\n', "'b' holds numbers, but line 5 has '<3'"),
        ("a,b\n1,12%\n2,15%\n", "'b' holds numbers, but line 2 has '12%'"),
        ("a,b\n1,lost\n2,lost\n3,lost\n4,0.5\n5,0.7\n", "'b' holds numbers, but line 2 has 'lost'"),
        ("a;b\n1.250;1\n2.500;2\n", "column 'a', line 2 has '1.250', which may be thousands or a fraction"),
        ('a,b\n"1,250",1\n"2,500",2\n', "column 'a', line 2 has '1,250'"),
        ("a;b\n1.5;1\n2,5;2\n", "'a' has more than one decimal mark: line 3"),
        (CLEAN.replace("São Paulo", "São, Paulo"), "Line 3 has 5 values for 4 columns"),
        (CLEAN.replace("Zürich", '"Zürich'), "quotes that open in line 2"),
        (CLEAN + "Total,3,,12\n", "Line 5 starts with 'Total'"),
        (CLEAN + CLEAN, "line 5 has 'dose'"),
        ("1,2\n3,4\n", "numbers, not column names"),
        ("", "needs a line of column names"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_ambiguous_is_refused(read, contents, cause):
    with pytest.raises(vs.InputError, match=cause):
        read(contents)


@pytest.mark.parametrize(
    ("contents", "code", "words"),
    [
        ("sex,x\nMale,1\nmale,2\n", "labels_differ_in_case", "differ only in case.*line 3"),
        ("day,x\n01/02/2024,1\n03/02/2024,2\n", "unread_dates", "looks like dates"),
        ("dose,x\n" + "".join(f"{dose} mg,1\n" for dose in range(11)), "numbers_with_units", "line 2 has '0 mg'"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8\n", "short_rows", "Line 4 has fewer values"),
        ('a,b\n1,1\n2,"1,2"\n', "fraction_or_list", "line 3"),
        ("a\tb\n1.250\t2,75\n", "thousands_mark", "line 2"),
        (CLEAN.encode("cp1252"), "not_utf8", "line 2"),
        (CLEAN + "Source: the trial\n", "skipped_text", "line 5"),
        ("x,y\n11,150\n32,420\n17,390\n25,210\n85,1170\n", "skipped_summaries", "line 6"),
        ("grade,x\nGood,1\nPoor,7\nAverage,30\n", "possible_summary", "Line 4"),
    ],
)
def test_what_is_uncertain_gets_a_warning_with_a_code_and_a_remedy(read, contents, code, words):
    with pytest.warns(vs.FitWarning, match=f"^data.csv: .*{words}") as caught:
        read(contents)
    assert [(one.message.code, bool(one.message.remedy)) for one in caught] == [(code, True)]


def test_columns_with_the_same_fault_share_one_warning(read):
    with pytest.warns(vs.FitWarning, match="line 3 has 'male' in 'sex', line 4 has 'A' in 'arm'") as caught:
        read("sex,arm,x\nMale,a,1\nmale,b,5\nMale,A,2\n")
    assert len(caught) == 1


def test_a_misspelt_column_gets_a_suggestion(read):
    with pytest.raises(vs.InputError, match="Did you mean 'dose'"):
        read(CLEAN, columns=["dsoe"])


@pytest.mark.parametrize("sep", [",", "\t", "|"])
def test_ticked_options_say_nothing_of_another_columns_decimal_mark(read, sep):
    contents = 'density#picked\n1.018#1\n1.029#"1,2"\n1.009#"2,4"\n'.replace("#", sep)
    assert list(read(contents, columns=["density"])["density"]) == [1.018, 1.029, 1.009]


def test_the_decimal_mark_needs_good_evidence(read):
    assert list(read('a,b\n1.018,"2,75"\n1.029,"0,5"\n').iloc[0]) == [1.018, 2.75]
    assert list(read('a,b,c\n"1,250","2,75",0.5\n"2,500",1,1\n').iloc[0]) == [1250, 2.75, 0.5]
    with pytest.warns(vs.FitWarning, match="line 3 has '1,2', which is read as a fraction. If it is a list"):
        read('a,b\n1,1\n2,"1,2"\n')
    with pytest.warns(vs.FitWarning, match="'1.250', which is read as thousands"):
        assert list(read("a\tb\n1.250\t2,75\n")["a"]) == [1250]
    for contents in ("a;b\n1.018;1\n1.029;1,2\n", 'a,b\n"1,250","2,75"\n'):
        with pytest.raises(vs.InputError, match="thousands or a fraction"):
            read(contents)


@pytest.mark.parametrize(
    ("sep", "late", "outcome"),
    [
        (",", '"1,200.5"', 1200.5),
        (",", "9007199254740993", 9007199254740993),
        (",", "1e-320", 1e-320),
        (";", "2,25", 2.25),
        (";", "1.250", "line 3002 has '1.250', which may be thousands"),
        (",", "TRUE", "line 3002 has 'TRUE'"),
        (",", "1,2", "Line 3002 has 3 values"),
        (",", '"1"2', "quotes that open in line 3002"),
    ],
)
def test_a_late_row_counts_as_much_as_the_first(read, sep, late, outcome):
    contents = f"g{sep}x\n" + "".join(f"a{sep}{row % 7}\n" for row in range(3000)) + f"b{sep}{late}\nb{sep}\n"
    if isinstance(outcome, str):
        with pytest.raises(vs.InputError, match=outcome):
            read(contents)
    else:
        assert read(contents)["x"].tolist()[3000] == outcome


def test_long_columns_of_distinct_labels(read):
    contents = "id,x\n" + "".join(f"Id{row}x,{row % 7}\n" for row in range(3000))
    table = read(contents + "Id5x,1\n Id6x,2\nNA,3\n")
    assert table["id"].nunique() == 3000 and table["id"].isna().sum() == 1
    with pytest.warns(vs.FitWarning, match="only in case .line 3002"):
        read(contents + "ID5X,1\n")


def test_statas_and_sas_spellings(read):
    table = read("arm,x,day,file\ndrug,.a,01JAN2020,.c\n.z,.B,29feb2024,.txt\nnone,2,.,.h\n")
    assert table.isna().to_numpy().T.tolist() == [[0, 1, 0], [1, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert list(table["day"][:2]) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2024-02-29")]
    assert read("t\n01JAN2020:10:30:00\n")["t"][0] == pd.Timestamp("2020-01-01 10:30")
    for day in ("01JAN20", "31FEB2020", '"Jan 5, 2020"'):
        with pytest.warns(vs.FitWarning, match="looks like dates"):
            read(f"day,x\n{day},1\n")


def test_bands_are_labels(read):
    assert list(read("age,x\n<25,1\n25-29,2\n>29,3\n")["age"]) == ["<25", "25-29", ">29"]


def test_readrs_times(read):
    assert read("t,x\n2020-01-01T10:30:00Z,1\n")["t"][0] == pd.Timestamp("2020-01-01 10:30", tz="UTC")


def test_ticked_options_beside_decimal_points(read):
    with pytest.warns(vs.FitWarning, match="If it is a list"):
        read("picked\tx\n1,2\t0.5\n3\t2.25\n")


def test_missing_values_by_column_are_refused(read):
    with pytest.raises(vs.InputError, match="holds for every column"):
        read(CLEAN, na_values={"n": [3]})


@pytest.mark.parametrize("above", [0, 100])
def test_a_long_row_does_not_make_up_for_a_short_one(read, above):
    with pytest.raises(vs.InputError, match=f"Line {above + 2} has 3 values"):
        read("a,b\n" + "1,2\n" * above + "4,5,6\n3\n7,8\n")


def test_standard_input(monkeypatch):
    for contents in (CLEAN.encode(), gzip.compress(SEMICOLONS.encode("utf-16"))):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(contents)))
        same(vs.read_table("-"))
