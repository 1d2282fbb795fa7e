"""The main job and a spectrum on conda-forge's current PETSc, with MPICH."""

import json
import os
import shutil

import pytest
from conftest import ROOT, execute

import hexhpc

MAMBA = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
PACKAGES = "python mpich petsc=*=real* petsc4py slepc4py mpi4py h5py scipy threadpoolctl contourpy"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(MAMBA is None, reason="needs micromamba, mamba or conda"),
]


@pytest.fixture(scope="module")
def there(tmp_path_factory):
    """Runs a command of the source folder on two ranks in a new environment."""
    folder = tmp_path_factory.mktemp("conda")
    channel = "--override-channels", "-c", "conda-forge"
    made = execute([MAMBA, "create", "-y", "-p", folder / "env", *channel, *PACKAGES.split()], 3600)
    assert made.returncode == 0, made.stderr
    programs = folder / "env" / "bin"

    def run(line):
        words = [programs / "mpiexec", "-n", "2", programs / "python", "-m", "hexhpc"]
        env = {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PYTHONPATH": str(ROOT)}
        done = execute([*words, *line.split(), "--json", "--quiet"], 1800, env, cwd=folder)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run, folder


def test_the_main_job_and_its_spectrum(there, saved_front):
    run, folder = there
    front = run("front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75 --out front.h5")
    made_by = hexhpc.info(folder / "front.h5")["provenance"]
    assert (int(made_by["petsc"].split(".")[1]) >= 22, "MPICH" in made_by["mpi"]) == (True, True)
    assert (front["ranks"], front["wake_stable"]) == (2, True)
    assert (front["c"], front["kx"]) == pytest.approx(
        (saved_front[0].c, saved_front[0].kx), abs=1e-8
    )
    spectrum = run("spectrum front.h5 --count 1")
    assert (spectrum["stable"], spectrum["growth"]) == (False, pytest.approx(0.0195, abs=1e-4))
    assert sum(row["neutral"] for row in spectrum["eigenvalues"]) == 3
