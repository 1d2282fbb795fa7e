#!/usr/bin/env bash
# Install the last commit as users do, in new environments outside the checkout: from a wheel
# and from a git URL, plain and with [solver] on PyPI's current PETSc, and run a job from
# `hexhpc init`.
#
#   INSTALLS=...   where to work; a second run there reuses the PETSc that the first one built
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${INSTALLS:=${TMPDIR:-/tmp}/hexhpc-installs}"
cd "$INSTALLS"
INSTALLS=$PWD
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
    rm -rf project
    plain/bin/hexhpc init project >/dev/null
    test -x project/jobs/submit
done

# Submit a template from `hexhpc init` to a stand-in for Slurm, which runs it at once on 2 ranks.
job_from_init() (
    rm -rf project stand-in
    mkdir stand-in
    printf '#!/usr/bin/env bash\nshift\nSLURM_JOB_ID=1 exec bash "$@"\n' >stand-in/sbatch
    chmod +x stand-in/sbatch
    hexhpc init project >/dev/null
    echo 'LAUNCHER=(mpiexec -n 2)' >>project/jobs/site.sh
    hexhpc front --config project/front.toml --out project/sample.h5
    # The job has to find the program by what `init` wrote.
    cd project
    PATH=$INSTALLS/stand-in:/usr/bin:/bin jobs/submit jobs/large_front.sbatch --mu 0.1 --tol 1e-5
    hexhpc info front-1.h5 --json | grep -q '"ranks": 2'
    hexhpc cell --model drivers/models/brusselator.py --fold
)

[ -d solver ] || "$python" -m venv solver
PATH=$PWD/solver/bin:$PATH
pip install -q mpich
for origin in "${origins[@]}"; do
    say "[solver], from $origin; building PETSc can take over half an hour"
    pip uninstall -q -y hexhpc
    PETSC_CONFIGURE_OPTIONS=--with-fc=0 pip install -q "hexhpc[solver,dev] @ $origin"
    job_from_init
    hexhpc info project/sample.h5 --json | grep -qE '"kernels": "(avx|plain)'
done
pip list 2>/dev/null | grep -iE 'petsc|slepc|mpi|numpy|scipy'
cd source
pytest -n 2 -q
