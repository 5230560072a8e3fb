"""The doctor command checks that R, VGAM and rpy2 work together, and says how to mend them."""

import os
import platform
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version

from .. import __version__
from ..bridge import installation
from ..bridge.engine import call
from ..errors import RError, RNotFoundError

# This code runs in a process of its own, because an rpy2 that was built for another R can crash Python.
_TRY_RPY2 = """
from vglm_sandwich.bridge import embedded, engine
print(embedded.failure() or "R " + engine.call("rpy2", "versions").value["R"][0])
"""


def doctor() -> int:
    """Print the state of each program. Return the exit status, which is 1 if something must be mended."""
    _show("vglm_sandwich", f"{__version__}, on Python {platform.python_version()}")
    if problem := installation.r_home_problem():
        _show("R_HOME", f"{os.environ['R_HOME']}, which holds no R")
        return _print_remedy(problem, "set R_HOME=" if os.name == "nt" else "unset R_HOME")
    r_version, rpy2_version = installation.r_version(), _rpy2_version()
    if r_version is None:
        _show("R", "not found" if installation.find_rscript() is None else "found, but it does not start")
        _show("VGAM", "needs R")
        _show("rpy2", rpy2_version or "not installed")
        return _print_remedy("Only gee() and the native engine work without R.", installation.r_command())
    _show("R", f"{r_version} ({installation.find_rscript()})")
    try:
        _show("VGAM", call("rscript", "versions").value["VGAM"][0])
    except RError as error:
        _show("VGAM", f"R {r_version} cannot load it" if isinstance(error, RNotFoundError) else str(error))
        _show("rpy2", rpy2_version or "not installed")
        return _print_remedy("VGAM families need VGAM.", installation.vgam_command())

    install_rpy2 = installation.rpy2_command(r_version)
    if rpy2_version is None:
        _show("rpy2", "not installed")
        _print_remedy("VGAM families work, through Rscript. rpy2 would make each call quicker.", install_rpy2)
        return 0
    command = [sys.executable, "-c", _TRY_RPY2]
    tried = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    answer = (tried.stdout.strip() or tried.stderr.strip() or "it crashes Python").splitlines()[-1]
    if answer != f"R {r_version}":
        _show("rpy2", f"{rpy2_version}, which does not work with R {r_version}: {answer}")
        return _print_remedy("rpy2 and R do not fit together; engine='rscript' works.", install_rpy2)
    _show("rpy2", f"{rpy2_version}, running {answer}")
    print("\nR, VGAM and rpy2 fit together.")
    return 0


def _rpy2_version() -> str | None:
    try:
        return version("rpy2")
    except PackageNotFoundError:
        return None


def _show(name: str, state: str) -> None:
    print(f"{name:<15}{state}")


def _print_remedy(problem: str, command: str) -> int:
    """Print a problem and the command that mends it. Return the exit status of a fault."""
    print(f"\n{problem} To mend it:\n  {command}")
    return 1
