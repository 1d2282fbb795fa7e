"""A model of time on many ranks, from a profile on one and from counts on up to 16.

    python drivers/benchmarks/scaling.py        about five minutes, without mpiexec

Ranks that share a core cannot be timed, but what they do can be counted. The front has a defect
every 16 columns. docs/method/scaling.md explains the model.
"""

import cProfile
import json
import math
import pstats
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import hexhpc

CASE: dict[str, Any] = {"orientation": 10, "nu": 1.6, "ky": 0.72, "mu": 0.065, "columns": 16}
COUNTED = 2, 4, 8, 16
#: Assumed: the seconds for a message that is sent from Python, and for each of its bytes.
LATENCY, BYTE = 1e-5, 2e-10
#: By file and function, the parts that the model treats apart.
PARTS = {
    "simulation": [("defects.py", "advance"), ("strip.py", "over_period")],
    "supercell": [("cell_family.py", "_solve")],
    "factors": [("dissection.py", "__init__")],
    "sweeps": [("dissection.py", "solve")],
    "single modes": [("single_modes.py", "add_to")],
}


def counted() -> dict[str, float]:
    """Of one run: the most that any rank has of each count, and on one rank the parts' seconds."""
    from mpi4py import MPI

    from hexhpc.grid.halo import Halo
    from hexhpc.grid.partition import Gather
    from hexhpc.problems.preconditioners.single_modes import ModeByMode
    from hexhpc.solvers.bands.cyclic import CyclicReduction
    from hexhpc.solvers.bands.dissection import Dissection

    counts: Counter[str] = Counter()

    def watch(kind: type, name: str, more: Callable[..., dict[str, float]]) -> None:
        method = getattr(kind, name)

        def watched(*arguments: Any) -> Any:
            result = method(*arguments)
            counts.update(more(*arguments))
            return result

        setattr(kind, name, watched)

    def of_band(own: Any, *_: Any) -> float:
        """A rank between two others has a second end to carry along."""
        return float(own._inner * (1 + own._between))

    # With blocks of size b, a row of a sweep takes 6 b³ operations to factorise and 6 b² to solve.
    # A level of cyclic reduction takes 14 b³ and 10 b², and the levels come one after another.
    watch(
        Dissection,
        "__init__",
        lambda own, *_: {
            "factors": 6 * own.size**3 * of_band(own),
            "interface factors": 14 * own.size**3 * len(own._reduced._levels),
        },
    )
    watch(Dissection, "solve", lambda own, _: {"sweeps": 6 * own.size**2 * of_band(own)})
    watch(
        CyclicReduction,
        "solve",
        lambda own, r: {"interface sweeps": 10 * r.shape[1] ** 2 * len(own._levels)},
    )
    watch(
        ModeByMode,
        "add_to",
        lambda own, _, r: {
            "single modes": r[0].size * (own._before._seen + len(r) + own._after._seen)
        },
    )
    watch(
        Gather,
        "_send",
        lambda own, *_: {
            "messages": len(own._pieces),
            "bytes": sum(p.nbytes for p in own._pieces.values()),
        },
    )
    watch(Halo, "_exchange", lambda own, _, sides: {"messages": 2, "bytes": sides.nbytes})

    front = (profile := cProfile.Profile()).runcall(hexhpc.front, **CASE)
    stats: Any = pstats.Stats(profile)
    for (file, _, name), row in stats.stats.items():
        counts["collectives"] += row[1] * bool(
            re.search("'i?(allreduce|bcast)'|^bcast$", name, re.I)
        )
        for part, places in PARTS.items():
            counts[f"{part} seconds"] += row[3] * ((file.rpartition("/")[2], name) in places)
    counts.update({"seconds": stats.total_tt, "iterations": front.krylov_iterations})
    counts.update({"nodes": front.grid.nz})
    everyone = MPI.COMM_WORLD.allgather(counts)
    return {name: max(own[name] for own in everyone) for name in set().union(*everyone)}


def run(ranks: int) -> Counter[str]:
    words = ["mpiexec", "-n", str(ranks), sys.executable, __file__, "count"]
    return Counter(json.loads(subprocess.check_output(words)))


def main() -> None:
    one, runs = run(1), {ranks: run(ranks) for ranks in COUNTED}
    took = {part: one[f"{part} seconds"] for part in PARTS}
    rest = one["seconds"] - sum(took.values())
    print(
        "seconds on one rank:",
        *(f"{part} {t:.2f}," for part, t in took.items()),
        f"the rest {rest:.2f}",
    )
    names = "iterations", "factors", "interface factors", "sweeps", "interface sweeps"
    names += "single modes", "messages", "bytes", "collectives"
    print("| ranks |", " | ".join(names), "|")
    for ranks, counts in {1: one, **runs}.items():
        print(f"| {ranks} |", " | ".join(f"{counts[name]:.3g}" for name in names), "|")

    def fitted(name: str, ranks: int, length: float) -> float:
        """A count is a share of the whole, something for each rank, and some for each level."""
        if ranks in runs and length == 1:
            return runs[ranks][name]
        known = [p for p in runs if p > 2]  # two ranks have none between them
        shared = name in ("factors", "sweeps", "single modes")

        def terms(p: int, length: float = 1.0) -> list[float]:
            return [1.0, length / p if shared else math.log2(p)]

        weights = np.linalg.lstsq([terms(p) for p in known], [runs[p][name] for p in known], None)[
            0
        ]
        return float(weights @ terms(ranks, length))

    def model(ranks: int, length: float) -> str:
        """For a grid that has `length` times the nodes."""

        def seconds(name: str, like: str) -> float:
            return fitted(name, ranks, length) * took[like] / one[like]

        interface = seconds("interface factors", "factors") + seconds("interface sweeps", "sweeps")
        waits = fitted("messages", ranks, length) + math.log2(ranks) * fitted(
            "collectives", ranks, length
        )
        network = LATENCY * waits + BYTE * fitted("bytes", ranks, length)
        shared = rest * length / ranks + sum(
            seconds(k, k) for k in ("factors", "sweeps", "single modes")
        )
        parts = took["simulation"], took["supercell"], interface, network
        whole = shared + sum(parts)
        return f"{whole:.1f} | " + " | ".join(f"{part / whole:.0%}" for part in parts)

    print(
        "| ranks | nodes a rank | seconds | simulation | supercell | interface system | network |"
    )
    for ranks, nodes in [
        *((p, one["nodes"] / p) for p in (2, 4, 16)),
        *((256, n) for n in (64, 512, 2048)),
    ]:
        print(f"| {ranks} | {nodes:.0f} | {model(ranks, round(ranks * nodes / one['nodes'], 9))} |")


if sys.argv[1:] == ["count"]:
    found = counted()
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
else:
    main()
