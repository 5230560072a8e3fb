#!/usr/bin/env bash
# Install what is missing: R, its packages, and .venv with this package and the rpy2 that fits that R.
# Usage: setup.sh user|dev. Set PYTHON to choose the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."

mode=$1
r_packages=(VGAM)
extras=plot,files
if [ "$mode" = dev ]; then
  r_packages+=(sandwich clubSandwich geepack MASS Matrix survival survey ordinal mvtnorm haven bit64)
  extras=dev
fi

has() { command -v "$1" >/dev/null 2>&1; }
fail() { echo "$*" >&2; exit 1; }

missing_r_packages() {
  has Rscript || { echo "${r_packages[@]}"; return; }
  Rscript -e 'cat(Filter(function(name) !nzchar(system.file(package = name)), commandArgs(TRUE)))' "${r_packages[@]}"
}

apt_install() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  if [ "$(id -u)" != 0 ]; then
    has sudo || fail "As root, run: apt-get update && apt-get install $*"
    apt=(sudo "${apt[@]}")
  fi
  echo "Installing with apt-get: $*"
  "${apt[@]}" update || echo "The package lists could not all be updated; trying those at hand."
  "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

find_python() {
  for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  fail "Python 3.11 or later is needed. Install it, or name it: make demo PYTHON=/path/to/python"
}

python=$(find_python)
missing=$(missing_r_packages)

if has apt-get; then
  wanted=()
  # Debian's packages are of no use to an R from elsewhere, such as conda's.
  if ! has Rscript || [ "$(command -v Rscript)" -ef /usr/bin/Rscript ]; then
    for package in r-base-dev libtirpc-dev; do  # rpy2 is compiled against both
      dpkg -s "$package" >/dev/null 2>&1 || wanted+=("$package")
    done
    for name in $missing; do wanted+=("r-cran-$(echo "$name" | tr '[:upper:]' '[:lower:]')"); done
  fi
  "$python" -c 'import ensurepip' 2>/dev/null || wanted+=(python3-venv)
  "$python" -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null || wanted+=(python3-dev)
  if [ ${#wanted[@]} -gt 0 ]; then
    apt_install "${wanted[@]}"
    missing=$(missing_r_packages)
  fi
fi

if [ -n "$missing" ]; then
  has Rscript || echo "Install R from https://cran.r-project.org, and put Rscript on the PATH." >&2
  separator="', '"
  names="'${missing// /$separator}'"
  fail "Run this, then try again: Rscript -e \"install.packages(c($names), repos = 'https://cloud.r-project.org')\""
fi

stamp=.venv/ready-$mode
state="$(cksum <pyproject.toml) $(Rscript --version 2>&1) $PWD"
[ "$(cat "$stamp" 2>/dev/null)" != "$state" ] || exit 0

echo "Installing into .venv with pip: this package, with the extras $extras"
[ -x .venv/bin/python ] || "$python" -m venv .venv
pip=(.venv/bin/python -m pip install --quiet --disable-pip-version-check)
"${pip[@]}" --editable ".[$extras]"

rpy2=$(.venv/bin/python -c 'from vglm_sandwich.bridge import installation as i; print(*i.rpy2_requirements(i.r_version()))')
echo "Installing into .venv with pip: $rpy2"
# A cached build may be for another R.
# shellcheck disable=SC2086
"${pip[@]}" --no-cache-dir $rpy2 || echo "rpy2 did not install, so R will run through Rscript, with the same results."
echo "$state" >"$stamp"
