"""The commands of the benchmark, and running one as a process, or a set of ranks, of its own."""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

Run = dict[str, Any]

PLAIN = "front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.75"
_TEN, _ELEVEN = "--orientation 10 --ky 0.866", "--orientation 11 --ky 0.5"
_QUINTIC = f"--pattern stripes --model {Path(__file__).parent.parent}/published/cubic_quintic.py"
KINDS = {
    "retreating": f"{_TEN} --mu 0.36 --nu 1.6 --kx 0.5",
    "pushed": f"{_TEN} --mu -0.03 --nu 1.6",
    "pulled": "--pattern stripes --mu -0.25 --nu 0",
    "quenched": f"{_TEN} --mu 0.1 --nu 1.6 --quench mu=0.6 --speed 0.4 --width 1",
    "⟨11⟩ into stripes": f"{_ELEVEN} --mu -0.18 --nu 0.6 --ahead stripes",
    "⟨10⟩ into stripes": f"{_TEN} --mu -0.18 --nu 0.6 --kx 0.5 --ahead stripes",
    "oblique stripes": f"{_QUINTIC} --set mu=0.1 --ky 0.6",
    "rippled stripes": f"{_QUINTIC} --ripple 1",
}
MODELS = Path(__file__).parent.parent / "models"
EXAMPLES = {
    name: f"--model {MODELS / name}.py --orientation 10{' --pattern squares' * (name == 'squares')}"
    for name in "crystal chemotaxis neural_field cavity gray_scott dryland squares".split()  # noqa: SIM905
}
WITH_RATES = f"--model {MODELS.parent}/published/swift_hohenberg.py"
IN_A_FLOW = f"--model {Path(__file__).with_name('in_a_flow.py')}"
WINDOWS = {4: 0.02, 10: 0.061, 16: 0.065, 32: 0.0667945}  # a value of μ for each N
LARGEST = "front --orientation 10 --mu 0.067254 --nu 1.6 --ky 0.72 --columns 64 --free mu"
PATCH = "simulate patch --mu 0.15 --nu 1.6"
SWEEP = "sweep --orientation 10 --nu 1.6 --over mu=0.1:0.2:20 --over ky=0.76:0.9:20"
# What each rank runs: the command, or with none just the start-up. Then it tells its peak memory,
# and the time that it took to save a front.
RANK = """
import resource, sys, time
from importlib.util import find_spec
from hexhpc.cli.main import main
saving = [0.0]
if "--out" in sys.argv and find_spec("hexhpc.runs"):
    from hexhpc.runs import storage
    def timed(*arguments, save=storage.save_front, **more):
        started = time.perf_counter()
        save(*arguments, **more)
        saving.append(time.perf_counter() - started)
    storage.save_front = timed
status = main() if sys.argv[1:] else 0
import hexhpc
hexhpc.front
from mpi4py import MPI
from petsc4py import PETSc
peaks = MPI.COMM_WORLD.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
if peaks:
    print([peaks, saving[-1]], file=sys.stderr)
sys.exit(status)
"""


def measure(line: str, ranks: int = 1, source: str | None = None) -> Run:
    """A command's JSON result, with its `seconds`, those of a Newton `step`, and its `peaks`.

    `source` is the folder of the version to run, if it is not the installed one.
    """
    env = os.environ | ({"PYTHONPATH": source} if source else {})
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    words = [*line.split(), "--json", "--quiet"] if line else []
    started = time.perf_counter()
    done = subprocess.run(
        [*launcher, sys.executable, "-P", "-c", RANK, *words],
        capture_output=True,
        text=True,
        env=env,
    )
    if done.returncode:
        sys.exit(f"{line}: {done.stderr}")
    run = {"seconds": time.perf_counter() - started, **json.loads(done.stdout or "{}")}
    run["peaks"], run["saving"] = json.loads(done.stderr.splitlines()[-1])
    run["step"] = run.get("newton_seconds", 0) / run.get("newton_iterations", 1)
    return run


def paper_grid(stretch: int = 1) -> str:
    """400 × 16 × 16 on z from −25π to 10π, or an interval so many times as long."""
    ends = f"--zmin {-25 * math.pi * stretch} --zmax {10 * math.pi * stretch}"
    return f"{PLAIN} --nz {400 * stretch} --ny 16 --nt 16 {ends}"


def defect_front(columns: int) -> str:
    """From cold with default options, the error estimate included."""
    return f"front --orientation 10 --mu {WINDOWS[columns]} --nu 1.6 --ky 0.72 --columns {columns}"
