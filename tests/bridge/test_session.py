"""R leaves the user's process as it was. Each case has an interpreter of its own."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest

from ..support.checks import ROOT, close, run_python
from ..support.r import run_r

pytestmark = pytest.mark.rpy2

START = """
import os, signal, sys, threading, time
import vglm_sandwich as vs
from tests.support.data import table
D = table(80)
def se(engine="rpy2", terms="x", **options):
    return vs.vglm(f"count ~ {terms}", "poissonff", D, engine=engine, epsilon=1e-9, **options).bse.iloc[1]
print(vs.gee("count ~ x", "poisson", D).bse.iloc[1])
"""


def all_agree(code, count, **environment):
    """The code prints `count` standard errors, each of which must be the native one."""
    native, *found = map(float, run_python("-c", START + code, env={**os.environ, **environment}, timeout=300).split())
    assert len(found) == count
    close(found, native, 1e-6)


def test_the_users_session_is_left_as_it_was():
    all_agree(
        """
from rpy2 import robjects
from rpy2.rinterface_lib import callbacks
from rpy2.robjects import conversion, pandas2ri
callbacks.consolewrite_print = mine = lambda text: None
robjects.r('''set.seed(7, kind = "Wichmann-Hill")
options(warn = 2, OutDec = ",", contrasts = c("contr.sum", "contr.poly"))
x <- "mine"; cbind <- vglm <- poissonff <- nrow <- function(...) stop("masked")
state <- function() list(ls(globalenv(), all.names = TRUE), x, .Random.seed, options(), search(), RNGkind(),
                         Sys.getlocale(), sink.number(), getwd(), showConnections())
before <- NULL; before <- state()''')
converter, handler = conversion.get_conversion(), signal.getsignal(signal.SIGINT)
with (robjects.default_converter + pandas2ri.converter).context():
    print(se())
try:
    se(terms="nothing(x)")
except vs.RError:
    pass
vs.datasets.hunua()
assert robjects.r("identical(before, state())")[0], robjects.r("all.equal(before, state())")
assert callbacks.consolewrite_print is mine and conversion.get_conversion() is converter
assert signal.getsignal(signal.SIGINT) is handler
""",
        1,
    )


def test_threads_including_the_first_use():
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(4) as pool:
    print(*pool.map(se, ["rpy2"] * 10 + ["rscript"] * 2))
print(se())
"""
    all_agree(code, 13)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_after_a_fork_and_under_joblib():
    code = """
import joblib, multiprocessing
print(se())
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(se, ["rpy2"] * 3))
print(*joblib.Parallel(2)(joblib.delayed(se)() for _ in range(3)))
print(se())
"""
    all_agree(code, 8)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("engine", ["rpy2", "rscript"])
def test_ctrl_c_leaves_a_working_interpreter(engine, tmp_path):
    code = f"""
import subprocess
signal.signal(signal.SIGINT, signal.default_int_handler)
flag = {str(tmp_path / "running")!r}
subprocess.Popen(["sh", "-c", 'until [ -e "$0" ]; do sleep 0.1; done; kill -INT $1', flag, str(os.getpid())])
try:
    se("{engine}", f"I(x + file.create('{{flag}}') + eval(str2lang('repeat sum(1:9)')))")
except KeyboardInterrupt:
    print(se("{engine}"))
"""
    all_agree(code, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_child_that_dies_says_so_and_leaves_no_files(tmp_path):
    code = """
try:
    se("rscript", "I(x + tools::pskill(Sys.getpid(), 9))")
except vs.RError as error:
    assert "killed by signal 9" in str(error), error
    print(se("rscript"))
"""
    all_agree(code, 1, TMPDIR=str(tmp_path))
    assert not list(tmp_path.iterdir())


def test_a_thousand_fits_leave_no_objects_behind():
    """Counts of objects in Python and in R. The benchmarks measure bytes."""
    code = """
import gc
from rpy2 import rinterface
def alive(fits):
    for _ in range(fits):
        value = se()
    gc.collect()
    return value, len(gc.get_objects()), rinterface.evalr("gc()[1, 1]")[0]
_, *before = alive(100)
value, *after = alive(1000)
assert all(now < 1.01 * then for now, then in zip(after, before)), (before, after)
print(value)
"""
    all_agree(code, 1)


@pytest.mark.parametrize("engine", ["rpy2", "rscript"])
@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0"}, {"LC_ALL": "C.UTF-8", "LANGUAGE": "de"}]
)
def test_other_languages_and_the_c_locale(engine, locale):
    code = rf"""
name = "h\u00f6he \u6d77"
D[name], D["g"] = D["x"], D["group"].replace({{"b": "\u00e9t\u00e9"}})
print(se("{engine}", f"`{{name}}`"))
fit = vs.vglm(f"count ~ `{{name}}` + g", "poissonff", D, engine="{engine}")
assert list(fit.params.index[1:]) == [f"`{{name}}`", "gc", "g\u00e9t\u00e9"], fit.params.index
assert fit.predict(D.iloc[:2]).notna().all(axis=None)
for terms, kind in (("x + I(2 * x)", vs.FitError), ("nothing(x)", vs.RError)):
    try:
        se("{engine}", terms)
    except kind:
        print(se("{engine}"))
"""
    all_agree(code, 3, **locale)


def test_auto_turns_to_rscript_when_rpy2_will_not_load(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise OSError('undefined symbol: R_getVar')")
    code = """
assert vs.vglm("count ~ x", "poissonff", D).engine == "rscript"
try:
    se("rpy2")
except vs.RNotFoundError as error:
    assert "R_getVar" in str(error) and "pip install" in str(error), error
    print(se("auto"))
"""
    all_agree(code, 1, PYTHONPATH=str(tmp_path))


def test_without_vgam_the_error_says_what_to_install(tmp_path):
    (tmp_path / "profile").write_text(".libPaths(character(), include.site = FALSE)\n")
    code = """
try:
    se("rscript")
except vs.RNotFoundError as error:
    assert "r-cran-vgam" in str(error) or "install.packages" in str(error), error
    print(vs.gee("count ~ x", "poisson", D).bse.iloc[1])
"""
    all_agree(code, 1, R_PROFILE_USER=str(tmp_path / "profile"))


def test_a_projects_profile_gives_its_library_and_nothing_else(tmp_path):
    (tmp_path / "library").mkdir()
    run_r("left <- 1; save(left, file = '.RData')", tmp_path)
    (tmp_path / ".Rprofile").write_text("""
        .libPaths(c(normalizePath("library"), .libPaths()))
        cat("Loaded.\\n"); message("Hello"); system("echo outside"); readline("Go on? "); system("cat")
        setwd(tempdir()); Sys.setlocale("LC_ALL", "C"); options(warnPartialMatchArgs = TRUE)
        .Last <- function() cat("Goodbye\\n")""")
    code = """
import locale, os, warnings, vglm_sandwich as vs
warnings.simplefilter("error", vs.FitWarning)
state = lambda: (os.getcwd(), locale.setlocale(locale.LC_ALL))
before = state()
for engine in ("rpy2", "rscript"):
    vs.vglm("y ~ I(x / !exists('left'))", "poissonff", {"y": [1, 3, 2, 6], "x": [1, 2, 3, 4]}, engine=engine)
assert state() == before
from rpy2 import rinterface
print(input(), rinterface.evalr("basename(.libPaths()[1])")[0])
"""
    environment = {**os.environ, "LANG": "C.UTF-8", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, input="typed\n", capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("typed library\n", "")


def test_a_wrong_r_home_is_named(tmp_path):
    code = """
import contextlib, io, warnings
from vglm_sandwich.cli.doctor import doctor
with contextlib.redirect_stdout(io.StringIO()) as report:
    assert doctor() == 1 and "R_HOME" in report.getvalue()
try:
    se("rpy2")
except vs.RNotFoundError as error:
    with warnings.catch_warnings(record=True) as heard:
        print(se("auto"))
    assert "R_HOME" in str(error) and "R_HOME" in str(heard[0].message)
"""
    all_agree(code, 1, R_HOME=str(tmp_path))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("start", ["run()", "start()"], ids=["main thread", "another thread"])
def test_sigterm_ends_the_child_and_removes_its_files(tmp_path, start):
    (files := tmp_path / "files").mkdir()
    os.mkfifo(pipe := tmp_path / "pipe")
    terms = f'I(x + length(eval(str2lang(\'{{ held <- file("{pipe}", "w"); Sys.sleep(200) }}\'))))'
    code = START + f"threading.Thread(target=se, args=('rscript', {terms!r})).{start}; time.sleep(200)"
    python = subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env={**os.environ, "TMPDIR": str(files)})
    with pipe.open() as from_r:  # opens when R is running, and ends when R does
        python.terminate()
        assert select.select([from_r], [], [], 60)[0]
    assert python.wait() == -signal.SIGTERM
    deadline = time.monotonic() + 30
    while list(files.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not list(files.iterdir())
