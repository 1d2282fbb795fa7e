"""How far a Newton step is from its limit: in residuals, and a residual in its bare transforms.

    python drivers/benchmarks/limits.py        half a minute

A residual has to take each field to the points and back, so nothing can be quicker than that.
"""

import math
import tempfile
import timeit
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import hexhpc
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.api.arguments.tasks import front_task
from hexhpc.kernels.library import loaded
from hexhpc.parallel.petsc import world

PAPER = {"nz": 400, "ny": 16, "nt": 16, "zmin": -25 * math.pi, "zmax": 10 * math.pi}
LONG = {"nz": 662, "ny": 14, "nt": 320, "zmin": -190, "zmax": 48}
CASES: dict[str, dict[str, Any]] = {
    "the paper's grid": {"mu": 0.1, "ky": 0.75, **PAPER},
    "16 columns": {"mu": 0.065, "ky": 0.72, "columns": 16, **LONG},
}


def median(work: Any) -> float:
    return sorted(timeit.repeat(work, number=1, repeat=21))[10]


def measure(name: str, path: Path) -> None:
    front = hexhpc.front(orientation=10, nu=1.6, **CASES[name], out=path)
    step = front.newton_seconds / front.newton_iterations
    solution = front_task(Choice(world(), None, None), FrontRequest(), None, {}, start=path).saved
    assert solution is not None
    basis, state = solution.space.basis, solution.state
    slabs = [state.field[first : first + 24] for first in range(0, len(state.field), 24)]
    with threadpool_limits(1), solution.problem() as problem:
        residual = median(lambda: problem.residual(state))
        operator = problem.linearised(state)
        product = median(lambda: operator(state.field))
        transforms = min(
            median(lambda: basis.coefficients(basis.values(state.field))),
            median(lambda: [basis.coefficients(basis.values(slab)).size for slab in slabs]),
        )
    print(f"  {name}, {front.krylov_iterations / front.newton_iterations:.1f} iterations a step")
    for what, top, bottom in (
        ("a Newton step over a residual", step, residual),
        ("a residual over its bare transforms", residual, transforms),
        ("a product with the Jacobian over those", product, transforms),
    ):
        print(f"    {what}: {1e3 * top:.3g} ms / {1e3 * bottom:.3g} ms = {top / bottom:.3g}")


print(f"  kernels: {loaded()[0]}")
with tempfile.TemporaryDirectory() as folder:
    for case in CASES:
        measure(case, Path(folder, "front.h5"))
