"""A model of time and memory on many ranks, from a profile on one and messages counted on four.

    python drivers/benchmarks/scaling.py        about a minute, without mpiexec

docs/scaling.md gives the formula. The front has a defect every 16 columns.
"""

import cProfile
import json
import math
import pstats
import re
import resource
import subprocess
import sys
from typing import Any

import hexhpc

CASE: dict[str, Any] = {"orientation": 10, "nu": 1.6, "ky": 0.72}
LATENCY = 1e-5  # seconds for a message sent from Python; assumed
OVERLAP = 12.0  # in z, on each side of a rank
SLAB = 64  # nodes for each rank when the interval grows with the ranks
PARTS = {
    "simulation": ("defects.py", "advance"),
    "cell": ("cell_family.py", "_solve"),
    "factorise": ("dissection.py", "__init__"),
    "sweep": ("dissection.py", "solve"),
    "alone": ("two_level.py", "add_to"),
}


def profiled(**options: Any) -> tuple[Any, Any]:
    """A front, and the statistics of the calls that it took."""
    profile = cProfile.Profile()
    return profile.runcall(hexhpc.front, **CASE, **options), pstats.Stats(profile)


def count_messages() -> None:
    """Print what a middle rank sends, and its sums and broadcasts, for each Krylov iteration."""
    from mpi4py import MPI

    front, stats = profiled(mu=0.061, columns=10)
    # An exchange of halos counts as one send.
    sends, sums = (
        sum(row[1] for (*_, name), row in stats.stats.items() if re.search(word, name, re.I))
        / front.krylov_iterations
        for word in ("'isend'|^_exchange$", "'(i?allreduce|bcast)'")
    )
    if MPI.COMM_WORLD.rank == 1:
        print(json.dumps([sends, sums + 2]))  # GMRES sums twice itself


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    counting = ["mpiexec", "-n", "4", sys.executable, __file__, "messages"]
    sends, sums = json.loads(subprocess.check_output(counting))
    hexhpc.front(**CASE, mu=0.1)  # loads the libraries
    idle = megabytes()
    front, stats = profiled(mu=0.065, columns=16)
    took = {
        part: sum(
            row[3]
            for (file, _, name), row in stats.stats.items()
            if (file.rpartition("/")[2], name) == where
        )
        for part, where in PARTS.items()
    }
    serial, exact = took["simulation"] + took["cell"], took["factorise"] + took["sweep"]
    rest = stats.total_tt - serial - exact - took["alone"]
    grid, held = front.grid, megabytes() - idle
    groups = (grid.zmax - grid.zmin) / 2.8  # two splines, with knots 1.4 apart
    print(f"{grid}: {front.unknowns} unknowns, {front.krylov_iterations} iterations")
    print(*(f"{part} {time:.1f} s," for part, time in took.items()), f"the rest {rest:.1f} s")
    print(f"{idle:.0f} + {held:.0f} MB; {sends:.0f} sends and {sums:.0f} sums for each iteration")

    def model(ranks: int, nodes: float) -> str:
        """Seconds and megabytes with so many nodes in z for each rank."""
        share, levels = nodes / grid.nz, math.log2(ranks)
        overlaps = min(ranks - 1, 2) * OVERLAP / grid.dz / grid.nz
        seconds = serial + rest * share + took["alone"] * (share + overlaps)
        # A level of cyclic reduction takes 14 b³ operations, and a row of a sweep 6 b³.
        seconds += exact * (share * (1 + (ranks > 2)) + 14 / 6 * levels / groups)
        seconds += LATENCY * front.krylov_iterations * (sends + sums) * levels
        return f"{seconds:.1f} | {idle + held * share:.0f}"

    for ranks in 1, 2, 4, 8, 16, 32, 64, 256, 1024:
        fixed = model(ranks, grid.nz / ranks) if grid.nz >= 16 * ranks else "|"
        print(f"| {ranks} | {fixed} | {model(ranks, SLAB)} |")


count_messages() if sys.argv[1:] == ["messages"] else main()
