"""Rows that are not observations are left out with a warning, and observations that resemble them stay."""

import warnings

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
    with pytest.warns(vs.FitWarning) as caught:
        pd.testing.assert_frame_equal(read(f"{HEADER}\n{BODY}{foot}"), DATA)
    assert "totals or averages of other rows: line 14" in str(caught[-1].message)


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


def test_an_uncertain_last_row_stays_with_a_warning(read):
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
    for contents in ("id,x\nP1,lost\nP2,3\nP3,4\n", "id,x,y\nP1,lost,refused\nP2,3,1\nP3,4,5\n"):
        with pytest.raises(vs.InputError, match="line 2 has 'lost'"):
            read(contents)


def test_a_total_with_more_rows_below_it(read):
    with pytest.warns(vs.FitWarning, match="other rows: line 14. "):
        table = read(f"{HEADER}\n{BODY}{line('Total', 'sum')}{BODY}")
    pd.testing.assert_frame_equal(table, pd.concat([DATA, DATA], ignore_index=True))


def test_each_groups_mean_at_the_foot(read):
    means = "".join(line(f"Mean ({g})", "mean", rows[["n", "y"]]) for g, rows in DATA.groupby("g"))
    with pytest.warns(vs.FitWarning, match="line 14, line 15, line 16, line 17"):
        pd.testing.assert_frame_equal(read(f"{HEADER}\n{BODY}{means}{line('Mean', 'mean')}"), DATA)


def test_means_of_whole_numbers(read):
    with pytest.warns(vs.FitWarning, match="other rows: line 10"):
        assert len(read("grade,treated\n" + "2,1\n3,0\n" * 3 + "2,1\n2,1\n2.375,0.625\n")) == 8


@pytest.mark.parametrize("own", [list("ab" * 6 + "a"), [f"P{row}" for row in range(13)], range(13)])
def test_an_observation_whose_missing_values_were_filled_with_means_stays(read, own):
    table = NUMBERS.reindex(range(13)).fillna(NUMBERS.mean()).assign(own=own)
    with pytest.warns(vs.FitWarning, match="Line 14 counts as an observation"):
        pd.testing.assert_frame_equal(read(table.to_csv(index=False)), table)


@pytest.mark.parametrize(
    ("contents", "kept"),
    [
        ("dose,n\n1,10\n1,10\n2,20\n4,40\n8,80\n16,160\n32,320\n", 8),
        ("firm,x\nBP,1\nShell,7\nTotal,3\n", 4),
        ("grade,x\nGood,1\nPoor,7\nAverage,30\n", 4),
        ("name,x\nAnn Lee,1\nBob Ray,7\nEve May,\n", 4),
        ("first,second\nWhy me?,Why now?\nfine,none\nfine,good\n", 2),
    ],
)
def test_keep(read, contents, kept):
    with warnings.catch_warnings(), pytest.raises((vs.FitWarning, vs.InputError), match=f"(?i)line {kept}"):
        warnings.simplefilter("error")
        read(contents)
    assert len(read(contents, keep=kept)) == contents.count("\n") - 1


def test_keep_holds_for_its_lines_alone(read):
    with pytest.warns(vs.FitWarning, match="other rows: line 15. "):
        assert len(read(f"{HEADER}\n{BODY}{line('All', 'sum')}{line('Mean', 'mean')}", keep=[3, 14])) == 13
    for options, cause in (({"keep": 14}, "cannot be kept"), ({"keep": 3, "skip": 3}, "both"), ({"keep": 0}, "least")):
        with pytest.raises(vs.InputError, match=cause):
            read(f"{HEADER}\n{BODY}", **options)


def test_surveymonkeys_options_name_their_columns(read):
    with pytest.warns(vs.FitWarning, match="further headers or units: line 2"):
        table = read(
            "ID,Sex?,Pets?,,\n,Response,Cats,Dogs,Fish\n1,Male,Cats,,\n2,Female,,Dogs,Fish\n3,Male,Cats,Dogs,\n"
        )
    assert list(table) == ["ID", "Sex?", "Pets?", "Dogs", "Fish"] and list(table["ID"]) == [1, 2, 3]


def test_a_comment_with_commas_is_no_header(read):
    with pytest.warns(vs.FitWarning, match="above the table: line 1"):
        pd.testing.assert_frame_equal(read(f"# by site, arm, and day\n{HEADER}\n{BODY}"), DATA)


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
