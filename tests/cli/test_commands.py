import csv
import io
import json
import os
import re
import shutil
import subprocess
from functools import partial
from html import escape

import numpy as np
import pytest

import vglm_sandwich as vs
from vglm_sandwich.cli.main import main
from vglm_sandwich.cli.options import GROUPS

from ..conftest import unavailable
from ..support.checks import ROOT, as_printed, close, run_python
from ..support.data import HUNUA, table, with_missing_values
from ..support.r import run_r

SORBINIL = [
    *("fit", ROOT / "vglm_sandwich" / "datasets" / "sorbinil.csv"),
    *("-f", "left = I(itch_left / 4) ~ sorbinil_left", "-f", "right = I(itch_right / 4) ~ sorbinil_right"),
    *("--family", "quasibinomial", "--corr", "unstructured", "--dispersion", "common"),
]
SYMMETRY = "left:Intercept = right:Intercept, left:sorbinil_left = right:sorbinil_right"
DATA = with_missing_values(table(), ["x"], 0.02)
HOSTILE = "=<img src=x onerror=\"document.title='ran'\">&$_{\\"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        try:
            found = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            found = stop.code
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return run


@pytest.fixture
def data(tmp_path):
    DATA.assign(remark=["1"] * 239 + ["stray"], **{HOSTILE: DATA["size"]}).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def column(report, key):
    return [row[key] for row in report["coefficients"]]


def test_huangs_analysis(run):
    report = strict(run(*SORBINIL, "--test", SYMMETRY, "--format", "json").out)
    as_printed(column(report, "se"), "0.138833 0.230973 0.151763 0.229711")
    as_printed(report["tests"][0]["statistic"], "0.731955")
    assert list(report) == [
        "title", "responses", "engine", "converged", "nobs", "n_clusters", "cov_type", "alpha", "coefficients", "tests",
        "covariance", "dropped", "warnings", "warning_codes", "notes", "versions",
    ]  # fmt: skip
    assert report["versions"]["numpy"] == np.__version__
    shared = ["--shared", "a=left:Intercept,right:Intercept", "--shared", "b=left:sorbinil_left,right:sorbinil_right"]
    assert re.search(r"b +-0.44405 +0.14387 +0.12993", run(*SORBINIL, *shared).out)


def test_options_reach_the_library_and_numbers_keep_every_digit(run, data):
    command = [
        "fit",
        data,
        "-f",
        "cbind(size, b1) ~ x + group",
        "--family",
        "gaussian",
        "--family",
        "binomial(link=probit)",
    ]
    command += [
        "--cluster",
        "site",
        "--weights",
        "n",
        "--unit",
        "individual",
        "--cov-type",
        "MD",
        "--df",
        "inf",
        "--term-tests",
    ]
    families = ["gaussian", vs.Family("binomial", link="probit")]
    fit = vs.gee(
        "cbind(size, b1) ~ x + group", families, DATA, cluster="site", weights="n", unit="individual", cov_type="MD"
    )
    report = strict(run(*command, "--format", "json").out)
    close(report["covariance"], fit.cov_params(), 1e-15)
    assert column(report, "df") == [None] * 8
    assert [row["row"] for row in report["dropped"]] == list(fit.dropped.index + 2)
    printed = run(*command, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    close([row["se"] for row in rows[:8]], fit.bse, 1e-15)
    close([row["statistic"] for row in rows[8:]], fit.term_tests()["statistic"], 1e-15)
    assert f"{len(fit.dropped)} rows dropped" in printed.err


@pytest.mark.filterwarnings("ignore::vglm_sandwich.FitWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--cluster site --cluster group", {"cluster": ["site", "group"]}),
        ("--cluster site:group", {"cluster": "site:group"}),
        ("--cluster site:group --strata group --fpc 90", {"cluster": "site:group", "strata": "group", "fpc": 90}),
    ],
)
def test_designs(run, data, flags, options):
    report = strict(run("fit", data, "-f", "size ~ z", "--family", "gaussian", "--format", "json", *flags.split()).out)
    close(report["covariance"], vs.gee("size ~ z", "gaussian", DATA, **options).cov_params(), 1e-14)


@pytest.mark.r
@pytest.mark.parametrize("subset", ["w > 1", "in study"])
def test_a_subset_is_code_or_a_logical_column(run, tmp_path, subset):
    chosen = DATA["w"] > 1
    assert 20 < chosen.sum() < len(DATA) - 20
    DATA.assign(**{"in study": chosen}).to_csv(tmp_path / "all.csv", index=False)
    command = ["fit", tmp_path / "all.csv", "-f", "b1 ~ z", "--family", "binomialff", "--engine", "rscript"]
    report = strict(run(*command, "--subset", subset, "--format", "json").out)
    fit = vs.gee("b1 ~ z", "binomial", DATA[chosen])
    assert report["nobs"] == chosen.sum()
    close(column(report, "estimate"), fit.params, 1e-5)
    close(column(report, "se"), fit.bse, 1e-5)


@pytest.mark.parametrize(
    ("fitting", "formula", "family", "options"),
    [
        (vs.gee, "cbind(size, size2) ~ z", "gaussian", []),
        (vs.mcee, "cbind(size, size2) ~ z", "gaussian", ["--method", "mcee"]),
        (vs.copula, "cbind(size, size2) ~ z", "gaussian", ["--method", "copula"]),
        (partial(vs.vglm, engine="native"), "grade ~ z", "propodds", ["--engine", "native"]),
    ],
)
def test_every_method_takes_a_subset_and_keeps_the_design(run, data, fitting, formula, family, options):
    chosen = (DATA["w"] > 1) & (DATA["site"] >= 5)
    command = ["fit", data, "-f", formula, "--family", family, *options, "--subset", "w > 1 & site >= 5"]
    command += ["--cluster", "site", "--format", "json"]
    report, fit = strict(run(*command).out), fitting(formula, family, DATA[chosen], cluster="site")
    assert report["nobs"] == chosen.sum()
    assert [row["reason"] for row in report["dropped"]] == ["outside the subset"] * (~chosen).sum()
    close(column(report, "estimate"), fit.params, 1e-6)
    close(column(report, "se"), fit.bse, 1e-6)
    # All 20 sites stay in a survey's design, though only 15 have rows in the subset.
    DATA.assign(region=1).to_csv(data, index=False)
    close(column(strict(run(*command, "--strata", "region").out), "se"), fit.bse * np.sqrt(20 / 19), 1e-6)


def test_each_warning_in_json_has_its_code(run, tmp_path):
    rows = DATA[["size", "z"]].rename(columns={"z": "Z"}).to_csv(index=False)
    (tmp_path / "titled.csv").write_text(f"The trial of 2024\n{rows}")
    command = ["fit", tmp_path / "titled.csv", "-f", "size ~ z", "--family", "gaussian", "--format", "json"]
    report = strict(run(*command).out)
    assert report["warning_codes"] == ["skipped_text", "name_in_other_case"]
    assert "above the table" in report["warnings"][0] and "'Z' is read as 'z'" in report["warnings"][1]


def test_the_wild_bootstrap(run, data):
    command = ["fit", data, "-f", "size ~ z", "--family", "gaussian", "--cluster", "site", "--n-boot", 199, "--seed", 3]
    command += ["--bootstrap-test", "size:z = 0", "--bootstrap-interval", "size:z"]
    report, fit = strict(run(*command, "--format", "json").out), vs.gee("size ~ z", "gaussian", DATA, cluster="site")
    assert report["tests"][0]["pvalue"] == fit.bootstrap_test("size:z = 0", n_boot=199, seed=3).pvalue
    interval = report["bootstrap_interval"][0]
    close([interval["lower"], interval["upper"]], fit.bootstrap_interval("size:z", n_boot=199, seed=3), 1e-12)
    assert "bootstrap interval: size:z" in run(*command).out
    assert "\nbootstrap_interval,size:z,,,,,," in run(*command, "--format", "csv").out


def test_standard_input_and_the_options_for_reading(run, data, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data.read_bytes())))
    flags = ["--text", "b1", "--skip", "2-4,9", "--skip", "10", "--keep", "5", "--format", "json"]
    report = strict(run("fit", "-", "-f", "size ~ b1", "--family", "gaussian", *flags).out)
    fit = vs.gee("size ~ factor(b1)", "gaussian", DATA.drop(index=[0, 1, 2, 7, 8]))
    close(column(report, "estimate"), fit.params, 1e-12)


def test_a_folder_that_cannot_be_written_is_refused_before_the_fit(run, data, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)  # permissions do not bind root
    command = ["fit", data, "-f", "size ~ unread", "--family", "gaussian", "-o", data.with_name("out.txt")]
    assert "cannot be written: Permission denied" in run(*command, status=2).err


def test_the_manual_lists_every_option():
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    flags = {flag for group in GROUPS.values() for option in group for flag in option.flags if flag[0] == "-"}
    assert flags <= set(re.findall(r"`(-[-\w]+)", manual))


def test_cluster_ids_that_are_equal_as_numbers_stay_apart(run, tmp_path):
    DATA.assign(site=[f"1.{site + 1}" for site in DATA["site"]]).to_csv(tmp_path / "ids.csv", index=False)
    printed = run(
        "fit", tmp_path / "ids.csv", "-f", "size ~ z", "--family", "gaussian", "--cluster", "site", "--format", "json"
    )
    assert strict(printed.out)["n_clusters"] == 20 and "differ only in spelling" in printed.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-f", "size ~ gruop"], "Did you mean 'group'"),
        (["-f", "size ~ remark"], "line 241 has 'stray'"),
        (["-f", "size ~ x", "--subset", "remark > 0"], "line 241 has 'stray'"),
        (["-f", "size"], "response ~ terms"),
        (["-f", "size ~ (x"], "Cannot read"),
        (["-f", "size ~ x", "--cov-type", "HC7"], "HC7"),
        (["-f", "size ~ x", "--df", "many"], "df must be"),
        (["-f", "size ~ x", "--test", "size:y = 0"], "no coefficient"),
        (["-f", "size ~ x", "--marginal"], "marginal already"),
        (["-f", "size ~ x", "--cluster", "sit"], "Did you mean 'site'"),
        (["-f", "size ~ x", "--weights", "n"], "unit='individual'"),
        (["-f", "size ~ x", "--output", "no/such/folder.txt"], "folder that exists"),
        (["-f", "size ~ unread", "--output", "report.xlsx", "--format", "csv"], "cannot write .xlsx"),
        (["-f", "size ~ unread", "--output", "report.md"], ".md names no format"),
        (["-f", "size ~ unread", "--output", "new/"], "folder that exists"),
        (["-f", "size ~ unread", "--output", "x" * 300 + ".txt"], "too long"),
        (["-f", "size ~ x", "--skip", "5-3"], "such as 2,3"),
        (["-f", "size ~ x", "--seed", "1"], "bootstrap"),
        (["-f", "size ~ x", "--encoding", "klingon"], "no encoding"),
        (["-f", "size ~ x", "--formt", "csv"], "unrecognized"),
        ([], "required"),
    ],
)
def test_bad_input_gets_one_line(run, data, arguments, cause):
    printed = run("fit", data, "--family", "gaussian", *arguments, status=2)
    assert printed.out == "" and printed.err.count("\n") == 1 and cause in printed.err


def test_output_is_whole_or_absent(run, data, monkeypatch):
    output, command = data.with_name("out.json"), ["fit", data, "-f", "size ~ x", "--family", "gaussian", "-o"]
    assert run(*command, output).out == ""
    before = output.read_text()
    assert strict(before)["nobs"] == DATA["x"].count()
    assert "overwrite" in run(*command, data, status=2).err

    def full(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    run(*command, output, "--cov-type", "MD", status=2)
    assert output.read_text() == before and sorted(path.name for path in data.parent.iterdir()) == [
        "data.csv",
        "out.json",
    ]


def test_users_text_stays_text(run, data):
    command = ["fit", data, "-f", f"`{HOSTILE}` ~ x", "--family", "gaussian", "--format"]
    assert list(csv.reader(io.StringIO(run(*command, "csv").out)))[1][1] == f"'{HOSTILE}:Intercept"
    assert r"\textgreater{}\&\$\_\{\textbackslash{}:x" in run(*command, "latex").out
    page = run(*command, "html").out
    assert escape(HOSTILE) in page and "<img src=x" not in page and not re.search(r'(src|href)="(?!data:)', page)
    assert "<img" not in vs.gee(f"`{HOSTILE}` ~ x", "gaussian", vs.read_table(data, text="remark"))._repr_html_()


def test_the_report_in_a_browser(run, data, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        unavailable("needs Chromium")
    page = run("fit", data, "-f", f"`{HOSTILE}` ~ x", "--family", "gaussian", "--format", "html").out
    probe = """<script>onload = () => document.body.dataset.seen = [
        document.title, [...document.images].map(image => image.naturalWidth > 0),
        document.querySelector(".numbers").rows.length]</script>"""
    (tmp_path / "page.html").write_text(page + probe, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run"
    flags += " --disable-background-networking --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "page.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert 'data-seen="Generalized estimating equations,true,true,true,4"' in shown


@pytest.mark.r
def test_saved_models(run, tmp_path):
    run_r(
        f"""saveRDS(vglm({HUNUA}, loglinb3, hunua), "three.rds")
        write.csv(cbind(hunua, plot = 1:392 %/% 4), "hunua.csv")
        saveRDS(vglm(cbind(cyadea, beitaw) ~ altitude, binom2.or, hunua), "two.rds")""",
        tmp_path,
    )
    three, sites = tmp_path / "three.rds", ["--cluster", "plot", "--format", "json"]
    report = strict(run("adjust", three, "--marginal", "--format", "json").out)
    close(column(report, "se")[::2], [0.170249, 0.180249, 0.197954], 1e-5)
    assert {"R", "VGAM"} <= report["versions"].keys()
    adjusted = strict(run("adjust", three, "--data", tmp_path / "hunua.csv", *sites).out)
    fitted = strict(run("fit", tmp_path / "hunua.csv", "-f", HUNUA, "--family", "loglinb3", *sites).out)
    close(adjusted["covariance"], fitted["covariance"])
    assert adjusted["n_clusters"] == 99
    assert "predictors 5 and 6" in run("crosscheck", three, status=1).out
    checked = strict(run("crosscheck", three, "--format", "json", status=1).out)
    assert dict(zip(checked["warnings"], checked["warning_codes"], strict=True)).items() >= {
        (check["detail"], "discrepancy") for check in checked["checks"] if check["verdict"] == "discrepancy"
    }
    assert strict(run("crosscheck", tmp_path / "two.rds", "--format", "json").out)["ok"] is True
    for kind in ("csv", "html", "latex"):
        assert "discrepancy" in run("crosscheck", three, "--format", kind, status=1).out
    assert "--data" in run("adjust", three, "--cluster", "plot", status=2).err


@pytest.mark.rpy2
def test_doctor(run, monkeypatch, tmp_path):
    assert "fit together" in run("doctor").out
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise OSError('undefined symbol: R_getVar')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert re.search(r'R_getVar.*-m pip install .*"rpy2[>=]=3\.6', run("doctor", status=1).out, re.DOTALL)


def test_doctor_without_r(run, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setenv("PATH", "")
    assert "install R from" in run("doctor", status=1).out


def test_help_has_examples_and_loads_nothing_heavy():
    code = """
import sys
from vglm_sandwich.cli.main import main
from vglm_sandwich.cli.options import GROUPS
try:
    main(["--help"])
finally:
    assert not {"numpy", "pandas", "rpy2"} & sys.modules.keys()"""
    assert "vglm-sandwich fit" in run_python("-c", code)


def test_an_ordinal_fit_with_constraints_an_offset_and_its_likelihood(run, data):
    model, constraints = ("cut(size, 3, ordered_result=TRUE) ~ x + z", "cumulative"), {"x": [[1], [1]], "z": [[1], [1]]}
    options = {
        "engine": "native",
        "offset": "cbind(w / 9, w / 9)",
        "constraints": {"(Intercept)": [[1, 0], [0, 1]], **constraints},
    }
    flags = [part for name, x in options.items() for part in (f"--{name}", x if isinstance(x, str) else json.dumps(x))]
    report = json.loads(
        run(
            "fit", data, "-f", model[0], "--family", model[1], *flags, "--parallel-test", "--format", "json", "-o", "-"
        ).out
    )
    fit = vs.vglm(*model, DATA, **options)
    close([report[name] for name in ("llf", "aic", "bic")], [fit.llf, fit.aic, fit.bic])
    assert [test["name"] for test in report["tests"]] == ["parallel x", "parallel z", "parallel all"]
    close([test["pvalue"] for test in report["tests"]], fit.parallel_test()["pvalue"])
