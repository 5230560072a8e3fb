"""Where R and our R scripts are, and what to install when something is missing."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def scripts_folder() -> Path:
    """Find the R scripts. They are inside the package when it is installed, and beside it in a checkout."""
    inside = _PACKAGE / "r_scripts"
    return inside if inside.is_dir() else _PACKAGE.parent / "r_scripts"


def find_rscript() -> str | None:
    """Find Rscript. R_HOME comes first, as it does for rpy2, so that both engines run the same R."""
    home = os.environ.get("R_HOME")
    return (home and shutil.which("Rscript", path=str(Path(home, "bin")))) or shutil.which("Rscript")


def r_home_problem() -> str | None:
    """Say what is wrong with R_HOME, if anything. An embedded R without its base package would end the process."""
    home = os.environ.get("R_HOME")
    if not home or Path(home, "library", "base", "R", "base").is_file():
        return None
    return f"R_HOME is {home!r}, which is not R's home folder. Unset it, or set it to what `R RHOME` prints."


def r_version() -> str | None:
    rscript = find_rscript()
    if rscript is None:
        return None
    command = [rscript, "--vanilla", "-e", "cat(as.character(getRversion()))"]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError:
        return None
    return done.stdout.split()[-1] if done.returncode == 0 and done.stdout.strip() else None


def _apt() -> str | None:
    if shutil.which("apt-get") is None:
        return None
    return "apt-get install" if hasattr(os, "geteuid") and os.geteuid() == 0 else "sudo apt-get install"


def vgam_command() -> str:
    if _apt():
        return f"{_apt()} r-cran-vgam"
    return "Rscript -e \"install.packages('VGAM', repos='https://cloud.r-project.org')\""


def r_command() -> str:
    if _apt():
        return f"{_apt()} r-base-dev r-cran-vgam"
    return f"install R from https://cran.r-project.org, put Rscript on the PATH, then run: {vgam_command()}"


def rpy2_requirements(r_version: str) -> list[str]:
    """Choose the rpy2 for this R. rpy2 3.6.7 needs R 4.5, R 4.6 needs rpy2 3.6.7, and rpy2 does not cap its parts."""
    if tuple(int(part) for part in r_version.split(".")[:2]) >= (4, 5):
        return ["rpy2>=3.6.7"]
    return ["rpy2==3.6.6", "rpy2-rinterface==3.6.5", "rpy2-robjects==3.6.4"]


def rpy2_command(r_version: str) -> str:
    requirements = " ".join(f'"{requirement}"' for requirement in rpy2_requirements(r_version))
    return f'"{sys.executable}" -m pip install --force-reinstall --no-cache-dir {requirements}'
