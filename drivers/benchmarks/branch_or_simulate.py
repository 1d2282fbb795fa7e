"""50 points of a branch with errors under 1e-5, against a simulation at each of them.

The branch is ⟨10⟩ at (ν, k_y) = (1.6, 0.866), from μ = 0.1 towards the snaking region. The
simulations have the shortest window, and the cheapest of the steps and durations tried that
reach about 1e-5. They are also told each front's speed, to know when to stop.

    python drivers/benchmarks/branch_or_simulate.py        two minutes
"""

import math
import time

import hexhpc

CASE = {"orientation": 10, "nu": 1.6, "ky": 0.866}
TUNED = {"dt": 0.14, "dx": 0.2, "window": 80, "snapshots": 1}
COLUMNS = 32

hexhpc.front(**CASE, mu=0.1)  # so that neither side pays for starting up
started = time.perf_counter()
points = hexhpc.branch(**CASE, mu=0.1, vary="mu", to=0.267, step=0.013, max_steps=49).points
branch_seconds = time.perf_counter() - started

started, gaps = time.perf_counter(), []
for point in points:
    duration = COLUMNS * math.pi / point["kt"]
    run = hexhpc.simulate_strip(**CASE, **TUNED, mu=point["mu"], time=duration)
    gaps.append(max(abs(run.c - point["c"]), abs(run.kx - point["kx"])))
seconds = time.perf_counter() - started

error = max(max(point["error"].values()) for point in points)
print(f"  {len(points)} points up to mu = {points[-1]['mu']:.4f}, with errors up to {error:.1e}")
print(f"  simulations differ by up to {max(gaps):.1e}; {sum(g > 1e-5 for g in gaps)} by over 1e-5")
print(f"  time: {seconds:.4g} s / {branch_seconds:.4g} s = {seconds / branch_seconds:.3g}")
