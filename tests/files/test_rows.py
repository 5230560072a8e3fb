"""Rows that are no observations are left out with a warning, and observations that resemble them stay."""

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"g": np.repeat(["a", "b", "c"], 4), "n": RNG.integers(5, 90, 12), "y": RNG.normal(50, 10, 12).round(1)}
)
NUMBERS = DATA[["n", "y"]]
HEADER, BODY = DATA.to_csv(index=False, lineterminator="\n").split("\n", 1)


def line(label, statistic, rows=NUMBERS):
    return ",".join([label, *(f"{value:.2f}" for value in rows.agg(statistic))]) + "\n"


@pytest.mark.parametrize(
    "foot",
    [
        *(line(label, "sum") for label in ("", "Σ", "All sites", "Total (12 rows)", "合計")),
        *(line(label, "mean") for label in ("", "Average", "MEAN:", "Átlag")),
        line("Median", "median"),
        line("Total", "sum") + "\n" + line("Mean", "mean"),
        line("Min", "min") + line("Mean", "mean") + line("SD", "std") + line("N", "count"),
        line("", "sum") + line("", "mean") + "Source: the trial\n",
        f"Overall,{DATA['n'].sum()},{DATA['y'].mean():.1f}\n",
        f",{DATA['n'].sum()},\n",
    ],
)
def test_summaries_at_the_foot(read, foot):
    with pytest.warns(vs.FitWarning) as heard:
        pd.testing.assert_frame_equal(read(f"{HEADER}\n{BODY}{foot}"), DATA)
    assert "totals or averages of other rows: line 14" in str(heard[-1].message)


@pytest.mark.parametrize("statistic", ["sum", "mean"])
@pytest.mark.parametrize("style", [{"index": False}, {}, {"sep": ";", "decimal": ","}])
def test_a_summary_among_numbers_alone(read, statistic, style):
    table = pd.concat([NUMBERS, NUMBERS.agg([statistic]).round(2)], ignore_index=True)
    with pytest.warns(vs.FitWarning, match="line 14"):
        pd.testing.assert_frame_equal(read(table.to_csv(**style)), NUMBERS, check_dtype=False)


def test_a_summary_in_a_sheet_a_column_of_ids_or_the_first_row(read, tmp_path):
    pd.concat([NUMBERS, NUMBERS.agg(["mean"])]).to_excel(tmp_path / "a.xlsx", index_label="id")
    with pytest.warns(vs.FitWarning, match="row 14"):
        assert list(vs.read_table(tmp_path / "a.xlsx")["id"]) == list(range(12))
    with pytest.warns(vs.FitWarning, match="line 2"):
        pd.testing.assert_frame_equal(read(f"{HEADER}\n{line('Country', 'sum')}{BODY}"), DATA)


@pytest.mark.parametrize(("label", "statistic"), [("{} Total", "sum"), ("Average", "mean"), ("", "sum")])
def test_subtotals(read, label, statistic):
    groups = [
        rows.to_csv(index=False, header=False) + line(label.format(g), statistic, rows[["n", "y"]])
        for g, rows in DATA.groupby("g")
    ]
    with pytest.warns(vs.FitWarning, match="line 6, line 11, line 16, line 17"):
        pd.testing.assert_frame_equal(read(HEADER + "\n" + "".join(groups) + line("Overall", statistic)), DATA)


@pytest.mark.parametrize(
    "contents",
    [
        "x,y\n1,10\n2,20\n3,30\n",
        "x,y\n10,100\n30,300\n15,150\n25,250\n20,200\n",
        "grade,y\nGood,4\nAverage,2\nPoor,3\nAverage,3\n",
        "grade,y\nAverage,21\nGood,25\nPoor,19\nGood,17\nPoor,23\n",
        "name,age\nAnn,31\nBob,40\nEve,28\nMax,40\n",
        "g,y1,y2\n" + "a,0,1\nb,1,1\na,0,0\n" * 30 + ",0,1\n",
        "a,b,y\n0,0,7.5\n-1,-1,3.1\n1,-1,4.7\n-1,1,5.2\n1,1,9.9\n0,0,7.1\n",
        "remark,sex\nWhy not ask?,F\nfine,M\nnone,F\n",
        "id,x,y\nP1,NA,NA\nP2,1,2\nP3,4,3\n",
    ],
)
def test_observations_stay(read, contents):
    assert len(read(contents)) == contents.count("\n") - 1


def test_a_doubtful_last_row_stays_with_a_warning(read):
    with pytest.warns(vs.FitWarning, match="Line 14 counts as an observation"):
        assert len(read(f"{HEADER}\n{BODY}Average,1,2\n")) == 13


@pytest.mark.parametrize(
    "extra",
    [
        ",,kg\n",
        "unit,count,mg/dL\n",
        "(label),(n),(m²)\n",
        "Response,Open-Ended Response,Open-Ended Response\n",
        'Which group?,"How many,\nin all?",Your score\n' + ",".join(['"{""ImportId"":""QID1""}"'] * 3) + "\n",
        "Treatment group,Number seen,Weight\n-,1/day,kg\n",
    ],
)
def test_further_headers(read, extra):
    with pytest.warns(vs.FitWarning, match="further headers or units: line 2"):
        pd.testing.assert_frame_equal(read(f"{HEADER}\n{extra}{BODY}"), DATA)


def test_questions_above_words_alone(read):
    with pytest.warns(vs.FitWarning, match="line 2"):
        assert read("Q1,Q2\nDo you agree?,Which colour\nAgree,red\nDisagree,blue\n").shape == (2, 2)


def test_a_word_in_the_first_observation_is_no_unit(read):
    with pytest.raises(vs.InputError, match="line 2 has 'lost'"):
        read("id,x\nP1,lost\nP2,3\nP3,4\n")


def test_skip(read):
    contents = f'Title\n{HEADER}\n"two\nlines",1,2\n"unclosed,1,2\n{BODY}too,many,values,here\nTotal,1,2\n'
    pd.testing.assert_frame_equal(read(contents, skip=[1, 3, 5, 18, 19]), DATA)
    with pytest.raises(vs.InputError, match="line 6 has 'x'"):
        read("a,b\n1,2\n9,9\n3,4\n5,6\n7,x\n", skip=3)
    for skip, cause in (
        ([14], "the last is 13"),
        ([0], "at least 1"),
        (["2"], "whole number"),
        (range(2, 14), "needs"),
    ):
        with pytest.raises(vs.InputError, match=cause):
            read(f"{HEADER}\n{BODY}", skip=skip)
