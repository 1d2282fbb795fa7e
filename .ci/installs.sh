#!/usr/bin/env bash
# Install the last commit as users do, in new environments outside the checkout: from a wheel
# and from a git URL, plain and with [solver] on PyPI's current PETSc.
#
#   INSTALLS=...   where to work; a second run there reuses the PETSc that the first one built
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${INSTALLS:=${TMPDIR:-/tmp}/hexhpc-installs}"
cd "$INSTALLS"
if [ ! -e made-by-hexhpc ] && [ -n "$(ls -A)" ]; then
    echo "installs: $INSTALLS holds other files, so it is left alone: choose another with INSTALLS=..." >&2
    exit 2
fi
touch made-by-hexhpc
python=${PYTHON:-python3}
say() { echo "installs: $*"; }

rm -rf source wheel
git clone -q "$checkout" source
"$python" -m venv --clear plain
plain/bin/pip wheel -q --no-deps --wheel-dir wheel ./source
origins=("file://$(echo "$PWD"/wheel/hexhpc-*.whl)" "git+file://localhost$checkout")
# What is left is the tests alone, so that they can only import what was installed.
rm -rf source/hexhpc source/build source/*.egg-info

for origin in "${origins[@]}"; do
    say "plain, from $origin"
    "$python" -m venv --clear plain
    plain/bin/pip install -q "hexhpc @ $origin"
    rm -f plain.png
    plain/bin/hexhpc plot source/tests/data/front-v1.h5 --out plain.png
    test -s plain.png
done

[ -d solver ] || "$python" -m venv solver
PATH=$PWD/solver/bin:$PATH
pip install -q mpich
for origin in "${origins[@]}"; do
    say "[solver], from $origin; building PETSc can take over half an hour"
    pip uninstall -q -y hexhpc
    PETSC_CONFIGURE_OPTIONS=--with-fc=0 pip install -q "hexhpc[solver,dev] @ $origin"
    mpiexec -n 2 hexhpc front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75
done
pip list 2>/dev/null | grep -iE 'petsc|slepc|mpi|numpy|scipy'
cd source
pytest -n 2 -q
