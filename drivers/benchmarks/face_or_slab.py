"""The face (100) of a BCC crystal to 1e-4, and a branch of it, against slab simulations.

The case is (μ, ν, k) = (0.1, 1.2, 1). The slabs have the shortest window, and the cheapest of the
steps and durations tried whose error bars reach about 1e-4. One slab has all modes, as a usual code
does, and the other only those that the point group of the face leaves. The branch is compared with
a slab at its middle point, which runs until it has laid as many planes.

    python drivers/benchmarks/face_or_slab.py        a minute
"""

import resource
import time
from collections.abc import Callable
from typing import Any

import hexhpc

CASE = {"pattern": "bcc", "normal": (1, 0, 0), "mu": 0.1, "nu": 1.2, "k": 1}
TUNED = {"dt": 0.5, "dx": 0.5, "ny": 6, "window": 80, "snapshots": 1}
#: How far a slab's interface has to move.
DISTANCE = 314


def timed(function: Callable[..., Any], **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(**options), time.perf_counter() - started


hexhpc.front(orientation=10, mu=0.1, nu=1.6)  # so that neither side pays for starting up
face, cold = timed(hexhpc.front, **CASE, tol=1e-4)
branch, seconds = timed(hexhpc.branch, start=face, vary="mu", to=0.125, step=0.01, tol=1e-4)
points, peak = branch.points, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"  a branch of {len(points)} points; at most {peak / 1e3:.0f} MB so far")
for what, row, own in (
    ("the face from cold", face.summary(), cold),
    ("a point of the branch", points[len(points) // 2], seconds / len(points)),
):
    print(f"  {what}: c = {row['c']:.6f}, with errors up to {max(row['error'].values()):.0e}")
    for name, odd in ("all modes", 0), ("the point group", None):
        case = CASE | TUNED | {"mu": row["mu"], "time": DISTANCE / row["c"], "odd": odd}
        slab, spent = timed(hexhpc.simulate_strip, **case)
        print(
            f"    a slab with {name}: c = {slab.c:.6f}, with errors up to "
            f"{max(slab.error.values()):.0e}; {spent:.3g} s / {own:.3g} s = {spent / own:.3g}"
        )
