"""The command and the examples fit long tables."""

import json

import pandas as pd

from vglm_sandwich.cli.main import main

from ..support.checks import close, run_python
from .test_long import MODEL, D, fitted


def test_the_command_with_dates_and_a_joined_id(tmp_path, capsys):
    days = pd.Timestamp("2021-01-04") + pd.to_timedelta(2 * D["t"], "D")
    D.assign(day=days, number=D["id"] // 15).to_csv(tmp_path / "visits.csv", index=False)
    model = ["-f", MODEL[0], *(f"--family={name}" for name in MODEL[1]), "--corr", "unstructured"]
    options = ["--subject", "site:number", "--time", "day", "--serial", "ar1", "--format", "json"]
    assert main(["fit", str(tmp_path / "visits.csv"), *model, *options]) == 0
    close([row["se"] for row in json.loads(capsys.readouterr().out)["coefficients"]], fitted("ar1").bse)


def test_the_example(tmp_path):
    assert "AR(1), correlation 0." in run_python("examples/visits.py", "--figure", tmp_path / "visits.png")
    assert (tmp_path / "visits.png").exists()
