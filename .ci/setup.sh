#!/usr/bin/env bash
# Make .venv with hexhpc in it. PETSc is, in order of preference, one that is already there,
# the distribution's, or PyPI's.
#
#   PYTHON=...         the interpreter to try first
#   PETSC_FROM=pypi    go straight to PyPI
#   VENV=...           another place for the environment
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${VENV:-.venv}
packages=(python3-petsc4py python3-slepc4py python3-mpi4py python3-h5py python3-scipy
    python3-matplotlib python3-venv libopenblas0-pthread openmpi-bin)

say() { echo "setup: $*"; }
recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
has_stack() {
    "$1" -c 'import mpi4py, petsc4py.lib, slepc4py.lib; petsc4py.lib.ImportPETSc()' 2>/dev/null
}

# Debian's .pth files name links that only its -dev packages make, so look up the real folders.
debian_folders() {
    dpkg-query -W -f '${Package}\n' 'python3-*4py-real[0-9]*' 2>/dev/null |
        xargs -r dpkg -L 2>/dev/null | sed -nE 's,/(petsc|slepc)4py$,,p' | grep 'dist-packages$'
}

use_present() {
    local python
    for python in ${PYTHON:-} python3 python; do
        if recent "$python" && has_stack "$python"; then
            say "using the petsc4py and slepc4py of $(command -v "$python")"
            "$python" -m venv --clear --system-site-packages "$venv" || return 1
            # Record where they are, so that the program runs with nothing exported.
            "$python" -c 'import pathlib, mpi4py, numpy, petsc4py, slepc4py
for module in mpi4py, numpy, petsc4py, slepc4py:
    print(pathlib.Path(module.__file__).parents[1])' >"$(site_packages)/hexhpc-stack.pth"
            return
        fi
    done
    return 1
}

use_distribution() {
    command -v apt-get >/dev/null || return 1
    if recent /usr/bin/python3 || [ ! -e /usr/bin/python3 ]; then :; else return 1; fi
    local installed sudo=()
    installed=$(dpkg-query -W -f '${Status}\n' "${packages[@]}" 2>/dev/null | grep -c 'ok installed')
    if [ "$installed" -lt "${#packages[@]}" ]; then
        [ "$(id -u)" = 0 ] || sudo=(sudo)
        say "installing with ${sudo[*]:+sudo }apt-get: ${packages[*]}"
        "${sudo[@]}" apt-get update -qq || return 1
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null || return 1
    fi
    say "using the distribution's PETSc and SLEPc"
    /usr/bin/python3 -m venv --clear --system-site-packages "$venv" || return 1
    debian_folders >"$(site_packages)/hexhpc-stack.pth"
    has_stack "$venv/bin/python"
}

use_pip() {
    "${PYTHON:-python3}" -m venv --clear "$venv"
    PATH="$(cd "$venv" && pwd)/bin:$PATH"
    if [ -n "${PETSC_DIR:-}" ] && [ -z "${PETSC_FROM:-}" ]; then
        local minor
        minor=$(awk '/define PETSC_VERSION_MINOR/ {print $3}' "$PETSC_DIR/include/petscversion.h")
        say "building petsc4py and slepc4py 3.$minor from PyPI against $PETSC_DIR"
        pip install -q --no-binary mpi4py mpi4py "petsc4py==3.$minor.*" "slepc4py==3.$minor.*"
        return
    fi
    # Without an mpicc in sight PyPI's PETSc would build itself serial, and say nothing.
    if ! echo '#include <mpi.h>' | mpicc -E -x c - >/dev/null 2>&1; then
        say "installing mpich from PyPI"
        pip install -q mpich
    fi
    say "building PETSc and SLEPc from PyPI; this can take over half an hour"
    # No Fortran is needed, and an mpifort with no compiler behind it would stop the build.
    PETSC_CONFIGURE_OPTIONS="--with-fc=0 ${PETSC_CONFIGURE_OPTIONS:-}" \
        pip install -q mpi4py petsc4py slepc4py
}

site_packages() { "$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

if ! has_stack "$venv/bin/python"; then
    if [ "${PETSC_FROM:-}" = pypi ]; then
        use_pip
    elif [ -f "${PETSC_DIR:-}/include/petscversion.h" ]; then
        use_present || use_pip
    else
        use_present || use_distribution || use_pip
    fi
    rm -f "$venv/installed"
fi

if [ ! "$venv/installed" -nt setup.cfg ]; then
    say "installing hexhpc, what it needs, and pytest, ruff and mypy into $venv"
    # Hold NumPy at the release that petsc4py was built against.
    numpy=$("$venv/bin/python" -c 'import numpy; print(numpy.__version__)')
    "$venv/bin/python" -m pip install -q -e '.[dev]' "numpy==$numpy"
    touch "$venv/installed"
fi
# An editable install compiles nothing, and ranks may be unable to write the bytecode themselves.
"$venv/bin/python" -m compileall -q hexhpc
say "ready: $venv/bin/hexhpc"
