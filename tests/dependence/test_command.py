"""The command's flags for dependence, and the examples."""

import json

import pytest

import vglm_sandwich as vs
from vglm_sandwich.cli.main import main

from ..support.checks import close, run_python
from ..support.data import table

DATA, FORMULA = table(), "cbind(b1, b2, b3) ~ x"


@pytest.fixture
def command(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    return lambda flags: main(
        ["fit", str(tmp_path / "data.csv"), "-f", FORMULA, "--family", "binomial", *flags.split()]
    )


@pytest.mark.parametrize(
    ("flags", "function", "options"),
    [
        ("--method copula --dependence z", vs.copula, {"dependence": "~ z"}),
        ("--method mcee --working common", vs.mcee, {"working": "common"}),
        ("--corr odds_ratio", vs.gee, {"corr": "odds_ratio"}),
    ],
)
def test_the_command_reports_what_the_library_does(command, capsys, flags, function, options):
    assert command(f"{flags} --show-dependence --format json") == 0
    rows = json.loads(capsys.readouterr().out)["dependence"]
    expected = function(FORMULA, "binomial", DATA, **options).dependence()
    assert [row.pop("name") for row in rows] == list(expected.index)
    close([list(row.values()) for row in rows], expected)


@pytest.mark.parametrize("flags", ["--dependence z", "--method copula --working common", "--method mcee --engine auto"])
def test_misplaced_flags_are_refused(command, capsys, flags):
    assert command(flags) == 2
    assert flags.split()[-2] in capsys.readouterr().err


def test_the_simulation_prints_the_papers_rates_beside_ours():
    assert "| unspecified | 5% | 2.8 | 3.2 |" in run_python("examples/copula_simulation.py", "--runs=4", "--n-jobs=1")


def test_the_example_fits_all_three_ways(outside_data):
    printed = run_python("examples/three_ways.py", outside_data / "burns.csv")
    assert all(figure in printed for figure in ("6.6758 (0.0621)", "0.4605", "0.4316 (0.1413)", "MCEE"))
