#!/usr/bin/env bash
# Make .venv with hexhpc in it. PETSc is, in order of preference, one that is already there,
# the distribution's, or PyPI's.
#
#   PYTHON=...         the interpreter to try first
#   PETSC_FROM=pypi    go straight to PyPI
#   CXX=...            the C++ compiler for the kernels
#   VENV=...           another place for the environment: new, empty, or made by this script
set -euo pipefail
cd "$(dirname "$0")/.."
venv=${VENV:-.venv}
packages=(python3-petsc4py python3-slepc4py python3-mpi4py python3-h5py python3-scipy
    python3-matplotlib python3-venv libopenblas0-pthread openmpi-bin)

say() { echo "setup: $*"; }
refuse() {
    say "$*" >&2
    exit 2
}
recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
has_stack() {
    "$1" -c 'import mpi4py, petsc4py.lib, slepc4py.lib; petsc4py.lib.ImportPETSc()' 2>/dev/null
}

need_python() {
    recent "$1" || refuse "hexhpc needs Python 3.11 or later, and $1 is" \
        "$("$1" --version 2>/dev/null | head -n 1 | grep . || echo missing): name another with PYTHON=..."
}

# Say what is wrong with a PETSc: where it is, its version, and its scalars as NumPy names them.
need_petsc() {
    local advice="load another, or build one with PETSC_FROM=pypi" major minor
    IFS=. read -r major minor _ <<<"$2"
    ((major > 3 || (major == 3 && minor >= 18))) ||
        refuse "hexhpc needs PETSc 3.18 or later, and $1 is $2: $advice"
    [ "$3" = float64 ] ||
        refuse "hexhpc needs real, double-precision scalars, and $1 has $3 ones: $advice"
}

need_petsc_of() {
    local version scalars
    read -r version scalars < <("$1" -c 'import numpy, petsc4py.lib
print(petsc4py.__version__, numpy.dtype(petsc4py.lib.ImportPETSc().ScalarType))')
    need_petsc "the PETSc of $1" "$version" "$scalars"
}

# The major and minor version of the PETSc or SLEPc whose header this is.
version_in() { awk '/define +(PETSC|SLEPC)_VERSION_M(AJ|IN)OR/ {print $3}' "$1" | paste -sd.; }

need_petsc_dir() {
    local header=$PETSC_DIR/include/petscversion.h scalars=float64 version settings
    [ -f "$header" ] || refuse "PETSC_DIR=$PETSC_DIR holds no PETSc: correct it, or unset it"
    version=$(version_in "$header")
    settings=$(cat "$PETSC_DIR"/{"${PETSC_ARCH:-}",}/include/petscconf.h 2>/dev/null || true)
    ! grep -qE 'define +PETSC_USE_REAL_SINGLE' <<<"$settings" || scalars=single-precision
    ! grep -qE 'define +PETSC_USE_REAL___' <<<"$settings" || scalars=other
    ! grep -qE 'define +PETSC_USE_COMPLEX' <<<"$settings" || scalars=complex
    need_petsc "the PETSc at $PETSC_DIR" "$version" "$scalars"
    header=${SLEPC_DIR:-}/include/slepcversion.h
    [ ! -f "$header" ] || [ "$(version_in "$header")" = "$version" ] ||
        refuse "the SLEPc at $SLEPC_DIR is $(version_in "$header"), and PETSc is $version: load a pair"
}

# Our environments carry a mark. Those of release 0.1.0 are known by their path file.
need_own_folder() {
    [ -e "$venv" ] || [ -L "$venv" ] || return 0
    [ ! -d "$venv" ] || [ -n "$(ls -A "$venv/")" ] || return 0
    [ ! -f "$venv/made-by-hexhpc" ] || return 0
    compgen -G "$venv/lib/python*/site-packages/hexhpc-stack.pth" >/dev/null ||
        refuse "$venv exists and was not made by this set-up, so it is left alone: choose another" \
            "with VENV=..."
}

# Make the environment anew. Anything else that has been put in its folder stays.
new_environment() {
    mkdir -p "$venv" && touch "$venv/made-by-hexhpc" || exit
    rm -rf "${venv:?}"/{bin,include,lib,lib64,pyvenv.cfg,installed}
    "$1" -m venv "${@:2}" "$venv"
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
            python=$(command -v "$python") # its bare name may soon be the new environment's
            need_petsc_of "$python"
            say "using the petsc4py and slepc4py of $python"
            new_environment "$python" --system-site-packages || return 1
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
    new_environment /usr/bin/python3 --system-site-packages || return 1
    debian_folders >"$(site_packages)/hexhpc-stack.pth"
    has_stack "$venv/bin/python"
}

use_pip() {
    need_python "${PYTHON:-python3}"
    [ -z "${PETSC_DIR:-}" ] || need_petsc_dir
    [[ ! ${PETSC_CONFIGURE_OPTIONS:-} =~ scalar-type=complex|precision=(single|_) ]] ||
        refuse "hexhpc needs real, double-precision scalars: change PETSC_CONFIGURE_OPTIONS"
    new_environment "${PYTHON:-python3}"
    PATH="$(cd "$venv" && pwd)/bin:$PATH"
    if [ -n "${PETSC_DIR:-}" ]; then
        local version
        version=$(version_in "$PETSC_DIR/include/petscversion.h")
        say "building petsc4py and slepc4py $version from PyPI against $PETSC_DIR"
        # Before 3.23 they do not compile with Cython 3.1. pip builds each in an environment of its
        # own, which a constraint reaches only through these variables.
        { [ "${version#3.}" -ge 23 ] || echo 'Cython<3.1'; } >"$venv/constraints.txt"
        local constraints="file://$(cd "$venv" && pwd | sed 's/%/%25/g; s/ /%20/g')/constraints.txt"
        PIP_CONSTRAINT="${PIP_CONSTRAINT:-} $constraints" \
            PIP_BUILD_CONSTRAINT="${PIP_BUILD_CONSTRAINT:-} $constraints" \
            pip install -q --no-binary mpi4py mpi4py "petsc4py==$version.*" "slepc4py==$version.*"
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

# For the kernels. A cluster has a compiler, or else its users cannot install one.
need_compiler() {
    [ -z "${CXX:-}" ] && ! command -v c++ >/dev/null && command -v apt-get >/dev/null || return 0
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo -n)
    say "installing with ${sudo[*]:+sudo }apt-get: g++"
    "${sudo[@]}" apt-get update -qq && "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends g++ >/dev/null
}

site_packages() { "$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

[ -z "${PYTHON:-}" ] || need_python "$PYTHON"
if ! has_stack "$venv/bin/python"; then
    need_own_folder
    if [ "${PETSC_FROM:-}" = pypi ]; then
        unset PETSC_DIR PETSC_ARCH SLEPC_DIR
        use_pip
    elif [ -f "${PETSC_DIR:-}/include/petscversion.h" ]; then
        need_petsc_dir
        use_present || use_pip
    else
        use_present || use_distribution || use_pip
    fi
fi
need_python "$venv/bin/python"
need_petsc_of "$venv/bin/python"

if [ ! "$venv/installed" -nt setup.cfg ]; then
    say "installing hexhpc, what it needs, and pytest, ruff and mypy into $venv"
    # Hold NumPy at the release that petsc4py was built against.
    numpy=$("$venv/bin/python" -c 'import numpy; print(numpy.__version__)')
    # With a plain path to the source, and no import hook, mypy and editors find the package too.
    "$venv/bin/python" -m pip install -q -e '.[dev]' "numpy==$numpy" \
        --config-settings editable_mode=compat
    touch "$venv/installed"
fi
need_compiler || true
"$venv/bin/python" -m hexhpc.kernels || say "hexhpc works without its kernels, at half the speed"
# An editable install compiles nothing, and ranks may be unable to write the bytecode themselves.
"$venv/bin/python" -m compileall -q hexhpc
say "ready: $venv/bin/hexhpc"
