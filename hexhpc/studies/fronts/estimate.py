"""The size of a job, estimated before it is queued.

The first grid is the solver's own. How far error control enlarges it, and the bytes that each
unknown takes, are fitted to measured runs; the preconditioner's matrix is counted.
"""

import logging
import math

from hexhpc.errors import InputError
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.results.kinds.fronts import EstimateResult
from hexhpc.runs.memory import NODES_PER_RANK, Need, cell_bytes, resident_bytes
from hexhpc.solvers.linear.krylov import COMPACT_FROM
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.resolution import grids

log = logging.getLogger("hexhpc")

#: What a cluster commonly has for each core.
BYTES_PER_CORE = 2e9
#: Unknowns that keep a rank busy between messages.
_UNKNOWNS_PER_RANK = 100_000
#: With fewer nodes in z, the preconditioner's overlaps outweigh a rank's own nodes.
_USEFUL_NODES_PER_RANK = 64
#: The unknowns of the largest grid of the error estimate, over those of the final grid.
_CHECK_GROWTH = 1.33
#: The factor on the unknowns for each digit more in the tolerance, in the plane and in space.
_GROWTH_PER_DIGIT = {2: 1.5, 3: 1.9}
#: Bytes for each unknown, most of them in Krylov vectors; and for a branch's tangents besides.
_VECTOR_BYTES, _BRANCH_BYTES = 430, 150
#: The same, where those vectors are in single precision.
_COMPACT_BYTES = 270
#: What PETSc and the first simulation add to an idle process.
_START_UP_BYTES = 1e7


def estimate(task: FrontTask, branch: bool = False, fold: bool = False) -> EstimateResult:
    """Estimate what a front would need, or a `branch` from it, which may follow a `fold`."""
    solver, comm, spec = task.solver, task.solver.comm, task.solver.spec
    idle = resident_bytes()  # a solve uses again what its first simulation has freed
    values = on_root(comm, lambda: _likely_values(task))
    grid = solver.first_grid(values, task.saved.grid if task.saved else None)
    space, growth = spec.space(comm, grid), _growth(task)
    size = growth * solver.method.unknowns(space)
    # The grids of the error estimate, each with a factor on its unknowns.
    largest = [(space, growth)]
    if task.tolerance is not None and solver.method.for_error_control is solver.method:
        largest = [(space, growth * _CHECK_GROWTH)]
        if grid.angles:  # an ellipse of modes grows in all directions at once
            largest.append((spec.space(comm, grids.enlarged(grid, "nt")), growth))

    # At a fold the null vector is an unknown too.
    folds = fold or (branch and task.strategy.expects_folds)
    own = _COMPACT_BYTES if size * (1 + folds) > COMPACT_FROM else _VECTOR_BYTES
    vectors = (own + _BRANCH_BYTES * branch) * (1 + folds)
    likely_bytes = task.strategy.likely_bytes
    matrix_free = max(likely_bytes(spec, one, values, more, vectors) for one, more in largest)
    growth = max(more * one.unknowns for one, more in largest) / space.unknowns
    cell = growth ** (2 / 3) * space.components * spec.cell_problem(grid).basis.size
    each = idle + _START_UP_BYTES + cell_bytes(cell)
    need = Need(solver.method.likely_bytes(space, growth, matrix_free), each)

    most = max(grid.nz // NODES_PER_RANK, 1)
    useful = min(int(size // _UNKNOWNS_PER_RANK), grid.nz // _USEFUL_NODES_PER_RANK)
    sensible = min(max(useful, math.ceil(need.shared / BYTES_PER_CORE), 1), most)
    counts = sorted({comm.size, sensible, *(2**k for k in range(11) if 2**k <= most)})
    warnings = []
    try:
        solver.admit(grid)
    except InputError as error:
        warnings.append(f"here the job would be refused: {error}")
        log.warning("%s", warnings[0])
    facts = {
        "unknowns": round(size),
        "first_grid": solver.model.units.shown(grid).to_dict(),
        "ranks": comm.size,
        "memory_per_rank_mb": round(need.per_rank(comm.size) / 1e6),
        "suggested_ranks": sensible,
        "by_ranks": [
            {"ranks": count, "memory_per_rank_mb": round(need.per_rank(count) / 1e6)}
            for count in counts
        ],
        "warnings": warnings,
    }
    return broadcast(comm, EstimateResult._of(facts))


def _likely_values(task: FrontTask) -> dict[str, float]:
    task.strategy.check(task.solver.spec, task.values)
    if task.saved:
        return {**task.saved.values, **task.values}
    return task.strategy.likely_values(task.solver.spec, task.values)


def _growth(task: FrontTask) -> float:
    """Return the ratio of the final grid's unknowns to the first grid's."""
    if task.tolerance is None:
        return 1.0
    free = 1 - len(task.solver.fixed) / len(grids.directions(task.solver.spec))
    usual = 1.0 if task.saved else task.strategy.likely_growth
    per_digit = _GROWTH_PER_DIGIT[task.solver.spec.pattern.dimensions]
    return max(usual * per_digit ** math.log10(1e-5 / task.tolerance), 1.0) ** free
