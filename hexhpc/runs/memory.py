"""How much a front on a given grid needs, and refusing one that does not fit."""

import math
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.parallel.petsc import MPI, PETSc
from hexhpc.results.grid import Grid

ROWS_PER_RANK = 8


def unknowns(grid: Grid, components: int, glide: bool, direct: bool) -> int:
    """The size of the field. Plain arithmetic, since the grid may be absurdly large."""
    modes = grid.ny // 2 * (grid.nt - 1)
    per_node = grid.ny * grid.nt if direct else (modes + 1) // 2 if glide else modes
    return grid.nz * components * per_node


def cell_memory(per_node: float) -> float:
    """Bytes for the dense matrix of a cell, given the unknowns at each node in z."""
    return 6 * per_node**2


def memory(grid: Grid, components: int, glide: bool, direct: bool) -> tuple[float, float]:
    """Bytes that are shared out among the ranks, and bytes that each rank needs besides."""
    size = unknowns(grid, components, glide, False)
    per_node = size / grid.nz
    each = 1.2e8 + 16 * grid.nt**2 + cell_memory(per_node)
    if direct:
        return 100.0 * grid.nz * (components * grid.ny * grid.nt) ** 2, each
    return 900.0 * size, each


def check_fits(comm: Any, grid: Grid, components: int, glide: bool, direct: bool) -> None:
    """Refuse a grid that is too small for the ranks, or too large for indices or memory."""
    if grid.nz < ROWS_PER_RANK * comm.size:
        raise InputError(
            f"nz = {grid.nz} is too small for {comm.size} rank(s): each needs at least "
            f"{ROWS_PER_RANK} nodes in z"
        )
    size = unknowns(grid, components, glide, direct)
    entries = size * (5 * grid.ny + grid.nt + 2) * components // comm.size if direct else 0
    if max(size + 8, entries) >= 2 ** (8 * PETSc.IntType().itemsize - 1):
        raise InputError(f"the grid {grid} is too large for this PETSc's 32-bit indices")
    shared, each = memory(grid, components, glide, direct)
    need, have = shared / comm.size + each, memory_per_rank(comm)
    if need > have:
        raise InputError(
            f"the grid {grid} needs about {need / 1e9:.3g} GB of memory per rank, and there is "
            f"{have / 1e9:.3g} GB{whose_memory()}"
        )


def memory_per_rank(comm: Any) -> float:
    """The least memory that a rank can count on. Collective."""
    sharing = ranks_on_node(comm)
    return comm.allreduce(node_memory(sharing) / sharing, MPI.MIN)


def ranks_on_node(comm: Any) -> int:
    """Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = node.size
    node.Free()
    return count


def node_memory(ranks: int = 1) -> float:
    """The bytes that the job may use on this node, where it has so many ranks."""
    return min(_machine_memory(), _slurm_memory(ranks))


def whose_memory() -> str:
    """For a message: where the limit comes from, if the user can raise it."""
    return " in this Slurm job: raise --mem" if _slurm_memory(1) < _machine_memory() else ""


def _slurm_memory(ranks: int) -> float:
    """What the job asked for. Slurm may enforce it by polling, with no control group to show."""

    def number(name: str) -> int:
        # A count of CPUs may read "16(x2),8", from the first node on.
        found = re.match(r"(\d+)([KMGT]?)", os.environ.get(f"SLURM_{name}", ""))
        return int(int(found[1]) * 1024.0 ** ("KMGT".index(found[2] or "M") - 1)) if found else 0

    cpus = number("CPUS_ON_NODE") or number("JOB_CPUS_PER_NODE")
    cpus = cpus or ranks * (number("CPUS_PER_TASK") or 1)
    # In MiB; zero asks for the whole node.
    return 2**20 * (number("MEM_PER_NODE") or number("MEM_PER_CPU") * cpus or math.inf)


@cache
def _machine_memory() -> int:
    """Physical memory, or less under the control group of a container or a batch job."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    groups = Path("/proc/self/cgroup")
    for line in groups.read_text().splitlines() if groups.exists() else ():
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for folder in group, *group.parents:
            for root, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
                file = Path("/sys/fs/cgroup", root, folder, name)
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdigit():
                    limits.append(int(text))
    return min(limits)
